"""Changing a board with bmsctl: set, command, sdo and can."""
import contextlib
import json
import os
import sqlite3
import subprocess

import pytest

from harness import BMSCTL, bmsctl, wait_for

DEFAULTS = "write C4100,3000,16,1,60000,45000,0,-20000,15000,3000,4200,3400,40,20"


def start(bench, driver, **keys):
    sim = bench.sim(driver, "--interval", "50ms")
    daemon = bench.daemon({"pack": sim.device(poll_interval="100ms", stale_after="20s", **keys)})
    daemon.wait_state("pack")
    return sim, daemon


def begin(bench, daemon, *arguments):
    return bench.process(BMSCTL, "--socket", daemon.socket, *arguments)


def test_set_asks_for_button_2_and_records_the_change(bench):
    sim, daemon = start(bench, "autobms")
    setting = begin(bench, daemon, "set", "Cell_Max_V=4150mV", "max_corriente=12,5")
    setting.log.wait("Press button 2")
    wait_for(lambda: daemon.get("/devices/pack/params")["write_state"] == "busy")

    assert "another write" in daemon.ctl("set", "cell_min_v=3.1", status=1).stderr
    assert sim.writes() == []

    sim.control("button2")
    assert setting.finish() == 0
    assert setting.out.seen == [
        "  current_max_a: 15 A -> 12.5 A", "  cell_max_v: 4.2 V -> 4.15 V",
        "Written and read back:", "  current_max_a = 12.5 A", "  cell_max_v = 4.15 V"]
    assert sim.writes() == [DEFAULTS.replace("15000", "12500").replace("4200", "4150")]
    assert daemon.ctl("get", "cell_max_v").stdout == "4.15\n"

    event = daemon.wait_event(lambda event: event["kind"] == "params")
    assert event["source"] and event["details"]["outcome"] == "applied"
    assert event["details"]["changes"][1] == {
        "name": "cell_max_v", "unit": "V", "old": 4.2, "new": 4.15, "read_back": 4.15}


def test_a_change_that_timed_out_or_was_called_off_is_never_sent(bench):
    sim, daemon = start(bench, "autobms")
    assert "button 2" in daemon.ctl("set", "cell_max_v=4.1", "--wait", "100ms", status=1).stderr
    assert daemon.request("PATCH", "/devices/pack/params", {"cell_max_v": 4.1}).status == 409

    with daemon.stream() as stream:
        setting = begin(bench, daemon, "set", "cell_max_v=4.1")
        stream.wait("write", lambda write: write["phase"] == "waiting")
        setting.kill()
        stream.wait("write", lambda write: write["phase"] == "ended")
        sim.control("button2")
        stream.wait("sample", lambda sample: sample["config_mode"])
        stream.wait("sample")
    assert sim.writes() == []


RULES = {
    "autobms": {
        "range": {"cell_max_v": 4.5},
        "voltage_window": {"cell_min_v": 3.4, "cell_max_v": 3.4},
        "balance_in_window": {"balance_min_v": 4.3},
        "temperature_order": {"charge_temp_max_c": 60},
        "balance_hysteresis": {"balance_off_mv": 40},
    },
    "alhacena": {
        "range": {"soc_min_pct": 31},
        "step": {"cell_max_v": 4.15},
        "voltage_window": {"cell_nominal_v": 4, "cell_max_v": 3.9},
        "temperature_order": {"temp_min_c": 60},
    },
}


@pytest.mark.parametrize("driver", RULES)
def test_each_rule_refuses_and_an_ignored_write_fails(bench, driver):
    sim, daemon = start(bench, driver)
    if driver == "autobms":
        sim.control("button2")

    for rule, values in RULES[driver].items():
        refused = daemon.ctl("set", *(f"{name}={value}" for name, value in values.items()),
                             status=3)
        assert f"{rule}: " in refused.stderr
        answer = daemon.request("PATCH", "/devices/pack/params?wait=60", values)
        assert answer.status == 422
        named = {found["rule"]: found["values"] for found in answer.error["details"]["violations"]}
        assert named[rule].items() >= values.items()
    assert 'nearest is "cell_max_v"' in daemon.ctl("set", "cell_mx_v=4", status=2).stderr
    assert "not a value in V" in daemon.ctl("set", "cell_max_v=4A", status=2).stderr
    assert "4.2 V -> 4.1 V" in daemon.ctl("set", "cell_max_v=4.1", "--dry-run").stdout
    assert "Nothing to change" in daemon.ctl("set", "cell_max_v=4.2").stdout
    assert sim.writes() == []

    sim.control("fault ignore-write on")
    failed = daemon.ctl("set", "cell_max_v=4.1", status=1)
    assert failed.stdout.endswith("The board holds:\n  cell_max_v = 4.2 V\n")
    assert "reads back as 4.2 V, not 4.1 V" in failed.stderr
    daemon.wait_event(lambda event: event["kind"] == "params" and
                      event["details"]["outcome"] == "failed")

    if driver == "autobms":
        sim.control("button2")
    assert daemon.ctl_json("set", "cell_max_v=4.1", status=1)["error"]["code"] == "mismatch"


