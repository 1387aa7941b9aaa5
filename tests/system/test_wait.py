"""bmsctl wait acts on live data and on nothing else."""
import datetime
import json

import pytest

from harness import BMSCTL


@pytest.fixture
def pack(bench):
    sim = bench.sim("jbd", soc_pct=50, current_a=-2)
    daemon = bench.daemon({"pack": sim.device(poll_interval="50ms", stale_after="1s",
                                              alarm_cell_min_v=3.0, alarm_delay=0)})
    daemon.wait_state("pack")
    return sim, daemon


def start(bench, daemon, *arguments):
    with daemon.stream() as stream:
        waiting = bench.process(BMSCTL, "--socket", daemon.socket, "--json", "wait", *arguments)
        stream.wait("status", lambda status: status["stream"]["clients"] == 2)
    return waiting


def seconds(time):
    return datetime.datetime.fromisoformat(time).timestamp()


def proof(waiting):
    assert waiting.finish() == 0, waiting.log.seen
    return json.loads("\n".join(waiting.out.seen))


def assert_held_since_online(daemon, waiting, duration):
    held = proof(waiting)["time"]
    back = next(event for event in daemon.get("/events") if event["name"] == "online")["start"]
    assert seconds(held) - seconds(back) >= duration - 0.1  # the event follows its sample


def test_it_returns_when_all_conditions_hold(bench, pack):
    sim, daemon = pack
    waiting = start(bench, daemon, "soc_pct<10", "cell2_v <= 2900 mV", "--for", "200ms")
    sim.control("set soc_pct 9")
    daemon.wait_sample("pack", lambda sample: sample["soc_pct"] == 9)
    sim.control("set cell2_v 2.9")
    assert proof(waiting)["cells_v"][1] == 2.9


@pytest.mark.parametrize("condition", ["cell_low", "alarm=Cell-Low", "alarm"])
def test_an_alarm_is_a_condition(pack, condition):
    sim, daemon = pack
    assert "timed out" in daemon.ctl("wait", condition, "--timeout", "200ms", status=None).stderr
    sim.control("set cell2_v 2.9")
    assert daemon.ctl_json("wait", condition)["cells_v"][1] == 2.9


def test_a_low_value_from_a_silent_board_does_not_count(pack):
    sim, daemon = pack
    sim.control("set soc_pct 9")
    daemon.wait_sample("pack", lambda sample: sample["soc_pct"] == 9)
    sim.control("fault silence on")
    daemon.wait_state("pack", "stale")
    refusal = daemon.ctl("wait", "soc_pct<10", "--timeout", "2s", status=4).stderr
    assert "without live data" in refusal and "silent" in refusal


def test_the_time_starts_again_after_a_restart_of_the_daemon(bench, pack):
    sim, daemon = pack
    waiting = start(bench, daemon, "soc_pct<10", "--for", "4s")
    sim.control("set soc_pct 9")
    daemon.wait_sample("pack", lambda sample: sample["soc_pct"] == 9)
    daemon.stop()
    waiting.log.wait("No live data")
    daemon.start()
    assert_held_since_online(daemon, waiting, 4)


def test_the_time_starts_again_after_silence(bench, pack):
    sim, daemon = pack
    waiting = start(bench, daemon, "soc_pct<10", "--for", "4s")
    sim.control("set soc_pct 9")
    daemon.wait_sample("pack", lambda sample: sample["soc_pct"] == 9)
    sim.control("fault silence on")
    waiting.log.wait("No live data")
    sim.control("fault silence off")
    assert_held_since_online(daemon, waiting, 4)


@pytest.mark.parametrize("condition, cause", [
    ("soc<10", "soc_pct"), ("soc_pct", "needs a comparison"), ("soc_pct=<10", "the comparisons"),
    ("soc_pct<low", "low"), ("cell_lw", "cell_low"), ("silent", "status --check"),
    ("pack_v<3A", "3A"),
])
def test_a_bad_condition_names_the_cause(pack, condition, cause):
    assert cause in pack[1].ctl("wait", condition, status=2).stderr.split(": ", 2)[2]


def test_a_reading_that_the_board_lacks_is_pointed_out(bench, pack):
    waiting = start(bench, pack[1], "cell99_v<3")
    waiting.log.wait("does not report cell99_v")
