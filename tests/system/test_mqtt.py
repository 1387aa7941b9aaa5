"""MQTT and Home Assistant's discovery, against a real Mosquitto."""
import json
import re
import signal
import socket

import jinja2
import pytest

from harness import run, wait_for
from servers import Mosquitto, certificate, metrics, refusal, wait_metric

# From Home Assistant's table of sensor classes.
UNITS = {"voltage": {"V", "mV"}, "current": {"A"}, "power": {"W"}, "energy": {"kWh"},
         "temperature": {"°C"}, "battery": {"%"}, "humidity": {"%"}, "duration": {"s"}}


@pytest.fixture
def sim(bench):
    return bench.sim("autobms", "--interval", "20ms")


@pytest.fixture
def broker(bench, tmp_path):
    return Mosquitto(bench, tmp_path).start()


def start(bench, devices, url, commit_interval="100ms", **keys):
    section = {"url": url, "site": "barn", "interval": "50ms", **keys}
    return bench.daemon(devices, sections={"mqtt": section}, commit_interval=commit_interval)


def payload(lines, topic, test=lambda message: True):
    """The next JSON message on a topic that passes a test."""
    def parse(line):
        return json.loads(line.split(" ", 1)[1])
    return parse(lines.wait(lambda line: line.startswith(topic + " ") and test(parse(line)),
                            len(lines.seen)))


def render(config, message):
    return jinja2.Template(config["value_template"]).render(value_json=message)


def test_discovery_describes_every_reading_as_home_assistant_wants(bench, broker, sim):
    jbd = bench.sim("jbd")
    lines = broker.subscribe("bmsd/#")
    start(bench, {"a.b": sim.device(), "a_b": jbd.device(poll_interval="50ms")}, broker.url)
    messages = {f"bmsd/barn/{name}/{leaf}": payload(lines, f"bmsd/barn/{name}/{leaf}")
                for name in ("a.b", "a_b") for leaf in ("state", "energy")}
    retained = broker.retained()
    assert not messages.keys() & retained.keys(), "a retained reading would outlive its pack"
    messages.update({topic: json.loads(text) for topic, text in retained.items()
                     if re.fullmatch("bmsd/barn/a.b/(alarms|status)", topic)})

    configs = {}
    for topic in filter(lambda topic: topic.startswith("homeassistant/"), retained):
        component = re.fullmatch(r"homeassistant/(\w+)/[\w-]+/[\w-]+/config", topic)[1]
        config = json.loads(retained[topic])
        assert configs.setdefault(config["unique_id"], config) is config
        assert {retained[each["topic"]] for each in config["availability"]} == {"online"}
        assert config["availability_mode"] == "all"
        assert render(config, {}) == "None"
        value = render(config, messages[config["state_topic"]])
        if component == "binary_sensor":
            assert value in (config["payload_on"], config["payload_off"], "None")
        elif "options" in config:
            assert value in config["options"] and config["device_class"] == "enum"
            continue
        else:
            assert re.fullmatch(r"None|-?[\d.]+(e-\d+)?", value)
        if component == "sensor" and "device_class" in config:
            assert config["unit_of_measurement"] in UNITS[config["device_class"]]
            assert config["state_class"] == (
                "total_increasing" if config["device_class"] == "energy" else "measurement")

    state = messages["bmsd/barn/a.b/state"]
    cell = configs["bmsd:barn:a.b:cell16_v"]
    assert float(render(cell, state)) == state["cells_v"][15]
    assert render(cell, {"cells_v": [None] * 16}) == render(cell, {"cells_v": [3.7]}) == "None"
    assert cell["device"] == {"identifiers": ["bmsd:barn:a.b"], "name": "a.b", "model": "autobms"}
    assert [key for key, config in configs.items() if config.get("device_class") == "battery"
            and "a_b" in key] == ["bmsd:barn:a_b:soc_pct"]
    assert configs["bmsd:barn:a_b:energy_discharged"]["device_class"] == "energy"
    assert configs["bmsd:barn:a_b:charge_fet"]["name"] == "Charge FET on"


