"""bmsctl estimate: its accuracy on laboratory data, and the files that it reads."""
import csv
import json

import pytest

import accuracy
from common import judge
from harness import SOURCE, bmsctl, shared


def estimate(*arguments, model="nca", **options):
    done = bmsctl("estimate", "--model", model, *arguments, **options)
    return list(csv.DictReader(done.stdout.splitlines()))


def column(rows, name):
    return [float(row[name]) for row in rows]


@pytest.mark.parametrize("group", accuracy.GROUPS, ids=lambda group: group.model + group.pattern)
def test_soc_targets(group):
    """Every file at every entry, with both signs of the wrong start and of the bias."""
    assert len(group.files()) >= 3
    unexpected, known_misses = [], []
    for path in group.files():
        for entry in accuracy.ENTRIES:
            error = accuracy.soc_error(group.model, path, entry)
            verdict = judge(error, at_most=group.target,
                            known=accuracy.KNOWN_SOC_MISSES.get((accuracy.name_of(path), entry)))
            if verdict != "met":
                (known_misses if verdict == "known miss" else unexpected).append(
                    f"{accuracy.name_of(path)} from {entry} %: {error:.2f}, {verdict}")
    assert not unexpected
    if known_misses:
        pytest.xfail("; ".join(known_misses))


@pytest.mark.parametrize("name", ["charge_25c", "discharge_25c", "charge_m5c", "discharge_m5c"])
def test_a_slow_lfp_cycle_is_followed_from_end_to_end(name):
    rows = accuracy.read(shared(f"data/cells/lfp/ocv_c30_{name}.csv"))
    socs = accuracy.estimate(rows, "est_soc_pct", "--model", "lfp")
    assert max(abs(soc - row[4]) for soc, row in zip(socs, rows)) < 6


def test_soh_target():
    errors = accuracy.soh_errors()
    assert len(errors) == 158 and max(map(abs, errors)) <= accuracy.SOH_TARGET


def test_both_methods_share_the_estimate_of_capacity():
    path = shared("data/cells/ageing/nca_1c_aged.csv")
    ekf, counting = (column(estimate("--method", method, path), "est_soh_pct")[-1]
                     for method in ("ekf", "counting"))
    assert ekf == counting < 90


@pytest.mark.parametrize("name, capacity_ah", [("new", 2.8063), ("aged", 2.4421)])
def test_one_discharge_measures_the_capacity(name, capacity_ah):
    path = shared(f"data/cells/ageing/nca_1c_{name}.csv")
    summary = json.loads(bmsctl("--json", "estimate", "--model", "nca", "--summary", path).stdout)
    assert summary["capacity_ah"] == pytest.approx(capacity_ah, rel=0.015)


def test_the_reference_column_is_not_read():
    lines = shared("data/cells/nca/eval_us06_25c.csv").read_text().splitlines()[:500]
    bare = [line.rsplit(",", 1)[0] for line in lines]
    assert estimate("-", input="\n".join(lines)) == estimate("-", input="\n".join(bare))


def test_the_leaf_packs_weak_cell_is_named():
    text = bmsctl("estimate", "--model", "nmc", "--capacity-ah", 65, "--summary",
                  shared("data/cells/pack/leaf_6s_discharge_1c.csv")).stdout
    assert "Cell 1 limits the pack" in text and "cannot tell yet whether it is less charged" in text


def test_a_pause_in_an_lfp_charge_is_not_taken_for_a_full_cell():
    """Two days of a simulated solar pack of 280 Ah, whose cell 7 has 220 Ah."""
    flags = "--capacity-ah", 280, SOURCE / "tests/data/soh-collapse.csv.gz"
    for row in estimate(*flags, model="lfp"):
        assert abs(float(row["est_soh_pct"]) - 79) < 2 * float(row["est_soh_sigma_pct"]), row
    summary = json.loads(bmsctl("--json", "estimate", "--model", "lfp", "--summary", *flags).stdout)
    assert summary["soh_pct"] in (None, pytest.approx(79, abs=4))
    assert summary["limit"]["cell"] in (None, 7) and summary["limit"]["cause"] != "none"


@pytest.mark.parametrize("name, count, last", [
    ("bitrode_6s_pack.csv", 282, ("206", "-65", "23.91")),
    ("digatron_semicolon.csv", 15, ("187872.767", "0", "3.22468")),
    ("maccor_decimal_comma.txt", 214, ("12780", "0", "")),
    ("pec_millivolt.csv", 267, ("5230.183", "-1.6402", "3.21582")),
])
def test_testers_exports(name, count, last):
    rows = estimate(shared(f"data/cells/raw/{name}"))
    assert len(rows) == count
    assert (rows[-1]["time_s"], rows[-1]["current_a"], rows[-1]["voltage_v"]) == last


