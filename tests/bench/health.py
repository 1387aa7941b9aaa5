"""How often health names the right cell and cause, and what it costs. See docs/health.md."""
import argparse
import collections
import concurrent.futures
import json
import os
import statistics
import subprocess
import tempfile
import time

from common import Report, cpu_seconds, harness, median_seconds, peak_memory_mb, written_bytes
import real_packs

ASSESS_LIVES = harness.BUILD / "tests/bench/assess_lives"
FAULTS = ["capacity", "resistance", "leak", "imbalance", "sensor"]

# The thresholds were settled on seeds below this one.
FIRST_SEED = 100000


def live(plans):
    """Each plan is the options of one life. Returns the truth and the health of each."""
    def one(plan):
        return json.loads(harness.run(ASSESS_LIVES, input=plan + "\n").stdout) | {"plan": plan}

    with concurrent.futures.ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(one, plans))


def percent(flags):
    return 100 * statistics.mean(map(bool, flags))


def names_fault(life, fault):
    found = [(finding["cell"], finding["cause"]) for finding in life["health"]["findings"]]
    cell = life["truth"]["fault_cell"]

    # A bad sense wire falsifies the cells on both sides of it, and either may come first.
    return found[:1] == [(cell, fault)] or (
        fault == "sensor" and found[:2] == [(cell + 1, fault), (cell, fault)])


def imbalance_left(life):
    cells = life["truth"]["cells"]
    cell = cells[life["truth"]["fault_cell"] - 1]
    typical_ah = statistics.median(other["room_ah"] for other in cells)
    return (cell["room_ah"] - typical_ah) / cell["capacity_ah"]


def lives_with(fault, seeds):
    lives = live(f"seed={seed} fault={fault}" for seed in seeds)
    if fault != "imbalance":
        return lives

    # A pack that its balancer has mended has no such fault any more, so it lives again without one.
    return [life for life in lives if imbalance_left(life) >= 0.07] + live(
        life["plan"] + " bleed_a=0" for life in lives if imbalance_left(life) < 0.07)


def show_misses(lives):
    for life in lives:
        found = [f"cell {each['cell']} {each['cause']}" for each in life["health"]["findings"]]
        print(f"      {life['plan']}: {', '.join(found) or life['health']['verdict']}")


def capacity_error(life):
    """In per cent. No answer counts as 100."""
    return 100 * abs((life["health"]["capacity_ah"] or 0) / life["truth"]["capacity_ah"] - 1)


def measure_diagnosis(report, first_seed, count):
    everything, right = [], []
    for index, fault in enumerate(FAULTS, 1):
        start = first_seed + 10000 * index
        lives = lives_with(fault, range(start, start + count))
        named = [names_fault(life, fault) for life in lives]
        report.figure(f"  {fault}, of {count} lives", percent(named), "%")
        show_misses(life for life, good in zip(lives, named) if not good)
        everything += lives
        right += named
    report.figure("right cell and cause", percent(right), "%", at_least=95)

    sound = live(f"seed={seed}" for seed in range(first_seed, first_seed + 5 * count))
    verdicts = collections.Counter(life["health"]["verdict"] for life in sound)
    report.figure(f"a finding in a sound pack, of {len(sound)}",
                  100 * verdicts["attention"] / len(sound), "%", at_most=1)
    show_misses(life for life in sound if life["health"]["findings"])
    report.figure("  said to be sound", 100 * verdicts["sound"] / len(sound), "%")

    known = [life for life in everything + sound if life["health"]["capacity_ah"]]
    report.figure(f"capacity at the end of a life within 3 %, of {len(known)}",
                  percent(capacity_error(life) <= 3 for life in known), "%")
    report.figure("  within two of its stated sigmas", percent(
        abs(life["health"]["capacity_ah"] - life["truth"]["capacity_ah"])
        <= 2 * life["health"]["capacity_sigma_ah"] for life in known), "%")


def measure_capacity(report, first_seed, count):
    kinds = ["none", *FAULTS]
    errors = [capacity_error(life) for life in live(
        f"seed={first_seed + 60000 + i} fault={kinds[i % len(kinds)]} days=60 deep_day=57"
        for i in range(count))]
    report.figure(f"capacity after a deep discharge, worst of {count}", max(errors), "%", at_most=3)
    report.figure("  median", statistics.median(errors), "%")


