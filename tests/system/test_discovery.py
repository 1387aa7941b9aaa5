"""Listing the ports, and probing one from the daemon."""
import os
import re

import jsonschema
import pytest

from far_ends import Terminal
from harness import BMSD, PortFolder, bmsctl, run


@pytest.fixture
def ports(bench):
    return bench.enter_context(PortFolder())


def link_of(discovery, path):
    return next((link for link in discovery["links"] if link["link"] == path), None)


def probe(daemon, link, **keys):
    """Runs one to its end, and returns it with the progress that it showed."""
    progress = []

    def ended(discovery):
        mine = [each for each in discovery["probes"] if each["link"] == link]
        progress.extend(each["progress"] for each in mine if each["progress"])
        return mine and mine[0]["state"] != "running"

    answer = daemon.request("POST", "/discovery/probes", {"link": link, **keys})
    assert answer.status == 200, answer.text
    with daemon.stream("/discovery/stream") as stream:
        discovery = stream.wait("discovery", ended)
    jsonschema.validate(discovery, {"$ref": "#/components/schemas/Discovery",
                                    **daemon.get("/openapi.json")})
    return next(each for each in discovery["probes"] if each["link"] == link), progress


def test_ports_come_and_go_and_are_sent_nothing(bench, ports):
    daemon = bench.daemon(ports=ports.pattern)
    terminal = bench.enter_context(Terminal())
    (ports.folder / "notes.txt").write_text("not a port")
    with daemon.stream("/discovery/stream") as stream:
        assert not any(link["link"].startswith(str(ports.folder))
                       for link in stream.wait("discovery")["links"])
        path = ports.plug("a", terminal.path)
        link = link_of(stream.wait("discovery", lambda it: link_of(it, path)), path)
        assert (link["kind"], link["state"], link["devices"]) == ("serial", "free", [])
        assert f"{path}\n    serial port, free\n" in daemon.ctl("discover").stdout
        os.unlink(path)
        stream.wait("discovery", lambda it: not link_of(it, path))
    assert terminal.read(timeout=0) == b""


def test_a_port_names_its_devices_and_is_not_probed(bench, ports):
    sim = bench.sim("jbd")
    daemon = bench.daemon({"van": sim.device()}, ports=ports.pattern)
    daemon.wait_state("van")
    path = ports.plug("another-name", sim.link)
    assert link_of(daemon.ctl_json("discover"), path)["devices"] == ["van"]
    refusal = daemon.request("POST", "/discovery/probes", {"link": path})
    assert refusal.status == 409 and "in use by a device" in refusal.error["message"]


def test_a_line_whose_device_is_paused_can_be_probed(bench, ports):
    path = ports.plug("a", bench.sim("autobms", "--interval", "50ms").link)
    daemon = bench.daemon(ports=ports.pattern)
    daemon.request("POST", "/devices", {"name": "van", "driver": "autobms", "link": path})
    assert link_of(daemon.get("/discovery"), path)["state"] == "in use"
    daemon.request("PATCH", "/devices/van", {"paused": True})
    assert link_of(daemon.get("/discovery"), path)["state"] == "free"
    assert [board["device"] for board in probe(daemon, path)[0]["boards"]] == ["van"]


def test_a_probe_gives_keys_readings_and_a_free_name(bench, ports):
    sim = bench.sim("jbd")
    path = ports.plug("a", sim.link)
    daemon = bench.daemon({"pack": {"driver": "jbd", "link": "/dev/ttyNone"}}, ports=ports.pattern)
    result, progress = probe(daemon, path)
    assert result["state"] == "done" and any("listening" in text for text in progress)

    [board] = result["boards"]
    assert (board["name"], board["device"]) == ("pack2", None)
    assert board["config"] == {"driver": "jbd", "link": path}
    assert board["sample"]["cells_v"] and "label" in board["chemistry"]["reason"]
    assert sim.writes() == []
    assert daemon.wait_event(lambda it: it["name"] == "probe")["source"].startswith("user ")

    daemon.devices["van"] = board["config"]
    daemon.reload()
    assert daemon.get("/discovery")["probes"][0]["boards"][0]["device"] == "van"
    os.unlink(path)
    assert daemon.get("/discovery")["probes"] == []


def test_a_probe_ends_when_told_to_or_when_its_line_gets_a_device(bench):
    daemon = bench.daemon()
    link = bench.sim("jbd", fault="silence").link
    assert daemon.request("POST", "/discovery/probes", {"link": link}).json["state"] == "running"
    assert daemon.request("POST", "/discovery/probes", {"link": link}).status == 409
    assert daemon.request("DELETE", "/discovery/probes?link=" + link).json[0]["state"] == "stopped"
    assert daemon.request("DELETE", "/discovery/probes").json == []

    daemon.request("POST", "/discovery/probes", {"link": link})
    daemon.devices["van"] = {"driver": "jbd", "link": link}
    daemon.reload()
    assert daemon.get("/discovery")["probes"][0]["state"] == "stopped"


def test_a_probe_that_fails_says_why(bench):
    result, _ = probe(bench.daemon(), "/dev/ttyNone")
    assert result["state"] == "failed" and "is the adapter plugged in?" in result["error"]


def test_a_probe_takes_only_links_and_harmless_keys(bench, tmp_path):
    daemon = bench.daemon()
    (tmp_path / "file").write_text("text")
    for body, message in [({}, "give the link"), ({"link": "can0"}, "can:can0"),
                          ({"link": str(tmp_path / "file")}, "serial port"),
                          ({"link": "/dev/ttyNone", "driver": "jdb"}, '"jbd"'),
                          ({"link": "can:can0", "profile": str(tmp_path / "file")}, "profile")]:
        answer = daemon.request("POST", "/discovery/probes", body)
        assert answer.status in (400, 403) and message in answer.error["message"], body
    assert daemon.get("/discovery")["probes"] == []


def test_further_ports_are_whole_paths(tmp_path):
    (tmp_path / "conf").write_text("[daemon]\nports = /dev/bms-*, ttyUSB0\n")
    refusal = run(BMSD, "--check-config", "--config", tmp_path / "conf", status=2).stderr
    assert "conf:2" in refusal and "whole paths" in refusal


def test_probe_prints_each_pack_of_a_line_under_a_name_of_its_own(bench, tmp_path):
    config = tmp_path / "conf"
    config.write_text("[device Pack]\ndriver = jbd\nlink = /dev/ttyNone\n")
    sections = bmsctl("probe", bench.sim("pace", address="1,2,9").link, "--config", config).stdout
    assert re.findall(r"^\[device (\w+)", sections, re.M) == ["pack2", "pack3", "pack4"]
    assert re.findall(r"^address = (\d+)", sections, re.M) == ["1", "2", "9"]
    config.write_text(config.read_text() + sections)
    assert "4 devices" in run(BMSD, "--check-config", "--config", config).stdout
