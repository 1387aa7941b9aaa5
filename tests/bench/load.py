"""The daemon under load. Give the names of rows to run only those.

The load comes from this process, over pseudo-terminals. The boards are AutoBMSs of 16 cells, whose
frames of text cost more to read than binary ones. bmsd has its default settings, so it commits
every 10 s, and its database is on the build folder's disk. CPU is the time that the scheduler has
given to all of a process's threads, in user space and in the kernel. Memory is the peak of what is
resident, shared libraries included.
"""
import argparse
import contextlib
import multiprocessing
import os
import pathlib
import re
import select
import socket
import sqlite3
import statistics
import sys
import tempfile
import time

import traffic
from common import Report, cpu_seconds, harness, peak_memory_mb

EXAMPLES = harness.SOURCE / "data" / "examples"
FRAMES = traffic.autobms_frames()
STAMP_WRAP = 2_000_000_000  # microseconds; it fits a reading


def board_frame(number):
    return FRAMES[number % len(FRAMES)] % 1


class Site(contextlib.ExitStack):
    """A daemon, with a device on each of a number of wires."""

    def __init__(self, count, scheme="", driver="autobms", **keys):
        super().__init__()
        self.folder = pathlib.Path(
            self.enter_context(tempfile.TemporaryDirectory(dir=harness.BUILD, prefix="bench-")))
        self.wires = [self.enter_context(traffic.Wire()) for _ in range(count)]
        devices = {f"pack{number}": {"driver": driver, "link": scheme + wire.path, **keys}
                   for number, wire in enumerate(self.wires)}
        sockets = self.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-"))
        self.daemon = harness.Daemon(sockets, devices, db=self.folder / "bmsd.db")
        self.pid = self.daemon.process.pid
        self.callback(self.daemon.stop)
        harness.wait_for(lambda: all(each["link"]["up"] for each in self.counters()), "the links")

    def counters(self):
        return [device["counters"] for device in self.daemon.get("/devices")]

    def play(self, frame, rate, seconds):
        """Returns how many frames were sent, and the per cent of a core that bmsd took."""
        before = cpu_seconds(self.pid)
        sent = traffic.play(self.wires, frame, rate, seconds)
        time.sleep(1 / rate)
        return sent, 100 * (cpu_seconds(self.pid) - before) / seconds

    def stop(self):
        """Returns how many samples are in the database."""
        time.sleep(0.5)  # for what is still on the wires
        self.daemon.process.terminate()
        os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOWAIT)
        self.final_cpu_seconds = cpu_seconds(self.pid)
        assert self.daemon.finish() == 0
        return self.daemon.sql("SELECT sum(samples) FROM chunks")[0][0]


def one_board(report):
    """One board at 1 Hz for 30 s, after a first frame has brought it online."""
    with Site(1) as site:
        first, _ = site.play(board_frame, 1, 1)
        sent, cpu = site.play(board_frame, 1, 30)
        report.figure("CPU", cpu, "%", at_most=0.1)
        report.figure("memory", peak_memory_mb(site.pid), "MB", at_most=16)
        assert site.stop() == first + sent


def logger(report):
    """bmsd and plain_logger.py side by side, on the same frames at 100 Hz for 20 s. Each one's CPU
    is divided by the samples that it has stored, in case it has not kept up."""
    with Site(1) as site:
        loggers = {}
        for name, flags in ("plain", []), ("bulk", ["--bulk"]):
            site.wires.append(site.enter_context(traffic.Wire()))
            loggers[name] = harness.Process(
                sys.executable, pathlib.Path(__file__).with_name("plain_logger.py"),
                site.wires[-1].path, site.folder / name, *flags)
            site.callback(loggers[name].stop)
            loggers[name].first("ready")

        pids = {"bmsd": site.pid, **{name: each.process.pid for name, each in loggers.items()}}
        before = {name: cpu_seconds(pid) for name, pid in pids.items()}
        site.play(board_frame, 100, 20)
        spent_us = {name: 1e6 * (cpu_seconds(pid) - before[name]) for name, pid in pids.items()}

        ours = report.figure("CPU of bmsd for each sample", spent_us["bmsd"] / site.stop(), "us")
        for name, each in loggers.items():
            each.stop()
            with contextlib.closing(sqlite3.connect(site.folder / name)) as db:
                stored, = db.execute("SELECT count(*) FROM samples").fetchone()
            theirs = report.figure(f"of the {name} logger", spent_us[name] / stored, "us")
            report.figure("  times that of bmsd", theirs / ours,
                          at_least=10 if name == "plain" else None)


def many_boards(report):
    """25 boards and then 256, each on its own wire at 10 Hz for 20 s. Lost is sent less stored.

    Samples are sealed every 7 minutes at this rate, which the run is too short to see. But they
    are also sealed when bmsd stops, so the CPU that stopping takes is included.
    """
    costs = []
    for count in 25, 256:
        with Site(count) as site:
            sent, cpu = site.play(board_frame, 10, 20)
            memory, before = peak_memory_mb(site.pid), cpu_seconds(site.pid)
            stored = site.stop()
        cpu += 100 * (site.final_cpu_seconds - before) / 20
        report.figure(f"{count} boards: samples lost of {sent}", sent - stored, at_most=0)
        report.figure("  CPU", cpu, "%", at_most=25)
        report.figure("  memory", memory, "MB", at_most=64)
        costs.append(report.figure("  CPU for each sample", cpu / 100 / (10 * count) * 1e6, "us"))
    report.figure("cost of a sample among 256, over that among 25", costs[1] / costs[0],
                  at_most=1.2)