def test_alarms_a_stale_pack_and_the_last_will(bench, broker, sim):
    lines = broker.subscribe("bmsd/#")
    daemon = start(bench, {"pack": sim.device(stale_after="500ms", alarm_delay="10ms")}, broker.url)
    lines.wait("bmsd/barn/status online")
    payload(lines, "bmsd/barn/pack/state")

    sim.control("set cell3_v 4.31")
    lines.wait(lambda line: line.startswith("bmsd/barn/events ") and '"cell_high"' in line)
    lines.wait('bmsd/barn/pack/alarms {"active":true,"severity":"critical"')

    seen = len(lines.seen)
    sim.control("fault silence on")
    lines.wait("bmsd/barn/pack/availability offline", seen)
    lines.wait(lambda line: line.startswith("bmsd/barn/pack/alarms ") and '"silent"' in line, seen)
    retained = broker.retained()
    available = {config["name"]: {retained[each["topic"]] for each in config["availability"]}
                 == {"online"} for config in (json.loads(text) for topic, text in retained.items()
                                              if topic.startswith("homeassistant/"))}
    assert {name for name in available if available[name]} == {"Alarm", "Status"}
    assert json.loads(retained["bmsd/barn/pack/status"])["level"] == "critical"
    seen = len(lines.seen)
    sim.control("fault silence off")
    lines.wait("bmsd/barn/pack/availability online", seen)
    topics = [line.split()[0] for line in lines.seen[seen:]]
    assert topics.index("bmsd/barn/pack/state") < topics.index("bmsd/barn/pack/availability")

    for end in (daemon.kill, daemon.stop):
        seen = len(lines.seen)
        end()
        lines.wait("bmsd/barn/status offline", seen)
        daemon.start()
        lines.wait("bmsd/barn/status online", seen)


def test_the_interval_holds_back_a_fast_pack(bench, broker, sim):
    lines = broker.subscribe("bmsd/#")
    daemon = start(bench, {"pack": sim.device()}, broker.url, interval="1h")
    lines.wait("bmsd/barn/pack/availability online")
    taken = metrics(daemon)['bmsd_samples_total{device="pack"}']
    wait_metric(daemon, 'bmsd_samples_total{device="pack"}', lambda count: count > taken + 20)
    assert sum(line.startswith("bmsd/barn/pack/state") for line in lines.seen) == 1


def test_energy_never_falls_across_kills_and_reloads(bench, broker, sim):
    lines = broker.subscribe("bmsd/barn/pack/energy")
    sim.control("set current_a 2")
    daemon = start(bench, {"pack": sim.device()}, broker.url, commit_interval="300ms")

    def rise(key):
        before = payload(lines, "bmsd/barn/pack/energy")[key]
        payload(lines, "bmsd/barn/pack/energy", lambda totals: totals[key] > before)

    rise("charged_kwh")
    sim.control("set current_a -2")
    for _ in range(2):
        rise("discharged_kwh")
        daemon.kill()
        daemon.start()
    daemon.devices["pack"]["capacity_ah"] = 10
    daemon.reload()
    rise("discharged_kwh")

    for key in ("charged_kwh", "discharged_kwh"):
        totals = [json.loads(line.split()[1])[key] for line in lines.seen if key in line]
        assert totals == sorted(totals) and 0 < totals[-1] < 0.05


def test_energy_goes_on_after_a_backup_is_restored(bench, broker, sim, tmp_path):
    lines = broker.subscribe("bmsd/barn/pack/energy")
    sim.control("set current_a -2")
    daemon = start(bench, {"pack": sim.device()}, broker.url)

    def rise_past(kwh):
        return payload(lines, "bmsd/barn/pack/energy",
                       lambda totals: totals["discharged_kwh"] > kwh)["discharged_kwh"]

    rise_past(0)
    daemon.ctl("backup", tmp_path / "backup.db")
    shown = rise_past(rise_past(0) + 0.00005)
    daemon.stop()
    (tmp_path / "backup.db").replace(daemon.db)
    daemon.start()
    rise_past(shown + 0.00005)

    totals = [json.loads(line.split()[1])["discharged_kwh"] for line in lines.seen if "kwh" in line]
    assert totals == sorted(totals)
    assert max(after - before for before, after in zip(totals, totals[1:])) < shown


def test_all_comes_back_with_the_broker_and_removed_devices_go(bench, broker, sim):
    devices = {"one": sim.device(), "two": bench.sim("autobms", "--interval", "20ms").device()}
    daemon = start(bench, devices, broker.url)

    def settled():
        lines = broker.subscribe("bmsd/#")
        for topic in ("status", "one/availability", "two/availability"):
            lines.wait(f"bmsd/barn/{topic} online")
        return broker.retained().keys()

    before = settled()
    broker.process.kill()
    daemon.wait_event(lambda event: event["name"] == "mqtt_failed")
    wait_metric(daemon, "bmsd_mqtt_dropped_messages_total", lambda count: count > 0)
    assert metrics(daemon)["bmsd_mqtt_waiting_messages"] > 0, "events wait for the broker"
    broker.start()
    assert settled() == before

    del daemon.devices["two"]
    daemon.reload()
    wait_for(lambda: broker.retained().keys() == {topic for topic in before if "two" not in topic})
    daemon.stop()
    daemon.devices = {"three": daemon.devices["one"]}
    daemon.start()
    wait_for(lambda: broker.retained().keys() == {
        topic.replace("one", "three") for topic in before if "two" not in topic})