def measure_lives(report, arguments):
    measure_diagnosis(report, arguments.seed, arguments.lives)
    measure_capacity(report, arguments.seed, arguments.lives)


def measure_packs(report, _):
    for case in real_packs.RECORDED:
        report.figure(str(case), case.is_right(case.health()), "right", at_least=1)
    packs = [(case, case.health(), ah) for case, ah in real_packs.virtual_packs()]
    report.figure(f"virtual_lfp_8s, of {len(packs)}",
                  sum(case.is_right(health) for case, health, _ in packs), "right", at_least=17)
    report.figure("  capacity, worst",
                  max(100 * abs(health["capacity_ah"] / ah - 1) for _, health, ah in packs), "%",
                  at_most=3)


def health_usage(database):
    """The CPU seconds and the peak megabytes of `bmsctl health --db`."""
    child = subprocess.Popen([harness.BMSCTL, "health", "--db", database],
                             stdout=subprocess.DEVNULL)
    _, child.returncode, usage = os.wait4(child.pid, 0)
    assert child.returncode == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def wait_for_report(daemon, samples):
    """Until the daemon's stored report has taken in that many samples."""
    while daemon.sql("SELECT number FROM day_reports") != [(samples,)]:
        assert daemon.process.poll() is None
        time.sleep(0.2)


def wait_until_idle(pid):
    before = -1
    while (now := cpu_seconds(pid)) > before + 0.002:
        before = now
        time.sleep(1)


def measure_daemon(report, daemon, days):
    pid = daemon.process.pid
    [(samples, last_ms)] = daemon.sql("SELECT sum(samples), max(last_ms) FROM chunks")
    wait_for_report(daemon, samples)
    report.figure("the same in the daemon, until its report is stored: CPU",
                  cpu_seconds(pid) * 365 / days, "s", at_most=30)
    wait_until_idle(pid)
    report.figure("  with the other daily results", cpu_seconds(pid) * 365 / days, "s")
    report.figure("  memory", peak_memory_mb(pid), "MB", at_most=64)
    report.figure("  an answer after that, median", 1000 * median_seconds(
        lambda: daemon.request("GET", "/devices/pack/health"), 21), "ms", at_most=50)
    report.figure("  the same by bmsctl health --db: CPU", 1000 * health_usage(daemon.db)[0], "ms",
                  at_most=50)

    # One more sample in a whole day costs what an update of a live device does at its dearest.
    cpu_s, written = cpu_seconds(pid), written_bytes(pid)
    when = time.strftime("%Y-%m-%dT%H:%M:%S.5Z", time.gmtime(last_ms // 1000 - 86400))
    daemon.ctl("import", "-", "-d", "pack", input=f"time,current_a\n{when},0\n")
    wait_for_report(daemon, samples + 1)
    report.figure("  making a day and the report again: CPU", cpu_seconds(pid) - cpu_s, "s")
    report.figure("    written", (written_bytes(pid) - written) / 1e3, "kB")


def measure_cost(report, arguments):
    plan = f"seed={arguments.seed} duty=solar cells=16 gaps=no"
    with tempfile.TemporaryDirectory() as folder:
        database = f"{folder}/year.db"
        subprocess.run([ASSESS_LIVES, database], check=True, text=True,
                       input=f"{plan} days={arguments.days} interval=1s\n")
        cpu_s, memory_mb = health_usage(database)
        report.figure(f"a year of 16 cells at 1 Hz, from {arguments.days} days: CPU",
                      cpu_s * 365 / arguments.days, "s", at_most=30)
        report.figure("  memory", memory_mb, "MB", at_most=64)

        daemon = harness.Daemon(folder, db=database)
        try:
            measure_daemon(report, daemon, arguments.days)
        finally:
            daemon.stop()
    report.figure("a new report from a year of records: CPU",
                  live([f"{plan} days=365"])[0]["assess_s"], "s")


def main():
    parts = {"lives": measure_lives, "packs": measure_packs, "cost": measure_cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--lives", type=int, default=60, help="with each fault")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first")
    parser.add_argument("--days", type=int, default=365, help="of samples at 1 Hz")
    arguments = parser.parse_args()
    report = Report("Health")
    for name, measure in parts.items():
        if arguments.only in (None, name):
            measure(report, arguments)
    report.finish()


if __name__ == "__main__":
    main()