def test_file_undo_and_defaults(bench, tmp_path):
    sim, daemon = start(bench, "alhacena")
    saved = tmp_path / "saved.ini"
    saved.write_text(daemon.ctl("get", "--params").stdout, encoding="utf-16", newline="\r\n")
    first = daemon.ctl_json("get", "--params")

    def held():
        return {name: value for name, value in daemon.ctl_json("get", "--params").items()
                if value != first[name]}

    assert "no change to undo" in daemon.ctl("set", "--undo", status=2).stderr
    daemon.ctl("set", "cell_max_v=4.1", "temp_max_c=65")
    daemon.ctl("set", "temp_max_c=70")
    assert daemon.ctl_json("set", "--undo")["written"]
    assert held() == {"cell_max_v": 4.1, "temp_max_c": 65}

    daemon.ctl("set", "--file", saved, "temp_max_c=61")
    assert held() == {"temp_max_c": 61}

    daemon.ctl("set", "charge_current_max_a=80", "cell_nominal_v=4", "cell_max_v=4")
    daemon.ctl("set", "--defaults", "soc_min_pct=25")
    assert held() == {"charge_current_max_a": 80, "soc_min_pct": 25}

    daemon.ctl("set", "--file", "-", input=json.dumps(first))
    assert held() == {}


@pytest.mark.parametrize("answer, status, writes", [("", 1, 0), ("y", 0, 1)])
def test_set_asks_on_a_terminal(bench, answer, status, writes):
    sim, daemon = start(bench, "alhacena")
    keyboard, terminal = os.openpty()
    bench.callback(os.close, keyboard)
    bench.callback(os.close, terminal)
    os.write(keyboard, answer.encode() + b"\n")
    asked = daemon.ctl("set", "cell_max_v=4.1", stdin=terminal, status=status)
    assert "Write this to pack? [y/N]" in asked.stderr
    assert len(sim.writes()) == writes
    assert "[y/N]" not in daemon.ctl("set", "cell_max_v=4", "--yes", stdin=terminal).stderr


def test_a_change_is_refused_if_the_board_has_changed_since_its_review(bench):
    sim, daemon = start(bench, "alhacena")

    def patch(tag, query=""):
        return daemon.request("PATCH", "/devices/pack/params" + query, {"cell_max_v": 4.1},
                              headers={"If-Match": tag})

    reviewed = daemon.request("GET", "/devices/pack/params").headers["ETag"]
    assert patch(reviewed, "?dry_run=1").headers["ETag"] == reviewed
    keyboard, terminal = os.openpty()
    bench.callback(os.close, keyboard)
    bench.callback(os.close, terminal)
    asking = subprocess.Popen([BMSCTL, "--socket", daemon.socket, "set", "cell_max_v=4.1"],
                              stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                              text=True)
    bench.callback(asking.kill)
    assert asking.stdout.readline() == "  cell_max_v: 4.2 V -> 4.1 V\n"

    daemon.ctl("set", "cell_max_v=3.9")
    os.write(keyboard, b"y\n")
    shown, complaint = asking.communicate()
    assert asking.returncode == 1 and "no longer holds" in complaint
    assert "3.9 V -> 4.1 V" in shown
    for query in "", "?dry_run=1":
        refused = patch(reviewed, query)
        assert (refused.status, refused.error["code"]) == (412, "changed")
    assert len(sim.writes()) == 1

    assert patch(f'"other", W/{daemon.get("/devices/pack/params")["etag"]}').json["written"]
    assert patch("*").status == 200


def test_a_change_that_the_daemon_died_in_is_settled_and_undone(bench):
    sim, daemon = start(bench, "autobms")
    sim.control("button2")
    daemon.ctl("set", "current_max_a=5")

    # The locked database holds the write back until the board has been silenced.
    setting = begin(bench, daemon, "set", "cell_max_v=4.4")
    setting.log.wait("Press button 2")
    with daemon.stream() as stream, contextlib.closing(sqlite3.connect(daemon.db)) as database:
        stream.wait("sample")
        database.execute("BEGIN IMMEDIATE")
        sim.control("button2")
        for _ in range(2):
            stream.wait("sample", lambda sample: sample["config_mode"])
        sim.control("fault silence on")
        assert len(sim.writes()) == 1
    sim.out.wait("4400")
    daemon.kill()
    assert setting.finish() == 4
    assert "the board may have been written" in setting.log.seen[-1]

    sim.control("fault silence off")
    daemon.start()
    event = daemon.wait_event(lambda event: event["kind"] == "params" and
                              event["details"]["changes"][0]["read_back"] == 4.4)
    assert event["details"]["outcome"] == "applied" and "daemon stopped" in event["message"]
    sim.control("button2")
    daemon.ctl("set", "--undo")
    assert daemon.ctl_json("get", "cell_max_v", "current_max_a") == {
        "cell_max_v": 4.2, "current_max_a": 5}


