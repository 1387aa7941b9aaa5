"""Starting, configuring, reloading and stopping bmsd, and the states of its devices."""
import json
import contextlib
import glob
import os
import signal
import socket
import sqlite3

import pytest

from harness import BMSCTL, BMSD, SOURCE, bmsctl, run, wait_for


def autobms(bench, **keys):
    return bench.sim("autobms", "--interval", "20ms", **keys)


@pytest.mark.parametrize("text, complaint", [
    ("[daemon]\n\nlisen = 1.2.3.4:5\n", ':3: unknown key "lisen"; the nearest is "listen"'),
    ("[daemon]\ncommit_interval = often\n", ":2: commit_interval"),
    ("[daemon]\nlisten = nowhere\n", ":2: listen"),
    ("[daemon]\ntls_cert = /etc/hostname\n", ":2: tls_cert: needs tls_key"),
    ("[daemon]\nalarm_program = /no/such/program\n", ":2: alarm_program: cannot run"),
    ("[devise a]\n", ':1: unknown section "devise"; the nearest is "device"'),
    ("driver = jbd\n", ":1: a key needs a heading"),
    ("[device a/b]\n", ':1: "a/b" cannot name a device'),
    ("[device a]\ndriver = jbd\nlink = /x\n[device A]\n", ":4: this section is already at"),
    ("[device a]\ndriver = autobsm\n", ':2: driver: unknown driver "autobsm"; the nearest is "a'),
    ("[device a]\nlink = /x\n", ":1: device a: it needs a driver"),
    ("[device a]\ndriver = jbd\n", ":1: device a: it needs a link"),
    ("[device a]\ndriver = alhacena\nlink = /x\n", ":3: link: the driver alhacena needs CAN"),
    ("[device a]\ndriver = alhacena\nlink = can:x\nnode = 300\n", ":4: node"),
    ("[device a]\ndriver = jbd\nlink = /x\nstale = 1\n", ':4: unknown key "stale"'),
    ("[device a]\ndriver = jbd\nbaudrate = 1\n",
     ':3: unknown key "baudrate"; the nearest is "baud"'),
    ("[device a]\ndriver = jbd\nlink = /x\npoll_interval = 10s\nstale_after = 2s\n",
     ":5: stale_after: it is shorter than poll_interval"),
    ("[device a]\ndriver = pace\nlink = /x\n[device b]\ndriver = pace\nlink = /x\nbaud = 300\n",
     ":6: link: the device a is on it too, with another baud"),
    ("[device all]\ndriver = bank\npacks = lfet\n[device left]\ndriver = jbd\nlink = /x\n",
     ':3: packs: unknown device "lfet"; the nearest is "left"'),
])
def test_a_bad_configuration_names_its_line(tmp_path, text, complaint):
    config = tmp_path / "bmsd.conf"
    config.write_text(text)
    done = run(BMSD, "--config", config, "--db", tmp_path / "db", status=2)
    assert f"{config}{complaint}" in done.stderr
    assert not (tmp_path / "db").exists()


def test_the_example_is_good_with_all_its_lines_switched_on(tmp_path):
    lines = (SOURCE / "data/bmsd.conf").read_text().splitlines()
    config = tmp_path / "bmsd.conf"
    config.write_text("\n".join(line.lstrip("#") for line in lines
                                if not line.startswith("# ") and "alarm_program" not in line))
    assert "is good: 3 devices" in run(BMSD, "--config", config, "--check-config").stdout


def test_the_demo_needs_no_flags_on_either_side(bench, tmp_path):
    env = {"HOME": str(tmp_path), "XDG_RUNTIME_DIR": "", "XDG_STATE_HOME": "", "PATH": "/usr/bin"}
    demo = bench.process(BMSD, "--demo", "--listen", "127.0.0.1:0", env=env)
    demo.first("Token:")
    demo.log.wait("pack: Online")
    demo.log.wait("rack: Online")
    assert float(bmsctl("-d", "pack", "get", "current_a", env=env).stdout) > 0
    assert float(bmsctl("-d", "rack", "get", "current_a", env=env).stdout) < 0
    assert len(set(bmsctl("-d", "rack", "get", "cells_v", env=env).stdout.split())) > 8
    assert bmsctl("status", env=env).stdout.count("(simulated)") == 3

    demo.log.wait("house: Online")
    demo.log.wait("house: Cell 7 holds")
    samples = [json.loads(line) for line in bmsctl(
        "--json", "-d", "house", "export", "--from", "-10min", env=env).stdout.splitlines()]
    past = [sample for sample in samples if "pack_v" not in sample][-1]
    live = next(sample for sample in samples if "pack_v" in sample)
    assert live["remaining_ah"] == pytest.approx(past["remaining_ah"], abs=2)
    assert live["cells_v"] == pytest.approx(past["cells_v"], abs=0.2)
    demo.stop()
    assert (tmp_path / ".local/state/bmsd/demo.db").exists()


