"""Devices and other settings, changed while the daemon runs."""
import concurrent.futures
import json
import resource

import pytest

from harness import BMSD, bmsctl, free_port, run
from settings import (ABSENT, EXAMPLES, add, change, event, names, quiet, refusal,
                      rewrite_settings, section)


def test_added_devices_run_and_survive_a_kill(bench):
    daemon = bench.daemon(commit_interval="1h")
    file = daemon.config.read_text()
    token = daemon.token("admin", "phone")
    for name in "left", "right":
        add(daemon, name, bench.sim("jbd").device(alarm_preset="lfp"), token=token)
    add(daemon, "house", {"driver": "bank", "packs": "left, right", "poll_interval": "50ms"})
    change(daemon, "PATCH", "/devices/LEFT", {"alarm_cell_max_v": 3.6})
    daemon.kill()
    assert daemon.config.read_text() == file

    daemon.start()
    assert names(daemon) == ["left", "right", "house"]
    assert daemon.wait_state("left")["limits"]["cell_max_v"] == 3.6
    daemon.wait_state("house")
    added = [each for each in daemon.get("/events") if each["name"] == "device_added"]
    assert [each["source"].split()[0] for each in added] == ["user", "token", "token"]
    assert added[-1]["source"] == "token phone" and "alarm_preset = lfp" in added[-1]["message"]


def test_a_change_of_a_limit_leaves_the_link_alone(bench):
    daemon = bench.daemon()
    add(daemon, "pack", bench.sim("jbd").device(poll_interval="50ms"))
    daemon.wait_state("pack")
    change(daemon, "PATCH", "/devices/pack", {"alarm_cell_max_v": "3", "alarm_delay": "0"})
    daemon.wait_device("pack", lambda device: device["status"]["level"] == "critical")
    change(daemon, "PATCH", "/devices/pack", {"alarm_cell_max_v": None})
    daemon.wait_device("pack", lambda device: not device["alarms"])
    assert [each["name"] for each in daemon.get("/events?kind=link")] == ["online"]


@pytest.mark.parametrize("key, value", [
    ("baud", "fast"), ("alarm_preset", "lpf"), ("alarm_cel_max_v", "3.6"), ("driver", "jdb"),
    ("link", "can0"), ("link", "can:can0"), ("stale_after", "1 fortnight"), ("model", "lpf")])