def test_a_frozen_broker_delays_nothing_and_its_queue_is_bounded(bench, broker):
    sim = bench.sim("autobms", "--interval", "5ms")
    daemon = start(bench, {"pack": sim.device()}, broker.url, interval="10ms")
    wait_metric(daemon, "bmsd_mqtt_sent_messages_total", lambda count: count > 50)
    broker.process.process.send_signal(signal.SIGSTOP)
    wait_metric(daemon, "bmsd_mqtt_waiting_messages", lambda count: count > 100)
    dropped = metrics(daemon)["bmsd_mqtt_dropped_messages_total"]
    wait_metric(daemon, "bmsd_mqtt_dropped_messages_total", lambda count: count > dropped + 20)
    assert metrics(daemon)["bmsd_mqtt_waiting_messages"] < 500
    daemon.wait_sample("pack")
    daemon.stop()


def test_a_connection_that_hangs_delays_neither_a_reload_nor_the_stop(bench, sim):
    # Once its backlog is full, a listener answers no SYN.
    with socket.create_server(("127.0.0.1", 0), backlog=0) as listener, \
            socket.create_connection(listener.getsockname()):
        daemon = start(bench, {"pack": sim.device()}, "mqtt://%s:%d" % listener.getsockname())
        daemon.wait_sample("pack")
        daemon.sections["mqtt"]["site"] = "shed"
        assert "Reloaded" in daemon.reload()
        daemon.wait_sample("pack")
        daemon.stop()


def test_login_and_tls(bench, tmp_path, sim):
    cert, key = certificate(tmp_path)
    run("mosquitto_passwd", "-c", "-b", tmp_path / "users", "bms", "s3cret word")
    (tmp_path / "password").write_bytes(b"s3cret word\r\n")
    broker = Mosquitto(bench, tmp_path, f"password_file {tmp_path / 'users'}", f"certfile {cert}",
                       f"keyfile {key}").start()
    good = {"url": f"mqtts://localhost:{broker.port}", "username": "bms", "ca_file": cert,
            "password_file": tmp_path / "password", "interval": "50ms"}
    daemon = bench.daemon({"pack": sim.device()}, sections={"mqtt": good})
    wait_metric(daemon, "bmsd_mqtt_sent_messages_total", lambda count: count > 50)

    for section, cause in [
        ({**good, "ca_file": certificate(tmp_path, "other")[0]}, "certificate verify failed"),
        ({**good, "url": f"mqtts://127.0.0.1:{broker.port}"}, "host name verification failed"),
        ({"url": f"mqtts://bms:s3cret@localhost:{broker.port}", "ca_file": cert,
          "interval": "50ms"}, "not authorised"),
    ]:
        seen = len(daemon.log.seen)
        daemon.sections["mqtt"] = section
        daemon.reload()
        assert cause in daemon.log.wait("Cannot publish", seen)
    assert "s3cret" not in repr([daemon.log.seen, daemon.get("/events"), metrics(daemon)])


@pytest.mark.parametrize("section, complaint", [
    ("[mqtt]\nurl = http://bms:s3cret@localhost", ":2: url: expected mqtt://HOST:PORT"),
    ("[mqtt]\nurl = mqtt://bms:12/s3cret@localhost", "%2F"),
    ("[mqtt]\nsite = barn", "url: expected"),
    ("[mqtt]\nurl = mqtt://localhost\nsite = a/#", ":3: site: it goes into topics"),
    ("[mqtt]\nurl = mqtt://localhost\npasword = s3cret", 'the nearest is "password"'),
    ("[mqtt]\nurl = mqtt://localhost\npassword = s3cret", "needs a username"),
    ("[mqtt]\nurl = mqtt://bms@localhost\npassword_file = none", "No such file"),
    ("[mqtt]\nurl = mqtt://localhost\nca_file = none", "mqtts://"),
])
def test_a_bad_section_is_explained_without_its_secrets(tmp_path, section, complaint):
    said = refusal(tmp_path, section)
    assert complaint in said and "s3cret" not in said
