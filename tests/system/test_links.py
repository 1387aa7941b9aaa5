"""Each kind of link against the daemon: what it carries, how it fails, and that it comes back."""
import fcntl
import os
import select
import termios

import can
import pytest

from far_ends import Repeater, Server, Terminal, read_until
from harness import bmsctl, wait_for

# A battery at 51.2 V, -1.5 A and 64 %, in Pylontech's CAN frames.
BROADCAST = {0x351: "1402740E740ECC01", 0x355: "40006400", 0x356: "0014F1FFD200",
             0x359: "000000000A504E", 0x35C: "C000"}
RAW_FRAME = {"id": 0x18FF50E5, "extended": True, "data": "01AB"}


def wait_reason(daemon, name, part):
    return daemon.wait_device(name, lambda device: part in (device["reason"] or ""))


def link_counters(daemon, name):
    return daemon.get(f"/devices/{name}")["counters"]["link"]


def can_device(link, **keys):
    return {"driver": "pylontech-can", "link": link, "poll_interval": "20ms", **keys}


def assert_broadcast_arrives(daemon):
    sample = daemon.wait_sample("pack")
    assert (sample["pack_v"], sample["current_a"], sample["soc_pct"]) == (51.2, -1.5, 64)


def test_dead_links_say_why_and_stop_no_other_device(bench, tmp_path):
    (tmp_path / "capture.bin").touch()
    closed = bench.enter_context(Server())
    dead = {
        "missing": ("autobms", tmp_path / "ttyUSB9", "is the adapter plugged in?"),
        "file": ("autobms", tmp_path / "capture.bin", "is not a serial port"),
        "gateway": ("jbd", f"tcp://127.0.0.1:{closed.port}", "Connection refused"),
        "adapter": ("alhacena", f"slcan:{tmp_path}/ttyACM9", "does not exist"),
        "server": ("alhacena", f"socketcand://127.0.0.1:{closed.port}/can0", "Connection refused"),
        "bus": ("alhacena", "can:nosuchcan0", "CAN"),
    }
    devices = {name: {"driver": driver, "link": link} for name, (driver, link, _) in dead.items()}
    daemon = bench.daemon({**devices, "good": bench.sim("autobms", "--interval", "20ms").device()})

    for name, (_, _, reason) in dead.items():
        device = wait_reason(daemon, name, reason)
        assert (device["state"], device["sample"]) == ("offline", None)
    assert len(daemon.wait_sample("good")["cells_v"]) == 16


def test_a_symlink_is_followed_to_the_adapter_that_returns(bench, tmp_path):
    first, second = (bench.sim("autobms", "--interval", "20ms", cells=cells) for cells in (4, 5))
    by_id = tmp_path / "usb-Silicon_Labs_CP2102-if00-port0"
    by_id.symlink_to(first.link)
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": by_id}})
    assert len(daemon.wait_sample("pack")["cells_v"]) == 4

    by_id.unlink()
    first.stop()
    assert wait_reason(daemon, "pack", "does not exist")["sample"] is None
    by_id.symlink_to(second.link)
    assert len(daemon.wait_sample("pack")["cells_v"]) == 5
    assert link_counters(daemon, "pack")["reconnects"] == 1


def test_a_port_has_one_user_at_a_time(bench):
    port = bench.enter_context(Terminal())
    fcntl.flock(port.slave, fcntl.LOCK_EX)
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": port.path, "baud": 19200}})
    assert f"(pid {os.getpid()})" in wait_reason(daemon, "pack", "is in use by")["reason"]
    assert termios.tcgetattr(port.slave)[4] != termios.B19200

    fcntl.flock(port.slave, fcntl.LOCK_UN)
    wait_for(lambda: link_counters(daemon, "pack")["up"])
    assert termios.tcgetattr(port.slave)[4] == termios.B19200
    assert f"bmsd (pid {daemon.process.pid})" in bmsctl("probe", port.path, status=4).stderr


def test_a_port_passes_every_byte_as_it_is(bench):
    port = bench.enter_context(Terminal())
    cooked = termios.tcgetattr(port.slave)
    cooked[0] |= termios.IXON | termios.ICRNL | termios.ISTRIP
    cooked[3] |= termios.ICANON | termios.ECHO | termios.ISIG
    termios.tcsetattr(port.slave, termios.TCSANOW, cooked)
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": port.path}})
    wait_for(lambda: link_counters(daemon, "pack")["up"])

    with daemon.stream("/devices/pack/traffic") as traffic:
        port.write(bytes(range(256)))
        received = read_until(lambda: bytes.fromhex(traffic.wait("traffic")["data"]), b"\xff")
    assert received == bytes(range(256))
    assert port.read(timeout=0) == b""


def test_a_gateway_that_restarts_is_dialled_again(bench):
    gateway = bench.sim("jbd", "--link", "tcp://127.0.0.1:0", cells=4)
    link = gateway.link.replace("127.0.0.1", "localhost")
    daemon = bench.daemon({"pack": {"driver": "jbd", "link": link, "poll_interval": "20ms"}})
    assert len(daemon.wait_sample("pack")["cells_v"]) == 4

    gateway.stop()
    wait_reason(daemon, "pack", link)
    bench.sim("jbd", "--link", gateway.link, cells=5)
    assert len(daemon.wait_sample("pack")["cells_v"]) == 5


