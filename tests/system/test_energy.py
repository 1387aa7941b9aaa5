"""bmsctl energy and its route: time zones, imports, banks, retention and files of format 1."""
import csv
import datetime
import io
import json
import os
import shutil
import time
import zoneinfo

import pytest

from harness import SOURCE, bmsctl, wait_for
from histories import steady_log

UTC = datetime.timezone.utc
HOUR, DAY = 3600, 86400


def energy(*arguments, **options):
    return json.loads(bmsctl("energy", "--json", *arguments, **options).stdout)


def seconds(date):
    return int(datetime.datetime.fromisoformat(date).replace(tzinfo=UTC).timestamp())


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    """2 A out at 50 V through 2011 and 2012, in which Samoa skipped a day."""
    folder = tmp_path_factory.mktemp("energy")
    log = steady_log(folder, seconds("2010-12-30"), seconds("2013-01-03"), 20 * 60, lambda _: -2)
    bmsctl("import", "--db", folder / "two.db", "-d", "pack", log)
    return folder / "two.db"


@pytest.mark.parametrize("name, lengths", [
    ("Europe/Madrid", {23, 24, 25}),
    ("Asia/Kathmandu", {24}),
    ("Australia/Lord_Howe", {23.5, 24, 24.5}),
    ("Pacific/Chatham", {23, 24, 25}),
    ("America/Sao_Paulo", {23, 24, 25}),  # its clocks change at midnight
    ("America/Havana", {23, 24, 25}),  # and here midnight comes twice
    ("Pacific/Apia", {23, 24, 25}),
])
def test_periods_are_those_of_the_zone(two_years, name, lengths):
    zone = zoneinfo.ZoneInfo(name)
    starts = {"day": {}, "month": {}, "year": {}}
    for at in range(seconds("2010-12-31"), seconds("2013-01-02"), 900):
        local = datetime.datetime.fromtimestamp(at, zone)
        for key, firsts in zip((local.date(), (local.year, local.month), local.year),
                               starts.values()):
            if local.year > 2010:
                firsts.setdefault(key, local)

    for by, firsts in starts.items():
        periods = energy("--db", two_years, "--by", by, "--tz", name,
                         "--from", "2011-01-01", "--to", "2013-01-01")
        edges = list(firsts.values())
        expected = [(start.isoformat(), (end.timestamp() - start.timestamp()) / HOUR)
                    for start, end in zip(edges, edges[1:]) if start.year < 2013]

        assert [(each["start"], each["discharged_ah"] / 2) for each in periods] == expected
        assert {each["coverage_pct"] for each in periods} == {100}
        assert by != "day" or {hours for _, hours in expected} == lengths


def test_table_csv_and_the_default_zone(two_years):
    chosen = ("energy", "--db", two_years, "--from", "2013-01-02", "--to", "2013-01-05")
    tokyo = {**os.environ, "TZ": "Asia/Tokyo"}
    rows = list(csv.reader(io.StringIO(bmsctl(*chosen, "--format", "csv", env=tokyo).stdout)))

    assert [line.split() for line in bmsctl(*chosen, env=tokyo).stdout.splitlines()[1:]] == [
        "2013-01-02 0.000 2.400 0.00 48.00 100.0 %".split(),
        "2013-01-03 0.000 0.900 0.00 18.00 37.5 %".split(),
        "2013-01-04 - - - - 0.0 %".split(),
        "total 0.000 3.300 0.00 66.00".split()]
    assert rows[2:] == [["2013-01-03T00:00:00+09:00", "0", "0.9", "0", "18", "37.5", "0"],
                        ["2013-01-04T00:00:00+09:00", "", "", "", "", "0", "0"]]


@pytest.mark.parametrize("flags, cause", [
    (["--tz", "Europe/Atlantis"], '"Europe/Atlantis" is not a known time zone'),
    (["--by", "week"], "by"),
    (["--from", "yesterday"], "from"),
    (["--from", "2012-01-02", "--to", "2012-01-01"], "before it starts"),
    (["--from", "0001-01-01"], "more than 40000 days"),
    (["-d", "other"], "other"),
])
def test_a_bad_request_names_its_cause(two_years, flags, cause):
    done = bmsctl("energy", "--db", two_years, *flags, status=None)

    assert done.returncode != 0 and cause in done.stderr and done.stdout == ""


