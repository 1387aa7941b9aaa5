"""Store and forward: into a real VictoriaMetrics, and into a receiver that refuses on cue."""
import base64
import datetime
import json
import sqlite3

import pytest

from harness import bmsctl, wait_for
from servers import Receiver, VictoriaMetrics, metrics, refusal, wait_metric

START_MS = 1767225600000  # 2026-01-01


def start(bench, url, devices=None, **keys):
    section = {"url": url, "site": "barn", "interval": "20ms", "settle": 0, **keys}
    return bench.daemon(devices, sections={"push": section}, commit_interval="100ms")


def stored(daemon):
    """{(time in ms, the first cell's voltage)}; a burst of frames can share a millisecond."""
    lines = bmsctl("export", "--db", daemon.db, "-d", "pack", "--format", "jsonl").stdout
    samples = map(json.loads, lines.splitlines())
    return {(round(datetime.datetime.fromisoformat(sample["time"]).timestamp() * 1000),
             sample["cells_v"][0]) for sample in samples}


def feed(daemon, path, samples, first=0):
    """Imports samples a second apart, and returns their times."""
    times = [START_MS + 1000 * (first + n) for n in range(len(samples))]
    path.write_text("".join(
        json.dumps({"time": datetime.datetime.fromtimestamp(time / 1000, datetime.timezone.utc)
                    .isoformat(), **sample}) + "\n" for time, sample in zip(times, samples)))
    daemon.ctl("import", "-d", "pack", path)
    return times


@pytest.fixture
def trace(tmp_path):
    return tmp_path / "trace.jsonl"


def test_every_sample_of_several_daemons_arrives_whoever_is_killed(bench, tmp_path):
    server = VictoriaMetrics(bench, tmp_path).start()
    sites = ["barn", 'Caf\u00e9 "Nord", row=2', "shed"]
    sims = [bench.sim("autobms", "--interval", "50ms") for _ in sites]
    daemons = [start(bench, server.url, {"pack": sim.device()}, site=site, interval="100ms",
                     settle="20s") for site, sim in zip(sites, sims)]

    def wait_all(series, more):
        for daemon, count in [(daemon, metrics(daemon)[series]) for daemon in daemons]:
            wait_metric(daemon, series, lambda now: now > count + more)

    def restart(daemon, end):
        end()
        daemon.start()

    wait_all("bmsd_push_sent_samples_total", 5)
    server.process.stop(status=None)
    wait_all("bmsd_push_failures_total", 0)
    restart(daemons[0], daemons[0].kill)
    server.start()
    wait_all("bmsd_push_sent_samples_total", 5)
    restart(daemons[1], daemons[1].stop)
    restart(daemons[2], daemons[2].kill)
    wait_all("bmsd_push_sent_samples_total", 5)

    # What it has just said yes to is not yet on its disk.
    server.process.kill()
    restart(daemons[0], daemons[0].kill)
    wait_all("bmsd_push_failures_total", 0)
    server.start()
    for sim, daemon in zip(sims, daemons):
        sim.stop()
        wait_metric(daemon, 'bmsd_device_online{device="pack"}', lambda online: not online)
        wait_metric(daemon, "bmsd_store_waiting_samples", lambda count: count == 0)

    expected = {(site, "pack"): stored(daemon) for site, daemon in zip(sites, daemons)}
    assert all(len(values) > 15 for values in expected.values())
    wait_for(lambda: server.values("bms_cell1_v") == expected, "every sample")


def test_a_line_holds_what_is_known_as_numbers(bench, trace):
    receiver = Receiver(bench)
    daemon = start(bench, receiver.url, site="a b,c=d", token="s3cret")
    feed(daemon, trace, [{"cells_v": [3.701, None, 3.75], "current_a": -1.25, "soc_pct": None,
                          "charge_fet": False, "balancing": [3], "flags": ["charge_too_cold"]}])
    tags, fields, time = wait_for(lambda: receiver.lines)[0].rsplit(" ", 2)
    assert (tags, time) == (r"bms,device=pack,site=a\ b\,c\=d", f"{START_MS}000000")
    assert {"cell1_v=3.701", "cell3_v=3.75", "current_a=-1.25", "charge_fet=0", "balancing=1",
            "cell3_balancing=1", "flags=1", "flag_charge_too_cold=1"} <= set(fields.split(","))
    assert "cell2_v" not in fields and "soc_pct" not in fields
    headers = receiver.requests[0][2]
    assert (headers["Authorization"], headers["Content-Encoding"]) == ("Bearer s3cret", "gzip")