@pytest.fixture
def null_modem():
    """The paths of two ports that are wired to each other."""
    with Terminal() as left, Terminal() as right:
        def carry():
            for master in select.select([left.master, right.master], [], [], 0.02)[0]:
                source, sink = (left, right) if master == left.master else (right, left)
                sink.write(source.read())

        with Repeater(carry, pause=0):
            yield left.path, right.path


def test_slcan_agrees_with_python_can(null_modem, bench):
    ours, theirs = null_modem
    bus = bench.enter_context(
        can.Bus(interface="slcan", channel=theirs, bitrate=500000, sleep_after_open=0))
    daemon = bench.daemon({"pack": can_device(f"slcan:{ours}")})

    def broadcast():
        for identifier, data in BROADCAST.items():
            bus.send(can.Message(arbitration_id=identifier, is_extended_id=False,
                                 data=bytes.fromhex(data)))

    with Repeater(broadcast):
        assert_broadcast_arrives(daemon)
    assert daemon.request("POST", "/devices/pack/can", RAW_FRAME).status == 200
    message = wait_for(lambda: bus.recv(0.1))
    assert (message.arbitration_id, message.is_extended_id) == (RAW_FRAME["id"], True)
    assert message.data == bytes.fromhex(RAW_FRAME["data"])


def test_an_slcan_channel_is_opened_again_after_bus_off_and_closed_at_the_end(bench):
    adapter = bench.enter_context(Terminal())
    daemon = bench.daemon({"pack": can_device(f"slcan:{adapter.path}", bitrate=125000)})
    assert adapter.read_until(b"O\r") == b"C\rC\rS4\rO\r"

    adapter.write(b"\a\a\r\r5121402\rsb256000\r")
    daemon.log.wait("bus-off")
    assert adapter.read_until(b"O\r") == b"C\rC\rS4\rO\r"
    assert link_counters(daemon, "pack")["errors"] == 2

    daemon.stop()
    adapter.read_until(b"C\r")


def test_an_slcan_channel_that_falls_silent_is_opened_again(bench):
    adapter = bench.enter_context(Terminal())
    daemon = bench.daemon({"pack": can_device(f"slcan:{adapter.path}")})
    adapter.read_until(b"O\r")
    adapter.write(b"t35121402\r")
    wait_for(lambda: link_counters(daemon, "pack")["received"])
    assert adapter.read_until(b"O\r") == b"C\rC\rS6\rO\r"
    assert link_counters(daemon, "pack")["reconnects"] == 0


def test_an_i7565_is_sent_frames_and_nothing_else(bench):
    adapter = bench.enter_context(Terminal())
    daemon = bench.daemon({"pack": can_device(f"i7565:{adapter.path}")})
    wait_for(lambda: link_counters(daemon, "pack")["up"])
    assert termios.tcgetattr(adapter.slave)[4] == termios.B921600

    adapter.write(b"?2\rT3568\rE18FF50E58\re18FF50E5101\r" + "".join(
        f"t{identifier:03X}{len(data) // 2}{data}\r" for identifier, data in BROADCAST.items()
    ).encode())
    assert_broadcast_arrives(daemon)
    counters = link_counters(daemon, "pack")
    assert (counters["received"], counters["errors"]) == (len(BROADCAST) + 1, 1)
    assert daemon.request("POST", "/devices/pack/can", RAW_FRAME).status == 200
    assert adapter.read_until(b"\r") == b"e18FF50E5201AB\r"


def test_an_alhacena_behind_an_emulated_i7565(bench):
    sim = bench.sim("alhacena", "--link", "i7565:")
    assert sim.link.startswith("i7565:/")
    daemon = bench.daemon({"rack": sim.device()})
    assert len(daemon.wait_sample("rack")["cells_v"]) == 16
    daemon.ctl("set", "cell_max_v=4.1")
    assert (sim.writes(), link_counters(daemon, "rack")["errors"]) == (["write 2006:3 29000000"], 0)


def test_socketcand(bench):
    server = bench.enter_context(Server())
    daemon = bench.daemon({"pack": can_device(f"socketcand://127.0.0.1:{server.port}/can7")})
    frames = "".join(f"< frame {identifier:03X} 23.424242 {data} >"
                     for identifier, data in BROADCAST.items()).encode()

    def say(connection, message):
        connection.sendall(message)
        return read_until(lambda: connection.recv(1), b">")

    with server.accept_one() as connection:
        assert say(connection, b"< hi >") == b"< open can7 >"
        connection.sendall(b"< error could not open bus >")
        wait_reason(daemon, "pack", "will not open can7")

    with server.accept_one() as connection:
        assert say(connection, b"< hi >") == b"< open can7 >"
        assert say(connection, b"< ok >") == b"< rawmode >"
        # Messages come joined, and split in the middle.
        connection.sendall(b"< ok >" + frames[:20])
        with Repeater(lambda: connection.sendall(frames[20:] + frames[:20])):
            assert_broadcast_arrives(daemon)
        assert daemon.request("POST", "/devices/pack/can", RAW_FRAME).status == 200
        assert say(connection, b"") == b"< send 18FF50E5 2 01 AB >"
        assert link_counters(daemon, "pack")["errors"] == 0
    assert wait_reason(daemon, "pack", "socketcand")["state"] == "offline"
