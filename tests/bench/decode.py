"""Offline decoding of a saturated CAN bus: bmsctl against python-can with canmatrix.

Both read the same candump log, and are compared by frames per second of CPU time. bmsctl's time
includes its start and its output. Python's leaves out its imports and the loading of the DBC file,
and it prints nothing. They take turns, and each one's best of three rounds counts.
"""
import itertools
import json
import logging
import pathlib
import random
import resource
import subprocess
import sys
import tempfile
import time

from common import SHARED, KnownMiss, Report, harness

logging.disable(logging.CRITICAL)  # canmatrix names each format that it lacks a module for

from can.io.canutils import CanutilsLogReader  # noqa: E402
import canmatrix.formats  # noqa: E402

EXAMPLES = harness.SOURCE / "data" / "examples"
FRAMES_PER_SECOND = 9000
FRAMES = 100 * FRAMES_PER_SECOND
PYTHON_SECONDS = 1
ROUNDS = 3
TARGET = 20
KNOWN_MISSES = {("example-bms.dbc", "dbc --decode"):
                KnownMiss(14, "it prints every signal as JSON, while Python prints nothing")}


def ask(*arguments):
    return json.loads(harness.bmsctl("--json", "dbc", *arguments).stdout)


def write_log(path, dbc, mapping):
    """Every frame is of a mapped message, with random values on one of the pages that it has."""
    mapped = {row["message"] for row in ask(dbc, "--mapping", mapping)}
    messages = [frame for frame in canmatrix.formats.loadp_flat(str(dbc)).frames
                if frame.name in mapped]
    chance = random.Random(1)

    def make(message):
        data = bytearray(chance.randbytes(message.size))
        selector = message.get_multiplexer
        if selector:
            page = chance.choice([s.mux_val for s in message.signals if s.mux_val is not None])
            mask = message.signals_to_bytes({selector.name: 2 ** selector.size - 1})
            chosen = message.signals_to_bytes({selector.name: page})
            data = bytearray(byte & ~m | c for byte, m, c in zip(data, mask, chosen))
        name = f"{message.arbitration_id.id:0{8 if message.arbitration_id.extended else 3}X}"
        return f"{name}#{'#0' if message.size > 8 else ''}{data.hex().upper()}"

    pool = [make(chance.choice(messages)) for _ in range(2000)]
    with path.open("w") as log:
        for i, frame in enumerate(itertools.islice(itertools.cycle(pool), FRAMES)):
            log.write(f"({1767268800 + i / FRAMES_PER_SECOND:.6f}) can0 {frame}\n")


def python_rate(dbc, log):
    matrix = canmatrix.formats.loadp_flat(str(dbc))
    by_id = {frame.arbitration_id.id: frame for frame in matrix.frames}
    start = time.process_time()
    count = 0
    for count, message in enumerate(CanutilsLogReader(log), 1):
        for signal in by_id[message.arbitration_id].decode(message.data).values():
            signal.phys_value
        if count % 100 == 0 and time.process_time() - start > PYTHON_SECONDS:
            break
    return count / (time.process_time() - start)


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def bmsctl_rate(*command):
    start = children_seconds()
    subprocess.run([harness.BMSCTL, *map(str, command)], check=True, stdout=subprocess.DEVNULL,
                   stderr=subprocess.DEVNULL)
    return FRAMES / (children_seconds() - start)


def compare(report, dbc, mapping, log):
    write_log(log, dbc, mapping)
    rounds = [(python_rate(dbc, log),
               bmsctl_rate("decode", "--driver", "dbc", "-o", f"dbc={dbc}",
                           "-o", f"mapping={mapping}", log),
               bmsctl_rate("--json", "dbc", dbc, "--decode", log)) for _ in range(ROUNDS)]
    python, samples, signals = map(max, zip(*rounds))
    print(f"{dbc.name}, {FRAMES:,} frames")
    report.figure("python-can with canmatrix", python / 1000, "k/s")
    for command, rate in ("decode", samples), ("dbc --decode", signals):
        report.figure(f"bmsctl {command}", rate / 1000, "k/s")
        report.figure(f"  {dbc.stem}, {command}: times as fast", rate / python, at_least=TARGET,
                      known=KNOWN_MISSES.get((dbc.name, command)))


def main():
    foxbms = SHARED / "data" / "dbc" / "foxbms.dbc"
    if not foxbms.exists():
        sys.exit(f"This benchmark needs the reference data at {foxbms}.")
    report = Report("Offline CAN decoding, in frames per second of CPU time")
    with tempfile.TemporaryDirectory() as folder:
        log = pathlib.Path(folder) / "bus.log"
        compare(report, EXAMPLES / "example-bms.dbc", EXAMPLES / "example-bms.ini", log)
        compare(report, foxbms, "foxbms", log)
    report.finish()


if __name__ == "__main__":
    main()