def test_the_demo_and_real_data_keep_out_of_each_other(bench):
    daemon = bench.daemon()
    daemon.ctl("import", "-d", "house", "-", input="time,pack_v\n2026-01-01,50\n")
    daemon.stop()
    before = daemon.db.read_bytes()
    assert "holds real data" in run(BMSD, "--demo", "--config", daemon.config, status=2).stderr
    assert daemon.db.read_bytes() == before

    daemon.db.unlink()
    daemon.flags = ["--demo"]
    for _ in range(2):
        daemon.start()
        assert len(daemon.get("/devices/house/energy?by=day")) in (120, 121, 122)
        daemon.stop()
    assert daemon.sql("SELECT sum(samples) FROM chunks")[0][0] < 122 * 24 * 60
    assert "simulated history" in run(BMSD, "--config", daemon.config, status=2).stderr


def test_devices_from_flags(bench):
    first, second = autobms(bench), bench.sim("alhacena", node=5)
    daemon = bench.daemon(flags=["--device", f"autobms:{first.link}", "--device", "autobms:/none",
                                 "--device", f"alhacena:{second.link},node=5,name=rack"])
    daemon.wait_state("autobms")
    daemon.wait_state("rack")
    lines = daemon.ctl("status").stdout.splitlines()
    assert [line.split()[:3] for line in lines[1:4]] == [
        ["autobms", "autobms", "online"], ["autobms-2", "autobms", "offline"],
        ["rack", "alhacena", "online"]]
    assert lines[2].split()[3:7] == ["-"] * 4
    assert "autobms-2: " in lines[4] and "/none" in lines[4]


def test_a_silent_board_goes_stale_then_offline_and_comes_back(bench):
    sim = autobms(bench)
    daemon = bench.daemon({"pack": sim.device(stale_after="500ms", offline_after="1s")})
    daemon.wait_state("pack")
    with daemon.stream() as stream:
        sim.control("fault silence on")
        for state in ("stale", "offline"):
            device = stream.wait("device", lambda device: device["state"] == state)
            assert device["sample"] is None and device["last_sample"]["pack_v"] > 0
            assert "fallen silent" in device["reason"]
    assert [alarm["name"] for alarm in device["alarms"]] == ["silent"]
    assert all(param["value"] is None for param in daemon.get("/devices/pack/params")["params"])
    daemon.ctl("get", "pack_v", status=4)

    sim.control("fault silence off")
    daemon.wait_device("pack", lambda device: device["sample"] and not device["alarms"])


def test_the_wrong_driver_is_told_from_silence(bench):
    daemon = bench.daemon({"pack": autobms(bench).device(driver="daly", poll_interval="20ms")})
    wait_for(lambda: "makes no sense as daly" in daemon.get("/devices/pack")["reason"])
    daemon.wait_event(lambda event: "or another kind of board" in event["message"])


def test_any_device_takes_an_address(bench):
    daemon = bench.daemon({"pack": autobms(bench).device(address=1)})
    assert [it["name"] for it in daemon.wait_state("pack")["notices"]] == ["address_ignored"]


def test_invert_current_comes_before_what_is_derived(bench):
    sim = autobms(bench)
    sim.control("set current_a 2")
    daemon = bench.daemon({"pack": sim.device(invert_current="yes")})
    sample = daemon.wait_sample("pack", lambda sample: abs(sample["current_a"]) == 2)
    assert sample["current_a"] == -2
    assert sample["power_w"] == pytest.approx(-2 * sample["pack_v"], abs=0.01)


def test_a_reload_keeps_the_links_that_it_does_not_change(bench):
    kept, changed, added = autobms(bench), autobms(bench), autobms(bench)
    daemon = bench.daemon({"kept": kept.device(), "changed": changed.device(),
                           "gone": {"driver": "jbd", "link": "/none", "stale_after": "10ms"}})
    daemon.wait_state("kept")
    daemon.wait_state("changed")
    daemon.wait_device("gone", lambda device: device["alarms"])

    daemon.devices = {"kept": kept.device(), "changed": changed.device(read_only="yes"),
                      "added": added.device()}
    with daemon.stream() as stream:
        assert "(1 added, 1 changed, 1 removed)" in daemon.reload()
        assert stream.wait("removed") == {"name": "gone"}
    daemon.wait_state("added")
    assert daemon.wait_state("changed")["read_only"]
    for name in "kept", "changed":
        assert len(daemon.get(f"/events?device={name}&kind=link")) == 1
    assert daemon.get("/events?active=1&device=gone") == []


def test_a_bad_reload_keeps_the_old_configuration(bench):
    daemon = bench.daemon({"pack": autobms(bench).device()})
    daemon.devices = {"other": {"driver": "autobms", "lnik": "/none"}}
    assert 'unknown key "lnik"' in daemon.reload()
    assert [device["name"] for device in daemon.get("/devices")] == ["pack"]
    daemon.wait_sample("pack")


