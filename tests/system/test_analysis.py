"""The estimators in the daemon."""
import csv

import pytest

from harness import BMSD, bmsctl, run

ESTIMATES = {"est_soc_pct", "est_soc_sigma_pct", "est_soh_pct"}


def watch(bench, **keys):
    sim = bench.sim("jbd", soc_pct=20, current_a=0)
    return sim, bench.daemon({"pack": sim.device(poll_interval="50ms", **keys)})


def test_estimates_are_live_stored_and_the_same_offline(bench):
    sim, daemon = watch(bench, model="lfp", stale_after="2s")
    sample = daemon.wait_sample("pack", lambda sample: sample["est_soc_pct"] is not None)
    assert sample["est_soc_pct"] == pytest.approx(20, abs=2 * sample["est_soc_sigma_pct"])
    assert sample["est_soh_pct"] is None

    analysis = daemon.ctl_json("analyse")
    assert (analysis["state"], analysis["rated_ah"], len(analysis["cells"])) == ("live", 100, 4)
    assert "not measured yet" in daemon.ctl("analyse").stdout

    sim.stop()
    daemon.wait_device("pack", lambda device: device["state"] != "online")
    analysis = daemon.get("/devices/pack/analysis")
    assert (analysis["state"], analysis["soc_pct"], analysis["cells"]) == ("waiting", None, [])
    daemon.ctl("analyse", status=4)

    export = daemon.ctl("export").stdout
    again = bmsctl("estimate", "--model", "lfp", "--capacity-ah", 100, "-", input=export).stdout
    pairs = list(zip(csv.DictReader(export.splitlines()), csv.DictReader(again.splitlines())))
    assert pairs
    for live, offline in pairs:
        assert float(live["est_soc_pct"]) == pytest.approx(float(offline["est_soc_pct"]), abs=0.5)


def test_the_count_survives_a_restart_but_not_another_capacity(bench):
    sim = bench.sim("jbd", model="nca", soc_pct=70, current_a=0)
    daemon = bench.daemon({"pack": sim.device(poll_interval="50ms", model="nca", capacity_ah=100,
                                              estimator="counting")})
    before = daemon.wait_sample("pack")["est_soc_pct"]
    daemon.stop()

    # Within the doubt of one voltage, so only a new start would follow it.
    for cell in range(1, 5):
        sim.control(f"set cell{cell}_v 3.83")
    daemon.start()
    assert daemon.wait_sample("pack")["est_soc_pct"] == pytest.approx(before, abs=0.05)

    daemon.devices["pack"]["capacity_ah"] = 200
    daemon.reload()
    daemon.log.wait("start afresh")
    assert abs(daemon.wait_sample("pack")["est_soc_pct"] - before) > 1


def swaps(daemon):
    return [event["message"] for event in daemon.get("/events") if event["name"] == "pack_swapped"]


def wait_for_swap(daemon):
    daemon.wait_event(lambda event: event["name"] == "pack_swapped")
    daemon.wait_sample("pack")
    return daemon.get("/devices/pack/analysis")


def test_a_swapped_pack_gets_its_own_rating(bench):
    sim = bench.sim("pace", capacity_ah=100, current_a=0)
    daemon = bench.daemon({"pack": sim.device(poll_interval="200ms", model="lfp")})
    daemon.wait_sample("pack")
    assert daemon.get("/devices/pack/analysis")["rated_ah"] == 100
    sim.control("set design_ah 280")
    assert wait_for_swap(daemon)["rated_ah"] == 280
    assert swaps(daemon) == [
        "The pack seems to have been swapped: its rating went from 100 to 280 Ah"]


def test_a_swap_while_the_daemon_is_stopped_drops_the_old_estimates(bench):
    """Counting keeps its SOC over a short stop, so only a new start would follow the voltage."""
    keys = {"poll_interval": "50ms", "stale_after": "30s", "model": "nca", "estimator": "counting"}
    old, new = (bench.sim("jbd", model="nca", cells=cells, soc_pct=soc, current_a=0, spread=0)
                for cells, soc in [(8, 70), (4, 64)])
    daemon = bench.daemon({"pack": old.device(**keys)})
    assert daemon.wait_sample("pack")["est_soc_pct"] == pytest.approx(70, abs=1)
    daemon.stop()
    daemon.devices["pack"] = new.device(**keys)
    daemon.start()
    assert wait_for_swap(daemon)["soc_pct"] == pytest.approx(64, abs=1)
    assert swaps(daemon) == [
        "The pack seems to have been swapped: its cell count went from 8 to 4"]


def test_without_a_model_there_are_no_estimates(bench):
    _, daemon = watch(bench)
    assert not ESTIMATES & daemon.wait_sample("pack").keys()
    assert daemon.get("/devices/pack/analysis")["state"] == "off"
    assert "model = " in daemon.ctl("analyse", status=1).stderr
    assert daemon.request("GET", "/devices/other/analysis").status == 404


@pytest.mark.parametrize("keys, message", [
    ("model = lpf", "lfp"),
    ("model = lfp\nestimator = kalman", "ekf"),
    ("estimator = ekf", "needs a model"),
])
def test_bad_keys_stop_the_start(tmp_path, keys, message):
    config = tmp_path / "bmsd.conf"
    config.write_text(f"[device pack]\ndriver = jbd\nlink = {tmp_path}/port\n{keys}\n")
    done = run(BMSD, "--config", config, "--check-config", status=None)
    assert done.returncode != 0 and "bmsd.conf:" in done.stderr and message in done.stderr