def test_the_daemon_counts_live_packs_banks_and_imports(bench, tmp_path):
    sims = {name: bench.sim("autobms", "--interval", "20ms") for name in ("left", "right")}
    for sim in sims.values():
        sim.control("set current_a -2")
    daemon = bench.daemon({**{name: sim.device() for name, sim in sims.items()},
                           "bank": {"driver": "bank", "packs": "left, right"}},
                          commit_interval="1h")
    start = seconds("2024-05-01")
    daemon.ctl("import", "-d", "old",
               steady_log(tmp_path, start, start + DAY, 60, lambda at: 3 if at % 120 else -1))

    for name in ("left", "bank"):
        wait_for(lambda: any(day["discharged_kwh"]
                             for day in daemon.get(f"/devices/{name}/energy")), name)
    days = daemon.get("/devices/old/energy?tz=Etc/GMT+6")
    assert [(day["start"], day["charged_kwh"], day["discharged_ah"]) for day in days] == [
        ("2024-04-30T00:00:00-06:00", 0.45, 3), ("2024-05-01T00:00:00-06:00", 1.35, 9)]
    assert daemon.ctl_json("energy", "-d", "old", "--tz", "Etc/GMT+6") == days
    assert daemon.request("GET", "/devices/old/energy?tz=Moon").status == 400
    assert daemon.request("GET", "/devices/none/energy").status == 404


def test_a_week_that_retention_has_cut_keeps_its_energy_and_the_report_says_so(bench, tmp_path):
    db, now = tmp_path / "week.db", int(time.time()) // HOUR * HOUR
    bmsctl("import", "--db", db, "-d", "pack",
           steady_log(tmp_path, now - 8 * DAY, now, 60, lambda at: 1 if at % DAY < HOUR else -1))
    whole = energy("--db", db, "--to", "-1d")
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": tmp_path / "unplugged"}}, db=db,
                          keep_for="2d")
    daemon.wait_event(lambda event: event["name"] == "retention")

    assert daemon.ctl_json("energy", "--to", "-1d") == whole
    report = daemon.get("/devices/pack/report?from=-7d")
    deleted = report["left_out"][0]
    out_wh = float(deleted["message"].split(" and ")[-1].split()[0])
    assert deleted["cause"] == "retention" and report["coverage_pct"] < 50
    assert out_wh + report["totals"]["discharged_wh"] == pytest.approx(7 * 23 * 50, abs=70)
    first = next(csv.DictReader(io.StringIO(
        daemon.request("GET", "/devices/pack/report?from=-7d&format=csv").text)))
    assert first["kind"] == "gap" and "Retention has deleted" in first["note"]
    assert "Retention has deleted" in daemon.ctl("report", "--from", "-7d").stdout


def test_files_of_format_1_answer_and_stay_as_they_are(tmp_path):
    whole, pruned = (shutil.copy(SOURCE / "tests/data" / name, tmp_path)
                     for name in ("history-v1.db", "history-v1-pruned.db"))
    totals = json.loads(bmsctl("report", "--json", "--db", whole, "-d", "pack").stdout)["totals"]
    years = energy("--db", whole, "-d", "pack", "--by", "year")

    assert totals["discharged_wh"] > 0
    assert 1000 * sum(year["discharged_kwh"] or 0 for year in years) == pytest.approx(
        totals["discharged_wh"], rel=1e-3)
    assert any(day["estimated_pct"] for day in energy("--db", pruned, "-d", "old"))
    assert "Estimated from" in bmsctl("energy", "--db", pruned, "-d", "old").stdout
    for name in ("history-v1.db", "history-v1-pruned.db"):
        assert (tmp_path / name).read_bytes() == (SOURCE / "tests/data" / name).read_bytes()