def test_bad_input_gets_the_message_of_the_file(shared_daemon, tmp_path, key, value):
    keys = quiet(**{key: value})
    answer = refusal(shared_daemon, "POST", "/devices", {"name": "pack", **keys})
    file = tmp_path / "bmsd.conf"
    file.write_text("[device pack]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()))
    of_file = run(BMSD, "--check-config", "--config", file, status=2).stderr.strip()

    assert answer.status == 400
    assert answer.error["message"].endswith(of_file.split(": ", 2)[2])
    assert answer.error["details"].get("key") == (None if "cel_" in key else key)


@pytest.fixture(scope="module")
def shared_daemon(module_bench):
    """For refusals, which change nothing."""
    return module_bench.daemon(
        {"given": quiet("tcp://127.0.0.1:%d" % free_port(), alarm_temp_max_c=50)}, keep_for="1y",
        sections={"notify given": {"kind": "webhook", "token": "hush",
                                   "url": f"http://127.0.0.1:{free_port()}/hook"}})


@pytest.mark.parametrize("method, path, body, status", [
    ("POST", "/devices", {"name": "GIVEN", **quiet()}, 409),
    ("POST", "/devices", {"name": "a]\n[daemon", **quiet()}, 400),
    ("POST", "/devices", quiet(), 400),
    ("POST", "/devices", {"name": "a", "link": ABSENT}, 400),
    ("POST", "/devices", {"name": "a", "driver": "bank", "packs": "nobody"}, 400),
    ("POST", "/devices", {"name": "a", **quiet(baud=["9600"])}, 400),
    ("POST", "/devices", [], 400),
    ("PATCH", "/devices/nobody", {"paused": True}, 404),
    ("PATCH", "/devices/given", {"alarm_prest": None}, 400),
    ("DELETE", "/devices/nobody", None, 404),
    ("PATCH", "/devices/given", {"alarm_temp_max_c": 90}, 403),
    ("PATCH", "/devices/given", {"Alarm-Temp-Max-C": None}, 403),
    ("PATCH", "/devices/given", {"link": ABSENT}, 403),
    ("PATCH", "/devices/given", {"address": 2}, 403),
    ("PATCH", "/devices/given", {"name": "other"}, 403),
    ("DELETE", "/devices/given", None, 403),
    ("PATCH", "/settings/daemon", {"keep_for": "1d"}, 403),
    ("PATCH", "/settings/daemon", {"max_size": "large"}, 400),
    ("PATCH", "/settings/daemon/second", {"max_size": "1GB"}, 400),
    ("PATCH", "/settings/notify/given", {"url": "http://127.0.0.1:1/"}, 403),
    ("PATCH", "/settings/notify/given", {"severity": "info"}, 403),
    ("DELETE", "/settings/notify/given", None, 403),
    ("PATCH", "/settings/notify", {"kind": "ntfy"}, 400),
    ("PATCH", "/settings/notfiy/a", {}, 400),
    ("PATCH", "/settings/device/a", quiet(), 404),
    ("DELETE", "/settings/heartbeat", None, 404),
    ("PUT", "/files/run.sh", "true", 400),
    ("PUT", "/files/.hidden.ini", "[a]", 400),
    ("PUT", "/files/a.ini", "no sections here", 400),
    ("PUT", "/files/a.dbc", "<html></html>", 400),
    ("DELETE", "/files/a.ini", None, 404),
])
def test_refusals(shared_daemon, method, path, body, status):
    assert refusal(shared_daemon, method, path, body).status == status


def test_no_key_names_a_program_or_a_path(shared_daemon, tmp_path):
    program = tmp_path / "program"
    program.write_text("#!/bin/sh\n")
    program.chmod(0o755)
    hook = {"kind": "webhook", "url": f"https://127.0.0.1:{free_port()}/"}
    for path, keys, forbidden in [
            ("/devices/given", {}, ["alarm_program"]),
            ("/settings/daemon", {}, ["alarm_program", "db", "socket", "tls_cert", "tls_key"]),
            ("/settings/notify/new", hook,
             ["url_file", "token_file", "password_file", "token_credential", "ca_file"])]:
        for key in forbidden:
            answer = refusal(shared_daemon, "PATCH", path, {**keys, key: str(program)})
            assert (answer.status, answer.error["details"]) == (403, {"key": key})

    described = shared_daemon.get("/settings/keys")
    assert not [key for keys in described["sections"].values() for key in keys if key["file"]]
    tried = set()
    for driver in described["drivers"][:-1]:
        link = "can:can0" if driver["medium"] == "can" else ABSENT
        for key in driver["keys"] + sum(described["device"].values(), []):
            for path in [str(program), "../bmsd.conf"] if key["file"] else []:
                answer = refusal(shared_daemon, "POST", "/devices", {
                    "name": "a", "driver": driver["name"], "link": link, key["name"]: path})
                assert "has not been uploaded" in answer.error["message"]
                tried.add(key["name"])
    assert tried >= {"dbc", "mapping", "profile", "model"}


def test_only_a_serial_port_is_a_path_for_a_link(shared_daemon, tmp_path):
    (tmp_path / "file").write_text("")
    (tmp_path / "alias").symlink_to("/dev/null")
    for path in [tmp_path / "file", tmp_path / "alias", tmp_path / "absent", tmp_path, "ttyUSB0",
                 "/dev/null", f"/dev/serial/../..{tmp_path}/absent"]:
        for keys in quiet(str(path)), {"driver": "alhacena", "link": f"slcan:{path}"}:
            answer = refusal(shared_daemon, "POST", "/devices", {"name": "a", **keys})
            assert "is not a serial port" in answer.error["message"]


@pytest.mark.parametrize("value", ["a\nalarm_program = x", "a\r[mqtt]", "a ; b", "a # b", "a\x1b"])
def test_a_value_is_one_whole_line(shared_daemon, value):
    answer = refusal(shared_daemon, "PATCH", "/settings/daemon", {"hosts": value})
    assert (answer.status, answer.error["details"]) == (400, {"key": "hosts"})


def test_the_file_wins_and_says_so(bench):
    daemon = bench.daemon({"pack": quiet(alarm_temp_max_c=50)}, flags=["--listen", "127.0.0.1:0"])
    answer = change(daemon, "PATCH", "/devices/pack", {"alarm_cell_max_v": 3.6})
    assert answer["source"] == "file" and "alarm_cell_max_v" not in answer["fixed"]
    assert answer["fixed"]["alarm_temp_max_c"] == f"{daemon.config}:8"
    assert answer["fixed"]["baud"] == f"{daemon.config}:5"
    assert section(daemon, "daemon")["fixed"]["listen"] == "--listen"

    daemon.devices["pack"]["alarm_cell_max_v"] = 3.5
    daemon.reload()
    assert daemon.get("/devices/pack")["limits"] == {"cell_max_v": 3.5, "temp_max_c": 50}
    daemon.devices = {}
    daemon.reload()
    assert names(daemon) == [] and len(daemon.get("/settings")["sections"]) == 1
    daemon.devices = {"pack": quiet()}
    daemon.reload()
    assert daemon.get("/devices/pack")["limits"] == {"cell_max_v": 3.6}


def test_a_change_does_not_take_up_a_half_edited_file(bench):
    daemon = bench.daemon({"old": quiet()})
    daemon.config.write_text("[device")
    add(daemon, "new", quiet())
    assert names(daemon) == ["old", "new"]


def test_read_only_in_the_file_cannot_be_lifted(bench):
    guarded, other, port = bench.sim("jbd"), bench.sim("jbd"), free_port()
    daemon = bench.daemon({"wired": guarded.device(read_only="yes"),
                           "far": quiet(f"tcp://127.0.0.1:{port}", read_only="yes")})
    assert refusal(daemon, "PATCH", "/devices/wired", {"read_only": False}).status == 403
    change(daemon, "PATCH", "/devices/wired", {"paused": True})
    add(daemon, "twin", quiet(str(guarded.symlink.resolve()), read_only="no"))
    add(daemon, "alias", quiet(f"tcp://localhost:{port}"))
    add(daemon, "free", other.device())
    assert [each["name"] for each in daemon.get("/devices") if not each["read_only"]] == ["free"]
    assert "bmsd.conf" in section(daemon, "device", "twin")["fixed"]["read_only"]
    change(daemon, "DELETE", "/devices/twin")

    daemon.keys["read_only"] = "yes"
    daemon.reload()
    for path in "/settings/daemon", "/devices/free":
        assert refusal(daemon, "PATCH", path, {"read_only": False}).status == 403
    assert daemon.get("/devices/free")["read_only"]


def test_a_paused_device_lets_go_of_its_port_without_an_alarm(bench):
    sim = bench.sim("jbd")
    daemon = bench.daemon()
    add(daemon, "pack", sim.device(poll_interval="20ms", stale_after="50ms"))
    daemon.wait_state("pack")
    change(daemon, "PATCH", "/devices/pack", {"paused": True})

    other = bench.daemon({"pack": sim.device()})
    other.wait_state("pack")
    other.stop()
    device = daemon.get("/devices/pack")
    assert (device["paused"], device["sample"], device["alarms"]) == (True, None, [])
    assert device["status"]["level"] == "unknown" and "paused" in device["status"]["summary"]
    assert daemon.get("/devices/pack/params")["reason"] == "it is paused"
    assert "paused" in daemon.request("PATCH", "/devices/pack/params", {"cell_max_v": 3.6}).text
    assert daemon.request("GET", "//metrics").status == 200

    change(daemon, "PATCH", "/devices/pack", {"paused": False})
    assert not daemon.wait_state("pack")["paused"]


def test_a_pause_keeps_raw_frames_off_a_read_only_bus(bench):
    sim = bench.sim("alhacena")
    daemon = bench.daemon({"guarded": sim.device(read_only="yes"), "other": sim.device()})
    daemon.wait_state("other")
    change(daemon, "PATCH", "/devices/guarded", {"paused": True})
    refused = daemon.ctl("-d", "other", "can", "send", "000#0100", "--yes", status=1)
    assert "guarded is read-only" in refused.stderr


def test_the_rate_of_a_shared_port_can_be_changed(bench):
    daemon = bench.daemon()
    add(daemon, "first", quiet())
    add(daemon, "second", quiet())
    assert refusal(daemon, "PATCH", "/devices/first", {"baud": 19200}).status == 400
    change(daemon, "PATCH", "/devices/second", {"paused": True})
    change(daemon, "PATCH", "/devices/first", {"baud": 19200})
    assert refusal(daemon, "PATCH", "/devices/second", {"paused": False}).status == 400
    change(daemon, "PATCH", "/devices/second", {"paused": False, "baud": 19200})


def test_no_change_is_called_done_while_the_disk_fails(bench):
    daemon = bench.daemon()
    unlimited = resource.RLIM_INFINITY
    add(daemon, "earlier", quiet())
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, unlimited))
    assert daemon.request("POST", "/devices", {"name": "first", **quiet()}).status == 500
    assert "nothing was changed" in refusal(
        daemon, "POST", "/devices", {"name": "second", **quiet()}).error["message"]

    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    running = names(daemon)
    daemon.stop()
    daemon.start()
    assert names(daemon) == running