@pytest.mark.parametrize("text, flags", [
    ("Test_Time(s),Current(A),Voltage(V)\n0,0,3.8\n60,-1.5,3.7\n", []),
    ("time/min\tI/mA\tEwe/V\n0\t0\t3,8\n1\t-1500\t3,7\n", []),
    ("Time;Current;Voltage\nh:m:s;mA;mV\n0:00:00;0;3800\n0:01:00;-1500;3700\n", []),
    ("Time (min),Current (amps),Voltage (µV)\n0,0,3800000\n1,-1.5,3700000\n", []),
    ("TestTime,Md,Amps,Volts\n0d 00:00:00,R,0,3.8\n0d 00:01:00,D,1.5,3.7\n", []),
    ("t,i,u\n0,0,3800\n60000,1.5,3700\n", ["--time-unit", "ms", "--invert-current"]),
    ("Zeit,Spannung\n0,3.8\n60,3.7\n", ["--load-a", "1,5"]),
    ("a,b,c\n0,3.8,0\n60,3.7,-1500\n",
     ["--time-column", "a", "--voltage-column", "2", "--current-column", "C",
      "--current-unit", "mA"]),
])
def test_ways_to_spell_a_log(text, flags):
    last = estimate(*flags, "-", input=text)[-1]
    assert (last["time_s"], last["current_a"], last["voltage_v"]) == ("60", "-1.5", "3.7")


def test_a_time_of_day_runs_on_past_midnight():
    rows = estimate("-", input="Time,Current,Voltage\n23:59:30,0,3.8\n00:00:30,0,3.8\n")
    assert column(rows, "time_s") == [86370, 86430]


def test_a_gap_is_not_counted():
    times = [*range(0, 600, 10), *range(2400, 3000, 10)]
    text = "time_s,current_a,voltage_v\n" + "".join(f"{time},-1,3.28\n" for time in times)
    flags = "--method", "counting", "--capacity-ah", 10, "--initial-soc", 60, "--initial-sigma", 1
    rows = estimate(*flags, "-", model="lfp", input=text)
    socs, sigmas = column(rows, "est_soc_pct"), column(rows, "est_soc_sigma_pct")
    assert socs[60] == socs[59] and sigmas[60] > 5 * sigmas[59]

    socs = column(estimate(*flags, "--max-gap", "1h", "-", model="lfp", input=text), "est_soc_pct")
    assert socs[59] - socs[60] == pytest.approx(5.03, abs=0.02)


def test_rows_without_a_current_have_no_estimate():
    text = "time,current_a,cell1_v\n2026-01-01T12:00:00Z,,3.7\n2026-01-01T12:00:01Z,0,3.7\n"
    done = bmsctl("--json", "estimate", "--model", "nca", "-", input=text)
    first, second = map(json.loads, done.stdout.splitlines())
    assert first["est_soc_pct"] is None and 40 < second["est_soc_pct"] < 70
    assert second["time"] == "2026-01-01T12:00:01.000Z"
    assert "line 2: the current is unknown" in done.stderr


@pytest.mark.parametrize("text, flags, status, message", [
    ("", [], 1, "is empty"),
    ("x,y\n1,2\n", [], 1, "--time-column"),
    ("time_s,voltage_v\n0,3.7\n", [], 1, "--load-a"),
    ("time_s,current_a,voltage_v\n", [], 1, "no rows"),
    ("time_s,current_a,voltage_v\n0,0,3.7\n1,oops,3.7\n", [], 1, ':3: current_a: "oops"'),
    ("time_s,current_a,voltage_v\n1e300,0,3.7\n", [], 1, "too large for a time"),
    ("time_s,current_a,voltage_v\n0,0,50\n", [], 2, "--cells"),
    ("time_s,current_a,voltage_v\n0,0,3.7\n", ["--temp-column", "T9"], 2, 'no column "T9"'),
    ("time_s,current_a,voltage_v\n0,0,3.7\n", ["--time-unit", "V"], 2, "--time-unit"),
    ("time_s,current_a,voltage_v\n0,0,3.7\n", ["--method", "ukf"], 2, "ekf"),
])
def test_bad_input_is_explained(text, flags, status, message):
    done = bmsctl("estimate", "--model", "nca", *flags, "-", input=text, status=status)
    assert message in done.stderr