def test_a_jbd_with_a_password_is_refused_for_that_one_reason(bench):
    sim = bench.sim("jbd", password="yes")
    daemon = bench.daemon({"pack": sim.device()})
    daemon.wait_state("pack")
    for arguments, status in (["set", "cell_max_v=3.6"], 1), (["get", "--params"], 4):
        [line] = daemon.ctl(*arguments, status=status).stderr.splitlines()
        assert "password" in line
    assert daemon.ctl("get", "cell_max_v").stdout == "unknown\n"
    assert "password" in daemon.get("/devices/pack/params?passive=1")["reason"]


def test_start_is_sent_only_when_asked_for(bench):
    sim, daemon = start(bench, "autobms")
    sim.control("set current_a -18")
    daemon.wait_sample("pack", lambda sample: not sample["output_on"])
    sim.control("unset current_a")
    assert daemon.ctl("command").stdout.startswith("start ")
    assert '"start"' in daemon.ctl("command", "stat", status=2).stderr
    assert sim.writes() == []

    assert "closes the power path" in daemon.ctl("command", "start").stderr
    assert daemon.ctl("get", "output_on").stdout == "true\n"
    assert sim.writes() == ["write I"]


def test_a_read_only_device_is_sent_nothing(bench):
    sim, daemon = start(bench, "alhacena", read_only="yes")
    for arguments in (["set", "cell_max_v=4.1"], ["sdo", "write", "2006:3", "41"],
                      ["can", "send", "601#2306200329000000"]):
        assert "read-only" in daemon.ctl(*arguments, status=1).stderr
    assert daemon.ctl("sdo", "read", "2006:3").stdout == "42\n"
    assert sim.writes() == []


def test_raw_sdo_and_can(bench):
    sim, daemon = start(bench, "cia418")
    sim.control("set temp1_c -7.5")
    daemon.wait_sample("pack", lambda sample: sample["temps_c"] == [-7.5])

    def read(*arguments):
        return daemon.ctl("sdo", "read", *arguments).stdout.rstrip("\n")

    assert read("0x6020", "4") == "16"
    assert [read("6010", "--type", kind) for kind in ("i16", "hex")] == ["-60", "C4FF"]
    assert read("1008") == "bmsd emulated module"
    assert [read(name) for name in ("100A", "6030:1", "6010")] == ["1.0", "SIM0", "-60"]
    assert "no such object" in daemon.ctl("sdo", "read", "5555", status=1).stderr

    assert "bypasses validation" in daemon.ctl("sdo", "write", "1017", "500").stderr
    daemon.ctl("sdo", "write", "2000", "left-hand", "--type", "text")
    assert read("2000") == "left-hand"
    assert "type u16" in daemon.ctl("sdo", "write", "1017", "65536", status=2).stderr

    assert "bypasses validation" in daemon.ctl("can", "send", "601#2F01600001000000").stderr
    sim.out.wait("write 6001:0")
    assert sim.writes() == [
        "write 1017:0 F401", "write 2000:0 " + b"left-hand".hex().upper(), "write 6001:0 01"]
    wait_for(lambda: len(daemon.get("/events?kind=command")) == 3)

    dump = daemon.ctl("can", "dump", "--count", "60").stdout
    assert len(dump.splitlines()) == 60
    assert '"temps_c":[-7.5]' in bmsctl("decode", "--driver", "cia418", "-", input=dump).stdout

    for number in 64, 2 ** 64 - 2, 0x434241:
        daemon.ctl("sdo", "write", "2000", number, "--type", "u64")
        assert read("2000") == str(number)
    assert 'reads "ABC"' in daemon.ctl("sdo", "read", "2000").stderr
    daemon.ctl("sdo", "write", "2000", "FEFFFFFFFFFFFFFF", "--type", "hex")
    assert read("2000", "--type", "i64") == "-2"


@pytest.mark.parametrize("arguments", [
    "set", "set cell_max_v", "set a=1 a=2", "set --undo --defaults", "get --params a",
    "sdo peek 6060", "sdo write 6060", "sdo read 6060:256", "sdo read 2001:1-2",
    "can send 800#00", "can send 601#123", "can send 601#000102030405060708", "can send 601#R",
])
def test_a_wrong_command_line_needs_no_daemon_to_be_refused(arguments, tmp_path):
    assert bmsctl("--socket", tmp_path / "none", *arguments.split(), status=2).stderr
