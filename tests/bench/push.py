"""What [push] costs the daemon, the network and VictoriaMetrics, to size a fleet by.

The targets are what the advice in docs/fleet.md rests on: one small server for 10,000 packs.
"""
import argparse
import contextlib
import gzip
import http.client
import pathlib
import re
import shutil
import sys
import tempfile
import time

import pack_trace
import peers
from common import Report, cpu_seconds, harness, peak_memory_mb
from servers import Receiver, wait_metric

DAYS = 2
SAMPLES = DAYS * pack_trace.DAY
BATCH = 10  # a pack at 1 Hz, with the default interval
ROUNDS = 3


def wire_bytes(server):
    """HTTP in both directions, without what TCP and TLS add."""
    counters = re.findall(r"^vm_tcplistener_(?:read|written)_bytes_total\S+ \S* ?(\d+)$",
                          server.ask("/metrics").decode(), re.MULTILINE)
    assert len(counters) == 2
    return sum(map(int, counters))


@contextlib.contextmanager
def forwarding(db, url):
    """A daemon that has sent a copy of the database."""
    with tempfile.TemporaryDirectory(prefix="bmsd-") as folder:
        shutil.copy(db, pathlib.Path(folder) / "bmsd.db")
        daemon = harness.Daemon(folder, sections={"push": {"url": url, "site": "site0"}})
        try:
            wait_metric(daemon, "bmsd_push_sent_samples_total", lambda count: count >= SAMPLES)
            yield daemon
        finally:
            daemon.stop()


def measure_backlog(report, server, db):
    before = wire_bytes(server)
    with forwarding(db, f"http://127.0.0.1:{server.port}/write") as daemon:
        cpu = cpu_seconds(daemon.process.pid)
        report.figure("backlog: daemon CPU per sample", cpu / SAMPLES * 1e6, "us")
        report.figure("backlog: daemon memory", peak_memory_mb(daemon.process.pid), "MB",
                      at_most=32)
    report.figure("backlog: on the wire per sample", (wire_bytes(server) - before) / SAMPLES, "B",
                  at_most=35)
    server.ask("/internal/force_flush")
    server.compact()
    return report.figure("server disk per sample", server.settled_bytes() / SAMPLES, "B",
                         at_most=12)


def capture(db):
    """The daemon's own lines, and the headers that it sends them with."""
    with contextlib.ExitStack() as stack:
        receiver = Receiver(stack)
        with forwarding(db, receiver.url):
            headers = dict(receiver.requests[0][2])
            del headers["Content-Length"]
            return receiver.lines, headers


def send_round(server, lines, headers, packs, lap):
    """Each pack is a site of its own, at another place in the trace."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    for pack in range(packs):
        first = (pack * 17 + lap * BATCH) % (len(lines) - BATCH)
        body = "".join(
            f"bms,device=pack,site=site{pack} {line.split()[1]} "
            f"{pack_trace.START + lap * BATCH + second}{pack % 1000:03}000000\n"
            for second, line in enumerate(lines[first:first + BATCH]))
        connection.request("POST", "/write", gzip.compress(body.encode(), 6), headers)
        assert harness.Answer(connection.getresponse()).status == 204
    connection.close()
    server.ask("/internal/force_flush")


def measure_fleet(report, server, lines, headers, packs):
    """The first round creates the series, and is not counted."""
    pid, samples = server.process.pid, ROUNDS * packs * BATCH
    send_round(server, lines, headers, packs, 0)
    time.sleep(5)
    cpu, wire = cpu_seconds(pid), wire_bytes(server)
    for lap in range(1, ROUNDS + 1):
        send_round(server, lines, headers, packs, lap)
    cpu, wire = (cpu_seconds(pid) - cpu) / samples, (wire_bytes(server) - wire) / samples
    report.figure("values per sample", lines[0].split()[1].count("="))
    report.figure("live: on the wire per sample", wire, "B", at_most=100)
    report.figure("live: server CPU per sample", cpu * 1e6, "us")
    report.figure(f"{packs} packs at 1 Hz: server CPU", cpu * packs, "cores", at_most=1)
    report.figure(f"{packs} packs at 1 Hz: server memory", peak_memory_mb(pid), "MB")
    report.figure(f"{packs} packs at 1 Hz: network", wire * packs * 8 / 1e6, "Mbit/s")


@contextlib.contextmanager
def victoria_metrics(folder):
    server = peers.VictoriaMetrics(folder)
    try:
        yield server
    finally:
        server.stop(status=None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="1,000 packs in place of 10,000")
    packs = 1000 if parser.parse_args().quick else 10000
    if not shutil.which(peers.VictoriaMetrics.program):
        sys.exit("This benchmark needs victoria-metrics; see scripts/install-packages.")
    if not pack_trace.DATA.exists():
        sys.exit(f"This benchmark needs the reference data at {pack_trace.DATA}.")

    report = Report("Forwarding a 16-cell pack to VictoriaMetrics")
    with tempfile.TemporaryDirectory(dir=harness.BUILD, prefix="bench-") as name:
        folder = pathlib.Path(name)
        db = folder / "trace.db"
        pack_trace.write(DAYS, folder / "trace.csv", "/dev/null")
        harness.bmsctl("import", "--db", db, "-d", "pack", folder / "trace.csv")
        with victoria_metrics(folder / "backlog") as server:
            disk = measure_backlog(report, server, db)
        with victoria_metrics(folder / "fleet") as server:
            measure_fleet(report, server, *capture(db), packs)
        report.figure(f"{packs} packs at 1 Hz: server disk per day",
                      disk * packs * pack_trace.DAY / 1e9, "GB")
    report.finish()


if __name__ == "__main__":
    main()
