"""Archived devices, undoing an import and deleting a range, through the daemon and with --db."""
import json
import os
import pty

import jsonschema
import pytest

from harness import BMSCTL, SOURCE, bmsctl, run, wait_for
from lives import silent_board, write_life


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    return write_life(tmp_path_factory.mktemp("life") / "van.csv", cells=4, days=4, deep_day=0)


def part_of(life, path, test):
    header, *rows = life.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(filter(test, rows)))
    return path


def answers(ctl):
    """All that is worked out from the samples."""
    return [ctl("--json", "-d", "van", *command).stdout.strip() for command in (
        ["export"], ["history", "--points", "12"], ["energy", "--by", "day", "--tz", "UTC"],
        ["report"], ["health"])]


def offline(db):
    return lambda *arguments, **options: bmsctl(*arguments, "--db", db, **options)


def validate(daemon, answer, schema):
    jsonschema.validate(answer, {"$ref": f"#/components/schemas/{schema}",
                                 **daemon.get("/openapi.json")})


def test_an_imported_log_is_an_archived_device(bench, life):
    daemon = bench.daemon()
    daemon.ctl("import", "-d", "van", life)

    assert daemon.get("/devices") == []
    [van] = daemon.get("/devices?archived=1")
    assert van == daemon.get("/devices/van")
    validate(daemon, van, "Device")
    assert (van["state"], van["history"]["from"]) == ("archived", "2026-01-01T00:01:00.000Z")
    for rest in ("history", "export", "report", "health", "energy", "analysis", "imports"):
        assert daemon.request("GET", f"/devices/van/{rest}").status == 200
    assert daemon.request("GET", "/devices/vat").status == 404

    assert ("van: archived, with history from 2026-01-01 to 2026-01-04"
            in daemon.ctl("status").stdout)
    assert "archived" in daemon.ctl("status", "-d", "van").stdout
    assert len(daemon.ctl_json("energy", "--by", "day", "--tz", "UTC")) == 4
    assert "archived" in daemon.ctl("get", "pack_v", status=None).stderr

    daemon.devices["pack"] = bench.sim("jbd").device(alarm_preset="lfp", poll_interval="50ms")
    daemon.reload()
    daemon.wait_state("pack")
    running, archived = daemon.get("/devices?archived=1")
    assert archived == van and running.keys() <= van.keys()
    assert "van" not in daemon.ctl("status", "--check").stdout


@pytest.mark.parametrize("way", ["daemon", "file"])
def test_undoing_and_deleting_leave_no_trace_in_any_answer(bench, life, tmp_path, way):
    early = part_of(life, tmp_path / "early.csv", lambda row: row < "2026-01-03T07")
    daemon = bench.daemon()
    ctl = daemon.ctl
    if way == "file":
        daemon.stop()
        ctl = offline(daemon.db)

    ctl("import", "-d", "van", early)
    before = answers(ctl)
    added = json.loads(ctl("--json", "import", "-d", "van", life).stdout)
    if way == "daemon":
        wait_for(lambda: daemon.sql("SELECT count(*) FROM day_reports") == [(1,)], "the days")
    newest, oldest = json.loads(ctl("--json", "imports").stdout)
    assert (newest["id"], newest["samples"]) == (added["import"], added["added"])
    assert (newest["source"], oldest["source"]) == ("van.csv", "early.csv")

    assert "--yes" in ctl("imports", "undo", newest["id"], status=2).stderr
    assert "would delete" in ctl("imports", "undo", newest["id"], "--dry-run").stdout
    assert answers(ctl) != before
    ctl("imports", "undo", newest["id"], "--yes")
    assert answers(ctl) == before
    assert "no import" in ctl("imports", "undo", newest["id"], "--yes", status=None).stderr

    ctl("delete", "--from", "2026-01-01T21:07Z", "--to", "2026-01-02T09:31Z", "--yes")
    rest = part_of(early, tmp_path / "rest.csv",
                   lambda row: not "2026-01-01T21:07" <= row < "2026-01-02T09:31")
    offline(tmp_path / "expected.db")("import", "-d", "van", rest)
    assert answers(ctl) == answers(offline(tmp_path / "expected.db"))

    if way == "file":
        daemon.start()
    events = daemon.get("/events?device=van")
    assert [event["name"] for event in events] == ["samples_deleted", "import_undone"]
    assert {event["source"] for event in events} == {newest["by"]}
    bmsctl("verify", "--db", daemon.db)


