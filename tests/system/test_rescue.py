"""A database that is cut, has a hole or has a wrong clock: the commands and the daemon."""
import datetime
import glob
import json
import os
import random
import shutil
import signal
import socket
import sqlite3

import pytest

from harness import BMSCTL, SOURCE, bmsctl, run, wait_for
from servers import Receiver, wait_metric

SECONDS = 20000
PAGE = 1024


def stamp(second):
    time = datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=second)
    return time.isoformat(timespec="milliseconds") + "Z"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    noise = random.Random(1)
    path = tmp_path_factory.mktemp("rescue") / "sound.db"
    bmsctl("import", "--db", path, "-", input="time,cell1_v,current_a\n" + "".join(
        f"{stamp(second)},{noise.randint(36000, 37000) / 1e4},{noise.randint(-999, 999) / 100}\n"
        for second in range(SECONDS)))
    return path


@pytest.fixture
def db(sound, tmp_path):
    return shutil.copy(sound, tmp_path / "bmsd.db")


def cut(path):
    os.truncate(path, path.stat().st_size - PAGE)


def zero(path, page):
    with open(path, "r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(bytes(PAGE))


def hole(path):
    zero(path, path.stat().st_size // PAGE * 2 // 3)


def behead(path):
    zero(path, 1)


def spoil_second_chunk(path):
    """SQLite itself sees nothing wrong with this."""
    connection = sqlite3.connect(path)
    with connection:
        connection.execute("UPDATE chunks SET data = substr(data, 2) WHERE number = 4096")
    connection.close()


def rows(done):
    return done.stdout.splitlines()[1:]


def test_a_sound_file_verifies_and_so_does_a_released_one(db, tmp_path):
    assert f"{SECONDS} samples" in bmsctl("verify", "--db", db).stdout
    old = shutil.copy(SOURCE / "tests" / "data" / "history-v1.db", tmp_path / "old.db")
    before = json.loads(bmsctl("verify", "--db", old, "--json").stdout)
    assert before["sound"] and before["samples"] > 0 and before["events"] > 0
    after = json.loads(bmsctl("repair", "--db", old, "--output", tmp_path / "new.db",
                              "--json").stdout)
    assert [after[key] for key in ("samples", "summaries", "events", "lost")] == [
        before[key] for key in ("samples", "summaries", "events", "lost")]


@pytest.mark.parametrize("harm", [cut, hole, behead, spoil_second_chunk])
def test_all_that_is_intact_is_saved_and_the_rest_is_named(sound, db, tmp_path, harm):
    harm(db)
    damaged = db.read_bytes()
    verdict = json.loads(bmsctl("verify", "--db", db, "--json", status=1).stdout)
    lost = [loss for loss in verdict["lost"] if loss["kind"] == "samples"]
    expected = [row for row in rows(bmsctl("export", "--db", sound))
                if not any(loss["first"] <= row[:24] <= loss["last"] for loss in lost)]
    assert not verdict["sound"] and verdict["samples"] == len(expected) >= SECONDS - 4096

    export = bmsctl("export", "--db", db, status=1 if lost else 0)
    repair = bmsctl("repair", "--db", db, "--output", tmp_path / "new.db")
    assert rows(export) == rows(bmsctl("export", "--db", tmp_path / "new.db")) == expected
    assert all(loss["first"] in export.stderr and loss["last"] in repair.stdout for loss in lost)
    bmsctl("verify", "--db", tmp_path / "new.db")

    assert "no backup" in bmsctl("backup", "--db", db, tmp_path / "copy.db", status=1).stderr
    assert sorted(os.listdir(tmp_path)) == ["bmsd.db", "new.db"] and db.read_bytes() == damaged


def test_an_export_that_lacks_samples_is_kept_and_one_beside_them_is_whole(db, tmp_path):
    spoil_second_chunk(db)
    bmsctl("export", "--db", db, "--output", tmp_path / "all.csv", status=1)
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 1 + SECONDS - 4096
    assert len(rows(bmsctl("export", "--db", db, "--from", stamp(9000)))) == SECONDS - 9000


def test_nothing_is_written_over(db, tmp_path):
    behead(db)
    bmsctl("export", "--db", db, "--output", db, status=2)
    assert "exists" in bmsctl("repair", "--db", db, "--output", db, status=1).stderr
    (tmp_path / "notes.txt").write_text("not a database\n" * 200)
    assert "not a database" in bmsctl("repair", "--db", tmp_path / "notes.txt", "--output",
                                      tmp_path / "new.db", status=1).stderr
    assert not (tmp_path / "new.db").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
@pytest.mark.no_tsan("it can hold a signal back for as long as the program waits")
def test_an_interrupted_backup_leaves_no_partial_file(bench, db, tmp_path, number):
    folder = tmp_path / "stick"
    folder.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        backup = bench.process(
            "env", "--default-signal", BMSCTL, "--url",
            f"http://127.0.0.1:{silent.getsockname()[1]}", "backup", folder / "copy.db")
        wait_for(lambda: os.listdir(folder))
        backup.process.send_signal(number)
        assert backup.finish() == -number
    assert number == signal.SIGKILL or os.listdir(folder) == []
    bmsctl("backup", "--db", db, folder / "copy.db")
    assert os.listdir(folder) == ["copy.db"]


def test_the_daemon_exports_past_a_damaged_chunk_and_keeps_its_file(bench, db, tmp_path):
    spoil_second_chunk(db)
    daemon = bench.daemon(db=db)
    export = daemon.ctl("export", "-d", "pack", status=1)
    assert len(rows(export)) == SECONDS - 4096 and stamp(4096) in export.stderr
    assert "is damaged" in daemon.ctl("backup", tmp_path / "copy.db", status=1).stderr
    daemon.wait_event(lambda event: event["name"] == "store_unreadable")
    assert daemon.get("/status")["store"]["set_aside"] is None


def assert_says_so(daemon):
    aside = f"{daemon.db}.damaged"
    wait_metric(daemon, "bmsd_store_set_aside", lambda value: value == 1)
    assert aside in daemon.ctl("status").stdout
    event = daemon.wait_event(lambda event: event["name"] == "store_damaged")
    assert event["severity"] == "critical" and aside in event["message"]


def test_the_daemon_sets_a_damaged_file_aside_and_keeps_its_tokens(bench, db):
    daemon = bench.daemon(db=db, commit_interval="100ms")
    kept, revoked = daemon.token("admin"), daemon.token("admin", "stolen")
    daemon.ctl("token", "revoke", "stolen")
    daemon.stop()
    behead(db)
    damaged = db.read_bytes()

    daemon.devices["house"] = bench.sim("jbd").device(poll_interval="50ms")
    daemon.start()
    daemon.log.wait("The database was damaged")
    sample = daemon.wait_sample("house")
    daemon.stop()
    daemon.start()
    assert_says_so(daemon)
    assert sample["time"] in daemon.ctl("export").stdout
    assert [daemon.request("GET", "/tokens", token=token).status
            for token in (kept, revoked)] == [200, 401]

    aside = db.with_suffix(".db.damaged")
    daemon.ctl("import", "-d", "pack", "-", input=bmsctl("export", "--db", aside).stdout)
    assert len(rows(daemon.ctl("export", "-d", "pack"))) == SECONDS
    assert aside.read_bytes() == damaged
    aside.unlink()
    wait_metric(daemon, "bmsd_store_set_aside", lambda value: value == 0)


@pytest.mark.parametrize("table", ["chunks", "state"])
def test_damage_that_turns_up_while_it_runs(bench, db, table):
    receiver = Receiver(bench)
    daemon = bench.daemon({"house": bench.sim("jbd").device(poll_interval="50ms")}, db=db,
                          commit_interval="100ms", sections={
                              "push": {"url": receiver.url, "start": "now", "interval": "50ms"}})
    token = daemon.token("admin")
    wait_for(lambda: daemon.sql("SELECT 1 FROM state WHERE key = 'tokens'"))
    daemon.stop()
    daemon.start()
    [(page,)] = daemon.sql("SELECT rootpage FROM sqlite_master WHERE name = ?", table)
    wait_for(lambda: run("sqlite3", db, "PRAGMA wal_checkpoint(TRUNCATE)",
                         status=None).stdout.startswith("0|"))
    zero(db, page)
    daemon.ctl("backup", db.with_name("copy.db"), status=None)  # unless a commit has met it first

    assert_says_so(daemon)
    sample = daemon.wait_sample("house")
    assert sample["time"] in daemon.ctl("export").stdout
    time_ms = round(datetime.datetime.fromisoformat(sample["time"]).timestamp() * 1000)
    wait_for(lambda: time_ms in receiver.times())
    daemon.stop()
    daemon.start()
    assert daemon.request("GET", "/tokens", token=token).status == 200


def test_damaged_tokens_do_not_stop_the_daemon(bench):
    daemon = bench.daemon()
    token = daemon.token("viewer")
    daemon.stop()
    run("sqlite3", daemon.db, "UPDATE state SET value = substr(value, 2) WHERE key = 'tokens'")
    daemon.start()
    daemon.wait_event(lambda event: event["name"] == "tokens_damaged")
    assert daemon.request("GET", "/status", token=token).status == 401


@pytest.mark.no_tsan("libfaketime hides pthread_cond_timedwait from it")
def test_a_clock_that_jumps_ahead_deletes_nothing_at_a_restart(bench):
    [library] = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    daemon = bench.daemon(keep_for="30d", env={
        "LD_PRELOAD": library, "FAKETIME": "-60d", "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "ASAN_OPTIONS": "verify_asan_link_order=0"})
    daemon.ctl("import", "-d", "pack", "--start", "-61d", "-", input="time_s,pack_v\n0,52\n1,53\n")
    daemon.stop()
    daemon.env = None
    daemon.start()
    daemon.stop()
    assert len(rows(bmsctl("export", "--db", daemon.db))) == 2
