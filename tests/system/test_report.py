"""bmsctl report and its route, on laboratory logs and on a cycle that can be worked out by hand."""
import csv
import io
import json
import statistics

import pytest

from harness import bmsctl, shared
from histories import steady_log


def report(*arguments):
    return json.loads(bmsctl("report", "--json", *arguments).stdout)


def kinds(answer):
    return [run["kind"] for run in answer["runs"]]


@pytest.fixture
def cycle(tmp_path):
    """2 Ah in at 8 V with cell 2 bleeding, an hour without samples, and 1.8 Ah out at 7 V."""
    rows = [(minute, 2, 3.99, 4.01, "2") for minute in range(61)]
    rows += [(minute, -1.8, 3.5, 3.5, "") for minute in range(120, 181)]
    path = tmp_path / "cycle.csv"
    path.write_text("time,current_a,cell1_v,cell2_v,balancing\n" + "".join(
        f"2026-01-01T{minute // 60:02}:{minute % 60:02}:00Z,{','.join(map(str, rest))}\n"
        for minute, *rest in rows))
    return path


@pytest.mark.parametrize("rate, measured_ah", [("0p3c", 54.9), ("1c", 55.3)])
def test_leaf_modules_deliver_what_the_laboratory_measured(rate, measured_ah):
    path = shared(f"data/cells/pack/leaf_6s_discharge_{rate}.csv")
    answer = report(path, "--capacity-ah", "65")
    discharge = answer["runs"][1]
    last = list(csv.DictReader(path.read_text().splitlines()))[-1]

    assert kinds(answer) == ["rest", "discharge"]
    assert discharge["ah"] == pytest.approx(measured_ah, abs=0.05)
    assert discharge["sigma_mv"] == pytest.approx(
        statistics.stdev(1000 * float(last[f"cell{n}_v"]) for n in range(1, 7)), abs=0.01)
    assert answer["totals"]["equivalent_cycles"] == pytest.approx(measured_ah / 65, abs=0.001)


def test_capacity_follows_a_cell_through_its_life():
    published = csv.DictReader(
        shared("data/cells/ageing/nasa_b0005_capacity.csv").read_text().splitlines())
    points = report(shared("data/cells/ageing/nasa_b0005_life.csv"))["capacity"]

    assert [point["capacity_ah"] for point in points] == pytest.approx(
        [float(row["capacity_ah"]) for row in published], rel=0.003)


def test_table_and_csv(cycle):
    table = bmsctl("report", cycle, "--bleed-a", "100mA").stdout
    rows = list(csv.DictReader(io.StringIO(bmsctl("report", cycle, "--format", "csv").stdout)))

    assert table.splitlines()[1].split() == (
        "2026-01-01 00:00:00 charge 1:00:00 2.00 8.00 2.000 16.00 14.1 0.100 0.40 - -".split())
    assert "Charge efficiency  90.0 %" in table
    assert "Without samples    1:00:00" in table
    assert [(row["kind"], row["wh"], row["bled_ah"]) for row in rows] == [
        ("charge", "16", ""), ("gap", "", ""), ("discharge", "12.6", "")]


def test_file_database_and_daemon_agree(bench, cycle, tmp_path):
    db = tmp_path / "lab.db"
    bmsctl("import", "--db", db, "-d", "pack", cycle)
    expected = report(cycle, "--bleed-a", "0.1")
    from_db = report("--db", db, "--bleed-a", "0.1")
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": tmp_path / "unplugged"}}, db=db)

    for answer in (from_db, daemon.ctl_json("report", "--bleed-a", "0.1"),
                   daemon.get("/devices/pack/report?from=2026-01-01&bleed_a=0.1")):
        assert (answer["runs"], answer["totals"]) == (expected["runs"], expected["totals"])
    assert kinds(daemon.get("/devices/pack/report?from=2026-01-01T01:30Z")) == ["discharge"]
    assert daemon.get("/devices/pack/report?from=2020-01-01&to=2020-01-02")["runs"] == []
    assert (daemon.request("GET", "/devices/pack/report?from=first&format=csv").text
            == bmsctl("report", cycle, "--format", "csv").stdout)
    daemon.devices["pack"]["capacity_ah"] = 3.6
    daemon.reload()
    assert daemon.ctl_json("report")["totals"]["equivalent_cycles"] == 0.5
    assert daemon.request("GET", "/devices/other/report").status == 404
    assert "bleed_a" in daemon.request("GET", "/devices/pack/report?bleed_a=-1").error["message"]


def test_half_a_year_of_floating_is_a_few_runs_a_day(tmp_path):
    def current_a(at):
        hour = at % 86400 / 3600
        return -4 if hour < 10 else 10 if hour < 14 else 0.5 if at % 600 else -0.5

    log = steady_log(tmp_path, 0, 180 * 86400, 300, current_a)
    joined, apart = report(log), report(log, "--min-run", "60s")
    rows = bmsctl("report", log, "--min-run", "60s", "--format", "csv").stdout.splitlines()

    assert kinds(joined)[:-1] == ["discharge", "charge", "rest"] * 180
    assert joined["left_out"] == [] and joined["coverage_pct"] == 100
    for answer in (joined, apart):
        assert answer["totals"]["discharged_ah"] == pytest.approx(180 * 42.5)
    assert [part["cause"] for part in apart["left_out"]] == ["unlisted"]
    assert len(apart["runs"]) == 20000 and rows[1].startswith("unlisted,1970-01-01T00:00:00")


def test_a_range_that_reaches_into_a_gap_says_so(cycle, tmp_path):
    bmsctl("import", "--db", tmp_path / "lab.db", "-d", "pack", cycle)

    def ask(start, end, *flags):
        return bmsctl("report", "--db", tmp_path / "lab.db", "--from", f"2026-01-01T{start}Z",
                      "--to", f"2026-01-01T{end}Z", *flags).stdout

    answer = json.loads(ask("01:30", "05:30", "--json"))
    assert answer["coverage_pct"] == 25
    assert [(part["cause"], round(part["duration_s"])) for part in answer["left_out"]] == [
        ("gap", 1800), ("no_history", 9000)]
    assert [row["kind"] for row in csv.DictReader(io.StringIO(
        ask("00:10:30", "01:30", "--format", "csv")))] == ["charge", "gap"]


@pytest.mark.parametrize("text, cause", [
    ("time_s,pack_v\n0,12\n1,12\n", "has no current_a"),
    ("time_s,current_a\n0,1\n5,1\n3,1\n", ":4: the time goes back"),
    ("time_s,current_a\n0,1\n5,one\n", ":3: current_a"),
    ("device,time_s,current_a\na,0,1\nb,0,1\n", "choose a device with -d"),
])
def test_a_bad_file_gives_its_cause_and_no_figures(text, cause):
    done = bmsctl("report", "-", input=text, status=None)

    assert done.returncode in (1, 2) and cause in done.stderr and done.stdout == ""