def test_a_released_database_is_changed_only_by_a_real_deletion(tmp_path):
    released = (SOURCE / "tests/data/history-v1-pruned.db").read_bytes()
    (tmp_path / "old.db").write_bytes(released)
    ctl = offline(tmp_path / "old.db")
    everything = ("--json", "delete", "-d", "pack", "--from", "first", "--to", "last")

    assert json.loads(ctl("--json", "imports").stdout) == []
    foretold = json.loads(ctl(*everything, "--dry-run").stdout)
    assert foretold["samples"] > 0 and (tmp_path / "old.db").read_bytes() == released
    assert json.loads(ctl(*everything, "--yes").stdout) == {**foretold, "dry_run": False}
    assert "unknown device" in ctl("history", "-d", "pack", status=None).stderr
    ctl("verify")


def test_it_asks_on_a_terminal(life, tmp_path):
    ctl = offline(tmp_path / "lab.db")
    ctl("import", life)
    for typed, status, left in ((b"\n", 1, 1), (b"y\n", 0, 0)):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, typed)
        asked = run(BMSCTL, "imports", "undo", 1, "--db", tmp_path / "lab.db", stdin=terminal,
                    status=status)
        os.close(keyboard)
        os.close(terminal)
        assert "Delete pack's 5759 samples from 2026-01-01T00:01" in asked.stderr
        assert len(json.loads(ctl("--json", "imports").stdout)) == left


def test_only_an_administrator_deletes_and_only_what_was_named(bench, life):
    daemon = bench.daemon({"van": silent_board(), "kept": {**silent_board(), "read_only": "yes"}})
    header, *rows = life.read_text().splitlines(keepends=True)
    first = daemon.request("POST", "/devices/van/samples?source=<b>.csv", header + rows[0]).json
    daemon.request("POST", f"/devices/van/samples?import={first['import']}", header + rows[1])
    [listed] = daemon.get("/devices/van/imports")
    validate(daemon, listed, "Import")
    assert (listed["source"], listed["samples"]) == ("<b>.csv", 2)

    operator = daemon.token("operator")
    for method, path, token, status in (
            ("DELETE", "van/imports/1", operator, 403),
            ("DELETE", "van/samples?from=first&to=last", operator, 403),
            ("DELETE", "kept/samples?from=first&to=last", None, 403),
            ("DELETE", "van/samples?from=first", None, 400),
            ("DELETE", "van/samples?from=2027-01-01&to=2026-01-01", None, 400),
            ("DELETE", "van/imports/0", None, 400),
            ("DELETE", "van/imports/2", None, 404),
            ("DELETE", "vat/samples?from=first&to=last", None, 404),
            ("POST", "van/samples?import=2", None, 404)):
        body = header + rows[2] if method == "POST" else None
        assert daemon.request(method, f"/devices/{path}", body, token=token).status == status, path
    assert "a daemon is using" in bmsctl("imports", "undo", 1, "--db", daemon.db, "--yes",
                                         status=None).stderr

    answer = daemon.request("DELETE", "/devices/van/imports/1").json
    validate(daemon, answer, "Erased")
    assert answer["samples"] == 2


def test_a_finding_goes_with_its_samples(bench, tmp_path):
    daemon = bench.daemon({"house": silent_board()})
    daemon.ctl("import", write_life(tmp_path / "faded.csv", cells=4, fault="capacity",
                                    fault_day=1, fault_size=20))
    daemon.wait_device("house", lambda house: house["health"] and house["health"]["findings"])
    daemon.ctl("imports", "undo", 1, "--yes")
    daemon.wait_device("house", lambda house: house["health"] is None)
