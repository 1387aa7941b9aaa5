"""bmsctl device, config and restore, and the settings that reach beyond the devices."""
import json
import os
import shutil
import socket
import tempfile

import pytest

from harness import BMSD, SOURCE, bmsctl, free_port, run, wait_for
from notify_servers import Webhook
from settings import (ABSENT, EXAMPLES, add, change, event, names, quiet, refusal,
                      rewrite_settings, section)


def add_live(daemon, name, sim, *keys):
    daemon.ctl("device", "add", name, f"{sim.driver}:{sim.link}", *keys)
    daemon.wait_state(name)


def stored(daemon, name):
    answer = daemon.request("GET", f"/devices/{name}/export?count=1")
    return answer.json["samples"] if answer.status == 200 else None


def test_a_device_from_adding_to_purging(bench):
    daemon = bench.daemon({"given": quiet()})
    add_live(daemon, "left", bench.sim("jbd"), "alarm_preset=lfp", "poll_interval=50ms")
    daemon.ctl("device", "add", "house", "bank", "packs=Left,given")
    daemon.ctl("device", "set", "left", "alarm_preset=", "capacity_ah = 100")
    daemon.ctl("device", "pause", "left")
    assert [line.split() for line in daemon.ctl("device").stdout.splitlines()[1:]] == [
        ["given", "jbd", ABSENT, "file"],
        ["left", "jbd", daemon.get("/devices/left")["link"], "settings", "paused"],
        ["house", "bank", "Left,given", "settings"]]
    samples = stored(daemon, "left")

    daemon.ctl("device", "rename", "left", "port")
    daemon.kill()
    daemon.start()
    assert names(daemon) == ["given", "port", "house"]
    assert section(daemon, "device", "house")["values"]["packs"] == "port, given"
    assert set(section(daemon, "device", "port")["values"]) == {
        "driver", "link", "poll_interval", "capacity_ah", "paused"}
    assert (stored(daemon, "port"), stored(daemon, "left")) == (samples, None) and samples > 0
    assert event(daemon, "device_renamed")["source"].startswith("user ")

    daemon.ctl("device", "resume", "port")
    daemon.wait_state("port")
    assert "packs of house" in daemon.ctl("device", "remove", "port", status=None).stderr
    daemon.ctl("device", "remove", "house")
    assert "kept" in daemon.ctl("device", "remove", "port").stdout
    assert names(daemon) == ["given"] and stored(daemon, "port") > samples
    daemon.ctl("device", "remove", "port", "--purge")
    assert stored(daemon, "port") is None and daemon.get("/events?device=port") == []
    assert "unknown device" in daemon.ctl("device", "remove", "port", "--purge", status=None).stderr


def test_a_rename_takes_no_other_history_unless_told_to(bench):
    sim = bench.sim("jbd")
    daemon = bench.daemon()
    add_live(daemon, "old", sim)
    daemon.ctl("device", "remove", "old")
    add_live(daemon, "new", sim)
    add(daemon, "other", quiet())
    change(daemon, "PATCH", "/devices/new", {"paused": True, "read_only": True})
    total = stored(daemon, "old") + stored(daemon, "new")

    for name, body, status in [("new", {"name": "old"}, 409), ("new", {"name": "OTHER"}, 409),
                               ("new", {"name": "other", "merge": True}, 409),
                               ("new", {"name": "no good"}, 400), ("old", {"name": "new"}, 409),
                               ("new", {"name": "fine", "baud": 1}, 400),
                               ("old", {"name": "new", "merge": True}, 403)]:
        assert refusal(daemon, "PATCH", f"/devices/{name}", body).status == status, (name, body)
    assert refusal(daemon, "DELETE", "/devices/new?purge=1").status == 403

    daemon.ctl("device", "set", "new", "read_only=")
    daemon.ctl("device", "rename", "old", "NEW", "--merge")
    assert (stored(daemon, "new"), stored(daemon, "old")) == (total, None)


