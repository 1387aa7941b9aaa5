"""Notifications, from a reading to each kind of server. tests/unit/test_notify.c has the timing."""
import contextlib
import ctypes
import datetime
import glob
import json
import os
import resource
import socket

import pytest

from harness import BMSD, run, wait_for
from histories import steady_log
from notify_servers import Ntfy, Smtp, Telegram, Webhook
from servers import certificate, metrics, refusal

QUICK = {"gather": "0s", "settle": "0s", "site": "cabin"}

# It would end a header or a mail, and steer a terminal, if it were not kept as text.
ODD_SITE = "Año <b>*=?UTF-8?Q?x?=\t\x1b[2J and long enough to be folded"
ODD_SITE_SHOWN = ODD_SITE.replace("\t", "?").replace("\x1b", "?")


@pytest.fixture
def sim(bench):
    return bench.sim("autobms", "--interval", "20ms")


@pytest.fixture
def hook(bench):
    return Webhook(bench)


def webhook(hook, **keys):
    return {"kind": "webhook", "url": hook.url, **QUICK, **keys}


def watching(bench, sim, channel, **options):
    """A daemon whose device has one limit, which is below that of the board's own flag."""
    device = sim.device(alarm_delay="0s", alarm_temp_max_c=40, alarm_silent="no")
    daemon = bench.daemon({"pack": device}, sections={"notify phone": channel}, **options)
    daemon.wait_state("pack")
    return daemon


def heat(daemon, sim):
    sim.control("set temp1_c 41")
    daemon.wait_device("pack", lambda it: any(a["name"] == "temp_high" for a in it["alarms"]))


def cool(daemon, sim):
    sim.control("unset temp1_c")
    daemon.wait_device("pack", lambda device: not device["alarms"])


def channel(daemon):
    return daemon.get("/status")["notify"][0]


def outbox_text(daemon):
    path = daemon.folder / "bmsd.db-notify-phone"
    return path.read_text() if path.exists() else ""


def assert_shows_no_secret(daemon, *outputs):
    shown = [*outputs, *daemon.log.seen, outbox_text(daemon), *(
        daemon.request("GET", path).text for path in ("/status", "/events", "//metrics"))]
    assert not [text for text in shown if "secret" in text]


def test_a_bank_in_trouble_is_one_message_and_its_end_another(bench, hook):
    sims = {name: bench.sim("autobms", "--interval", "20ms") for name in ("left", "right")}
    devices = {name: sim.device(alarm_delay="0s", alarm_cell_max_v=4.2, capacity_ah=10)
               for name, sim in sims.items()}
    devices["house"] = {"driver": "bank", "packs": "left, right", "poll_interval": "50ms",
                        "alarm_preset": "nmc", "alarm_delay": "0s"}
    daemon = bench.daemon(devices, sections={"notify phone": webhook(
        hook, gather="1s", settle="1s", token="secret-token", page_url="https://pi.example/bms")})
    daemon.wait_state("house")

    sims["left"].control("set cell3_v 4.31")
    start, = hook.wait(1)
    assert (start["state"], start["severity"]) == ("start", "critical")
    assert start["title"] == "Critical at cabin: left: Cell 3 rose to 4.31 V, above 4.2 V"
    for words in ("Stop charging", "bank house", "https://pi.example/bms/#/device/left/history?"):
        assert words in start["message"]
    assert start["events"][0] in daemon.get("/events")
    assert hook.requests[0].headers["Authorization"] == "Bearer secret-token"

    sims["right"].control("set cell1_v 4.35")
    daemon.wait_device("right", lambda device: device["alarms"])
    sims["left"].control("unset cell3_v")
    sims["right"].control("unset cell1_v")
    end = hook.wait(2)[1]
    assert end["state"] == "end" and end["title"].startswith("Over at cabin: left: Cell 3")
    assert {event["device"] for event in end["events"]} == {"left", "right", "house"}
    daemon.ctl("notify", "test")
    assert [message["state"] for message in hook.messages()] == ["start", "end", "test"]


def test_a_critical_alarm_is_repeated_until_its_acknowledgement(bench, sim, hook):
    daemon = watching(bench, sim, webhook(hook, repeat="1s", severity="critical"))
    heat(daemon, sim)
    first, again = hook.wait(2)[:2]
    assert again["title"].startswith("Not acknowledged at cabin: pack: Temperature 1")
    assert "Now: Temperature 1 is at 41 °C" in again["message"]
    assert again["events"][0]["id"] == first["events"][0]["id"]
    assert f"bmsctl ack {first['events'][0]['id']}" in again["message"]