def test_a_repair_saves_the_largest_uploads(bench, tmp_path):
    daemon = bench.daemon()
    content = "[a]\n" + ("#" * 1019 + "\n") * 1028
    for name in "abcd":
        change(daemon, "PUT", f"/files/{name}.ini", content)
    assert refusal(daemon, "PUT", "/files/e.ini", content).status == 413
    daemon.stop()
    bmsctl("repair", "--db", daemon.db, "--output", tmp_path / "new.db")
    bench.daemon(db=tmp_path / "new.db")
    assert (tmp_path / "new.db-files" / "d.ini").read_text() == content


def test_a_stored_section_that_no_longer_fits_stops_nothing_else(bench):
    daemon = bench.daemon()
    add(daemon, "clashing", quiet(baud=9600))
    add(daemon, "house", {"driver": "bank", "packs": "clashing"})
    add(daemon, "good", bench.sim("jbd").device())
    daemon.stop()
    daemon.devices = {"given": quiet(baud=19200)}
    daemon.start()

    assert names(daemon) == ["given", "good"]
    daemon.wait_state("good")
    assert event(daemon, "settings_ignored")["severity"] == "critical"
    assert "another baud" in section(daemon, "device", "clashing")["problem"]
    change(daemon, "PATCH", "/devices/good", {"alarm_preset": "lfp"})
    assert change(daemon, "PATCH", "/devices/clashing", {"baud": 19200})["problem"] is None
    assert names(daemon) == ["given", "clashing", "house", "good"]


