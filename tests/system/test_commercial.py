"""The commercial drivers in the daemon, each against its emulator."""
import concurrent.futures

import pytest

from driver_setups import setups
from harness import bmsctl, wait_for

SETUPS = setups("faults")
QUICK = {"poll_interval": "100ms", "stale_after": "1min"}


def emulate(bench, setup, **keys):
    return bench.sim(setup.emulator, **{"interval": "100ms", **setup.board, **keys})


def device_of(setup, sim, **keys):
    return sim.device(**{"driver": setup.driver, **QUICK, **setup.device, **keys})


class Rack:
    """One daemon with a device for each emulator, named after it."""

    def __init__(self, bench, **device_keys):
        self.sims = {setup.driver: emulate(bench, setup, noise=0, speed=0) for setup in SETUPS}
        self.daemon = bench.daemon({
            setup.driver: device_of(setup, self.sims[setup.driver], **device_keys)
            for setup in SETUPS})

    def control(self, line):
        for sim in self.sims.values():
            sim.control(line)

    def wait_all(self, test):
        def devices():
            found = self.daemon.get("/devices")
            return all(test(device) for device in found) and found

        return wait_for(devices)


def has(**readings):
    return lambda device: device["sample"] and readings.items() <= device["sample"].items()


def test_readings_alarms_and_nothing_written(bench):
    rack = Rack(bench, invert_current="yes")
    rack.control("fault noise on")
    rack.control("fault echo on")
    rack.control("set current_a -12.5")
    flags = {setup.driver: setup.facts.get("usual_flag", "pack_under_voltage") for setup in SETUPS}
    for name, flag in flags.items():
        rack.sims[name].control(f"set {flag} on")

    for device in rack.wait_all(
            lambda device: has(current_a=12.5, flags=[flags[device["name"]]])(device)):
        assert device["sample"]["power_w"] > 0, device["name"]
    rack.wait_all(lambda device: any(alarm["source"] == "board" for alarm in device["alarms"]))
    assert not {name: writes for name, sim in rack.sims.items() if (writes := sim.writes())}


def test_silence_shows_and_ends(bench):
    rack = Rack(bench, stale_after="1s")
    rack.wait_all(lambda device: device["last_sample"])

    rack.control("fault silence on")
    for device in rack.wait_all(lambda device: device["state"] != "online"):
        assert device["sample"] is None and device["last_sample"]["pack_v"] > 10, device["name"]

    rack.control("set current_a 3")
    rack.control("fault silence off")
    rack.wait_all(lambda device: device["last_sample"]["current_a"] == 3)


def test_an_adapter_that_drops_and_returns(bench, tmp_path):
    def plug_in(**keys):
        return [emulate(bench, setup, link=tmp_path / setup.driver, noise=0, **keys)
                for setup in SETUPS]

    def currents():
        return {(device["last_sample"] or {}).get("current_a") for device in daemon.get("/devices")}

    sims = plug_in(current_a=2)
    daemon = bench.daemon({setup.driver: device_of(setup, sim) for setup, sim in zip(SETUPS, sims)})
    wait_for(lambda: currents() == {2})
    for sim in sims:
        sim.stop()
    wait_for(lambda: not any(device["counters"]["link"]["up"] for device in daemon.get("/devices")))
    plug_in(current_a=4)
    wait_for(lambda: currents() == {4})


def test_probe_names_each_driver_and_only_reads(bench):
    sims = [emulate(bench, setup) for setup in SETUPS]
    with concurrent.futures.ThreadPoolExecutor(len(sims)) as pool:
        answers = list(pool.map(lambda sim: bmsctl("probe", sim.link).stdout, sims))
    for setup, sim, answer in zip(SETUPS, sims, answers):
        assert f"driver = {setup.driver}\n" in answer
        assert sim.writes() == []


def test_packs_share_a_line_and_a_dead_one_stops_no_other(bench):
    sims = {setup: emulate(bench, setup, address="2,3,4", noise=0)
            for setup in SETUPS if setup.says("shares_line")}
    for sim in sims.values():
        sim.control("@3 fault silence on")
        sim.control("@2 set current_a 2")
        sim.control("@4 set current_a 4")
    daemon = bench.daemon({f"{setup.driver}-{address}": device_of(setup, sim, address=address)
                           for setup, sim in sims.items() for address in (2, 3, 4)})

    def living():
        return [device for device in daemon.get("/devices") if not device["name"].endswith("3")]

    wait_for(lambda: all(device["counters"]["samples"] > 0 for device in living()))
    for device in daemon.get("/devices"):
        if device["name"].endswith("3"):
            assert device["last_sample"] is None
        else:
            assert device["last_sample"]["current_a"] == int(device["name"][-1])