def test_messages_outlast_an_outage_and_a_kill(bench, sim, hook):
    hook.refusal = 503, {}, f"cannot serve {hook.url}"
    daemon = watching(bench, sim, webhook(hook, severity="critical"), commit_interval="1h")
    assert channel(daemon)["ok"] is None
    heat(daemon, sim)
    wait_for(lambda: channel(daemon)["waiting"] == 1)
    cool(daemon, sim)
    event = daemon.wait_event(lambda event: event["name"] == "notify_failed")
    assert "phone" in event["message"] and "HTTP 503: cannot serve" in event["message"]
    wait_for(lambda: "Over at" in outbox_text(daemon))
    assert (channel(daemon)["ok"], channel(daemon)["waiting"]) == (False, 2)
    assert metrics(daemon)['bmsd_notify_failing{channel="phone"}'] == 1
    assert_shows_no_secret(daemon)
    alarm = daemon.wait_event(lambda event: event["name"] == "temp_high")

    daemon.kill()
    hook.refusal = None
    daemon.start()
    start, end = hook.wait(2)
    assert (start["state"], start["events"][0]["start"]) == ("start", alarm["start"])
    assert (end["state"], end["events"][0]["end"]) == ("end", alarm["end"])
    wait_for(lambda: channel(daemon)["sent"] == 2)
    daemon.stop()
    daemon.start()
    daemon.ctl("notify", "test")
    assert len(hook.messages()) == 3


def test_an_alarm_that_the_database_lost_is_not_called_over_unseen(bench, sim, hook):
    daemon = watching(bench, sim, webhook(hook, severity="critical"))
    heat(daemon, sim)
    wait_for(lambda: channel(daemon)["sent"] == 1)
    daemon.stop()
    daemon.db.unlink()
    sim.control("fault silence on")
    sim.control("unset temp1_c")
    daemon.start()
    daemon.ctl("notify", "test")
    sim.control("fault silence off")
    assert [message["state"] for message in hook.wait(3)] == ["start", "test", "end"]


def test_an_alarm_just_before_a_kill_is_told_once_and_so_is_its_end(bench, sim, hook):
    daemon = watching(bench, sim, webhook(hook, gather="1m", severity="critical"))
    heat(daemon, sim)
    wait_for(lambda: "temp_high" in outbox_text(daemon))
    daemon.kill()
    daemon.sections["notify phone"]["gather"] = "0s"
    daemon.start()
    wait_for(lambda: channel(daemon)["sent"] == 1)

    daemon.sections["notify phone"]["repeat"] = "off"
    assert "Reloaded" in daemon.reload()
    daemon.ctl("notify", "test")
    daemon.stop()
    sim.control("unset temp1_c")
    daemon.start()
    assert [message["state"] for message in hook.wait(3)] == ["start", "test", "end"]

    daemon.sections.clear()
    daemon.reload()
    wait_for(lambda: not outbox_text(daemon))


def test_a_failing_channel_and_the_daemons_own_troubles_are_told(bench, sim, hook):
    broken = Webhook(bench)
    broken.refusal = 429, {"Retry-After": "3600"}, ""
    daemon = bench.daemon(sections={"notify phone": webhook(hook), "notify old": webhook(broken)})
    daemon.keys["no_such_key"] = 1
    daemon.reload()
    assert [message["events"][0]["name"] for message in hook.wait(2)] == [
        "reload_failed", "notify_failed"]
    assert "Notifications to old fail" in hook.messages()[1]["title"]
    assert len(broken.requests) == 1

    broken.refusal = None
    daemon.ctl("notify", "test", "old")
    assert [message["state"] for message in broken.wait(2)] == ["test", "start"]
    daemon.wait_event(lambda event: event["name"] == "notify_resumed")


def test_an_outbox_that_cannot_be_read_or_written_stops_nothing(bench, sim, hook):
    daemon = watching(bench, sim, webhook(hook))
    daemon.stop()
    (daemon.folder / "bmsd.db-notify-phone").write_bytes(b'{"outbox": [\0\xff')
    (daemon.folder / "bmsd.db-notify-phone.new").mkdir()
    daemon.start()
    assert [message["events"][0]["name"] for message in hook.wait(2)] == [
        "notify_dropped", "notify_unsaved"]
    assert (daemon.folder / "bmsd.db-notify-phone.damaged").exists()


