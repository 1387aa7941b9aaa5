"""bmsctl check, drivers and decode, which need no daemon, and record, which feeds decode."""
import json
import signal

import can
import pytest

from harness import BMSCTL, bmsctl, wait_for


def check(*arguments, driver="autobms", status=0):
    return bmsctl("check", "--driver", driver, *arguments, status=status)


def decode(driver, path, **options):
    lines = bmsctl("decode", "--driver", driver, path, **options).stdout.splitlines()
    return [json.loads(line) for line in lines]


def test_check_takes_values_as_people_type_them():
    verdict = json.loads(check("--json", "Cell_Max_V=4150mV", "cell_min_v=3,1").stdout)
    assert verdict["valid"]
    assert {change["name"]: change["new"] for change in verdict["changes"]} == {
        "cell_min_v": 3.1, "cell_max_v": 4.15}


def test_check_names_every_violation():
    refusal = check("cell_max_v=3.0", "temp_max_c=500", status=3)
    assert [line.split(":")[0] for line in refusal.stderr.splitlines()] == [
        "range", "voltage_window", "balance_in_window", "bmsctl"]
    assert "4.1 V or 4.2 V" in check("cell_max_v=4.15", driver="alhacena", status=3).stderr


def test_check_lays_arguments_over_a_file(tmp_path):
    (tmp_path / "winter.ini").write_text("cell_max_v = 4.9\r\n", encoding="utf-16")
    check("--file", tmp_path / "winter.ini", status=3)
    assert check("--file", tmp_path / "winter.ini", "cell_max_v=4.1").stdout == "valid\n"


def test_check_says_what_it_cannot_judge():
    assert "not checked" in check("cell_max_v=3.65", driver="jbd").stderr
    assert "cell_max_v" in check("cell_max=4", status=2).stderr
    assert "no parameters" in check("cell_max_v=4", driver="vedirect", status=2).stderr


def test_drivers_describes_each_one():
    drivers = {driver["name"]: driver for driver in json.loads(bmsctl("drivers", "--json").stdout)}
    assert list(drivers) == [line.split()[0] for line in bmsctl("drivers").stdout.splitlines()[1:]]
    assert all(driver["readings"] and driver["checked_against"] for driver in drivers.values())
    assert len(drivers["autobms"]["params"]) == 14
    assert [drivers[name]["writes_params"] for name in ("alhacena", "canopen", "cia418", "jk")] == [
        True, True, False, False]
    assert "voltage_window" in bmsctl("drivers", "canopen", "-o", "profile=alhacena").stdout
    assert '"autobms"' in bmsctl("drivers", "autobsm", status=2).stderr


@pytest.mark.parametrize("words, advice", [
    ("--db lab.db status", "status does not take --db"),
    ("--driver=jbd decode -", "--driver=jbd goes after the command"),
    ("--sokcet x status", 'the nearest is "--socket"'),
    ("probe --baudrate 9600 x", 'the nearest is "--baud"'),
    ("check --driver autobms cell_max_v=4.15 V", "needs quotes"),
])
def test_a_slip_on_the_command_line_gets_advice(words, advice):
    assert advice in bmsctl(*words.split(), status=2).stderr


def test_decode_says_why_a_file_gives_nothing():
    refusal = bmsctl("decode", "--driver", "jbd", "-", input="DD 03 00 1B 17 00\n", status=1)
    assert "xxd -r -p" in refusal.stderr


@pytest.fixture(scope="module")
def daemon(module_bench):
    devices = {}
    for driver in "jbd", "alhacena":
        sim = module_bench.sim(driver)
        sim.control("set cell2_v 3.1")
        devices[driver] = sim.device(poll_interval="20ms")
    return module_bench.daemon({**devices, "dead": {"driver": "jbd", "link": "/nonexistent"}})


@pytest.mark.parametrize("driver, lines", [("jbd", 20), ("alhacena", 600)])
def test_a_recording_decodes_to_what_the_daemon_saw(daemon, driver, lines, tmp_path):
    live = daemon.wait_sample(driver)
    daemon.ctl("-d", driver, "record", "--count", lines, tmp_path / "traffic.log")

    # The first and the last may be parts of a poll.
    sample = decode(driver, tmp_path / "traffic.log")[1]
    assert sample["cells_v"][1] == 3.1
    assert len(sample["cells_v"]) == len(live["cells_v"])
    assert live["time"][:19] <= sample["time"] <= daemon.wait_sample(driver)["time"]


def test_a_can_recording_is_a_candump_log_and_ends_at_ctrl_c(daemon, bench, tmp_path):
    path = tmp_path / "bus.log"
    record = bench.process(BMSCTL, "--socket", daemon.socket, "-d", "alhacena", "record", path)
    wait_for(lambda: path.exists() and path.stat().st_size > 200)
    record.process.send_signal(signal.SIGINT)
    assert record.finish() == 0
    assert {(frame.arbitration_id, frame.is_rx) for frame in can.LogReader(path)} == {
        (0x601, False), (0x581, True)}


def test_record_fails_visibly(daemon, tmp_path):
    path = tmp_path / "traffic.log"
    path.write_text("kept")
    daemon.ctl("-d", "nobody", "record", path, status=1)
    assert path.read_text() == "kept"
    assert "no traffic" in daemon.ctl("-d", "dead", "record", "--duration", "50ms", path,
                                      status=1).stderr
    assert "No space" in daemon.ctl("-d", "jbd", "record", "/dev/full", status=1).stderr
