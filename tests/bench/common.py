"""What the benchmarks share: the system tests' harness, measurements, and a table of figures."""
import ctypes
import os
import pathlib
import platform
import statistics
import sys
import time
import typing

sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "system"))

import harness  # noqa: E402

SHARED = pathlib.Path(os.environ.get("BMSD_SHARED", harness.SOURCE.parent / "shared"))

FAILURES = ("missed", "worse")
HEADINGS = {"known miss": "Known misses:",
            "now met": "Listed as known misses, but met now; take them off the list:",
            "worse": "Known misses that are past their bounds:",
            "missed": "Missed:"}


def _proc_value(pid, file, name):
    lines = pathlib.Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name + ":"))


def peak_memory_mb(pid):
    return _proc_value(pid, "status", "VmHWM") * 1024 / 1e6


def written_bytes(pid):
    """What a process has sent to a real disk, in whole pages. A tmpfs counts for nothing."""
    return _proc_value(pid, "io", "write_bytes")


def cpu_seconds(pid):
    """The scheduler's exact sum for all threads, even ended ones; /proc's ticks are too coarse."""
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0
    return time.clock_gettime(clock.value)


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def median_seconds(action, runs):
    return statistics.median(seconds(action) for _ in range(runs))


def folder_bytes(folder):
    """The holes of sparse files are left out."""
    files = [path.stat() for path in pathlib.Path(folder).rglob("*") if path.is_file()]
    return sum(min(file.st_size, file.st_blocks * 512) for file in files)


class KnownMiss(typing.NamedTuple):
    """Why a figure misses its target today, and the worst that it may become."""
    bound: float
    reason: str


def judge(value, at_most=None, at_least=None, known=None):
    """Returns "met" or "missed", or for a known miss "known miss", "worse" or "now met"."""
    def keeps_to(limit):
        return value <= limit if at_least is None else value >= limit

    met = keeps_to(at_most if at_least is None else at_least)
    if not known:
        return "met" if met else "missed"
    return "now met" if met else "known miss" if keeps_to(known.bound) else "worse"


class Report:
    """Prints each figure as it comes. `finish()` fails on any miss but a known one."""

    def __init__(self, title):
        self.verdicts = []
        print(f"{title}\n{platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
              f"load {os.getloadavg()[0]:.1f} at the start", flush=True)

    def check(self, name, value, at_most=None, at_least=None, known=None):
        """Judges a figure for `finish()` without printing it, and returns the verdict."""
        verdict = judge(value, at_most, at_least, known)
        line = f"{name.strip()}: {value:.4g}, {_target(at_most, at_least)}"
        if verdict in ("known miss", "worse"):
            line += f"; {known.reason} (bound {known.bound})"
        self.verdicts.append((verdict, line))
        return verdict

    def figure(self, name, value, unit="", at_most=None, at_least=None, known=None):
        outcome = ""
        if at_most is not None or at_least is not None:
            verdict = self.check(name, value, at_most, at_least, known)
            outcome = f"{_target(at_most, at_least)}: "
            outcome += verdict.upper() if verdict in FAILURES else verdict
        print(f"  {name:<58}{value:>10.4g} {unit:<6} {outcome}".rstrip(), flush=True)
        return value

    def finish(self):
        assert self.verdicts, "a benchmark needs a target"
        for wanted, heading in HEADINGS.items():
            if lines := [line for verdict, line in self.verdicts if verdict == wanted]:
                print(heading, *lines, sep="\n  ", flush=True)
        if any(verdict in FAILURES for verdict, _ in self.verdicts):
            sys.exit(1)


def _target(at_most, at_least):
    return f"at most {at_most}" if at_least is None else f"at least {at_least}"