def test_a_failing_disk_is_told_and_is_not_over_until_it_works(bench, sim, hook):
    daemon = watching(bench, sim, webhook(hook, severity="critical"), commit_interval="100ms")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (16384, resource.RLIM_INFINITY))
    start, = hook.wait(1)
    assert start["title"].startswith("Critical at cabin: Samples cannot be stored")
    assert "Free some space" in start["message"]

    wait_for(lambda: channel(daemon)["sent"] == 1)
    daemon.sections["notify phone"]["repeat"] = "1h"
    daemon.reload()
    heat(daemon, sim)
    assert "Temperature 1" in hook.wait(2)[1]["title"]
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert hook.wait(3)[2]["title"].startswith("Over at cabin: Samples")


def test_a_server_that_never_answers_holds_up_neither_the_api_nor_a_stop(bench, sim):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"http://127.0.0.1:{mute.getsockname()[1]}/"
        daemon = watching(bench, sim, {"kind": "webhook", "url": url, **QUICK})
        heat(daemon, sim)
        with mute.accept()[0]:
            assert channel(daemon)["ok"] is None
            daemon.stop()
    assert json.loads(outbox_text(daemon))["outbox"]


def test_ntfy(bench, sim, tmp_path):
    ntfy = Ntfy(bench, tmp_path, private=True)
    (tmp_path / "ntfy").write_text("tk_wrong-secret\n")
    (tmp_path / "url").write_text(ntfy.url + "\n")
    daemon = watching(
        bench, sim, {"kind": "ntfy", "url_file": tmp_path / "url", "token_credential": "ntfy",
                     **QUICK, "site": ODD_SITE, "severity": "critical"},
        env={"CREDENTIALS_DIRECTORY": str(tmp_path)})
    heat(daemon, sim)
    assert "onnect" in wait_for(lambda: channel(daemon)["fault"])

    ntfy.start()
    refused = daemon.ctl("notify", "test", "phone", status=1).stdout
    assert refused == "phone: not sent: HTTP 401: the login is refused\n"
    assert_shows_no_secret(daemon)
    (tmp_path / "ntfy").write_text(ntfy.token + "\n")
    daemon.reload()
    start, = ntfy.wait(1)
    assert start["title"] == (
        f"Critical at {ODD_SITE_SHOWN}: pack: Temperature 1 rose to 41 °C, above 40 °C")
    assert start["priority"] == 5
    assert start["click"].startswith(f"{daemon.url}#/device/pack/history?from=")
    cool(daemon, sim)
    assert ntfy.wait(2)[1]["priority"] == 3
    assert daemon.ctl_json("notify", "test") == [
        {"name": "phone", "delivered": True, "answer": "HTTP 200"}]


@pytest.mark.parametrize("kind, keys", [
    ("ntfy", {}), ("telegram", {"token": Telegram.TOKEN, "chat_id": Telegram.CHAT})])
def test_a_login_page_is_no_delivery(bench, hook, kind, keys):
    hook.refusal = 200, {"Content-Type": "text/html"}, "<html>Welcome to the marina</html>"
    daemon = bench.daemon(sections={"notify phone": {"kind": kind, "url": hook.url, **keys}})
    assert "check the url" in daemon.ctl("notify", "test", status=1).stdout


def test_telegram(bench, sim):
    telegram = Telegram(bench)
    daemon = watching(bench, sim, {
        "kind": "telegram", "url": telegram.origin, "token": Telegram.TOKEN, "chat_id": 7,
        **QUICK, "site": ODD_SITE, "severity": "critical"})
    refused = daemon.ctl("notify", "test", status=1).stdout
    assert "chat not found" in refused

    telegram.refusal = Telegram.error(429, f"Too Many Requests for {Telegram.TOKEN}",
                                      parameters={"retry_after": 60})
    daemon.sections["notify phone"]["chat_id"] = Telegram.CHAT
    daemon.reload()
    heat(daemon, sim)
    daemon.wait_event(lambda event: event["name"] == "notify_failed")
    assert [request.status for request in telegram.requests] == [400, 429]
    assert_shows_no_secret(daemon, refused)

    telegram.refusal = None
    assert daemon.ctl("notify", "test").stdout == "phone: the server took it: HTTP 200\n"
    message = telegram.wait(2)[1]
    assert message["text"].startswith(f"Critical at {ODD_SITE_SHOWN}: pack: Temperature 1")
    assert "parse_mode" not in message


