"""What a rename keeps, and what a purge clears, as a broker, a phone and the API see it."""
import json
import sqlite3

import pytest

from harness import bmsctl, wait_for
from lives import write_life
from notify_servers import Webhook
from servers import Mosquitto
from settings import ABSENT, quiet


@pytest.fixture
def broker(bench, tmp_path):
    return Mosquitto(bench, tmp_path).start()


def add(daemon, name, sim, **keys):
    assert daemon.request("POST", "/devices", {"name": name, **sim.device(**keys)}).status == 200
    daemon.wait_state(name)


def publishing(bench, broker):
    return bench.daemon(sections={"mqtt": {"url": broker.url, "site": "barn", "interval": "50ms"}},
                        commit_interval="100ms")


def entities(broker, name):
    """The topic and the ids of each entity that reads a device's topics."""
    configs = {topic: json.loads(text) for topic, text in broker.retained().items()
               if topic.startswith("homeassistant/")}
    return {(topic, config["unique_id"], *config["device"]["identifiers"])
            for topic, config in configs.items()
            if config["state_topic"].startswith(f"bmsd/barn/{name}/")}


def wait_only(broker, *names):
    """Until the broker holds the topics of just these devices."""
    def settled():
        topics = [topic.split("/") for topic in broker.retained() if topic.startswith("bmsd/")]
        return ({each[2] for each in topics if len(each) == 4} == set(names)
                == {each[2] for each in topics if each[-1] == "availability"})
    wait_for(settled, f"the topics of {names}")


def test_home_assistant_keeps_its_entities_and_a_purge_removes_them(bench, broker):
    daemon = publishing(bench, broker)
    add(daemon, "pack", bench.sim("autobms", "--interval", "20ms"))
    before = wait_for(lambda: entities(broker, "pack"))
    assert "bmsd:barn:pack:pack_v" in {unique_id for _, unique_id, _ in before}
    wait_for(lambda: daemon.sql("SELECT 1 FROM state WHERE key = 'energy_mwh'"), "some energy")
    lines = broker.subscribe("#")
    total = json.loads(lines.wait("bmsd/barn/pack/energy ").split(" ", 1)[1])

    daemon.ctl("device", "rename", "pack", "house")
    wait_only(broker, "house")
    assert wait_for(lambda: entities(broker, "house")) >= before
    carried = json.loads(lines.wait("bmsd/barn/house/energy ").split(" ", 1)[1])
    assert all(carried[key] >= total[key] for key in total)
    assert not [line for line in lines.seen if line.endswith("/config (null)")]

    add(daemon, "pack", bench.sim("autobms", "--interval", "20ms"))
    newcomer = wait_for(lambda: entities(broker, "pack"))
    assert not {word for entity in newcomer for word in entity} & {
        word for entity in before for word in entity}

    for name in ("house", "pack"):
        daemon.ctl("device", "remove", name, "--purge", "--yes")
    wait_for(lambda: list(broker.retained()) == ["bmsd/barn/status"], "an empty broker")
    wait_for(lambda: not daemon.sql("SELECT * FROM state WHERE device != ''"), "no state")
    assert daemon.get("/devices?archived=1") == []


def test_the_broker_is_put_right_even_if_the_daemon_was_killed_first(bench, broker):
    daemon = publishing(bench, broker)
    add(daemon, "pack", bench.sim("autobms", "--interval", "20ms"))
    before = wait_for(lambda: entities(broker, "pack"))
    daemon.stop()
    mqtt = daemon.sections.pop("mqtt")
    daemon.start()
    daemon.ctl("device", "rename", "pack", "shed")
    daemon.ctl("device", "rename", "shed", "house")
    daemon.kill()

    daemon.sections["mqtt"] = mqtt
    daemon.start()
    wait_only(broker, "house")
    wait_for(lambda: entities(broker, "house") >= before, "the entities")


def test_an_open_alarm_is_neither_ended_nor_told_again(bench):
    hook, sim = Webhook(bench), bench.sim("autobms", "--interval", "20ms")
    daemon = bench.daemon(sections={"notify phone": {
        "kind": "webhook", "url": hook.url, "gather": "0s", "settle": "0s"}})
    add(daemon, "pack", sim, alarm_delay="0s", alarm_temp_max_c=40, alarm_silent="no")
    sim.control("set temp1_c 41")
    hook.wait(1)
    alarms = daemon.get("/events?kind=alarm")

    with daemon.stream("/stream?device=pack") as stream:
        daemon.ctl("device", "rename", "pack", "house")
        assert stream.wait("removed") == {"name": "pack", "renamed_to": "house"}
        assert stream.wait("sample")["device"] == "house"
    assert [(each["id"], each["device"], each["end"]) for each in daemon.get("/events?kind=alarm")
            ] == [(each["id"], "house", None) for each in alarms]

    sim.control("unset temp1_c")
    start, end = hook.wait(2)
    assert (start["state"], end["state"]) == ("start", "end")
    assert {event["device"] for event in end["events"]} == {"house"}


def test_an_archived_device_is_renamed_joined_and_purged(bench, tmp_path):
    life = write_life(tmp_path / "life.csv", cells=4, days=3, deep_day=0)
    header, *rows = life.read_text().splitlines(keepends=True)
    daemon = bench.daemon()
    daemon.ctl("import", "-d", "whole", life)
    daemon.ctl("import", "-d", "typo", "-", input=header + "".join(rows[:2000]))
    daemon.ctl("import", "-d", "late", "-", input=header + "".join(rows[2000:]))

    daemon.ctl("device", "rename", "typo", "van")
    assert "--merge" in daemon.ctl("device", "rename", "late", "van", status=None).stderr
    assert "twice" in daemon.ctl("device", "rename", "whole", "van", "--merge", status=None).stderr
    daemon.ctl("device", "rename", "late", "van", "--merge")
    assert daemon.get("/devices/van/energy?by=day") == daemon.get("/devices/whole/energy?by=day")
    assert daemon.get("/devices/van/health") == {**daemon.get("/devices/whole/health"),
                                                 "device": "van"}

    daemon.ctl("device", "remove", "whole", "--purge", "--yes")
    assert [device["name"] for device in daemon.get("/devices?archived=1")] == ["van"]
    assert f"{len(rows)} samples of 1 device" in bmsctl("verify", "--db", daemon.db).stdout


