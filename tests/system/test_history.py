"""history, export, import and backup, on a file and through the daemon; and the file under SQL."""
import contextlib
import csv
import io
import json
import os
import pty
import random
import re
import shutil
import sqlite3
import subprocess
import sys
from datetime import datetime, timezone

import pytest

from chunk_reader import read_samples, read_summaries
from harness import BUILD, PATIENCE, SOURCE, UnixConnection, bmsctl, run, shared, wait_for

START_MS = 1767225600000
SPIKE_AT = 7777


def stamp(second):
    return f"2026-01-01T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}.000Z"


@pytest.fixture(scope="module")
def samples():
    """Three hours with a gap, a spike, unknowns, and a cell that is added on the way."""
    noise = random.Random(1)
    made = [{"device": "old", "time": stamp(second),
             "cells_v": [noise.randint(36990, 37010) / 1e4 for _ in range(2 + (second > 9000))],
             "temps_c": [None if second % 50 == 0 else -1.5], "balancing": [2] * (second % 2),
             "current_a": noise.randint(-2000, 2000) / 1e3, "flags": []}
            for second in range(10800)]
    made[SPIKE_AT]["cells_v"][0] = 4.5
    made[SPIKE_AT]["flags"] = ["cell_over_voltage", "open_wire"]
    return made[:3600] + made[5400:]