@pytest.mark.parametrize("implicit", [False, True], ids=["starttls", "smtps"])
def test_email(bench, sim, tmp_path, implicit):
    tls = certificate(tmp_path)
    smtp = Smtp(bench, tls, implicit)
    smtp.refusal = "451 Try again later"
    (tmp_path / "password").write_text(Smtp.LOGIN[1] + "\n")
    daemon = watching(bench, sim, {
        "kind": "email", "url": smtp.url, "ca_file": tls[0], "username": Smtp.LOGIN[0],
        "password_file": tmp_path / "password", **QUICK, "site": ODD_SITE, "severity": "critical",
        "to": "a@example.org,gone@example.org, b@example.org"})
    heat(daemon, sim)
    assert wait_for(lambda: channel(daemon)["fault"]) == f"{smtp.url}: SMTP 451 Try again later"
    smtp.refusal = None
    mail, = smtp.wait(1)
    assert mail["Subject"] == (
        f"Critical at {ODD_SITE_SHOWN}: pack: Temperature 1 rose to 41 °C, above 40 °C")
    assert "41 °C" in mail.get_content() and daemon.url in mail.get_content()
    assert not mail.defects and not any(value.defects for value in mail.values())
    envelope, = smtp.envelopes
    assert (envelope.mail_from, envelope.rcpt_tos) == (
        Smtp.LOGIN[0], ["a@example.org", "b@example.org"])
    assert envelope.content.isascii() and max(map(len, envelope.content.splitlines())) <= 78

    assert "SMTP 550 No such user" in daemon.ctl("notify", "test", status=1).stdout

    (tmp_path / "password").write_text("wrong-secret\n")
    daemon.reload()
    refused = daemon.ctl("notify", "test", status=1).stdout
    assert "SMTP 535" in refused
    assert_shows_no_secret(daemon, refused)


def test_email_goes_without_tls_only_where_that_is_meant(bench, tmp_path):
    plain, secure = Smtp(bench), Smtp(bench, certificate(tmp_path))
    keys = {"kind": "email", "to": "a@example.org", "site": "cabin"}
    daemon = bench.daemon(sections={
        "notify local": {**keys, "url": plain.url},
        "notify strict": {**keys, "url": plain.url, "starttls": "yes"},
        "notify unknown": {**keys, "url": secure.url, "starttls": "yes"}})
    local, strict, unknown = daemon.ctl("notify", "test", status=1).stdout.splitlines()
    assert local == "local: the server took it: SMTP 250 Queued as 17"
    assert strict.startswith("strict: not sent") and "STARTTLS" in strict
    assert unknown.startswith("unknown: not sent") and "certificate" in unknown
    mail, = plain.messages()
    assert mail["Subject"] == "Test from bmsd at cabin"
    assert mail.get_content().startswith("Notifications to local work.")


@pytest.mark.no_tsan("libfaketime hides pthread_cond_timedwait from it")
def test_the_digest_comes_once_for_the_owners_week(bench, sim, hook, tmp_path):
    def start_at(local_time):
        daemon.stop()
        daemon.env = {"LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
                      "FAKETIME": f"@{local_time}", "FAKETIME_DONT_FAKE_MONOTONIC": "1",
                      "TZ": "Europe/Madrid", "ASAN_OPTIONS": "verify_asan_link_order=0"}
        daemon.start()
        daemon.ctl("notify", "test")

    def digests():
        return [message for message in hook.messages() if message["state"] == "digest"]

    daemon = watching(bench, sim, webhook(hook, severity="critical"))
    daemon.devices["idle"] = {"driver": "autobms", "link": tmp_path / "unplugged"}
    start = int(datetime.datetime.fromisoformat("2024-03-20T00:00Z").timestamp())
    daemon.ctl("import", "-d", "pack", steady_log(tmp_path, start, start + 15 * 86400, 900,
                                                  lambda _: -2))
    daemon.sections["notify phone"]["digest"] = "Monday 7:30"
    start_at("2024-03-27 12:00:00")
    start_at("2024-04-01 07:00:00")
    assert digests() == []

    # The clocks went forward on its Sunday, so 100 W ran for 167 hours.
    start_at("2024-04-02 09:00:00")
    digest, = wait_for(digests)
    assert digest["title"] == "The week at cabin, 2024-03-25 to 2024-03-31"
    assert "pack\nEnergy: 0.00 kWh in, 16.70 kWh out\nHealth" in digest["message"]
    assert "idle\nEnergy: no data\nHealth: not judged\nNow: " in digest["message"]
    wait_for(lambda: not channel(daemon)["waiting"])

    start_at("2024-04-03 09:00:00")
    start_at("2024-04-08 07:29:59")
    later = wait_for(lambda: digests()[1:])[0]
    assert "7.40 kWh out, with data for 44 % of the week" in later["message"]


