"""How long ten years of energy take to answer, once the daemon has made its daily results."""
import math
import pathlib
import tempfile

from common import Report, cpu_seconds, harness, median_seconds
from histories import steady_log

DAYS = 3653
START = 1451606400  # 2016-01-01
STEP_S = 300  # the results are as large as at 1 Hz, since every quarter hour has both directions
RUNS = 21


def current_a(at):
    return round(30 * math.sin(at / 7000) + (40 if at % 900 else -40), 2)


def main():
    report = Report(f"Energy over {DAYS} days")
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        log = steady_log(folder, START, START + DAYS * 86400, STEP_S, current_a)
        harness.bmsctl("import", "--db", folder / "bmsd.db", "-d", "house", log)
        daemon = harness.Daemon(folder, {"idle": {"driver": "autobms", "link": folder / "none"}})
        try:
            kept = "SELECT count(*), sum(length(data)) FROM days WHERE kind = 'energy'"
            harness.wait_for(lambda: daemon.sql(kept)[0][0] > DAYS, "the daily results")
            days, size = daemon.sql(kept)[0]
            report.figure("daily results for a year", size / days * 365 / 1e6, "MB")
            for by, count in (("day", DAYS + 1), ("month", 121), ("year", 11)):
                path = f"/devices/house/energy?by={by}&tz=Australia/Adelaide"
                assert len(daemon.get(path)) == count
                before = cpu_seconds(daemon.process.pid)
                report.figure(f"by {by}, by HTTP", 1000 * median_seconds(
                    lambda: daemon.request("GET", path), RUNS), "ms", at_most=50)
                spent = cpu_seconds(daemon.process.pid) - before
                report.figure("  the daemon's CPU", 1000 * spent / RUNS, "ms")
        finally:
            daemon.stop()
    report.finish()


if __name__ == "__main__":
    main()
