"""A long event log, and a server that is busy with others."""
import json
import sqlite3

import pytest

from harness import BMSCTL, run

EVENTS = 10500


@pytest.fixture(scope="module")
def daemon(module_bench):
    daemon = module_bench.daemon()
    daemon.stop()
    db = sqlite3.connect(daemon.db)
    with db:
        db.executemany(
            "INSERT INTO events (device, kind, severity, source, name, message, start_ms, end_ms)"
            " VALUES (?, 'notice', 'info', 'board', 'filler', ?, ?3, ?3)",
            [("a-long-name" if n == 8000 else "p", f"number {n}", 1767225600000 + n)
             for n in range(EVENTS)])
    db.close()
    daemon.start()
    return daemon


@pytest.mark.parametrize("limit", [1, 1000, 1001, 3000, 30000])
def test_pages_join_up(daemon, limit):
    wanted = [f"number {n}" for n in range(EVENTS)][-limit:]
    words = "events", "--kind", "notice", "--limit", limit
    text = daemon.ctl(*words, "--json").stdout
    assert [event["message"] for event in json.loads(text)] == wanted[::-1]
    assert text == json.dumps(json.loads(text), indent=2) + "\n"

    heading, *rows = daemon.ctl(*words).stdout.splitlines()
    assert [row[heading.index("MESSAGE"):] for row in rows] == wanted


def test_no_events_are_an_empty_list(daemon):
    assert daemon.ctl("events", "--kind", "alarm", "--json").stdout == "[]\n"


@pytest.mark.parametrize("form", ["table", "json", "csv"])
def test_memory_does_not_grow_with_the_events(daemon, form, monkeypatch):
    def peak_kb(limit):
        return int(run("/usr/bin/time", "-f", "%M", BMSCTL, "--socket", daemon.socket, "events",
                       "--limit", limit, "--format", form).stderr)

    monkeypatch.setenv("ASAN_OPTIONS", "quarantine_size_mb=0")
    assert peak_kb(EVENTS) < 1.3 * peak_kb(3000)