@pytest.fixture(scope="module")
def source(samples, tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "source.jsonl"
    path.write_text("".join(json.dumps(sample) + "\n" for sample in samples))
    return path


@pytest.fixture(scope="module")
def db(source):
    bmsctl("import", "--db", source.with_suffix(".db"), source)
    return source.with_suffix(".db")


@pytest.fixture(scope="module")
def daemon(module_bench, source):
    board = module_bench.sim("jbd")
    daemon = module_bench.daemon({"pack": board.device(poll_interval="50ms")})
    daemon.ctl("import", source)
    return daemon


@pytest.fixture(params=["file", "daemon"])
def ctl(request):
    if request.param == "file":
        place = ("--db", request.getfixturevalue("db"))
    else:
        place = ("--socket", request.getfixturevalue("daemon").socket)
    return lambda name, *words, **options: bmsctl(name, *place, "-d", "old", *words, **options)


def lines_of(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def test_both_formats_round_trip_and_a_second_import_changes_nothing(ctl, samples, tmp_path):
    assert lines_of(ctl("export", "--format", "jsonl")) == samples
    ctl("export", "--output", tmp_path / "all.csv")
    bmsctl("import", "--db", tmp_path / "new.db", "-d", "old", tmp_path / "all.csv")
    assert lines_of(bmsctl("--db", tmp_path / "new.db", "export", "--json")) == samples
    again = json.loads(ctl("import", "--json", tmp_path / "all.csv").stdout)
    assert (again["added"], again["duplicates"]) == (0, len(samples))


def test_export_takes_a_range_and_channels(ctl, samples):
    flags = ("--from", stamp(1), "--to", stamp(3), "--channels", "cell2_v,temps_c,pack_v")
    cells = samples[2]["cells_v"]
    assert lines_of(ctl("export", "--json", *flags))[1:] == [
        {"device": "old", "time": stamp(2), "cell2_v": cells[1], "temps_c": [-1.5],
         "pack_v": round(sum(cells), 4)}]
    assert list(rows_of(ctl("export", *flags))[0]) == ["time", "cell2_v", "temp1_c", "pack_v"]


def test_history_keeps_the_spike_and_shows_the_gap(ctl):
    history = json.loads(ctl("history", "--json", "--points", 6, "--channels", "cells_v").stdout)
    assert history["time_ms"] == [START_MS + n * 1800000 for n in range(6)]
    assert history["channels"]["cell1_v"]["max"] == [3.701, 3.701, None, 3.701, 4.5, 3.701]
    assert history["channels"]["cell3_v"]["min"] == [None] * 5 + [3.699]
    assert "3.699/3.7004/4.5" in ctl("history", "--points", 6).stdout


def test_history_shows_few_samples_singly(ctl, samples):
    rows = rows_of(ctl("history", "--to", stamp(100), "--format", "csv"))
    assert [float(row["cell2_v"]) for row in rows] == [s["cells_v"][1] for s in samples[:100]]


@pytest.mark.parametrize("words, status, message", [
    (("history", "--channels", "curent_a"), 2, "current_a"),
    (("history", "--points", "0"), 2, "points"),
    (("export", "--from", "2026-02-01", "--to", "2026-01-01"), 2, "before it starts"),
    (("export", "--from", "soon"), 2, "not a time"),
    (("export", "-d", "olt"), 1, '"old"'),
    (("import", "missing.csv"), 1, "cannot open missing.csv"),
])
def test_mistakes_are_named(ctl, words, status, message):
    assert message in ctl(*words, status=status).stderr


def test_a_bad_row_keeps_what_came_before(tmp_path):
    text = "time,pack_v\n2026-01-03,13\n2026-01-01,12\n2026-01-02,twelve\n"
    done = bmsctl("import", "--db", tmp_path / "a.db", "-", input=text, status=1)
    assert ":4: pack_v" in done.stderr and "adding 2 samples" in done.stderr
    bmsctl("import", "--db", tmp_path / "a.db", "-", input=text.replace("twelve", "14"))
    rows = rows_of(bmsctl("export", "--db", tmp_path / "a.db"))
    assert [row["pack_v"] for row in rows] == ["12", "14", "13"]


def test_a_mended_file_without_dates_goes_on_from_the_same_start(tmp_path):
    log, db = tmp_path / "log.csv", tmp_path / "a.db"
    log.write_text("time_s,pack_v\n0,12\n1,13\n2,bad\n")
    os.utime(log, (START_MS / 1000,) * 2)
    advice = re.search(r"--start \S+", bmsctl("import", "--db", db, log, status=1).stderr)
    log.write_text(log.read_text().replace("bad", "14"))
    bmsctl("import", "--db", db, *advice[0].split(), log)
    assert [row["time"] for row in rows_of(bmsctl("export", "--db", db))] == [
        stamp(0), stamp(1), stamp(2)]


@pytest.mark.parametrize("stored, new", [
    ({"pack_v": 12, "balancing": [1, 2]}, {"pack_v": 12, "balancing": [2]}),
    ({"cells_v": [3.7, 3.8]}, {"cells_v": [3.7, None]}),
])
def test_a_sample_that_differs_is_kept(tmp_path, stored, new):
    stored, new = ({"device": "pack", "time": stamp(0), **values} for values in (stored, new))
    for samples in ([stored], [new, stored]):
        bmsctl("import", "--db", tmp_path / "a.db", "-", input="\n".join(map(json.dumps, samples)))
    assert lines_of(bmsctl("export", "--db", tmp_path / "a.db", "--json")) == [stored, new]


def test_an_empty_set_differs_but_a_missing_one_does_not(tmp_path):
    def added(**values):
        line = json.dumps({"time": stamp(0), "pack_v": 12, **values})
        done = bmsctl("import", "--db", tmp_path / "a.db", "--json", "-", input=line)
        return json.loads(done.stdout)["added"]

    assert [added(flags=["open_wire"]), added(), added(flags=[])] == [1, 0, 1]


def test_too_many_samples_of_one_time_are_refused_whole(tmp_path):
    text = "date,pack_v\n" + "2026-01-01,12\n" * 4095 + "2026-01-02,12\n" * 4096
    done = bmsctl("import", "--db", tmp_path / "a.db", "-", status=None,
                  input=text + "2026-01-03,12\n" * 4097)
    assert done.returncode and "more than 4096 samples" in done.stderr
    assert len(rows_of(bmsctl("export", "--db", tmp_path / "a.db"))) == 4095 + 4096


def test_a_wide_pack_is_shown_singly_and_keeps_its_readings_in_sql(tmp_path):
    db = tmp_path / "a.db"
    wide = {"time": stamp(0), "cells_v": [3.7] * 512, "temps_c": [20] * 512, "current_a": 1}
    narrow = [{"time": stamp(second), "current_a": 2} for second in range(1, 1100)]
    bmsctl("import", "--db", db, "-", input="\n".join(map(json.dumps, [wide, *narrow])))
    assert len(rows_of(bmsctl("history", "--db", db, "--channels", "current_a",
                              "--format", "csv"))) == 1100
    assert run("sqlite3", db, ".limit column 100", f".load {BUILD}/bmsd.so",
               "SELECT current_a, cell1_v FROM samples LIMIT 1").stdout.endswith("1.0|3.7\n")


def test_another_scale_is_refused(db, tmp_path):
    copy = shutil.copy(db, tmp_path)
    run("sqlite3", copy, "UPDATE channels SET scale = 10 WHERE name = 'cell1_v'")
    assert "cell1_v is stored with scale 10" in bmsctl("export", "--db", copy, status=1).stderr


def test_a_real_log_comes_back_as_it_was(tmp_path):
    log = shared("data/cells/pack/leaf_6s_discharge_1c.csv")
    assert "ref_soc_pct" in bmsctl("import", "--db", tmp_path / "a.db", log).stderr
    assert "Added 0" in bmsctl("import", "--db", tmp_path / "a.db", log).stdout
    stored = rows_of(bmsctl("export", "--db", tmp_path / "a.db"))
    given = list(csv.DictReader(log.read_text().splitlines()))
    for name in ("cell1_v", "cell6_v", "temp3_c", "current_a"):
        assert [float(row[name]) for row in stored] == [float(row[name]) for row in given]


def test_traffic_goes_through_a_driver(tmp_path):
    log = tmp_path / "bus.log"
    frames = ("351#1402740E740ECC01", "355#1A006400", "356#021300004A01")
    log.write_text("".join(f"({1767225600 + n}.000000) can0 {frame}\n"
                           for n in range(3) for frame in frames))
    decoded = lines_of(bmsctl("decode", "--driver", "pylontech-can", "-d", "pack", log))
    bmsctl("import", "--db", tmp_path / "a.db", "--driver", "pylontech-can", log)
    assert decoded and lines_of(bmsctl("export", "--db", tmp_path / "a.db", "--json")) == decoded


def test_a_raw_capture_is_given_times(tmp_path):
    blocks = [b"\r\nV\t%d\r\nI\t-1500\r\nChecksum\t" % (12800 + n) for n in range(4)]
    capture = tmp_path / "shunt.bin"
    capture.write_bytes(b"".join(block + bytes([-sum(block) % 256]) for block in blocks))
    bmsctl("import", "--db", tmp_path / "a.db", "--driver", "vedirect", "--start", stamp(0),
           "--interval", "2s", capture)
    rows = rows_of(bmsctl("export", "--db", tmp_path / "a.db"))
    assert [row["time"] for row in rows[:2]] == [stamp(0), stamp(2)]
    assert rows[-1]["pack_v"] == "12.803"


def test_a_terminal_gets_a_progress_bar(ctl, source):
    for words in (("export",), ("import", source)):
        ours, theirs = pty.openpty()
        command = ctl(*words).args
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
        assert re.search(rb"\[[#-]+\] +\d+%", os.read(ours, 4096))
        os.close(ours)
        os.close(theirs)


def test_backup_is_whole_and_replaces_nothing_unasked(ctl, samples, tmp_path):
    copy = tmp_path / "copy.db"
    ctl("backup", copy)
    assert "--force" in ctl("backup", copy, status=1).stderr
    assert "is a database" in ctl("export", "--output", copy, status=2).stderr
    ctl("backup", "--force", copy)
    assert os.listdir(tmp_path) == ["copy.db"] and copy.stat().st_mode & 0o137 == 0
    assert run("sqlite3", copy, "PRAGMA integrity_check", "PRAGMA journal_mode").stdout.split() == [
        "ok", "delete"]
    assert lines_of(bmsctl("export", "--db", copy, "-d", "old", "--json")) == samples


def test_live_samples_are_there_at_once_and_survive_stops(daemon):
    live = daemon.wait_sample("pack")
    assert live in lines_of(daemon.ctl("export", "--json"))
    assert max(filter(None, daemon.get("/devices/PACK/history")["channels"]["cell1_v"]["max"])) > 2
    assert "in use" in daemon.ctl("backup", "--force", daemon.db, status=1).stderr
    daemon.kill()
    daemon.start()
    last = daemon.wait_sample("pack")
    daemon.stop()
    stored = lines_of(bmsctl("export", "--db", daemon.db, "-d", "pack", "--json"))
    daemon.start()
    assert live in stored and last in stored


def test_history_has_the_latest_samples_without_committing_them(bench):
    daemon = bench.daemon({"pack": bench.sim("jbd").device(poll_interval="50ms")},
                          commit_interval="10m")
    daemon.wait_sample("pack")
    committed = len(rows_of(daemon.ctl("export")))
    singly = "/devices/pack/history?from=first&to=last&samples=9999"
    wait_for(lambda: len(daemon.get(singly)["time_ms"]) > committed + 1, "waiting samples")
    times = daemon.get(singly)["time_ms"]
    assert times == sorted(set(times))
    since = datetime.fromtimestamp(times[-1] / 1000, timezone.utc).isoformat()[:-6]
    latest = daemon.get(f"/devices/pack/history?points=1&from={since}")
    assert latest["channels"]["pack_v"]["min"][0] > 0
    daemon.get("/events")
    assert daemon.sql("SELECT 1 FROM recent WHERE last_ms >= ?", times[committed]) == []


def test_the_api_takes_text_and_refuses_bad_columns(daemon):
    text = "time;pack_v;note\n31.01.2026 12:00;12,5;x\n"
    assert daemon.request("POST", "/devices/posted/samples", text).json == {
        "added": 1, "duplicates": 0, "conflicts": 0, "in_pruned_time": 0, "ignored": "note",
        "import": daemon.get("/devices/posted/imports")[0]["id"]}
    assert daemon.request("GET", "/devices/posted/export").text.endswith("00.000Z,12.5\n")
    for body in (b"", b"\x02\x00", b"\x01\x00\x03odd\x00", b"\x01\x00\x06pack_v"):
        assert daemon.request("POST", "/devices/posted/samples", body, headers={
            "Content-Type": "application/x-bmsd-columns"}).status == 400


def test_an_import_reads_nothing_of_a_client_that_has_left(bench):
    """The import waits for the locked database, and goes on after its connection has been freed."""
    daemon = bench.daemon({"pack": bench.sim("autobms", "--interval", "20ms").device()})
    daemon.wait_sample("pack")
    tasks = f"/proc/{daemon.process.pid}/task"
    threads = set(os.listdir(tasks))

    with contextlib.closing(sqlite3.connect(daemon.db, timeout=PATIENCE)) as other:
        other.execute("BEGIN IMMEDIATE")
        daemon.wait_sample("pack")
        with contextlib.closing(UnixConnection(daemon.socket)) as client:
            client.request("POST", "/api/v1/devices/left/samples", "time,pack_v\n2026-01-01,12\n",
                           {"Content-Type": "text/csv"})
            workers = wait_for(lambda: set(os.listdir(tasks)) - threads, "the import's thread")
        daemon.wait_sample("pack")

    wait_for(lambda: workers.isdisjoint(os.listdir(tasks)), "the end of the import")
    daemon.stop()


def test_a_read_only_daemon_takes_no_import(bench):
    daemon = bench.daemon(read_only="yes")
    answer = daemon.request("POST", "/devices/old/samples", "time,pack_v\n2026-01-01,12\n")
    assert answer.status == 403 and daemon.sql("SELECT * FROM devices") == []


def test_old_samples_go_and_their_summaries_stay(bench, tmp_path):
    text = "time,pack_v\n2020-01-01T00:01Z,12\n2020-01-01T00:02Z,14\n"
    bmsctl("import", "--db", tmp_path / "a.db", "-", input=text)
    daemon = bench.daemon(db=tmp_path / "a.db", keep_for="30d")
    wait_for(lambda: daemon.sql("SELECT 1 FROM events WHERE name = 'retention'"), "retention")
    assert rows_of(daemon.ctl("export", "-d", "pack")) == []
    assert daemon.ctl_json("history", "-d", "pack")["channels"] == {
        "pack_v": {"min": [12], "mean": [13], "max": [14]}}
    assert "count twice" in daemon.ctl("import", "-d", "pack", "-", input=text).stderr


def test_history_and_events_warn_of_damage_and_give_the_rest(bench, tmp_path):
    db = tmp_path / "a.db"
    for row in "2026-01-01T00:01Z,12", "2026-01-01T00:02Z,14":
        bmsctl("import", "--db", db, "-", input="time,pack_v\n" + row)
    bench.daemon(db=db).stop()
    run("sqlite3", db, "UPDATE chunks SET data = substr(data, 2) WHERE number = 0")
    first, message = run("sqlite3", db, "SELECT id, message FROM events LIMIT 1").stdout.split("|")
    db.write_bytes(db.read_bytes().replace(message[:8].encode(), b"Nonsense"))

    daemon = bench.daemon(db=db)
    answer = daemon.get("/devices/pack/history?from=first&to=last&samples=9")
    assert answer["channels"]["pack_v"]["mean"] == [14]
    assert [(damage["kind"], damage["first"]) for damage in answer["damage"]] == [
        ("samples", "2026-01-01T00:01:00.000Z")]
    for form in "csv", "json":
        done = daemon.ctl("history", "-d", "pack", "--from=first", "--format", form, status=1)
        assert "14" in done.stdout and "the samples from 2026-01-01T00:01:00" in done.stderr

    events = {event["id"]: event["name"] for event in daemon.get("/events")}
    assert events[int(first)] == "event_damaged" and set(events.values()) != {"event_damaged"}
    assert "the database is damaged" in daemon.ctl("events", "--kind", "alarm").stdout


def manual_code(language):
    text = (SOURCE / "docs" / "storage.md").read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_sql_sees_summaries_and_samples(db, samples):
    def ask(*statements):
        return json.loads(run("sqlite3", "-json", db, *statements).stdout or "[]")

    load = f".load {BUILD}/bmsd.so"
    assert ask("SELECT time, count, max FROM summaries WHERE channel = 'cell1_v' AND max > 4"
               " AND period_s = 900") == [
        {"time": "2026-01-01T02:00:00Z", "count": 900, "max": 4.5}]
    assert ask(load, "SELECT count(*) AS n FROM samples") == [{"n": len(samples)}]
    assert ask(load, "SELECT time, flags, cell3_v FROM samples WHERE device = 'old' AND cell1_v > 4"
               f" AND time >= '2026-01-01T02' AND time_ms <= {START_MS + SPIKE_AT * 1000}") == [
        {"time": stamp(SPIKE_AT), "flags": '["cell_over_voltage","open_wire"]', "cell3_v": None}]
    for example in manual_code("sql"):
        ask(load, example)


def test_the_manual_is_enough_to_write_a_reader(db, tmp_path):
    stored = shutil.copy(SOURCE / "tests" / "data" / "history-v1.db", tmp_path)
    for path, device in ((stored, "pack"), (db, "old")):
        exported = rows_of(bmsctl("export", "--db", path))
        for row, read in zip(exported, read_samples(path, device), strict=True):
            numbers = {name: float(text) for name, text in row.items()
                       if text and name.endswith(("_v", "_c", "_a", "_w", "_mv"))}
            assert numbers == {name: read[name] for name in numbers}
            assert row["flags"].split() == [name[6:] for name in read if name.startswith("flags:")]
            assert datetime.fromisoformat(row["time"]).timestamp() == read["time_ms"] / 1000


def test_the_manual_is_enough_to_read_summaries_as_the_view_does(tmp_path):
    """The second device's channel comes after many that it lacks, and is not always known."""
    path = tmp_path / "a.db"
    rows = [{"device": "wide", "time": stamp(0), "cells_v": [3.3] * 50, "current_a": -2},
            {"device": "wide", "time": stamp(1), "cells_v": [3.4, None], "current_a": 0.5},
            {"device": "zinc", "time": stamp(0), "soc_pct": 10}]
    bmsctl("import", "--db", path, "-", input="".join(json.dumps(row) + "\n" for row in rows))
    with contextlib.closing(sqlite3.connect(path)) as db:
        shown = db.execute("SELECT devices.id, period_s, time_ms / 1000, channels.id, count,"
                           " round(min * scale), round(mean * count * scale), round(max * scale)"
                           " FROM summaries JOIN devices ON devices.name = device"
                           " JOIN channels ON channels.name = channel").fetchall()
    assert sorted(read_summaries(path)) == sorted(shown) and len(shown) > 3 * 52


def test_an_older_file_is_read_as_it_is(tmp_path):
    original = SOURCE / "tests" / "data" / "history-v1-pruned.db"
    path = shutil.copy(original, tmp_path)
    history = json.loads(bmsctl("history", "--db", path, "-d", "old", "--from=first", "--to=last",
                                "--points=1", "--json").stdout)
    assert history["channels"]["current_a"]["max"] == [20] and history["damage"] == []
    assert len(rows_of(bmsctl("export", "--db", path, "-d", "old"))) == 288
    assert run("sqlite3", f"file:{path}?immutable=1", f".load {BUILD}/bmsd.so",
               "SELECT count(*) FROM samples").stdout == "404\n"
    assert run("cmp", original, path).returncode == 0


def test_the_pandas_recipes_run(daemon, tmp_path):
    daemon.ctl("backup", tmp_path / "bmsd.db")
    daemon.ctl("export", "--output", tmp_path / "pack.csv")
    recipes = "\n".join(manual_code("python")).replace("/usr/lib/bmsd/bmsd", f"{BUILD}/bmsd.so")
    run(sys.executable, "-c", recipes + "\nassert len(table) and len(cells)", cwd=tmp_path)
