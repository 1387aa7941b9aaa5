"""Alarms as events: from a reading to the log, the program and the acknowledgement."""
import csv
import io

import pytest

from servers import metrics


@pytest.fixture
def sim(bench):
    return bench.sim("autobms", "--interval", "20ms")


def alarm(daemon, name):
    device = daemon.wait_device("pack", lambda it: any(a["name"] == name for a in it["alarms"]))
    return next(alarm for alarm in device["alarms"] if alarm["name"] == name)


def over(daemon, event):
    return daemon.wait_event(lambda it: it["id"] == event["id"] and it["end"])


def script(path, text):
    path.write_text("#!/bin/sh\n" + text)
    path.chmod(0o755)
    return path


def test_limits_default_to_the_boards_and_its_flags_are_alarms_too(bench, sim):
    daemon = bench.daemon({"pack": sim.device(alarm_delay="50ms", alarm_temp_max_c=50)})
    limits = daemon.wait_device("pack", lambda device: "cell_max_v" in device["limits"])["limits"]
    assert (limits["cell_max_v"], limits["temp_max_c"]) == (4.2, 50)

    sim.control("set cell3_v 4.31")
    event = alarm(daemon, "cell_high")
    assert event["message"] == "Cell 3 rose to 4.31 V, above 4.2 V"
    assert [event[key] for key in ("source", "cell", "value", "limit", "end")] == [
        "host", 3, 4.31, 4.2, None]
    flag = alarm(daemon, "cell_over_voltage")
    assert flag["source"] == "board"
    assert "cell_high" in daemon.ctl("status").stdout

    sim.control("set cell3_v 4.4")
    daemon.wait_sample("pack", lambda sample: sample["cells_v"][2] == 4.4)
    sim.control("unset cell3_v")
    assert over(daemon, event)["details"] == {"worst_value": 4.4, "worst_cell": 3}


def test_a_latched_alarm_outlives_its_cause_and_a_kill(bench, sim):
    daemon = bench.daemon({"pack": sim.device(alarm_delay=0, alarm_latch="yes", alarm_silent="no",
                                              alarm_cell_min_v=3.3)})
    sim.control("set cell1_v 3.2")
    event = alarm(daemon, "cell_low")
    assert daemon.get("/events?active=1") == [event]
    sim.control("unset cell1_v")

    daemon.kill()
    daemon.start()
    daemon.wait_sample("pack", lambda sample: sample["cells_v"][0] > 3.4)
    assert daemon.get("/devices/pack")["alarms"] == [event]

    assert daemon.ctl("ack", event["id"]).stdout == "Acknowledged 1 event.\n"
    assert over(daemon, event)["acknowledged_by"].startswith("user ")
    assert len(daemon.get("/events?kind=alarm")) == 1


def test_an_acknowledged_alarm_lasts_as_long_as_its_cause(bench, sim):
    daemon = bench.daemon({"pack": sim.device(alarm_delay=0, alarm_latch="yes",
                                              alarm_cell_min_v=3.3)})
    sim.control("set cell1_v 3.2")
    event = alarm(daemon, "cell_low")
    daemon.ctl("ack", "--all")
    daemon.wait_sample("pack")
    assert alarm(daemon, "cell_low")["acknowledged"]
    assert daemon.get("/events?unacknowledged=1") == []
    assert "active, acked" in daemon.ctl("events", "--active").stdout
    assert "no event 999" in daemon.ctl("ack", 999, status=1).stderr

    sim.control("unset cell1_v")
    over(daemon, event)
    [row] = csv.DictReader(io.StringIO(daemon.ctl("events", "--format", "csv", "--kind", "alarm",
                                                  "--from", "-1h").stdout))
    assert (row["name"], row["cell"], row["value"], row["limit"]) == ("cell_low", "1", "3.2", "3.3")


def test_another_cell_starts_a_new_event_once_the_first_is_acknowledged(bench, sim):
    daemon = bench.daemon({"pack": sim.device(alarm_delay=0, alarm_cell_min_v=3.3)})
    sim.control("set cell1_v 3.2")
    first = alarm(daemon, "cell_low")
    daemon.ctl("-d", "PACK", "ack", "--all")
    sim.control("set cell5_v 3.25")
    over(daemon, first)
    second = alarm(daemon, "cell_low")
    assert (second["cell"], second["value"], second["acknowledged"]) == (5, 3.25, None)


