"""The benchmark's trace: a 16-cell pack at 1 Hz, 20 channels, the same on every run.

Each day holds two measured drive cycles (P. Kollmeyer's Panasonic 18650PF data, read from the
reference data), each followed by a two-hour charge, and rests between them. The spread between
cells and the sensor noise are synthetic: 1 mV, 5 mA and 0.05 degC standard deviation.
"""
from datetime import datetime, timezone
from typing import Iterator

import numpy as np

from common import SHARED

START = 1735689600  # 2025-01-01T00:00:00Z
DAY = 86400
HALF_DAY = DAY // 2
CHARGE_S = 7200
CELLS = 16
CYCLES = ["eval_us06_25c", "eval_hwfet_25c", "eval_la92_25c", "fit_mixed1_25c"]
DATA = SHARED / "data" / "cells" / "nca"
NAMES = [f"cell{n}_v" for n in range(1, CELLS + 1)] + ["temp1_c", "temp2_c", "current_a", "soc_pct"]
FORMATS = ["%.3f"] * CELLS + ["%.1f", "%.1f", "%.3f", "%.1f"]


def half_day(cycle: str) -> np.ndarray:
    """Rows of current, voltage, temperature and SOC: drive, charge, rest."""
    drive = np.loadtxt(DATA / f"{cycle}.csv", delimiter=",", skiprows=1)[:, 1:5]
    charge = np.linspace([1.3, drive[-1, 1], 26, drive[-1, 3]], [1.3, 4.19, 28, 100], CHARGE_S)
    rest = np.linspace([0, 4.18, 28, 100], [0, 4.17, 24, 100], HALF_DAY - CHARGE_S - len(drive))
    return np.vstack([drive, charge, rest])


def blocks(days: int) -> Iterator[np.ndarray]:
    random = np.random.RandomState(418)
    offset = random.normal(0, 0.008, CELLS)
    resistance = random.normal(0, 0.003, CELLS)
    shapes = [half_day(cycle) for cycle in CYCLES]
    for half in range(2 * days):
        current, voltage, temp, soc = np.hsplit(shapes[half % len(shapes)], 4)
        yield np.hstack([
            voltage + offset + current * resistance + random.normal(0, 0.001, (HALF_DAY, CELLS)),
            temp + [0, 0.7] + random.normal(0, 0.05, (HALF_DAY, 2)),
            current + random.normal(0, 0.005, (HALF_DAY, 1)),
            soc,
        ])


def stamp(second):
    return datetime.fromtimestamp(second, timezone.utc).isoformat()[:19] + "Z"


def write(days, csv_path, influx_path):
    """Writes the trace as CSV and in InfluxDB's line protocol."""
    csv_row = ",".join(FORMATS)
    influx_row = "bms,device=pack " + ",".join(f"{name}=%s" for name in NAMES) + " %d000000000\n"
    rows = (row for block in blocks(days) for row in block.tolist())
    with open(csv_path, "w") as csv, open(influx_path, "w") as influx:
        csv.write("time," + ",".join(NAMES) + "\n")
        for second, row in enumerate(rows, START):
            values = csv_row % tuple(row)
            csv.write(f"{stamp(second)},{values}\n")
            influx.write(influx_row % (*values.split(","), second))


def repeat(csv_path, days, times):
    """Pieces of a CSV trace that is `times` as long, made by moving the dates of a written one."""
    for lap in range(times):
        with open(csv_path, "rb") as csv:
            header = csv.readline()
            yield b"" if lap else header
            for day in range(days):
                old, new = (stamp(START + n * DAY)[:10].encode() for n in (day, lap * days + day))
                yield b"".join(next(csv) for _ in range(DAY)).replace(old, new)
