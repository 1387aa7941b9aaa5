"""Scores `bmsctl estimate` against laboratory data. It is never shown the reference column."""
import bisect
import functools
import itertools
import math
import typing

from common import KnownMiss
from harness import bmsctl, shared

SETTLING_S = 600
WRONG_BY = 20
BIAS_C = 0.005
SOH_TARGET = 3.0
INSIDE_TARGET_PCT = 90
NOMINAL_AH = {"nca": 2.9, "lfp": 2.5}
NASA_AH = 2.0
ENTRIES = range(100, 30, -10)

COLD = "a cold cell, entered in the middle of a drive"
PLATEAU = "it starts on LFP's plateau, where the voltage hardly tells the SOC"

# By file and entry. The test fails once one has come good, so that this list stays true.
KNOWN_SOC_MISSES = {
    ("nca/eval_hwfet_0c", 60): KnownMiss(2.8, COLD),
    ("nca/eval_us06_0c", 60): KnownMiss(3.7, COLD),
    ("lfp/eval_udds_25c", 70): KnownMiss(6.8, PLATEAU),
    ("lfp/eval_udds_25c", 60): KnownMiss(8.9, PLATEAU),
}


class Group(typing.NamedTuple):
    model: str
    pattern: str
    target: float

    def files(self):
        return sorted(shared(f"data/cells/{self.model}").glob(self.pattern))


GROUPS = [Group("nca", "eval_*_25c.csv", 1.0), Group("nca", "eval_*_0c.csv", 2.5),
          Group("lfp", "eval_*.csv", 5.0)]


@functools.lru_cache(maxsize=2)
def read(path, columns=5):
    return [tuple(map(float, line.split(",")[:columns]))
            for line in path.read_text().splitlines()[1:]]


def rms(values):
    return math.sqrt(sum(value * value for value in values) / len(values))


def estimate_columns(rows, columns, *flags, bias_a=0.0):
    text = "time_s,current_a,voltage_v,temp_c\n" + "".join(
        f"{row[0]},{row[1] + bias_a:.4f},{row[2]},{row[3]}\n" for row in rows)
    header, *lines = bmsctl("estimate", *flags, "-", input=text).stdout.splitlines()
    assert len(lines) == len(rows)
    fields = [line.split(",") for line in lines]
    return [[float(row[index]) for row in fields]
            for index in map(header.split(",").index, columns)]


def estimate(rows, column, *flags):
    return estimate_columns(rows, [column], *flags)[0]


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


class SocScore(typing.NamedTuple):
    error: float  # the worst RMSE of the runs
    inside_pct: float  # the share of rows with the truth inside two sigma
    sigma: float  # the mean


def soc_score(model, path, entry):
    """Runs every sign of the wrong start and of the bias, on a file that is entered where its SOC
    first falls to `entry`. A start above 100 is left out."""
    rows = read(path)
    rows = rows[next(i for i, row in enumerate(rows) if row[4] <= entry):]
    start = rows[0][4]
    runs = []
    for wrong, bias in itertools.product([-1, 1] if start + WRONG_BY <= 100 else [-1], [-1, 1]):
        socs = estimate_columns(rows, ["est_soc_pct", "est_soc_sigma_pct"], "--model", model,
                                "--initial-soc", f"{start + wrong * WRONG_BY:.2f}",
                                bias_a=bias * BIAS_C * NOMINAL_AH[path.parent.name])
        runs.append([(soc - row[4], sigma) for soc, sigma, row in zip(*socs, rows)
                     if row[0] - rows[0][0] > SETTLING_S])
    every = [pair for run in runs for pair in run]
    return SocScore(max(rms([error for error, _ in run]) for run in runs),
                    100 * sum(abs(error) <= 2 * sigma for error, sigma in every) / len(every),
                    sum(sigma for _, sigma in every) / len(every))


def soc_error(model, path, entry):
    return soc_score(model, path, entry).error


def fit_lfp_at(temperature, folder):
    """The LFP model as scripts/fit-models fits it, but from the tests at one temperature."""
    cells, path = shared("data/cells/lfp"), folder / f"lfp_{temperature}.ini"
    bmsctl("fit", "--ocv", *sorted(cells.glob(f"ocv_*_{temperature}.csv")),
           "--dynamic", *sorted(cells.glob(f"fit_*_{temperature}.csv")),
           "--capacity-ah", 2.536, "--charge-efficiency-pct", 97.6, "--output", path)
    return path


def soh_errors(model="nca"):
    """At the end of each of the NASA cell's discharges after the tenth, in points. Both methods
    take SOH from the same estimator of capacity, so only the default is scored."""
    rows = read(shared("data/cells/ageing/nasa_b0005_life.csv"))
    times = [row[0] for row in rows]
    sohs = estimate(rows, "est_soh_pct", "--model", model, "--capacity-ah", NASA_AH)
    return [sohs[bisect.bisect_right(times, end_s) - 1] - 100 * capacity_ah / NASA_AH
            for _, _, end_s, capacity_ah
            in read(shared("data/cells/ageing/nasa_b0005_capacity.csv"), 4)[10:]]