def test_what_is_stored_is_checked_as_if_it_were_asked_for(bench):
    daemon = bench.daemon({"given": quiet()})
    add(daemon, "pack", quiet(alarm_delay="11s"))
    rewrite_settings(daemon, lambda text: text.replace('"alarm_delay":"11s"',
                                                       '"alarm_program":"/bin/true"'))
    assert "only in the configuration file" in section(daemon, "device", "pack")["problem"]
    rewrite_settings(daemon, lambda text: text[:-5])
    assert event(daemon, "settings_damaged")["severity"] == "critical"
    assert names(daemon) == ["given"]


def test_changes_at_the_same_time_are_all_kept(bench):
    daemon = bench.daemon()
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        statuses = pool.map(lambda n: daemon.request(
            "POST", "/devices", {"name": f"pack{n % 12}", **quiet()}).status, range(16))
        assert "Reloaded" in daemon.reload()
        assert sorted(statuses) == [200] * 12 + [409] * 4
    daemon.kill()
    daemon.start()
    assert len(names(daemon)) == 12


def test_an_upload_is_named_checked_and_kept(bench):
    sim = bench.sim("dbc")
    daemon = bench.daemon()
    mapping = (EXAMPLES / "example-bms.ini").read_text()
    change(daemon, "PUT", "/files/car.dbc", (EXAMPLES / "example-bms.dbc").read_bytes())
    change(daemon, "PUT", "/files/car.ini", mapping.replace("\n", "\r\n").encode("utf-16"))
    add(daemon, "car", sim.device(dbc="car.dbc", mapping="car.ini"))
    daemon.wait_state("car")

    assert "car.ini:" in refusal(daemon, "PUT", "/files/car.ini",
                                 "[pack_v]\nsignal = None.Such\n").error["message"]
    assert refusal(daemon, "PUT", "/files/big.ini", "#" * (1 << 20) + "\n").status == 413
    assert refusal(daemon, "DELETE", "/files/car.dbc").status == 409
    assert "0 changed" in daemon.reload()

    daemon.kill()
    folder = daemon.folder / "bmsd.db-files"
    assert sorted(path.name for path in folder.iterdir()) == ["car.dbc", "car.ini"]
    (folder / "car.dbc").unlink()
    daemon.start()
    daemon.wait_state("car")
    assert [(file["name"], file["used_by"]) for file in daemon.get("/files")] == [
        ("car.dbc", ["car"]), ("car.ini", ["car"])]
    change(daemon, "DELETE", "/devices/car")
    change(daemon, "DELETE", "/files/car.dbc")
    assert [path.name for path in folder.iterdir()] == ["car.ini"]


def test_every_choice_that_is_offered_is_taken(bench):
    daemon = bench.daemon()
    described = daemon.get("/settings/keys")
    add(daemon, "pack", quiet(model="lfp"))
    for key in sum(described["device"].values(), []):
        for choice in key["choices"] or []:
            if (key["name"], choice) == ("listen_only", "yes"):
                continue  # which only some drivers can
            change(daemon, "PATCH", "/devices/pack", {key["name"]: choice})
    for preset in described["presets"]:
        change(daemon, "PATCH", "/devices/pack", {"alarm_preset": preset["name"]})
        limits = daemon.get("/devices/pack")["limits"]
        assert preset["limits"] == {f"alarm_{name}": limits[name] for name in limits}
    assert "3.65" in json.dumps(described["presets"])