def test_it_backs_off_as_told_and_loses_nothing(bench, trace):
    refusals = [(500, {}, "disk full"), (503, {}, "")]
    slow_down = 429, {"Retry-After": 1}, "slow down"
    receiver = Receiver(bench, lambda lines: refusals.pop(0) if refusals else slow_down)
    daemon = start(bench, receiver.url)
    times = feed(daemon, trace, [{"pack_v": 52}] * 10)
    wait_metric(daemon, 'bmsd_push_error_info{error="HTTP 429: slow down"}', bool)
    shown = metrics(daemon)
    assert (shown["bmsd_push_up"], shown["bmsd_push_waiting_samples"]) == (0, 10)

    receiver.judge = lambda lines: None
    daemon.wait_event(lambda event: event["name"] == "push_resumed")
    assert len(receiver.lines) == 10 and receiver.times() == set(times)
    assert receiver.requests[3][0] - receiver.requests[2][0] >= 1
    failures = [event for event in daemon.get("/events") if event["name"] == "push_failed"]
    assert len(failures) == 1 and "HTTP 500: disk full" in failures[0]["message"]


def test_bad_lines_are_reported_and_block_nothing(bench, trace):
    def judge(lines):
        if len(lines) > 300:
            return 413, {}, ""
        return any("pack_v=13" in line for line in lines) and (400, {}, "unlucky")

    receiver = Receiver(bench, judge)
    daemon = start(bench, receiver.url)
    bad = {0, 421, 999}
    times = feed(daemon, trace, [{"pack_v": 13 if n in bad else 52} for n in range(1000)])
    event = daemon.wait_event(lambda event: event["name"] == "push_rejected")
    assert "rejected 3 samples" in event["message"] and "HTTP 400: unlucky" in event["message"]
    assert receiver.times() == {time for n, time in enumerate(times) if n not in bad}
    wait_metric(daemon, "bmsd_push_rejected_samples_total", lambda count: count == 3)


@pytest.mark.parametrize("status", [400, 401, 404])
def test_a_wrong_address_or_login_costs_no_sample_and_shows_no_secret(bench, trace, status):
    receiver = Receiver(bench, lambda lines: (status, {}, "bad /write?p=hush-hush for s3cret"))
    daemon = start(bench, receiver.url.replace("//", "//bms:s3cret@") + "?db=x&p=hush-hush")
    times = feed(daemon, trace, [{"pack_v": 52}] * 10)
    wait_metric(daemon, "bmsd_push_failures_total", lambda count: count > 1)
    shown = repr([daemon.log.seen, daemon.get("/events"), metrics(daemon)])
    assert f"HTTP {status}" in shown and "s3cret" not in shown and "hush" not in shown

    receiver.judge = lambda lines: None
    wait_for(lambda: receiver.times() == set(times))
    assert receiver.requests[0][2]["Authorization"] == "Basic " + base64.b64encode(
        b"bms:s3cret").decode()


@pytest.mark.parametrize("path, headers, body", [
    ("", {"Content-Type": "text/html"}, "<!doctype html><title>InfluxDB</title>"),
    ("/?db=x", {}, "Single-node server"), ("/signin", {}, "\n<html>")])
def test_a_web_page_is_no_receipt(bench, trace, path, headers, body):
    receiver = Receiver(bench, lambda lines: (200, headers, body))
    daemon = start(bench, receiver.url.replace("/write", path))
    times = feed(daemon, trace, [{"pack_v": 52}] * 10)
    assert "web page" in daemon.wait_event(lambda event: event["name"] == "push_failed")["message"]

    receiver.judge = lambda lines: None
    wait_for(lambda: receiver.times() == set(times))


@pytest.mark.parametrize("scheme", ["Token", "Bearer"])
def test_the_token_goes_in_the_scheme_that_the_server_wants(bench, trace, scheme):
    receiver = Receiver(bench)
    receiver.authorization = f"{scheme} s3cret"
    daemon = start(bench, receiver.url + "?db=x", token="s3cret")
    for first in 0, 10:
        times = feed(daemon, trace, [{"pack_v": 52}] * 10, first)
        wait_for(lambda: receiver.times() >= set(times))
    assert [status for _, status, _ in receiver.requests].count(401) == (scheme == "Token")
    assert not [event for event in daemon.get("/events") if event["name"] == "push_failed"]


