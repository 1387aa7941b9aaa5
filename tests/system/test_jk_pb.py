"""JK-PB in the daemon: settings, switches, a bank with a master, and the passwords."""
import json
import struct

from decoding import Decoded
from far_ends import Repeater, Terminal
from harness import BMSCTL, bmsctl, wait_for

QUICK = {"poll_interval": "100ms", "stale_after": "1min"}


def test_settings_switches_and_a_read_only_device(bench):
    sims = {name: bench.sim("jk-pb") for name in ("pack", "watched")}
    daemon = bench.daemon({"pack": sims["pack"].device(**QUICK),
                           "watched": sims["watched"].device(**QUICK, read_only="yes")})
    for name in sims:
        daemon.wait_state(name)

    def ctl(command, *words, device="pack", **keys):
        return daemon.ctl("-d", device, command, *words, **keys)

    assert "inverter" in ctl("set", "cell_max_v=3.595", status=3).stderr
    ctl("set", "cell_max_v=3.58", "cell_charge_v=3.57", "cell_full_v=3.56")
    ctl("command", "discharge_off")
    assert sims["pack"].writes() == [f"write register {write}" for write in (
        "1018 = 3560", "1020 = 3570", "100C = 3580", "1074 = 0")]
    assert not daemon.wait_sample("pack")["discharge_fet"]

    assert ctl("get", "cell_max_v", device="watched").stdout == "3.65\n"
    assert ctl("command", "charge_off", device="watched", status=None).returncode != 0
    assert sims["watched"].writes() == []


def test_a_bank_is_found_and_followed_without_a_byte_sent(bench):
    sim = bench.sim("jk-pb", bank=3, interval="20ms")
    boards = json.loads(bmsctl("--json", "probe", sim.link).stdout)
    devices = {f"pack{board['config']['address']}": board["config"] for board in boards}
    assert sorted(devices) == ["pack0", "pack1", "pack2"]
    assert {keys["listen_only"] for keys in devices.values()} == {"yes"}

    daemon = bench.daemon({**devices, "intruder": sim.device(address=5)})
    assert len({daemon.wait_sample(name)["remaining_ah"] for name in devices}) == 3
    assert daemon.ctl("-d", "pack2", "get", "cell_max_v").stdout == "3.65\n"
    assert daemon.ctl("-d", "pack2", "set", "cell_max_v=3.7", status=None).returncode != 0
    wait_for(lambda: "listen_only" in json.dumps(daemon.get("/devices/intruder")["problems"]))
    assert sim.writes() == []


def test_lifetime_throughput_is_in_ampere_hours():
    record = bytearray(b"\x55\xaa\xeb\x90\x02".ljust(299, b"\0"))
    for offset, number in (0x00, 3300), (0x40, 1), (0x90, 3300), (0xB4, 3_000_000_100):
        struct.pack_into("<I", record, 6 + offset, number)
    frames = bytes(record) + bytes([sum(record) % 256]) + bytes.fromhex("011016200001044b")
    assert Decoded("jk-pb", frames).sample["lifetime_ah"] == 3_000_000.1


def overheard(sim):
    """Another program's poll of the name and the readings, after a damaged and a cut name."""
    with open(sim.link, "r+b", buffering=0) as board:
        def ask(request):
            board.write(bytes.fromhex(request))
            reply = b""
            while len(reply) < 308:
                reply += board.read(308)
            return reply

        name, live = ask("0110161c0001020000d3cd"), ask("011016200001020000d6f1")
    assert b"sesame42" in name
    return name[:4] + b"\x02" + name[5:] + name[:150] + name + live


def test_the_passwords_reach_nothing(bench, tmp_path):
    traffic = overheard(bench.sim("jk-pb", password="sesame42"))
    port = bench.enter_context(Terminal())
    bench.enter_context(Repeater(lambda: port.write(traffic)))
    seen = [bmsctl("--json", "probe", "-o", "address=1", port.path).stdout]
    assert "JK_PB_EMULATED" in seen[0]

    daemon = bench.daemon({
        "jk": {"driver": "jk-pb", "link": port.path, "address": 1, "listen_only": "yes"},
        "neighbour": {"driver": "text", "link": port.path, "columns": "pack_v"}})
    recorders = []
    for name in ("neighbour", "jk"):
        recorders.append(bench.process(BMSCTL, "--socket", daemon.socket, "-d", name, "record",
                                       tmp_path / name))
        wait_for((tmp_path / name).exists)
    wait_for(lambda: (tmp_path / "jk").read_text().count(b"EMULATED".hex().upper()) > 2)
    recorders[0].stop(status=1)
    recorders[1].stop()
    assert "no traffic" in recorders[0].log.seen[-1]
    seen += [daemon.request("GET", path).body.decode()
             for path in ("/devices", "/events", "//metrics")]
    daemon.stop()

    recording = (tmp_path / "jk").read_text()
    decoded = Decoded("jk-pb", recording.encode())
    assert decoded.samples and decoded.facts["model"] == "JK_PB_EMULATED"
    seen += [recording, decoded.output, *daemon.log.seen]
    seen += [file.read_text("latin-1") for file in daemon.folder.glob("bmsd.db*")]
    for text in seen:
        assert "sesame" not in text and b"sesame".hex() not in text.lower()