def can_bus(report):
    """9,000 frames a second for 15 s, over SLCAN to the driver dbc. Every frame is one that the
    mapping uses. Lost is sent, less those that bmsd has counted as received and not rejected."""
    frames = traffic.slcan_frames()
    with Site(1, "slcan:", "dbc", bitrate=1000000, dbc=EXAMPLES / "example-bms.dbc",
              mapping=EXAMPLES / "example-bms.ini") as site:
        sent, cpu = site.play(lambda number: frames[number % len(frames)], 9000, 15)
        time.sleep(0.5)
        device = site.daemon.get("/devices/pack0")
        assert all(3.5 < cell < 3.9 for cell in device["sample"]["cells_v"])
        counters = device["counters"]
        taken = counters["link"]["received"] - sum(counters["rejected"].values())
        report.figure(f"frames lost of {sent}", sent - taken, at_most=0)
        report.figure("CPU", cpu, "%")


def stamped_frame(number):
    """Its charge counter is the time, taken just before it is written."""
    return FRAMES[number % len(FRAMES)] % (2 + time.monotonic_ns() // 1000 % STAMP_WRAP)


def delays_ms(arrivals):
    """From the (time, bytes) that one client has received."""
    pending = b""
    for nanoseconds, received in arrivals:
        *events, pending = (pending + received).split(b"\n\n")
        for event in events:
            if stamp := re.search(rb'event: sample\n.*"charge_counter_ah":([\d.]+)', event):
                yield (nanoseconds // 1000 + 2 - round(float(stamp[1]) * 1000)) % STAMP_WRAP / 1000


def subscribe(family, address):
    """HTTP/1.0, so that events come without the marks of chunks."""
    client = socket.socket(family)
    client.connect(address)
    client.sendall(b"GET /api/v1/stream HTTP/1.0\r\nHost: localhost\r\n\r\n")
    assert b" 200 " in client.recv(4096)
    return client


def listen(clients, is_over):
    """Returns each client's arrivals. They are parsed later, so as not to delay the next."""
    by_number = {client.fileno(): (client, []) for client in clients}
    with select.epoll() as ready:
        for client in clients:
            ready.register(client, select.EPOLLIN)
        while (events := ready.poll(0.2)) or not is_over():
            for number, _ in events:
                client, arrivals = by_number[number]
                received = client.recv(1 << 16)
                assert received, "a client that was reading has been dropped"
                arrivals.append((time.monotonic_ns(), received))
    return [arrivals for _, arrivals in by_number.values()]


def import_history(site, days):
    rows = [",".join(f"{value / 1000}" for value in row) for row in traffic.readings(1000)]
    names = [*(f"cell{n}_v" for n in range(1, traffic.CELLS + 1)), "temp1_c", "temp2_c",
             "current_a", "soc_pct"]
    with open(site.folder / "old.csv", "w") as csv:
        csv.write(f"time,{','.join(names)}\n")
        csv.writelines(f"{1735689600 + second},{rows[second % len(rows)]}\n"
                       for second in range(days * 86400))
    site.daemon.ctl("import", "-d", "old", site.folder / "old.csv")


def query_history(daemon, seconds):
    """Asks for buckets too short for the summaries, so that every sample is decoded."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        answer = daemon.request("GET", "/devices/old/history?from=first&to=last&points=2000")
        assert answer.status == 200, answer.text


def latency(report):
    """From just before a frame is written until a client has read its event, for every event of
    every client. Ten boards send at 10 Hz for 30 s. 49 clients follow them all over TCP, and one
    thread reads those in turn, which counts against bmsd. A 50th client never reads. All the while,
    a week of samples at 1 Hz is queried over and over."""
    fork = multiprocessing.get_context("fork")
    with Site(10) as site:
        import_history(site, days=7)
        site.enter_context(subscribe(socket.AF_UNIX, str(site.daemon.socket)))
        clients = [site.enter_context(subscribe(socket.AF_INET, ("127.0.0.1", site.daemon.port)))
                   for _ in range(49)]
        others = [fork.Process(target=query_history, args=(site.daemon, 30)),
                  fork.Process(target=traffic.play, args=(site.wires, stamped_frame, 10, 30))]
        for other in others:
            other.start()
        arrivals = listen(clients, lambda: not any(other.is_alive() for other in others))
        assert [other.exitcode for other in others] == [0, 0]
        dropped = site.daemon.get("/status")["stream"]["dropped"]

    delays = [delay for each in arrivals for delay in delays_ms(each)]
    expected = len(clients) * len(site.wires) * 10 * 30
    report.figure(f"events lost of {expected}", expected - len(delays), at_most=0)
    report.figure("median", statistics.median(delays), "ms")
    report.figure("99th percentile", statistics.quantiles(delays, n=100)[98], "ms", at_most=5)
    report.figure("longest", max(delays), "ms")
    report.figure("stalled clients dropped", dropped, at_least=1)


ROWS = {row.__name__: row for row in (one_board, logger, many_boards, can_bus, latency)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    names = parser.parse_args().rows or ROWS
    if unknown := set(names) - set(ROWS):
        parser.error(f"no row is called {unknown.pop()}; there are {', '.join(ROWS)}")

    report = Report("The daemon under load")
    for name in names:
        print(name, flush=True)
        ROWS[name](report)
    report.finish()


if __name__ == "__main__":
    main()