def test_a_secret_goes_to_its_server_and_nowhere_else(bench):
    hook, stranger = Webhook(bench), Webhook(bench)
    daemon = bench.daemon()
    daemon.ctl("config", "set", "notify", "phone", "kind=webhook", f"url={hook.origin}/hush-path",
               "token=-", input="hush-token\n")
    daemon.ctl("config", "set", "notify", "phone", "severity=critical")
    daemon.ctl("notify", "test", "phone")
    assert hook.requests[0].headers["Authorization"] == "Bearer hush-token"

    moved = refusal(daemon, "PATCH", "/settings/notify/phone", {"url": stranger.url})
    assert "token: give this again" in moved.error["message"]
    bad = refusal(daemon, "PATCH", "/settings/heartbeat", {"url": "ftp://me:hush@127.0.0.1/"})
    cut = refusal(daemon, "PATCH", "/settings/mqtt", '{"password": "hush')
    bot = refusal(daemon, "PATCH", "/settings/notify/bot",
                  {"kind": "telegram", "url": hook.origin, "token": "hush hush", "chat_id": 1})
    assert "bad JSON" in cut.error["message"] and bot.error["details"] == {"key": "token"}
    shown = section(daemon, "notify", "phone")
    assert shown["secrets"] == ["url", "token"] and shown["server"] == hook.origin
    assert "hush" not in json.dumps([daemon.get("/settings"), daemon.get("/events"), bad.text,
                                     daemon.ctl("config").stdout, daemon.log.seen,
                                     cut.text, bot.text])

    change(daemon, "PATCH", "/settings/notify/phone", {"url": stranger.url, "token": None})
    wait_for(lambda: daemon.ctl("notify", "test", "phone", status=None).returncode == 0)
    assert "Authorization" not in stranger.requests[0].headers
    daemon.ctl("config", "remove", "notify", "phone")
    assert daemon.get("/status")["notify"] == []


def test_the_printed_configuration_takes_the_place_of_file_and_settings(bench, tmp_path):
    daemon = bench.daemon()
    shutil.copy(SOURCE / "data/models/lfp.ini", daemon.folder / "cells.ini")
    daemon.devices["given"] = quiet(model="cells.ini", capacity_ah=100)
    daemon.reload()
    daemon.ctl("config", "upload", EXAMPLES / "example-bms.dbc", EXAMPLES / "example-bms.ini")
    daemon.ctl("device", "add", "car", "dbc:slcan:/dev/ttyABSENT1", "dbc=example-bms.dbc",
               "mapping=example-bms.ini")
    add(daemon, "bench", {"driver": "text", "link": "/dev/ttyABSENT2", "separator": ";",
                          "prefix": "#BMS ", "columns": "pack_v, current_a"})
    daemon.ctl("device", "set", "given", "alarm_preset=lfp")
    daemon.ctl("config", "set", "daemon", "keep_for=2y")
    daemon.ctl("config", "set", "mqtt", f"url=mqtt://127.0.0.1:{free_port()}")
    daemon.ctl("config", "set", "heartbeat", f"url=http://127.0.0.1:{free_port()}/hush")
    assert "car" in daemon.ctl("config", "files").stdout

    printed = daemon.ctl("config").stdout
    assert "\n[mqtt]\n" in printed and "\n#[heartbeat]\n#url =\n" in printed
    file = tmp_path / "printed.conf"
    file.write_text(printed)
    assert "3 devices" in run(BMSD, "--check-config", "--config", file).stdout

    before = {each["name"]: each["limits"] for each in daemon.get("/devices")}
    daemon.stop()
    daemon.flags = ["--config", file]
    daemon.start()
    assert {each["name"]: each["limits"] for each in daemon.get("/devices")} == before
    assert section(daemon, "device", "bench")["values"]["prefix"] == "#BMS "
    assert section(daemon, "device", "bench")["source"] == "file"
    assert daemon.ctl("config").stdout == printed


