"""The daemon under load. Give the names of rows to run only those.

The load comes from this process, over pseudo-terminals. The boards are AutoBMSs of 16 cells, whose
frames of text cost more to read than binary ones. bmsd has its default settings, so it commits
every 10 s, and its database is on the build folder's disk. CPU is the time that the scheduler has
given to all of a process's threads, in user space and in the kernel. Memory is the peak of what is
resident, shared libraries included.
"""
import argparse
import collections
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
from common import KnownMiss, Report, cpu_seconds, harness, peak_memory_mb

EXAMPLES = harness.SOURCE / "data" / "examples"
FRAMES = traffic.autobms_frames()
CAN_FRAMES = traffic.slcan_frames()
STAMP_WRAP = 2_000_000_000  # microseconds; it fits a reading

# How many times bmsd's CPU each logger should take.
LOGGERS = {
    "plain": {"at_least": 10},
    "bulk": {"at_least": 4,
             "known": KnownMiss(1.5, "both pay for a wake-up and a read for each frame")},
}
MEMORY_OF_MANY = KnownMiss(1.3, "a device holds more than in 0.1.0, such as its changes' journal")
CAN_DEVICE = {"scheme": "slcan:", "driver": "dbc", "bitrate": 1000000,
              "dbc": EXAMPLES / "example-bms.dbc", "mapping": EXAMPLES / "example-bms.ini"}


def board_frame(number):
    return FRAMES[number % len(FRAMES)] % 1


def can_frame(number):
    return CAN_FRAMES[number % len(CAN_FRAMES)]


class Site(contextlib.ExitStack):
    """A daemon, with a device on each of a number of wires."""

    def __init__(self, count, scheme="", driver="autobms", program=harness.BMSD, **keys):
        super().__init__()
        self.folder = pathlib.Path(
            self.enter_context(tempfile.TemporaryDirectory(dir=harness.BUILD, prefix="bench-")))
        self.wires = [self.enter_context(traffic.Wire()) for _ in range(count)]
        devices = {f"pack{number}": {"driver": driver, "link": scheme + wire.path, **keys}
                   for number, wire in enumerate(self.wires)}
        sockets = self.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-"))
        self.daemon = harness.Daemon(sockets, devices, db=self.folder / "bmsd.db", program=program)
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
            report.figure(f"  the {name} logger's, in times that of bmsd", theirs / ours,
                          **LOGGERS[name])


def many_boards(report):
    """256 boards, each on its own wire at 10 Hz for 20 s. Lost is sent less stored.

    Samples are sealed every 7 minutes at this rate, which the run is too short to see. But they
    are also sealed when bmsd stops, so the CPU that stopping takes is included.
    """
    with Site(256) as site:
        sent, cpu = site.play(board_frame, 10, 20)
        memory, before = peak_memory_mb(site.pid), cpu_seconds(site.pid)
        stored = site.stop()
    cpu += 100 * (site.final_cpu_seconds - before) / 20
    report.figure(f"samples lost of {sent}", sent - stored, at_most=0)
    report.figure("CPU", cpu, "%", at_most=25)
    report.figure("CPU for each sample", cpu / 100 * 20 / sent * 1e6, "us")
    report.figure("memory", memory, "MB", at_most=64)


def side_by_side(sites, frame, rate, seconds):
    """Gives each site `rate` frames a second in all, spread over its wires, and returns the CPU
    seconds that each took. They take turns, so whatever else the machine does hits all alike."""
    most = max(len(site.wires) for site in sites)
    assert all(most % len(site.wires) == 0 for site in sites)
    turns = [site.wires[turn % len(site.wires)] for turn in range(most) for site in sites]
    before = [cpu_seconds(site.pid) for site in sites]
    traffic.play(turns, frame, rate / most, seconds)
    time.sleep(0.5)
    return [cpu_seconds(site.pid) - start for site, start in zip(sites, before)]


def scaling(report):
    """2,560 samples a second from 32 boards, beside as many from 256, for 20 s. With equal rates
    the two daemons wake up equally often, so what differs is the cost of having more boards."""
    with Site(32) as few, Site(256) as many:
        few_s, many_s = side_by_side([few, many], board_frame, 2560, 20)
        stored = few.stop() + many.stop()
    report.figure("samples lost by the two", 2 * 2560 * 20 - stored, at_most=0)
    report.figure("cost of a sample among 256 boards, over that among 32", many_s / few_s,
                  at_most=1.2)


def compare_builds(programs, copies, boards, keys, frame, rate):
    """Returns each program's totals. So that neither gains from its place in the turns, the
    builds run for 10 s in one order and for 10 s in the other."""
    totals = [collections.Counter() for _ in programs]
    for order in [0, 1] * copies, [1, 0] * copies:
        with contextlib.ExitStack() as stack:
            sites = [stack.enter_context(Site(boards, program=programs[which], **keys))
                     for which in order]
            side_by_side(sites, frame, rate, 1)
            for which, site, cpu in zip(order, sites, side_by_side(sites, frame, rate, 10)):
                received = sum(each["link"]["received"] for each in site.counters())
                totals[which].update(cpu=cpu, memory=peak_memory_mb(site.pid), received=received)
    return totals


def other_build(report, program):
    """This build beside another, on the same frames at the same time. "No worse" allows a tenth
    for noise. A light load takes several daemons of each, since one uses too little CPU to measure
    well."""
    for name, *load in [("one board at 1 Hz", 8, 1, {}, board_frame, 1),
                        ("one board at 100 Hz", 4, 1, {}, board_frame, 100),
                        ("256 boards at 10 Hz", 1, 256, {}, board_frame, 2560),
                        ("9,000 CAN frames a second", 1, 1, CAN_DEVICE, can_frame, 9000)]:
        ours, theirs = compare_builds([harness.BMSD, program], *load)
        report.figure(f"{name}: CPU, over the other's", ours["cpu"] / theirs["cpu"], at_most=1.1)
        report.figure(f"{name}: memory, over the other's", ours["memory"] / theirs["memory"],
                      at_most=1.1, known=MEMORY_OF_MANY if load[1] > 1 else None)
        # A daemon that dropped its input would be cheap.
        report.figure(f"{name}: input taken, over the other's",
                      ours["received"] / theirs["received"], at_least=0.99)


def can_bus(report):
    """9,000 frames a second for 15 s, over SLCAN to the driver dbc. Every frame is one that the
    mapping uses. Lost is sent, less those that bmsd has counted as received and not rejected."""
    with Site(1, **CAN_DEVICE) as site:
        sent, cpu = site.play(can_frame, 9000, 15)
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
    # No battery counts as high as the time does, so the driver could not tell the order.
    with Site(10, order="soc-soh-counter") as site:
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


ROWS = {row.__name__: row for row in (one_board, logger, many_boards, scaling, can_bus, latency)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--beside", type=pathlib.Path, metavar="BUILD",
                        help="a build folder to compare with, in the row other_build")
    arguments = parser.parse_args()
    rows = dict(ROWS)
    if arguments.beside:
        program = arguments.beside.resolve() / "bmsd"
        if not program.is_file():
            parser.error(f"there is no {program}")
        rows["other_build"] = lambda report: other_build(report, program)
    names = arguments.rows or rows
    if unknown := set(names) - set(rows):
        parser.error(f"no row is called {unknown.pop()}; there are {', '.join(rows)}")

    report = Report("The daemon under load")
    for name in names:
        print(name, flush=True)
        rows[name](report)
    report.finish()


if __name__ == "__main__":
    main()
