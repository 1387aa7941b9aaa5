"""The store against VictoriaMetrics and InfluxDB: size, loading, queries, memory and disk wear."""
import argparse
import contextlib
import itertools
import pathlib
import shutil
import subprocess
import sys
import tempfile
import time

import pack_trace
import peers
from common import (SHARED, KnownMiss, Report, harness, median_seconds, peak_memory_mb, seconds,
                    written_bytes)
from pack_trace import CELLS, DAY, START

POINTS = 1000
QUERY_RUNS = 21
LIVE_DAYS = 4
WEAR_MB = 70


class Benchmark:
    def __init__(self, folder, days):
        self.folder = folder
        self.days = days
        self.values = days * DAY * len(pack_trace.NAMES)
        self.csv = folder / "trace.csv"
        self.lines = folder / "trace.influx"
        self.report = Report(f"Storage: {days} days, {self.values / 1e6:.1f} million values")
        pack_trace.write(days, self.csv, self.lines)

    @contextlib.contextmanager
    def daemon(self, db, devices=None, **settings):
        with tempfile.TemporaryDirectory(prefix="bmsd-") as sockets:
            daemon = harness.Daemon(sockets, devices, db=db, **settings)
            try:
                yield daemon
            finally:
                daemon.stop()

    def measure_peer(self, kind):
        """Returns the seconds that it takes to load, and to answer."""
        print(kind.name)
        figure = self.report.figure
        peer = kind(self.folder)
        try:
            load_s = figure("loading", seconds(lambda: peer.load(self.lines)), "s")
            peer.compact()
            figure("bytes per value", peer.settled_bytes() / self.values)
            answers = []
            query_s = median_seconds(
                lambda: answers.append(peer.query(START, START + self.days * DAY, POINTS)),
                peer.query_runs)
            assert peer.count_values(answers[-1]) >= 3 * CELLS * (POINTS - 1)
            figure(f"{CELLS} cells in {POINTS} buckets", query_s * 1000, "ms")
            figure("peak memory", peak_memory_mb(peer.process.pid), "MB")
        finally:
            peer.stop(status=None)
        return load_s, query_s

    def query_seconds(self, daemon, days):
        """The daemon keeps no cache. The range is off the summaries' grid, as a user's is."""
        begin, end = pack_trace.stamp(START + 7), pack_trace.stamp(START + days * DAY - 7)
        path = f"/devices/pack/history?channels=cells_v&points={POINTS}&from={begin}&to={end}"
        answer = daemon.get(path, tcp=True)
        means = [mean for series in answer["channels"].values() for mean in series["mean"]]
        assert len(answer["channels"]) == CELLS and None not in means
        query_s = median_seconds(lambda: daemon.request("GET", path, tcp=True), QUERY_RUNS)
        self.report.figure(f"{CELLS} cells over {days} days in {len(answer['time_ms'])} buckets",
                           query_s * 1000, "ms")
        return query_s

    def measure_store(self):
        """Returns the seconds that it takes to load, and to answer."""
        print("bmsd")
        figure = self.report.figure
        db, memory = self.folder / "trace.db", self.folder / "memory"
        load_s = figure("loading with --db", seconds(lambda: harness.run(
            "time", "-f%M", "-o", memory, harness.BMSCTL, "import", "--db", db, self.csv)), "s")
        figure("peak memory of bmsctl", int(memory.read_text()) * 1024 / 1e6, "MB", at_most=32)
        figure("bytes per value, whole file", db.stat().st_size / self.values, at_most=0.34)

        with self.daemon(self.folder / "served.db") as daemon:
            figure("loading through the daemon",
                   seconds(lambda: daemon.ctl("import", "-d", "pack", self.csv)), "s")
            query_s = self.query_seconds(daemon, self.days)
            figure("exporting through the daemon", seconds(lambda: subprocess.run(
                [harness.BMSCTL, "--socket", daemon.socket, "export", "-d", "pack"],
                stdout=subprocess.DEVNULL, check=True)), "s")
            figure("peak memory of bmsd", peak_memory_mb(daemon.process.pid), "MB", at_most=32)
        return load_s, query_s

    def measure_long_range(self):
        db = self.folder / "long.db"
        with subprocess.Popen([harness.BMSCTL, "import", "--db", db, "-"], stdin=subprocess.PIPE,
                              stdout=subprocess.DEVNULL) as importing:
            importing.stdin.writelines(pack_trace.repeat(self.csv, self.days, 10))
        assert importing.returncode == 0
        with self.daemon(db) as daemon:
            return self.query_seconds(daemon, 10 * self.days)

    def measure_real_logs(self):
        """An empty database has some 50 kB of tables, so these count what a log adds to them."""
        for log in sorted((SHARED / "data" / "cells" / "pack").glob("*.csv")):
            db = self.folder / f"{log.stem}.db"
            harness.bmsctl("import", "--db", db, log)
            header, *rows = harness.bmsctl("export", "--db", db).stdout.splitlines()
            stored = harness.run("sqlite3", db, "SELECT sum(length(data)) FROM "
                                 "(SELECT data FROM chunks UNION ALL SELECT data FROM tallies)")
            values = len(rows) * header.count(",")
            self.report.figure(f"{log.stem}: bytes per value", int(stored.stdout) / values)
            self.report.figure("  whole file", db.stat().st_size / values)

    def measure_slow_polls(self):
        db = self.folder / "slow.db"
        with open(self.csv) as csv:
            header, rows = next(csv), list(itertools.islice(csv, 0, None, 60))
        harness.bmsctl("import", "--db", db, "-", input=header + "".join(rows))
        self.report.figure("every 60th row: bytes per value, whole file",
                           db.stat().st_size / (len(rows) * len(pack_trace.NAMES)), at_most=2.0)

    def measure_many_devices(self):
        """The same rows are dealt out in turn to more and more devices."""
        def size_with(devices):
            db = self.folder / f"{devices}.db"
            lines = (f"pack{number % devices},{row}" for number, row in enumerate(rows))
            harness.bmsctl("import", "--db", db, "-", input="device," + header + "".join(lines))
            return db.stat().st_size

        with open(self.csv) as csv:
            header, *rows = itertools.islice(csv, 1 + 2 * DAY)
        sizes = {devices: size_with(devices) for devices in (256, 257, 1024)}
        self.report.figure("257 interleaved devices: times the size of 256",
                           sizes[257] / sizes[256], at_most=1.1)
        self.report.figure("  1024 devices", sizes[1024] / sizes[256], at_most=4)

    def measure_live(self, days):
        db, source = self.folder / "live.db", self.folder / "live.csv"
        with open(self.csv) as csv, open(source, "w") as first_days:
            first_days.writelines(itertools.islice(csv, 1 + days * DAY))
        with open(source) as first_days, subprocess.Popen(
                [harness.BUILD / "tests" / "bench" / "record_live", db], stdin=first_days,
                stdout=subprocess.PIPE) as recorder:
            assert recorder.stdout.readline() == b"done\n"
            written = written_bytes(recorder.pid)
            recorder.terminate()
        assert written > 0, "run this on a real disk"
        self.report.figure("times that jitter by 20 ms: bytes per value",
                           db.stat().st_size / (days * DAY * len(pack_trace.NAMES)), at_most=0.39)
        self.report.figure("written per day by the recorder, sped up", written / days / 1e6, "MB",
                           at_most=WEAR_MB)

    def measure_wear(self, speed, duration_s=None):
        """A new daemon from its first commit, for a time or else until after its first checkpoint.

        It polls and commits `speed` times as often as usual, and a day is that much shorter.
        """
        db = self.folder / f"wear-{speed}-{duration_s}.db"
        board = harness.Sim("jbd", cells=CELLS)
        devices = {"pack": board.device(poll_interval=f"{1000 // speed}ms")}
        commit_s = 10 / speed
        try:
            with self.daemon(db, devices, commit_interval=f"{10000 // speed}ms") as daemon:
                time.sleep(1.5 * commit_s)
                start, before = time.monotonic(), written_bytes(daemon.process.pid)
                changed = db.stat().st_mtime_ns  # only a checkpoint writes to the file itself
                while (time.monotonic() < start + duration_s if duration_s
                       else db.stat().st_mtime_ns == changed):
                    time.sleep(commit_s)
                time.sleep(commit_s)
                written = written_bytes(daemon.process.pid) - before
                elapsed_s = (time.monotonic() - start) * speed
                (samples,), = daemon.sql("SELECT sum(samples) FROM recent")
        finally:
            board.stop()
        assert written > 0 and samples > 0.9 * elapsed_s, "the board must keep up, on a real disk"
        name = f"{elapsed_s:.0f} s" + ("" if duration_s else " up to a checkpoint")
        self.report.figure(f"written per day by bmsd, {name}" + (", sped up" if speed > 1 else ""),
                           written * DAY / elapsed_s / 1e6, "MB", at_most=WEAR_MB)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out InfluxDB and long waits")
    parser.add_argument("--real-time", action="store_true",
                        help="wait for a checkpoint without speeding up, which takes half an hour")
    arguments = parser.parse_args()
    quick = arguments.quick
    kinds = [peers.VictoriaMetrics] + ([] if quick else [peers.InfluxDB])
    for program in [kind.program for kind in kinds] + ["sqlite3", "time"]:
        if not shutil.which(program):
            sys.exit(f"This benchmark needs {program}; see scripts/install-packages.")
    if not pack_trace.DATA.exists():
        sys.exit(f"This benchmark needs the reference data at {pack_trace.DATA}.")

    with tempfile.TemporaryDirectory(dir=harness.BUILD, prefix="bench-") as folder:
        benchmark = Benchmark(pathlib.Path(folder), days=30)
        (their_load_s, their_query_s), *_ = [benchmark.measure_peer(kind) for kind in kinds]
        load_s, query_s = benchmark.measure_store()
        figure = benchmark.report.figure
        figure("loading: times as fast as VictoriaMetrics", their_load_s / load_s, at_least=5)
        figure("query: times as fast as VictoriaMetrics", their_query_s / query_s, at_least=25,
               known=KnownMiss(18, "on some machines VictoriaMetrics is nearly twice as quick"))
        if not quick:
            figure("  times as long as over a tenth of that",
                   benchmark.measure_long_range() / query_s, at_most=2)
        benchmark.measure_real_logs()
        benchmark.measure_slow_polls()
        benchmark.measure_many_devices()
        benchmark.measure_live(LIVE_DAYS)
        benchmark.measure_wear(speed=1, duration_s=60 if quick else 180)
        if not quick:
            benchmark.measure_wear(speed=1 if arguments.real_time else 10)
        benchmark.report.finish()


if __name__ == "__main__":
    main()