def test_a_second_daemon_is_refused_and_disturbs_nothing(bench, tmp_path):
    daemon = bench.daemon()
    for flags, complaint in [(["--socket", tmp_path / "s"], "bmsd.db"),
                             (["--db", tmp_path / "db"], "another bmsd is serving"),
                             (["--db", tmp_path / "db", "--socket", tmp_path / "s", "--listen",
                               f"127.0.0.1:{daemon.port}"], "cannot listen")]:
        assert complaint in run(BMSD, "--config", daemon.config, *flags, status=1).stderr
    assert daemon.request("GET", "//healthz").status == 200


def test_it_starts_again_after_a_kill(bench):
    daemon = bench.daemon()
    daemon.wait_event(lambda event: event["name"] == "start")
    daemon.kill()
    daemon.ctl("status", status=4)
    daemon.start()
    assert [event["name"] for event in daemon.get("/events")] == ["start", "start"]


def test_systemd_hears_of_readiness_and_the_watchdog(bench, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0bmsd-test-{os.getpid()}")
        systemd.settimeout(60)
        bench.daemon(env={"NOTIFY_SOCKET": f"@bmsd-test-{os.getpid()}", "WATCHDOG_USEC": "100000"})
        assert [systemd.recv(100) for _ in range(3)] == [b"READY=1"] + [b"WATCHDOG=1"] * 2


@pytest.mark.no_tsan("libfaketime hides pthread_cond_timedwait from it")
def test_a_clock_step_is_recorded_and_loses_no_sample(bench, tmp_path):
    [library] = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    clock = tmp_path / "clock"
    clock.write_text("-20000d")
    daemon = bench.daemon({"pack": autobms(bench).device()}, keep_for="1d", env={
        "LD_PRELOAD": library, "FAKETIME_TIMESTAMP_FILE": str(clock), "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1", "ASAN_OPTIONS": "verify_asan_link_order=0"})
    early = daemon.wait_sample("pack")
    (tmp_path / "next").write_text("+0")
    (tmp_path / "next").replace(clock)
    assert "forward" in daemon.wait_event(lambda event: event["name"] == "clock_step")["message"]
    late = daemon.wait_sample("pack")
    daemon.stop()

    stored = bmsctl("export", "--db", daemon.db, "--format", "csv").stdout
    assert early["time"] < "2000" < late["time"]
    assert early["time"] in stored and late["time"] in stored


def test_a_stop_calls_off_a_change_that_is_waiting(bench):
    sim = autobms(bench)
    daemon = bench.daemon({"pack": sim.device()})
    daemon.wait_state("pack")
    with daemon.stream() as stream:
        change = bench.process(BMSCTL, "--socket", daemon.socket, "set", "cell_max_v=4.15")
        stream.wait("write", lambda write: write["phase"] == "waiting")
    daemon.process.send_signal(signal.SIGINT)
    assert daemon.finish() == 0
    assert change.finish() == 4
    assert "the daemon is stopping, so nothing was sent" in "".join(change.log.seen)
    assert sim.writes() == []


def test_a_stop_lets_a_write_finish_and_answers_it(bench):
    sim = bench.sim("autobms", "--interval", "200ms")
    daemon = bench.daemon({"pack": sim.device()})
    daemon.wait_state("pack")
    change = bench.process(BMSCTL, "--socket", daemon.socket, "set", "cell_max_v=4.15")
    sim.control("button2")
    sim.out.wait("write ")
    daemon.stop()
    assert change.finish() == 0


def test_a_reload_waits_for_no_other_writer_and_keeps_the_undo(bench):
    sim = bench.sim("alhacena")
    daemon = bench.daemon({"rack": sim.device(poll_interval="50ms")})
    daemon.wait_state("rack")
    daemon.ctl("set", "cell_max_v=4.1")
    with contextlib.closing(sqlite3.connect(daemon.db)) as other:
        other.execute("BEGIN IMMEDIATE")
        daemon.devices["rack"]["poll_interval"] = "60ms"
        daemon.reload()
        daemon.wait_state("rack")
        assert "4.1 V -> 4.2 V" in daemon.ctl("set", "--undo", "--dry-run").stdout


def test_a_bank_follows_its_packs(bench):
    left = bench.sim("jbd", capacity_ah=300)
    right = autobms(bench)
    for sim, soc, current in [(left, 50, 10), (right, 25, -4)]:
        sim.control(f"set soc_pct {soc}")
        sim.control(f"set current_a {current}")
    left.control("set full_ah 300")
    quick = {"poll_interval": "20ms", "stale_after": "1s"}
    daemon = bench.daemon({"all": {"driver": "bank", "packs": "left, right", **quick},
                           "left": left.device(**quick),
                           "right": right.device(capacity_ah=100, **quick)})
    sample = daemon.wait_sample("all", lambda sample: sample.get("current_a") == 6)
    assert sample["soc_pct"] == 43.75

    right.control("fault silence on")
    sample = daemon.wait_sample("all", lambda sample: "pack_missing" in sample["flags"])
    assert (sample["modules_online"], sample["soc_pct"]) == (1, 50)
    left.control("fault silence on")
    assert daemon.wait_state("all", "offline")["reason"] == "its packs are not online"