def test_the_port_moves_at_once_and_a_bad_one_stops_nothing(bench):
    daemon = bench.daemon({"pack": quiet()})
    first, second = free_port(), free_port()
    assert refusal(daemon, "PATCH", "/settings/daemon", {"listen": first}).status == 403

    # Stored beforehand, so that this daemon never takes the usual port.
    add(daemon, "other", quiet())
    del daemon.keys["listen"]
    listen = json.dumps({"kind": "daemon", "name": "", "keys": {"listen": str(first)}})
    rewrite_settings(daemon, lambda text: text.replace("[{", f"[{listen},{{", 1))
    assert daemon.port == first

    with socket.create_server(("127.0.0.1", 0)) as taken:
        for address in f"127.0.0.1:{taken.getsockname()[1]}", f"localhost:{second}":
            answer = refusal(daemon, "PATCH", "/settings/daemon", {"listen": address})
            assert (answer.status, answer.error["details"]) == (400, {"key": "listen"})
    change(daemon, "PATCH", "/settings/daemon", {"listen": second}, token=daemon.token("admin"))
    daemon.port = second
    assert len(daemon.get("/devices", tcp=True)) == 2

    daemon.kill()
    with socket.create_server(("127.0.0.1", second)):
        daemon.start()
        assert "cannot listen" in event(daemon, "listen_failed")["message"]
        daemon.ctl("config", "set", "daemon", "keep_for=1y")
        assert names(daemon) == ["pack", "other"]
    daemon.reload()
    assert daemon.get("/settings")["url"] == f"http://127.0.0.1:{second}/"


def test_a_backup_comes_up_on_a_new_card(bench, tmp_path):
    sim, backup = bench.sim("dbc"), tmp_path / "backup.db"
    old = bench.daemon()
    old.ctl("config", "upload", EXAMPLES / "example-bms.dbc", EXAMPLES / "example-bms.ini")
    add_live(old, "car", sim, "dbc=example-bms.dbc", "mapping=example-bms.ini")
    token, samples = old.token("viewer"), stored(old, "car")
    old.ctl("backup", backup)
    old.stop()
    untouched = backup.read_bytes()

    new = bench.daemon()
    add(new, "meanwhile", quiet())
    assert "stop it first" in bmsctl("restore", "--db", new.db, backup, status=1).stderr
    new.kill()
    kept = json.loads(bmsctl("--json", "restore", "--db", new.db, backup).stdout)["kept"]
    assert names(bench.daemon(db=kept)) == ["meanwhile"]

    new.start()
    assert stored(new, "car") >= samples > 0
    new.wait_state("car")
    assert str(backup) in event(new, "restored")["message"]
    assert new.request("GET", "/devices", token=token).status == 200

    new.stop()
    assert f"{kept}-2" in bmsctl("restore", "--no-tokens", "--db", new.db, backup).stdout
    new.start()
    assert new.request("GET", "/devices", token=token).status == 401
    assert backup.read_bytes() == untouched


def test_a_bad_backup_replaces_nothing(bench, tmp_path):
    daemon, backup = bench.daemon({"pack": quiet()}), tmp_path / "backup.db"
    daemon.ctl("backup", backup)
    daemon.stop()
    before = {path: path.read_bytes() for path in daemon.folder.iterdir()}
    whole = backup.read_bytes()

    for content in whole[:len(whole) // 2], whole.replace(b"started", b"stArted"), b"text\n", b"":
        backup.write_bytes(content)
        bmsctl("restore", "--db", daemon.db, backup, status=1)
    assert "itself" in bmsctl("restore", "--db", daemon.db, daemon.db, status=2).stderr
    assert {path: path.read_bytes() for path in daemon.folder.iterdir()} == before


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can restore for another user")
def test_root_restores_as_the_owner_of_the_folder(bench, tmp_path):
    nobody = 65534
    bench.daemon().ctl("backup", tmp_path / "backup.db")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, nobody, nobody)
        # LeakSanitizer cannot inspect a process that has changed its user.
        bmsctl("restore", "--db", f"{folder}/bmsd.db", tmp_path / "backup.db",
               env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"})
        assert os.listdir(folder) == ["bmsd.db"]
        assert os.stat(f"{folder}/bmsd.db").st_uid == nobody
