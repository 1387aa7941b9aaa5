"""The research boards and the described ones, from their emulators through the running daemon."""
import configparser
import json

import pytest

from harness import SOURCE, bmsctl

EXAMPLES = SOURCE / "data/examples"
DBC = {"dbc": EXAMPLES / "example-bms.dbc", "mapping": EXAMPLES / "example-bms.ini"}


def raised(flag):
    return lambda device: any(alarm["name"] == flag for alarm in device["alarms"])


@pytest.mark.parametrize("example, rig, cells, volts", [("uncpba", "nmc", 14, 3.912),
                                                        ("padova", "lead-acid", 4, 2.1012)])
def test_the_example_configurations_fit_their_rigs(bench, example, rig, cells, volts):
    config = configparser.ConfigParser()
    config.read(EXAMPLES / f"{example}.conf")
    sim = bench.sim("text", rig=rig, interval="20ms", noise=0)
    daemon = bench.daemon({"rig": {**config[config.sections()[0]], "link": sim.link}})

    sim.control(f"set cell2_v {volts}")
    sim.control("set current_a -1.25")
    sim.control("fault noise on")
    sample = daemon.wait_sample("rig", lambda sample: sample["current_a"] == -1.25)
    assert (len(sample["cells_v"]), sample["cells_v"][1]) == (cells, volts)
    assert isinstance(sample["board_state"], int) and isinstance(sample["balancing"], list)


def test_fsull_shows_108_cells_and_misses_a_module(bench):
    sim = bench.sim("fsull", interval="100ms", noise=0)
    daemon = bench.daemon({"car": sim.device(modules=9, timeout="1s", poll_interval="50ms")})

    sim.control("set cell108_v 4.0123")
    sample = daemon.wait_sample("car", lambda sample: sample["cells_v"][107] == 4.0123
                                and None not in sample["cells_v"] + sample["temps_c"])
    assert (len(sample["cells_v"]), len(sample["temps_c"])) == (108, 324)

    sim.control("stop 5")
    sample = daemon.wait_sample("car", lambda sample: sample["modules_online"] == 8
                                and sample["cells_v"][48] is None)
    assert sample["cells_v"][48:60] == [None] * 12 and sample["pack_v"] is None
    daemon.wait_device("car", raised("module_missing"))
    assert sim.writes() == []


def test_the_fsull_masters_log_is_imported(tmp_path):
    log, db = tmp_path / "TEST.TXT", tmp_path / "car.db"
    log.write_text("".join(f"1 2.000000 {i}.000000 {25 + i}.000000\n12.500000 A\n0.830000 soc\n"
                           for i in range(3)))
    bmsctl("import", "--db", db, "-d", "car", "--driver", "fsull", "--start", "2026-03-01T09:00Z",
           log)
    rows = bmsctl("export", "--db", db, "--from", "2026-03-01", "--to", "2026-03-02",
                  "--format", "jsonl").stdout.splitlines()
    last = json.loads(rows[-1])
    assert (len(rows), last["time"]) == (3, "2026-03-01T09:00:04.000Z")
    assert (last["temps_c"][:4], last["current_a"], last["soc_pct"]) == ([25, 26, 27, None],
                                                                         -12.5, 83)


def test_dbc_follows_its_board_and_goes_stale(bench):
    sim = bench.sim("dbc", interval="20ms", noise=0)
    daemon = bench.daemon({"pack": sim.device(**DBC, poll_interval="20ms", stale_after="500ms",
                                              invert_current="yes")})

    sim.control("set current_a 12.5")
    sim.control("set remaining_ah 31.75")
    sample = daemon.wait_sample("pack", lambda sample: sample["remaining_ah"] == 31.75
                                and sample["current_a"] == -12.5 and all(sample["cells_v"]))
    assert (len(sample["cells_v"]), len(sample["temps_c"])) == (12, 4)
    sim.control("set over_temperature on")
    daemon.wait_device("pack", raised("over_temperature"))

    sim.control("fault silence on")
    assert daemon.wait_device("pack", lambda device: device["state"] != "online")["sample"] is None


def test_bq76pl455_limits_from_the_command_line_to_a_reset(bench):
    sim = bench.sim("bq76pl455", boards=6, noise=0)
    daemon = bench.daemon({"stack": sim.device(poll_interval="50ms", stale_after="10s",
                                               thermistors=2)})
    sample = daemon.wait_sample("stack", lambda sample: sample["pack_v"])
    assert (len(sample["cells_v"]), len(sample["temps_c"]), sample["flags"]) == (96, 12, [])

    daemon.ctl("set", "cell_min_v=4.2", "cell_max_v=4.1", status=3)
    assert not any("register 90" in line for line in sim.writes())
    daemon.ctl("set", "cell_max_v=4100mV")
    assert sim.writes()[-1] == "write all: register 90 = D1EC"
    assert daemon.ctl("get", "cell_max_v").stdout == "4.1\n"

    sim.control("fault ignore-write on")
    assert "reads back as 4.1 V" in daemon.ctl("set", "cell_max_v=4.15", status=1).stderr
    sim.control("fault ignore-write off")

    sim.control("reset 3")
    daemon.wait_event(lambda event: event["name"] == "board_reset")
    sim.control("set cell40_v 4.12")
    daemon.wait_sample("stack", lambda sample: sample["flags"] == ["cell_over_voltage"])
    sim.control("unset cell40_v")
    daemon.wait_sample("stack", lambda sample: (sample["cells_v"][39] or 5) < 4.1)
    daemon.ctl("command", "clear_faults", "--yes")
    daemon.wait_sample("stack", lambda sample: sample["flags"] == [])


def test_a_read_only_bq76pl455_is_left_as_it_is(bench):
    sim = bench.sim("bq76pl455")
    daemon = bench.daemon({"stack": sim.device(poll_interval="50ms", read_only="yes")})
    assert len(daemon.wait_sample("stack", lambda sample: sample["pack_v"])["cells_v"]) == 16
    assert sim.writes() == []