def test_boards_that_are_set_up_otherwise(bench):
    cases = {
        "reversed": ("daly", {"reversed": "yes"}, {"invert_current": "yes"}, {"current_a": 5}),
        "all-packs": ("pylontech", {}, {"pack": 1}, {"current_a": 5}),
        "starter": ("vedirect", {"aux": "starter"}, {}, {"aux_v": [12.65]}),
        "midpoint": ("vedirect", {"aux": "midpoint", "cells": 2}, {}, {"midpoint_v": 3.3}),
        "new": ("vedirect", {"synchronised": "no"}, {}, {"soc_pct": None, "current_a": 5}),
    }
    devices = {}
    for name, (driver, board, device, _) in cases.items():
        sim = bench.sim(driver, interval="100ms", noise=0, current_a=5, **board)
        sim.control("set cell1_v 3.3")
        devices[name] = sim.device(**QUICK, **device)
    daemon = bench.daemon(devices)

    for name, (*_, readings) in cases.items():
        sample = daemon.wait_sample(name)
        assert {key: sample[key] for key in readings} == readings, name


def test_keep_alive_is_sent_only_when_asked_for_and_allowed(bench):
    keys = {"asked": {"keep_alive": "yes"}, "unasked": {},
            "read-only": {"keep_alive": "yes", "read_only": "yes"}}
    sims = {name: bench.sim("pylontech-can", interval="100ms", style="sma",
                            needs_keep_alive="yes" if name == "asked" else "no") for name in keys}
    daemon = bench.daemon({name: sims[name].device(**keys[name]) for name in keys})

    for name, sim in sims.items():
        assert daemon.wait_sample(name)["modules_online"] == 2
        assert set(sim.writes()) == ({"write keep-alive"} if name == "asked" else set())


def test_jk_shows_its_settings_and_keeps_its_password(bench):
    sim = bench.sim("jk", password="sesame42")
    daemon = bench.daemon({"jk": sim.device(**QUICK)})
    daemon.wait_state("jk")

    assert daemon.ctl("get", "cell_max_v").stdout == "3.65\n"
    assert daemon.ctl("set", "cell_max_v=3.6", status=None).returncode != 0
    with daemon.stream("/devices/jk/traffic") as stream:
        seen = stream.wait("traffic", lambda traffic: traffic["direction"] == "rx")
    reply = bytes.fromhex(seen["data"])
    served = [daemon.request("GET", path).body
              for path in ("/devices", "/devices/jk/params", "/events", "//metrics")]
    daemon.stop()

    assert b"EMULATED" in reply and sim.writes() == []
    stored = [file.read_bytes() for file in daemon.folder.glob("bmsd.db*")]
    for text in (reply, *served, *stored, "".join(daemon.log.seen).encode()):
        assert b"sesame" not in text


@pytest.fixture
def jbd(bench):
    sim = bench.sim("jbd")
    daemon = bench.daemon({"jbd": sim.device(**QUICK)})
    daemon.wait_state("jbd")
    return sim, daemon


def test_jbd_thresholds(jbd):
    sim, daemon = jbd
    assert sim.writes() == []

    assert "release" in daemon.ctl("set", "cell_max_v=3.5", status=3).stderr
    daemon.ctl("set", "discharge_current_max_a=100", status=3)
    assert not [line for line in sim.writes() if "register" in line]

    daemon.ctl("set", "cell_max_v=3600mV")
    sim.control("power-cycle")
    assert daemon.ctl("get", "cell_max_v").stdout == "3.6\n"

    sim.control("fault ignore-write on")
    answer = daemon.request("PATCH", "/devices/jbd/params", {"cell_min_v": 2.6})
    assert (answer.status, answer.error["code"]) == (502, "mismatch")
    assert sim.writes()[-1] == "write leave factory mode"


def test_jbd_leaves_factory_mode_when_the_daemon_stops(bench, jbd):
    sim, daemon = jbd
    sim.control("fault silence on")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(daemon.ctl, "get", "--params", status=None)
        sim.out.wait("write enter factory mode")
        daemon.stop()
    sim.out.wait("write leave factory mode")


def test_jbd_commands(jbd):
    sim, daemon = jbd

    daemon.ctl("command", "charge_off")
    sample = daemon.wait_sample("jbd")
    assert not sample["charge_fet"] and sample["discharge_fet"] and sample["fet_locked"]
    daemon.ctl("command", "charge_on")
    assert daemon.wait_sample("jbd")["charge_fet"]
    assert sim.writes() == ["write register E1 = 0001", "write register E1 = 0000"]
