"""bmsctl probe. It spends its time waiting, so all cases run at once, before the first test."""
import json
import termios

import pytest

from far_ends import Repeater, Terminal
from harness import BMSCTL, BMSD, SOURCE, bmsctl, run

EMULATORS = bmsctl("sim").stdout.split()

# The emulator, its keys, and probe's flags.
CASES = {
    **{name: (name, {}, []) for name in EMULATORS},
    # Nothing but its files tells what the frames of such a board mean.
    "dbc": ("dbc", {}, ["-o", f"dbc={SOURCE}/data/examples/example-bms.dbc",
                        "-o", f"mapping={SOURCE}/data/examples/example-bms.ini"]),
    "echo": ("daly", {"fault": "echo"}, []),
    "gateway": ("jbd", {"link": "tcp://127.0.0.1:0"}, []),
    "unset switches": ("pace", {"address": 0}, ["--baud", "9600"]),
    "given address": ("seplos", {"address": 7}, ["-o", "address=7"]),
    "two nodes": ("cia418", {"node": "5,9"}, ["--json"]),
    "silent": ("jbd", {"fault": "silence"}, ["--driver", "jbd"]),
    "unknown device": ("cia418", {}, ["--driver", "alhacena"]),
}


@pytest.fixture(scope="module")
def probes(module_bench):
    started = {}
    for case, (driver, keys, flags) in CASES.items():
        sim = module_bench.sim(driver, **keys)
        started[case] = sim, module_bench.process(BMSCTL, "probe", sim.link, *flags)
    return started


def outcome(probes, case, status=0):
    sim, probe = probes[case]
    assert probe.finish() == status, probe.log.seen
    assert sim.writes() == []
    return probe.out.seen if status == 0 else "\n".join(probe.log.seen)


def test_a_line_that_talks_unasked_is_sent_nothing(probes, bench):
    port = bench.enter_context(Terminal())
    with Repeater(lambda: port.write(b"\x80\x00\xf8")):
        refusal = bmsctl("probe", port.path, "--baud", "9600", status=1)
    assert "Nothing was sent" in refusal.stderr
    assert port.read(timeout=0) == b""


@pytest.mark.parametrize("name", EMULATORS)
def test_each_emulator_is_named_and_not_changed(probes, name, tmp_path):
    lines = outcome(probes, name)
    assert [line for line in lines if line.startswith("driver")] == [f"driver = {name}"]

    (tmp_path / "pasted.conf").write_text("\n".join(lines))
    check = run(BMSD, "--check-config", "--config", tmp_path / "pasted.conf", status=None)
    assert (check.returncode == 0) != lines[-1].startswith("# Still to be written"), check.stderr


@pytest.mark.parametrize("case, expected", [
    ("echo", {"driver = daly"}),
    ("gateway", {"driver = jbd"}),
    ("unset switches", {"driver = pace", "address = 0"}),
    ("given address", {"driver = seplos", "address = 7"}),
])
def test_a_board_is_found_despite(probes, case, expected):
    assert expected <= set(outcome(probes, case))


def test_a_rate_that_only_an_emulator_takes_is_not_advised(probes):
    assert outcome(probes, "vedirect")[-1].startswith("link = ")


def test_each_node_with_a_heartbeat_is_found(probes):
    boards = json.loads("\n".join(outcome(probes, "two nodes")))
    assert [(board["driver"], board["config"]["node"]) for board in boards] == [
        ("cia418", "5"), ("cia418", "9")]
    assert boards[0]["sample"]["pack_v"] > 0


def test_silence_is_told_from_a_wrong_driver(probes):
    assert "nothing answers" in outcome(probes, "silent", status=4)
    assert "something answers" in outcome(probes, "unknown device", status=1)


def test_the_rate_is_found(bench):
    sim = bench.sim("vedirect", "--interval", "50ms")
    port = bench.enter_context(Terminal())
    board = bench.enter_context(open(sim.link, "rb", buffering=0))

    def relay():
        data = board.read(4096)
        right = termios.tcgetattr(port.slave)[4] == termios.B19200
        port.write(data if right else bytes(8))

    with Repeater(relay):
        lines = bmsctl("probe", port.path).stdout.splitlines()
    assert lines[-2:] == ["driver = vedirect", f"link = {port.path}"]  # its usual rate is left out


def test_a_link_that_cannot_be_used_is_refused(tmp_path):
    assert "does not exist" in bmsctl("probe", tmp_path / "ttyUSB9", status=4).stderr
    assert "can:can0" in bmsctl("probe", "can0", status=2).stderr
    assert "needs a can:" in bmsctl("probe", "--driver", "alhacena", tmp_path, status=2).stderr