@pytest.mark.parametrize("archived, running", [("van", "Van"), ("my_van", "my-van")])
def test_an_archived_name_is_not_taken_for_a_running_one(bench, tmp_path, archived, running):
    header, *rows = write_life(tmp_path / "life.csv", cells=4, days=1,
                               deep_day=0).read_text().splitlines(keepends=True)
    daemon = bench.daemon()

    def fill(name, begin, end):
        daemon.ctl("import", "-d", name, "-", input=header + "".join(rows[begin:end]))

    def counts():
        return [daemon.get(f"/devices/{name}/export?count=1")["samples"]
                for name in (archived, running)]

    fill(archived, 0, 10)
    daemon.ctl("device", "add", running, f"jbd:{ABSENT}")
    fill(running, 100, 200)
    fill(archived, 10, 20)
    daemon.ctl("imports", "undo", 1, "--yes")
    assert counts() == [10, 100]
    assert [daemon.get(f"/devices/{name}")["name"] for name in (archived, running.upper())
            ] == [archived, running]
    assert [event["name"] for event in daemon.get(f"/events?device={archived}")
            ] == ["import_undone"]
    assert "is archived" in daemon.ctl("device", "remove", archived, status=1).stderr

    daemon.ctl("device", "rename", archived, running, "--merge")
    assert counts() == [110, 110]

    daemon.ctl("device", "remove", running)
    daemon.ctl("device", "add", archived, f"jbd:{ABSENT}")
    daemon.ctl("device", "remove", running, "--purge", "--yes")
    assert [device["name"] for device in daemon.get("/devices?archived=1")] == [archived]
    assert counts() == [0, 0]


def test_limits_follow_a_section_that_is_renamed_in_the_file(bench):
    daemon = bench.daemon({"pack": quiet(), "spare": quiet()})
    for name in "pack", "spare":
        daemon.ctl("device", "set", name, "alarm_cell_max_v=3.6", "paused=yes")
    daemon.devices = {"house": quiet()}
    daemon.reload()
    daemon.ctl("device", "rename", "pack", "house", "--merge")
    daemon.ctl("device", "remove", "spare", "--purge", "--yes")

    daemon.devices.update(pack=quiet(), spare=quiet())
    daemon.reload()
    assert [(each["name"], each["limits"], each["paused"]) for each in daemon.get("/devices")] == [
        ("house", {"cell_max_v": 3.6}, False), ("pack", {}, False), ("spare", {}, False)]


def test_a_rename_sees_the_one_before_it_on_a_slow_disk(bench):
    daemon = bench.daemon()
    for name in "one", "two":
        daemon.ctl("import", "-d", name, "-", input="time,pack_v\n2026-01-01T00:00:00Z,13\n")

    def start_renaming(name):
        connection, path, _ = daemon.prepare(f"/devices/{name}", False, None, None)
        connection.request("PATCH", path, json.dumps({"name": "van"}))
        return connection

    busy = sqlite3.connect(daemon.db)
    busy.execute("BEGIN IMMEDIATE")
    renames = [start_renaming(name) for name in ("one", "two")]
    daemon.ctl("device", "list")
    busy.close()

    assert sorted(each.getresponse().status for each in renames) == [200, 409]
    assert daemon.get("/devices/van/export?count=1")["samples"] == 1


@pytest.mark.parametrize("verb", [["rename", "pack", "van"], ["pause", "pack"],
                                  ["remove", "pack", "--purge"]])
def test_a_write_that_waits_for_the_board_is_answered(bench, verb):
    sim, daemon = bench.sim("autobms", "--interval", "20ms"), bench.daemon()
    add(daemon, "pack", sim)
    with daemon.stream("/stream?device=pack") as stream, daemon.stream("/devices/pack/traffic"):
        write, path, _ = daemon.prepare("/devices/pack/params?wait=60", False, None, None)
        write.request("PATCH", path, json.dumps({"cell_max_v": 4.11}))
        stream.wait("write")
        daemon.ctl("device", *verb)
        sim.control("button2")
        assert (write.getresponse().status == 200) == (verb[0] == "rename")
    assert bool(sim.writes()) == (verb[0] == "rename")
    if "--purge" in verb:
        assert not daemon.sql("SELECT 1 FROM state WHERE device = 'pack'")
        assert daemon.get("/events?device=pack") == []


def test_a_log_that_joins_a_removed_device_leaves_it_its_entities(bench, broker):
    sim, daemon = bench.sim("autobms", "--interval", "20ms"), publishing(bench, broker)
    add(daemon, "house", sim)
    wait_for(lambda: daemon.sql("SELECT 1 FROM state WHERE key = 'energy_mwh'"), "some energy")
    before = wait_for(lambda: entities(broker, "house"))
    daemon.ctl("device", "remove", "house")
    wait_only(broker)
    daemon.ctl("import", "-d", "log", "-", input="time,pack_v\n2026-01-01T00:00:00Z,13\n")
    daemon.ctl("device", "rename", "log", "house", "--merge")

    assert daemon.sql("SELECT 1 FROM state WHERE device = 'house' AND key = 'energy_mwh'")
    add(daemon, "house", sim)
    assert wait_for(lambda: entities(broker, "house")) & before
