"""The API's own behaviour: its description, its errors, and clients that misbehave."""
import json
import socket

import jsonschema
import pytest

from harness import wait_for
from notify_servers import Webhook
from servers import Receiver


@pytest.fixture(scope="module")
def daemon(module_bench):
    sim = module_bench.sim("alhacena")
    daemon = module_bench.daemon({
        "pack": sim.device(poll_interval="50ms", alarm_cell_min_v=4.1, alarm_delay=0, model="nca"),
        "lost": {"driver": "jbd", "link": "/none"}, "all": {"driver": "bank", "packs": "pack"}},
        sections={"push": {"url": Receiver(module_bench).url},
                  "notify pack": {"kind": "webhook", "url": Webhook(module_bench).url}})
    daemon.wait_device("pack", lambda device: device["alarms"])
    return daemon


def test_answers_keep_to_their_schemas(daemon):
    document = daemon.get("/openapi.json")
    bodies = {"params": {"cell_max_v": "4100 mV"}, "sdo": {"index": 0x1000},
              "can": {"id": 0x123, "data": "00"}, "tokens": {"name": "pack"},
              "probes": {"link": "/dev/ttyNone"},
              "session": {"code": daemon.request("POST", "/sign-in-codes").json["code"]},
              "samples": '{"time": "2026-01-01T00:00:00Z", "pack_v": 50}'}
    # Each of these is made, changed and removed in turn, as a path's methods come.
    hook = {"kind": "webhook", "url": daemon.sections["notify pack"]["url"]}
    settings = {"/devices": ("/devices", {"name": "new", "driver": "bank", "packs": "pack"}),
                "/devices/{name}": ("/devices/new", {"paused": True}),
                "/settings/{kind}": ("/settings/daemon", {"keep_for": "1y"}),
                "/settings/{kind}/{name}": ("/settings/notify/new", hook),
                "/files/{name}": ("/files/new.ini", "[model]")}
    checked = 0
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            schema = operation["responses"]["200"]["content"].get("application/json", {})
            if "schema" not in schema or "commands" in path or "registers" in path:
                continue
            if (method, path.rsplit("/", 1)[1]) == ("delete", "samples"):
                path += "?from=first&to=last&dry_run=1"
            body = bodies.get(path.rsplit("/", 1)[1]) if method != "get" else None
            if method != "get" and path.removeprefix("/api/v1") in settings:
                target, body = settings[path.removeprefix("/api/v1")]
            else:
                target = "/" + path.format(name="pack", id=1)
            answer = daemon.request(method.upper(), target, body)
            assert answer.status == 200, (path, answer.text)
            jsonschema.validate(answer.json, {**schema["schema"], **document})
            checked += 1
    assert checked >= 18


@pytest.mark.parametrize("method, path, body, status, message", [
    ("GET", "/devices/pakc", None, 404, 'the nearest is "pack"'),
    ("GET", "/devices/%3Cb%3E%0A%FF", None, 404, "<b>??"),
    ("GET", "/nothing", None, 404, "openapi.json"),
    ("GET", "//../../etc/passwd", None, 404, "no such file"),
    ("PUT", "/devices/pack/params", None, 405, "another method"),
    ("GET", "/events?kind=alram", None, 400, "alarm"),
    ("GET", "/events?from=soon", None, 400, "soon"),
    ("POST", "/events/x/ack", None, 400, "not an event's id"),
    ("POST", "/devices/pack/commands/start", None, 404, "has no commands"),
    ("PATCH", "/devices/pack/params", "{", 400, "bad JSON"),
    ("PATCH", "/devices/pack/params", "[" * 100, 413, "nested"),
    ("PATCH", "/devices/pack/params", " " * 70000, 413, "larger than"),
    ("PATCH", "/devices/pack/params", iter([b" " * 70000]), 413, "larger than"),
    ("PATCH", "/devices/pack/params", {"cell_max_v": None}, 400, "cell_max_v"),
    ("PATCH", "/devices/pack/params", {"cell_max": 4}, 400, 'the nearest is "cell_max_v"'),
    ("PATCH", "/devices/pack/params", {"cell_max_v": 9}, 422, "nothing was sent"),
    ("PATCH", "/devices/lost/params", {"cell_max_v": 3.6}, 503, "/none"),
    ("PATCH", "/devices/all/params", {"cell_max_v": 3.6}, 400, "is a bank"),
    ("POST", "/devices/pack/can", {"id": 0x800}, 400, "id"),
    ("POST", "/devices/pack/sdo", {"index": 1, "data": "zz"}, 400, "hexadecimal"),
], ids=lambda value: value[:30] if isinstance(value, str) else "")
def test_errors_name_their_cause(daemon, method, path, body, status, message):
    answer = daemon.request(method, path, body)
    assert answer.status == status
    assert message in answer.error["message"]


def test_an_empty_value_means_the_default_but_an_empty_switch_is_refused(daemon):
    assert "pack_v" in daemon.get("/devices/pack/history?from=&to=&channels=&points=")["channels"]
    assert daemon.request("PATCH", "/devices/pack/params?dry_run=", {"cell_max_v": 4}).status == 400


def connect(daemon, request):
    client = socket.socket(socket.AF_UNIX)
    client.connect(str(daemon.socket))
    client.sendall(request.encode())
    return client


def test_a_client_that_leaves_calls_off_its_change(bench):
    sim = bench.sim("autobms", "--interval", "20ms")
    daemon = bench.daemon({"pack": sim.device()})
    daemon.wait_state("pack")
    body = json.dumps({"cell_max_v": 4.15})
    with daemon.stream() as stream:
        with connect(daemon, "PATCH /api/v1/devices/pack/params?wait=600 HTTP/1.1\r\n"
                             f"Host: localhost\r\nContent-Length: {len(body)}\r\n\r\n{body}"):
            assert "button 2" in stream.wait("write", lambda it: it["remaining_s"])["message"]
            assert daemon.get("/devices/pack/params")["write_state"] == "busy"
        stream.wait("write", lambda write: write["phase"] == "ended")
        sim.control("button2")
        stream.wait("sample", lambda sample: sample["config_mode"])
    assert sim.writes() == []


def test_a_stream_client_that_stops_reading_is_dropped(bench):
    daemon = bench.daemon({"pack": bench.sim("autobms", "--interval", "1ms").device()})
    with connect(daemon, "GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\n\r\n"):
        with daemon.stream() as healthy:
            daemon.log.wait("Dropped a stream client")
            wait_for(lambda: daemon.get("/status")["stream"] == {"clients": 1, "dropped": 1})
            latest = daemon.get("/devices/pack")["sample"]["time"]
            healthy.wait("sample", lambda sample: sample["time"] > latest)
