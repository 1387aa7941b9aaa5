"""Health in the daemon: from stored history to the route, events, metrics and MQTT."""
import json
import sqlite3

import jinja2
import jsonschema
import pytest

from harness import bmsctl, run, wait_for
from lives import silent_board, write_life
from servers import Mosquitto, metrics


@pytest.fixture(scope="module")
def faded(tmp_path_factory):
    return write_life(tmp_path_factory.mktemp("life") / "faded.csv", fault="capacity",
                      fault_cell=3, fault_day=5, fault_size=15)


def found(health):
    return [(finding["cell"], finding["cause"]) for finding in health["findings"]]


def from_file(path, device):
    return {**json.loads(bmsctl("health", path, "--json").stdout), "device": device}


def wait_finding(daemon, name):
    return daemon.wait_device(name, lambda device: device["health"] and found(device["health"]))


def finding_events(daemon):
    return [event for event in daemon.get("/events?limit=1000")
            if event["name"] == "health_finding"]


def test_an_import_gives_one_event_and_every_way_gives_the_same_answer(bench, faded):
    daemon = bench.daemon({"house": silent_board()})
    assert daemon.get("/devices/house")["health"] is None
    assert daemon.get("/devices/house/health")["verdict"] == "unknown"

    daemon.ctl("import", faded, "-d", "house")
    expected = from_file(faded, "house")
    assert found(expected) == [(3, "capacity")]
    assert daemon.ctl_json("health") == expected
    # A report that was begun during the import has only a part of it.
    wait_for(lambda: (daemon.get("/devices/house")["health"] or {}).get("to") == expected["to"])
    gist = daemon.get("/devices/house")["health"]
    assert (gist["verdict"], gist["capacity_ah"]) == ("attention", expected["capacity_ah"])
    assert daemon.get("/devices/house/health") == expected
    assert "Cell 3: capacity" in daemon.ctl("health").stdout

    document = daemon.get("/openapi.json")
    for schema, path in (("PackHealth", "/devices/house/health"), ("Device", "/devices/house")):
        reference = {"$ref": f"#/components/schemas/{schema}"}
        jsonschema.validate(daemon.get(path), {**reference, **document})

    daemon.stop()
    assert json.loads(bmsctl("health", "--db", daemon.db, "--json").stdout) == expected
    daemon.start()
    wait_finding(daemon, "house")
    [event] = finding_events(daemon)
    assert (event["device"], event["cell"], event["details"]["cause"]) == ("house", 3, "capacity")
    assert event["details"]["advice"] == expected["findings"][0]["advice"]


def test_older_history_imported_later_counts_and_needs_no_configured_device(bench, faded, tmp_path):
    header, *rows = faded.read_text().splitlines(keepends=True)
    daemon = bench.daemon()
    assert daemon.request("GET", "/devices/sold/health").status == 404
    for part in (rows[len(rows) // 3:], rows[:len(rows) // 3]):
        (tmp_path / "part.csv").write_text(header + "".join(part))
        daemon.ctl("import", tmp_path / "part.csv", "-d", "sold")
    wait_for(lambda: daemon.sql("SELECT number FROM day_reports") == [(len(rows),)], "the report")
    assert daemon.ctl_json("health", "-d", "sold") == from_file(faded, "sold")
    assert finding_events(daemon) == []  # an archived battery troubles nobody

    (tmp_path / "part.csv").write_text(header + "".join(
        row for row in rows if "2026-01-03T12" <= row < "2026-01-20T06"))
    assert (daemon.get("/devices/sold/health?from=2026-01-03T12:00Z&to=2026-01-20T06:00Z")
            == from_file(tmp_path / "part.csv", "sold"))


def test_the_answer_outlives_the_samples(bench, faded):
    daemon = bench.daemon({"house": silent_board()}, keep_for="1s")
    daemon.stop()
    bmsctl("import", faded, "-d", "house", "--db", daemon.db)
    daemon.start()
    wait_finding(daemon, "house")
    wait_for(lambda: daemon.sql("SELECT count(*) FROM chunks") == [(0,)], "retention")
    daemon.stop()

    connection = sqlite3.connect(daemon.db, isolation_level=None)
    connection.execute("UPDATE day_reports SET data = replace(data, 'attention', 'sound')")
    connection.close()
    assert json.loads(bmsctl("health", "--db", daemon.db, "--json").stdout) == from_file(
        faded, "house")


def test_a_bank_names_the_pack(bench, faded, tmp_path):
    daemon = bench.daemon({"left": silent_board(), "right": silent_board(),
                           "bank": {"driver": "bank", "packs": "left, right"}})
    with daemon.stream("/stream?device=bank") as stream:
        daemon.ctl("import", faded, "-d", "right")
        stream.wait("device", lambda bank: ("finding", "right", 3) in [
            (each["kind"], each["device"], each["cell"]) for each in bank["problems"]])
    health = daemon.get("/devices/bank/health")
    assert [pack["verdict"] for pack in health["packs"]] == ["unknown", "attention"]
    assert (health["verdict"], health["capacity_ah"]) == ("attention", None)
    assert health["findings"][0]["message"].startswith("right: ")
    assert health["from"] < health["to"] == daemon.get("/devices/right/health")["to"]
    assert "left" in {item["device"] for item in health["not_checked"]}
    assert "right: " in daemon.ctl("health", "-d", "bank").stdout

    daemon.ctl("import", write_life(tmp_path / "sound.csv", seed=2), "-d", "left")
    health = daemon.get("/devices/bank/health")
    assert health["capacity_ah"] == pytest.approx(
        sum(daemon.get(f"/devices/{name}/health")["capacity_ah"] for name in ("left", "right")))
    assert "The packs together deliver" in daemon.ctl("health", "-d", "bank").stdout


def test_metrics_and_mqtt_have_it_while_the_board_is_silent(bench, faded, tmp_path):
    broker = Mosquitto(bench, tmp_path).start()
    lines = broker.subscribe("bmsd/#")
    daemon = bench.daemon({"house": silent_board()},
                          sections={"mqtt": {"url": broker.url, "site": "barn"}})
    daemon.ctl("import", faded, "-d", "house")
    health = daemon.get("/devices/house/health")
    lines.wait(lambda line: line.startswith("bmsd/barn/house/health ") and json.loads(
        line.split(" ", 1)[1])["to"] == health["to"])

    retained = broker.retained()
    states = {}
    for config in (json.loads(text) for topic, text in retained.items() if "health" in topic
                   and topic.startswith("homeassistant/")):
        assert [retained[each["topic"]] for each in config["availability"]] == ["online"]
        states[config["name"]] = jinja2.Template(config["value_template"]).render(
            value_json=json.loads(retained[config["state_topic"]]))
    assert states == {"Health": "attention", "Measured capacity": str(health["capacity_ah"])}

    shown = metrics(daemon)
    assert run("promtool", "check", "metrics",
               input=daemon.request("GET", "//metrics").text).stderr == ""
    assert shown['bmsd_health{device="house",verdict="attention"}'] == 1
    assert shown['bmsd_health{device="house",verdict="sound"}'] == 0
    assert any(name.startswith('bmsd_health_finding{device="house",cell="3",cause="capacity"')
               for name in shown)
    assert shown['bmsd_health_cell_capacity_coulombs{device="house",cell="3"}'] == pytest.approx(
        3600 * health["cells"][2]["capacity_ah"])