def test_the_program_gets_the_details_in_its_environment(bench, sim, tmp_path):
    program = script(tmp_path / "on alarm; true",
                     'echo "$# $BMSD_STATE $BMSD_DEVICE $BMSD_ALARM $BMSD_CELL $BMSD_VALUE'
                     ' $BMSD_LIMIT [$SECRET] $BMSD_MESSAGE"\n')
    daemon = bench.daemon({"pack": sim.device(alarm_delay=0, alarm_cell_min_v=3.3)},
                          alarm_program=program, env={"SECRET": "kept"})
    sim.control("set cell2_v 3.2")
    daemon.out.wait("0 start pack cell_low 2 3.2 3.3 [] Cell 2 fell to 3.2 V, below 3.3 V")
    sim.control("unset cell2_v")
    daemon.out.wait("0 end pack cell_low 2")


@pytest.mark.parametrize("asked, first", [("no", "cell_low"), ("yes", "cell_low_warning")])
def test_a_warning_level_runs_the_program_only_on_request(bench, sim, tmp_path, asked, first):
    program = script(tmp_path / "on alarm", 'echo "ran $BMSD_ALARM"\n')
    keys = {"alarm_delay": 0, "alarm_cell_min_v": 3.3, "warn_cell_min_v": 3.4}
    daemon = bench.daemon({"pack": sim.device(**keys)}, alarm_program=program,
                          alarm_program_warnings=asked)
    sim.control("set cell2_v 3.35")
    daemon.wait_event(lambda event: event["name"] == "cell_low_warning")
    if asked == "no":
        sim.control("set cell2_v 3.2")
    assert daemon.out.wait("ran ") == f"ran {first}"


def test_the_program_gets_no_descriptor_of_the_daemons(bench, sim, tmp_path):
    program = script(tmp_path / "list", 'echo "open: $(ls -l /proc/$$/fd | grep -c leaked)"\n')
    with open(tmp_path / "leaked", "w") as leaked:
        daemon = bench.daemon({"pack": sim.device(alarm_delay=0, alarm_cell_min_v=3.3)},
                              alarm_program=program, pass_fds=[leaked.fileno()])
    sim.control("set cell2_v 3.2")
    assert daemon.out.wait("open:") == "open: 0"


def test_a_hung_program_delays_nothing(bench, sim, tmp_path):
    program = script(tmp_path / "hang", 'echo "pid $$"; exec tail -f /dev/null\n')
    daemon = bench.daemon({"pack": sim.device(alarm_delay=0, alarm_cell_min_v=3.3,
                                              alarm_program=program)}, alarm_program_timeout="2s")
    with daemon.stream() as stream:
        sim.control("set cell2_v 3.2")
        stream.wait("event", lambda event: event["name"] == "cell_low")
        stream.wait("sample")
        failure = stream.wait("event", lambda event: event["name"] == "alarm_program_failed")
    assert "its time limit" in failure["message"]
    with pytest.raises(FileNotFoundError):
        open(f"/proc/{daemon.out.wait('pid ').split()[1]}/stat")


def test_a_notice_is_dismissed_by_acknowledging_it(bench):
    board = bench.sim("jbd")
    daemon = bench.daemon({"van": board.device(poll_interval="50ms")})
    board.control("set temp1_c -30")
    notice, = daemon.wait_device("van", lambda device: device["notices"])["notices"]
    daemon.ctl("ack", str(notice["id"]))
    assert daemon.get("/devices/van")["notices"] == []
    assert daemon.wait_event(lambda event: event["id"] == notice["id"])["acknowledged"]


def test_a_banks_verdict_is_in_the_metrics_and_its_packs_are_acknowledged_with_it(bench, sim):
    daemon = bench.daemon({"house": {"driver": "bank", "packs": "pack", "poll_interval": "50ms"},
                           "pack": sim.device(alarm_delay=0, alarm_temp_max_c=35)})
    sim.control("set temp1_c 40")
    event = alarm(daemon, "temp_high")
    assert metrics(daemon)['bmsd_status{device="house",level="critical"}'] == 1
    daemon.ctl("ack", "--all", "-d", "house")
    assert daemon.wait_event(lambda it: it["id"] == event["id"])["acknowledged"]


def test_the_last_values_are_there_after_a_restart_without_the_board(bench, sim):
    daemon = bench.daemon({"pack": sim.device(stale_after="300ms")})
    daemon.wait_sample("pack")
    sim.control("fault silence on")
    daemon.wait_device("pack", lambda device: device["state"] != "online")
    daemon.stop()
    daemon.start()
    device = daemon.get("/devices/pack")
    assert device["sample"] is None and len(device["last_sample"]["cells_v"]) == 16
    assert device["status"]["level"] == "unknown" and device["age_s"] > 0
