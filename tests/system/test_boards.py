"""What a board sends comes out of bmsctl, the API and the database as it was sent."""
import csv
import io
import json

import pytest

from harness import bmsctl, shared, wait_for
from python_can_board import Module

FAST = {"poll_interval": "100ms", "stale_after": "20s"}


def channel(sample, name):
    for prefix, key in ("cell", "cells_v"), ("temp", "temps_c"):
        if name.startswith(prefix):
            return sample[key][int(name[len(prefix):-2]) - 1]
    return sample[name]


def check_everywhere(daemon, expected):
    """Ends the daemon, to read its database alone."""
    def matches(sample):
        return {name: channel(sample, name) for name in expected} == expected

    daemon.wait_sample("pack", matches)
    assert matches(daemon.get("/devices/pack")["sample"])
    assert daemon.ctl_json("get", *expected) == expected
    name, value = next(iter(expected.items()))
    assert daemon.ctl("get", name.upper()).stdout == f"{value}\n"

    daemon.stop()
    stored = bmsctl("export", "--db", daemon.db, "-d", "pack", "--format", "jsonl").stdout
    assert matches(json.loads(stored.splitlines()[-1]))


AUTOBMS = {"cell1_v": 3.701, "cell16_v": 3.766, "temp1_c": 0, "temp2_c": 21.5,
           "current_a": -12.345, "soc_pct": 63.5}


@pytest.mark.parametrize("driver, keys, expected", [
    ("autobms", {"order": "firmware"}, AUTOBMS),
    ("autobms", {"order": "gui"}, AUTOBMS),
    ("alhacena", {}, {"cell1_v": 3.5, "cell16_v": 4.1, "temp9_c": 0, "current_a": -42.3,
                      "pack_v": 59.1, "soc_pct": 63}),
    ("cia418", {}, {"pack_v": 52.25, "temp1_c": -7.125, "soc_pct": 63}),
])
def test_an_emulators_values_go_the_whole_way(bench, driver, keys, expected):
    sim = bench.sim(driver, "--interval", "50ms", **keys)
    for name, value in expected.items():
        sim.control(f"set {name} {value}")
    check_everywhere(bench.daemon({"pack": sim.device(**FAST)}), expected)
    assert sim.writes() == []


def test_a_board_written_with_python_can(bench):
    module = bench.enter_context(Module())
    daemon = bench.daemon({"pack": {"driver": "alhacena", "link": module.link, **FAST}})
    daemon.wait_state("pack")

    daemon.ctl("set", "cell_max_v=4.1", "soc_min_pct=12.5")
    assert module.writes == [(0x23, 0x2006, 3, 41), (0x23, 0x2006, 15, 125)]

    for rule, values in {"voltage_window": ["cell_max_v=3.8", "cell_nominal_v=3.9"],
                         "temperature_order": ["temp_min_c=60"],
                         "step": ["cell_max_v=4.15"]}.items():
        assert f"{rule}: " in daemon.ctl("set", *values, status=3).stderr
    assert len(module.writes) == 2

    module.ignores_writes = True
    assert "reads back as 60 °C" in daemon.ctl("set", "temp_max_c=65", status=1).stderr

    check_everywhere(daemon, {"cell1_v": 3.1, "cell11_v": 4.1, "temp1_c": -2.5, "temp2_c": 0,
                              "current_a": -42.3, "pack_v": 55.6, "soc_pct": 68})


@pytest.mark.parametrize("driver", ["autobms", "alhacena"])
def test_noise_cuts_and_echoes_give_no_wrong_value(bench, driver):
    sim = bench.sim(driver, "--interval", "10ms", "--fault", "noise", "--fault", "echo", speed=0,
                    noise=0)
    daemon = bench.daemon({"pack": sim.device(**FAST)})
    right = daemon.wait_sample("pack")["cells_v"]

    def counters():
        return daemon.get("/devices/pack")["counters"]

    with daemon.stream() as stream:
        before = counters()["samples"]
        sim.control("fault cut on")
        wait_for(lambda: counters()["rejected"]["length"] >= 3)
        sim.control("fault cut off")
        for _ in range(counters()["samples"] - before + 2):
            cells = stream.wait("sample")["cells_v"]
            assert all(cell in (None, value) for cell, value in zip(cells, right))


def test_get_prints_no_old_value_and_a_dead_node_spares_its_neighbour(bench):
    sim = bench.sim("alhacena", node="1,2")
    sim.control("@1 set cell1_v 3.3")
    sim.control("@2 set cell1_v 4.0")
    daemon = bench.daemon({"one": sim.device(node=1, **FAST),
                           "two": sim.device(node=2, poll_interval="100ms", stale_after="1s")})
    daemon.wait_state("one")
    daemon.wait_state("two")
    assert "one, two" in daemon.ctl("get", status=2).stderr
    assert daemon.ctl_json("get", "-d", "one", "cell1_v") == {"cell1_v": 3.3}
    assert '"soc_pct"' in daemon.ctl("get", "-d", "one", "soc", status=2).stderr
    assert daemon.wait_sample("two")["cells_v"][0] == 4

    sim.control("@2 fault silence on")
    daemon.wait_device("two", lambda device: device["state"] != "online")
    for arguments in ["get", "cell1_v"], ["get", "--params"], ["set", "cell_max_v=4"]:
        assert daemon.ctl("-d", "two", *arguments, status=4).stdout == ""
    daemon.ctl("-d", "one", "set", "cell_max_v=4.1")

    sim.control("@2 fault silence off")
    daemon.wait_state("two")
    assert daemon.get("/devices/two/params")["params"][0]["value"] == 4.2


def test_a_logged_discharge_comes_back_intact(bench):
    path = shared("data/cells/pack/leaf_6s_discharge_1c.csv")
    names = [f"cell{n}_v" for n in range(1, 7)] + ["current_a"]

    def values(lines):
        return [[float(row[name]) for name in names] for row in csv.DictReader(lines)]

    with path.open() as file:
        logged = values(file)
    sim = bench.sim("autobms", "--replay", path, "--interval", "1ms")
    daemon = bench.daemon({"pack": sim.device(stale_after="1s")})
    sim.out.wait("replay ended")
    daemon.wait_device("pack", lambda device: device["counters"]["samples"] == len(logged))
    assert values(io.StringIO(daemon.ctl("history", "--format", "csv").stdout)) == logged


def test_a_drafted_profile_runs_a_board(bench, tmp_path):
    sheet = tmp_path / "module.eds"
    sheet.write_text("[1000]\nDataType=7\nDefaultValue=0x1A2\n[1008]\nDataType=9\n"
                     "[6060]\nParameterName=Spannung ü\nDataType=7\n", encoding="utf-16")
    profile = tmp_path / "module.ini"
    profile.write_text(bmsctl("profile", sheet).stdout)
    sim = bench.sim("cia418")
    sim.control("set pack_v 52")
    daemon = bench.daemon({"pack": sim.device(driver="canopen", profile=profile, **FAST)})
    daemon.wait_state("pack")
    assert daemon.ctl("get", "pack_v", "model").stdout == (
        "pack_v = 52\nmodel = bmsd emulated module\n")
