"""A long event log, a flag that flaps, and a server that is busy with others."""
import contextlib
import json
import socket
import sqlite3

import pytest

from harness import BMSCTL, PATIENCE, run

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


@pytest.mark.parametrize("tcp", [True, False])
def test_stalled_exports_leave_room_on_the_socket(bench, tcp):
    daemon = bench.daemon()
    daemon.ctl("import", "-d", "pack", "-", input="time_ms,pack_v\n" + "".join(
        f"{1767225600000 + n},{n}\n" for n in range(100000)))
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(socket.socket(socket.AF_INET if tcp else socket.AF_UNIX))
                   for _ in range(36)]
        for client in clients:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            if tcp:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 256)
            client.connect(("127.0.0.1", daemon.port) if tcp else str(daemon.socket))
            client.sendall(b"GET /api/v1/devices/pack/export?format=jsonl HTTP/1.1\r\n"
                           b"Host: localhost\r\n\r\n")
        for client in clients[:32]:
            client.settimeout(PATIENCE)
            assert client.recv(12) == b"HTTP/1.1 200"
        assert "started" in daemon.ctl("events", timeout=PATIENCE / 2).stdout


def test_a_flapping_flag_is_one_event_that_shows_whether_it_is_up(bench):
    board = bench.sim("jbd")
    daemon = bench.daemon({"pack": board.device(poll_interval="50ms")})
    for _ in range(6):
        for active in 1, 0:
            board.control(f"set short_circuit {'on' if active else 'off'}")
            daemon.wait_device("pack", lambda device: len(device["alarms"]) == active)
            assert len(daemon.ctl_json("events", "--kind", "alarm", "--active")) == active
    events = daemon.ctl_json("events", "--kind", "alarm")
    assert len(events) == 3 and events[0]["details"]["count"] == 4
