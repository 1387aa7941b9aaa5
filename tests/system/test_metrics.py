"""/metrics, the alert rules and the dashboard, against promtool and a real Prometheus."""
import json
import re

import pytest

from far_ends import Repeater, Terminal
from harness import SOURCE, run, wait_for
from notify_servers import Webhook
from servers import Mosquitto, Prometheus, Receiver, metrics, wait_metric

RULES = SOURCE / "data" / "prometheus" / "bmsd.rules.yml"
DASHBOARD = SOURCE / "data" / "grafana" / "bmsd.json"


@pytest.fixture(scope="module")
def daemon(module_bench, tmp_path_factory):
    """One that has something to say under every name that the rules and the dashboard use."""
    sim = module_bench.sim("autobms", "--interval", "50ms")
    sim.control("set cell3_v 4.31")
    devices = {"pack": sim.device(alarm_delay="10ms", model="nca", capacity_ah=3),
               "rack": module_bench.sim("alhacena").device(poll_interval="100ms"),
               "jbd": module_bench.sim("jbd").device(poll_interval="100ms"),
               "bank": {"driver": "bank", "packs": "pack, jbd"}}
    receiver = Receiver(module_bench, lambda lines: (500, {}, 'a "quoted" \\ excuse'))
    broker = Mosquitto(module_bench, tmp_path_factory.mktemp("broker")).start()
    daemon = module_bench.daemon(devices, commit_interval="100ms", sections={
        "mqtt": {"url": broker.url}, "push": {"url": receiver.url, "interval": "100ms"},
        "notify phone": {"kind": "webhook", "url": Webhook(module_bench).url}})
    for name in devices:
        daemon.wait_sample(name)
    daemon.wait_device("pack", lambda device: len(device["alarms"]) > 1)
    wait_metric(daemon, "bmsd_push_failures_total", bool)
    return daemon


def test_every_reading_has_a_clean_name_of_its_own(bench, daemon):
    names = [reading["name"] for reading in daemon.get("/vocabulary")["readings"]
             if not reading["name"].startswith("est_")]
    line = b",".join([b"1"] * len(names)) + b"\n"
    with Terminal() as board, Repeater(lambda: board.write(line)):
        rig = bench.daemon({"rig": {"driver": "text", "link": board.path,
                                    "columns": ",".join(names)}})
        rig.wait_sample("rig")
        page, shown = rig.request("GET", "//metrics").text, metrics(rig)
    assert run("promtool", "check", "metrics", input=page).stderr == ""
    assert len(shown) == sum(line[0] != "#" for line in page.splitlines())
    assert [shown[f'bmsd_{name}{{device="rig"}}'] for name in (
        "charged_joules", "time_to_go_seconds", "cell_spread_volts")] == [3.6e6, 1, 0.001]


def test_promtool_finds_nothing(daemon):
    answer = daemon.request("GET", "//metrics")
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    assert r'{error="HTTP 500: a \"quoted\" \\ excuse"} 1' in answer.text
    assert run("promtool", "check", "metrics", input=answer.text).stderr == ""
    series = [line.rsplit(" ", 1)[0] for line in answer.text.splitlines() if line[0] != "#"]
    assert len(series) == len(set(series))


def test_the_rules_pass_their_tests():
    run("promtool", "test", "rules", RULES.with_suffix(".test.yml"))


def test_all_that_the_rules_and_the_dashboard_name_exists(daemon):
    named = set(re.findall(r"bmsd_\w+", RULES.read_text() + DASHBOARD.read_text()))
    assert len(named) > 15
    assert named - {series.split("{")[0] for series in metrics(daemon)} == set()


def test_prometheus_scrapes_with_a_token_and_fires_the_alarm(bench, daemon, tmp_path):
    target = f"127.0.0.1:{daemon.port}"
    prometheus = Prometheus(bench, tmp_path, {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": [str(RULES)],
        "scrape_configs": [{"job_name": "bmsd",
                            "authorization": {"credentials": daemon.token("viewer")},
                            "static_configs": [{"targets": [target]}]}]}).start()
    wait_for(lambda: prometheus.query('ALERTS{alarm="cell_high", alertstate="firing"}'))
    assert prometheus.query('bmsd_cell_volts{device="pack", cell="3"}')[0]["value"][1] == "4.31"

    for panel in json.loads(DASHBOARD.read_text())["panels"]:
        queries = [re.sub(r"\$\w+", ".*", target["expr"].replace("$__rate_interval", "1m"))
                   for target in panel["targets"]]
        wait_for(lambda: sum(len(prometheus.query(query)) for query in queries), panel["title"])


def test_readings_are_in_base_units_and_absent_once_stale(bench):
    sim = bench.sim("jbd", capacity_ah=100)
    for control in ("soc_pct 63", "current_a -1.25", "temp1_c -1.5"):
        sim.control("set " + control)
    daemon = bench.daemon({"pack": sim.device(poll_interval="50ms", stale_after="1s")})

    def shown():
        return {series.replace('device="pack"', "").replace("{}", ""): value
                for series, value in metrics(daemon).items()}

    live = wait_for(lambda: (found := shown())["bmsd_device_online"] and found)
    assert (live["bmsd_soc_ratio"], live["bmsd_current_amperes"]) == (0.63, -1.25)
    assert live['bmsd_temp_celsius{,temp="1"}'] == -1.5
    assert live["bmsd_design_coulombs"] == 100 * 3600
    assert live["bmsd_cell_spread_volts"] == pytest.approx(
        live["bmsd_highest_cell_volts"] - live["bmsd_lowest_cell_volts"])

    sim.control("fault silence on")
    stale = wait_for(lambda: not (found := shown())["bmsd_device_online"] and found)
    assert not [name for name in stale if re.search("volts|amperes|ratio|celsius|balancing", name)]
    assert stale["bmsd_sample_age_seconds"] >= 1 and stale["bmsd_link_up"] == 1
