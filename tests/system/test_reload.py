"""What a reload, a restart and mere watching must leave alone."""
import os
import signal

import pytest

from harness import BMSD, run


@pytest.fixture
def jbd(bench):
    sim = bench.sim("jbd")
    daemon = bench.daemon({"van": sim.device(alarm_soc_min_pct=10, poll_interval="200ms")})
    daemon.wait_state("van")
    return sim, daemon


def test_an_edit_and_a_kill_keep_the_boards_limits(jbd):
    sim, daemon = jbd
    daemon.ctl("get", "--params")
    limits, read = daemon.get("/devices/van")["limits"], daemon.get("/devices/van/params")
    assert limits["cell_max_v"] == 3.65 and len(limits) == 8
    visit = sim.writes()

    daemon.devices["van"]["alarm_soc_min_pct"] = 15
    daemon.reload()
    assert daemon.get("/devices/van")["limits"] == {**limits, "soc_min_pct": 15}

    daemon.get("/devices/van/export?count=1")  # commits what waits
    daemon.kill()
    daemon.start()
    assert daemon.wait_state("van")["limits"] == {**limits, "soc_min_pct": 15}
    kept = daemon.get("/devices/van/params?passive=1")
    assert kept["last_read"]["time"] == read["last_read"]["time"]
    assert kept["last_read"]["values"]["cell_max_v"] == 3.65 and kept["last_read"]["age_s"] > 0
    assert {param["value"] for param in kept["params"]} == {None}
    assert sim.writes() == visit


def test_only_a_request_for_parameters_enters_factory_mode(jbd):
    sim, daemon = jbd
    daemon.ctl("get", "soc_pct", "cell1_v")
    daemon.ctl("get", "soc_pcd", status=None)
    assert "only on request" in daemon.ctl("get").stderr
    daemon.ctl("status")
    daemon.get("/devices/van/params?passive=1")
    daemon.request("GET", "//metrics")
    assert sim.writes() == []

    assert daemon.ctl("get", "cell_max_v").stdout == "3.65\n"
    assert sim.writes()[0] == "write enter factory mode"
    assert "were read" in daemon.ctl("get").stderr


def test_a_file_that_is_slow_to_come_holds_up_nothing(jbd):
    _, daemon = jbd
    text = daemon.config.read_text()
    daemon.config.unlink()
    os.mkfifo(daemon.config)
    daemon.process.send_signal(signal.SIGHUP)

    with open(daemon.config, "w") as file:  # returns once the daemon is reading it
        daemon.wait_sample("van")
        file.write(text.replace("= 10", "= 15"))
    daemon.log.wait("Reloaded")
    assert daemon.get("/devices/van")["limits"] == {"soc_min_pct": 15}


def test_two_names_of_one_port_share_it(bench, tmp_path):
    sim = bench.sim("pylontech", address="2,3")
    later = tmp_path / "by-id"
    daemon = bench.daemon({"left": sim.device(address=2),
                           "right": {**sim.device(address=3), "link": later}})
    daemon.wait_state("left")
    daemon.wait_device("right", lambda device: "does not exist" in device["reason"])
    later.symlink_to(sim.link)
    daemon.wait_state("right")
    assert not [event for event in daemon.get("/events") if "in use" in event["message"]]

    daemon.devices["right"]["baud"] = 1200
    daemon.write_config()
    refusal = run(BMSD, "--check-config", "--config", daemon.config, status=2).stderr
    assert "the device left is on it too, with another baud" in refusal
