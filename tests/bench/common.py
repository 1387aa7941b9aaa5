"""What the benchmarks share: the system tests' harness, measurements, and a table of figures."""
import ctypes
import os
import pathlib
import platform
import statistics
import sys
import time

sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "system"))

import harness  # noqa: E402

SHARED = pathlib.Path(os.environ.get("BMSD_SHARED", harness.SOURCE.parent / "shared"))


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


class Report:
    """Prints each figure as it comes. `finish()` fails if any has missed its target."""

    def __init__(self, title):
        self.missed = []
        print(f"{title}\n{platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
              f"load {os.getloadavg()[0]:.1f} at the start", flush=True)

    def figure(self, name, value, unit="", at_most=None, at_least=None):
        verdict = ""
        if at_most is not None or at_least is not None:
            met = value <= at_most if at_least is None else value >= at_least
            target = f"at most {at_most}" if at_least is None else f"at least {at_least}"
            verdict = f"{target}: {'met' if met else 'MISSED'}"
            self.missed += [] if met else [name]
        print(f"  {name:<58}{value:>10.4g} {unit:<6} {verdict}".rstrip(), flush=True)
        return value

    def finish(self):
        if self.missed:
            sys.exit("Missed: " + "; ".join(self.missed))