def test_a_range_is_sent_again_even_across_a_restart(bench, trace):
    receiver = Receiver(bench)
    daemon = start(bench, receiver.url)
    times = feed(daemon, trace, [{"pack_v": 52}] * 10000)
    wait_for(lambda: receiver.times() == set(times))
    wait_for(lambda: daemon.sql("SELECT 1 FROM feeds WHERE number = 10000"))

    receiver.judge = lambda lines: (503, {}, "")
    receiver.lines = []
    assert daemon.ctl_json("resend", "-d", "pack", "--from", "2026-01-01T00:01Z",
                           "--to", "2026-01-01T00:03Z") == {"samples": 120}
    daemon.wait_event(lambda event: event["name"] == "push_failed")
    daemon.stop()
    receiver.judge = lambda lines: None
    daemon.start()
    later = feed(daemon, trace, [{"pack_v": 53}] * 5, 10000)
    wait_for(lambda: receiver.times() >= set(later) and not daemon.sql("SELECT 1 FROM resends"))
    assert receiver.times() == {*times[60:180], *later}
    assert "no [push]" in bench.daemon().ctl("resend", "-d", "pack", status=2).stderr


def test_a_damaged_chunk_is_skipped_with_an_event(bench, trace):
    receiver = Receiver(bench)
    daemon = bench.daemon()
    times = feed(daemon, trace, [{"pack_v": 52}] * 5000)
    db = sqlite3.connect(daemon.db, isolation_level=None)
    db.execute("UPDATE chunks SET data = substr(data, 2) WHERE number = 0")
    db.close()
    daemon.sections["push"] = {"url": receiver.url, "site": "barn"}
    daemon.reload()
    event = daemon.wait_event(lambda event: event["name"] == "push_skipped")
    assert "from 2026-01-01T00:00:00.000Z to 2026-01-01T01:08:15.000Z" in event["message"]
    assert receiver.times() == set(times[4096:])


def test_only_what_has_not_settled_is_sent_again(bench, trace):
    receiver = Receiver(bench)
    daemon = start(bench, receiver.url, settle="50ms")
    settled = feed(daemon, trace, [{"pack_v": 52}] * 5)
    wait_for(lambda: daemon.sql("SELECT max(number) FROM feeds") == [(5,)])
    daemon.kill()
    daemon.sections["push"]["settle"] = "1h"
    daemon.start()
    unsettled = feed(daemon, trace, [{"pack_v": 53}] * 3, first=5)
    wait_metric(daemon, "bmsd_push_sent_samples_total", lambda sent: sent == 3)

    # As when a server is back before the next batch is due: no request fails.
    receiver.cut_connections()
    wait_for(lambda: len(receiver.lines) == 11)
    assert [int(line.split()[-1]) // 10**6 for line in receiver.lines] == settled + unsettled * 2
    assert metrics(daemon)["bmsd_push_failures_total"] == 0


def test_a_link_that_keeps_breaking_still_gets_ahead(bench, trace):
    receiver = Receiver(bench, lambda lines: len(receiver.requests) % 2 and (502, {}, ""))
    daemon = start(bench, receiver.url, settle="1h")
    times = feed(daemon, trace, [{"cells_v": [3.701] * 100}] * 2000)
    wait_for(lambda: receiver.times() == set(times))


def test_a_server_that_hangs_delays_nothing(bench):
    sim = bench.sim("autobms", "--interval", "20ms")
    receiver = Receiver(bench)
    asked, released = [], []
    receiver.judge = lambda lines: asked.append(True) or wait_for(lambda: released) and None
    daemon = start(bench, receiver.url, {"pack": sim.device()})
    wait_for(lambda: asked)
    daemon.wait_sample("pack")
    del daemon.sections["push"]
    assert "Reloaded" in daemon.reload()
    assert "bmsd_push_up" not in metrics(daemon)
    wait_for(lambda: daemon.sql("SELECT * FROM feeds") == [], "its place in the queue to go")
    released.append(True)


@pytest.mark.parametrize("keys, complaint", [
    ("url = http://localhost/write?p=s3cret&precision=s", "nanoseconds"),
    ("url = http://localhost/write\nsite = a\\b", ":3: site: it cannot hold a backslash"),
    ("url = http://bms@localhost/write\ntoken = s3cret", "not both"),
    ("url = ftp://bms:s3cret@localhost", "expected http://"),
])
def test_a_bad_section_is_explained_without_its_secrets(tmp_path, keys, complaint):
    said = refusal(tmp_path, "[push]\n" + keys)
    assert complaint in said and "s3cret" not in said