def test_a_test_needs_a_section(bench, hook):
    daemon = bench.daemon()
    assert "no [notify NAME] section" in daemon.ctl("notify", "test", status=1).stderr
    daemon.sections["notify phone"] = webhook(hook)
    daemon.reload()
    assert '"phone"' in daemon.ctl("notify", "test", "phome", status=1).stderr


def test_the_heartbeat_shows_its_failure_and_resumes(bench, hook):
    daemon = bench.daemon(sections={"heartbeat": {"url": hook.url, "interval": "100ms"}})
    hook.wait(3)
    assert daemon.get("/status")["heartbeat"] == {"ok": True, "fault": None}
    hook.refusal = 404, {}, "no check secret-path"
    daemon.wait_event(lambda event: event["name"] == "heartbeat_failed")
    assert metrics(daemon)["bmsd_heartbeat_failing"] == 1
    assert_shows_no_secret(daemon)
    hook.refusal = None
    daemon.wait_event(lambda event: event["name"] == "heartbeat_resumed")


@contextlib.contextmanager
def main_thread_held(process):
    """A signal would stop the other threads too. A debugger's attach stops only this one."""
    seize, interrupt, detach = 0x4206, 0x4207, 17
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(seize, process.pid, None, None) != 0:
        pytest.skip("ptrace is not allowed here")
    ptrace(interrupt, process.pid, None, None)
    os.waitpid(process.pid, 0)
    try:
        yield
    finally:
        ptrace(detach, process.pid, None, None)


def test_a_stuck_loop_sends_no_heartbeat(bench, hook):
    healthy = Webhook(bench)
    daemon, _ = (bench.daemon(sections={"heartbeat": {"url": server.url, "interval": "100ms"}})
                 for server in (hook, healthy))
    hook.wait(1)
    with main_thread_held(daemon.process):
        before = len(hook.requests)
        healthy.wait(len(healthy.requests) + 10)
        assert len(hook.requests) <= before + 1  # which had been begun
    hook.wait(before + 3)


@pytest.mark.parametrize("section, complaint", [
    ("[notify]\nkind = ntfy", "give it a name, as in [notify phone]"),
    ("[notify a]\nurl = http://localhost/t", "[notify a]: give it a kind"),
    ("[notify a]\nkind = nfty", "ntfy"),
    ("[notify a]\nkind = ntfy\nurl = http://localhost", "must end in the topic"),
    ("[notify a]\nkind = ntfy\nurl = http://localhost/t\nchat_id = 1", "chat_id"),
    ("[notify a]\nkind = webhook\nurl = file:///tmp/x", "expected http://"),
    ("[notify a]\nkind = webhook\nurl = http://localhost\nurl_file = x", "not both"),
    ("[notify a]\nkind = webhook\nurl = http://localhost\ntoken_file = odd", "control character"),
    ("[notify a]\nkind = webhook\nurl = http://localhost\npage_url = pi", "page's address"),
    ("[notify a]\nkind = webhook\nurl = http://localhost\ndigest = monday 25:00", "sunday 18:00"),
    ("[notify a]\nkind = telegram\nurl = http://localhost\nchat_id = 1", "the bot's token"),
    ("[notify a]\nkind = telegram\nurl = http://localhost\ntoken = 1:a", "chat_id"),
    ("[notify a]\nkind = email\nurl = smtp://localhost\nto = Me <me@example.org>", "addresses"),
    ("".join(f"[notify n{n}]\nkind = webhook\nurl = http://localhost\n" for n in range(17)),
     "more than 16 [notify] sections"),
], ids=lambda text: text[-20:])
def test_a_wrong_section_is_refused(tmp_path, section, complaint):
    (tmp_path / "odd").write_text("to\x1bken\n")
    assert complaint in refusal(tmp_path, section)


def test_a_check_says_which_credentials_it_cannot_read(tmp_path):
    config = tmp_path / "bmsd.conf"
    config.write_text("[notify a]\nkind = webhook\nurl_credential = hook\n")

    def check(folder, status):
        return run(BMSD, "--check-config", "--config", config, status=status,
                   env={"CREDENTIALS_DIRECTORY": str(folder), "HOME": str(tmp_path)})

    assert "Not checked: [notify a]" in check(tmp_path / "hidden", 0).stdout
    assert "LoadCredential=" in check(tmp_path, 1).stderr
