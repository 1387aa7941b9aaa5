"""bmsctl status, for people and as a monitoring plug-in."""
import re
import resource

import pytest

from harness import bmsctl, free_port, wait_for

OK, WARNING, CRITICAL, UNKNOWN = range(4)

# As the Monitoring Plugins' guidelines have it: label=value[unit];[warning];[critical].
RANGE = r"(?:(?:~|-?[\d.]+):)?(?:-?[\d.]+)?"
FIGURE = re.compile(rf"([\w.-]+)=(-?[\d.]+%?(?:;{RANGE};{RANGE})?)")

LIMITS = {"alarm_preset": "nmc", "alarm_delay": "0s", "alarm_cell_max_v": 4.17,
          "warn_cell_max_v": 4.1, "alarm_cell_spread_max_mv": 2000, "capacity_ah": 3}


def small_pack(bench):
    return bench.sim("autobms", "--interval", "50ms", cells=4, noise=0, speed=0, spread=0)


def with_failing_channels(bench):
    """A daemon whose battery is well, and whose notifications and heartbeat find no server."""
    url = f"http://127.0.0.1:{free_port()}/"
    daemon = bench.daemon({"pack": small_pack(bench).device()}, sections={
        "notify phone": {"kind": "webhook", "url": url}, "heartbeat": {"url": url}})
    daemon.ctl("notify", "test", status=None)
    wait_for(lambda: [(status := daemon.get("/status"))["notify"][0]["ok"],
                      status["heartbeat"]["ok"]] == [False, False], "both to fail")
    return daemon


def wait_level(daemon, name, level):
    return daemon.wait_device(name, lambda device: device["status"]["level"] == level)


def check(daemon, state, *flags):
    """The text and the performance data of a check that must end in that state."""
    done = daemon.ctl("status", "--check", *flags, status=state)
    [line] = done.stdout.splitlines()
    text, _, figures = line.partition(" | ")
    assert text.startswith(f"BMSD {['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'][state]} - ")
    assert done.stderr == "" and "|" not in text + figures
    return text, dict(FIGURE.fullmatch(figure).groups() for figure in figures.split())


def row_of(output, name):
    return next(line for line in output.splitlines() if line.startswith(name + " "))


def test_from_well_to_a_warning_an_alarm_and_its_acknowledgement(bench):
    pack = small_pack(bench)
    daemon = bench.daemon({"pack": pack.device(**LIMITS, alarm_latch="yes")})
    wait_level(daemon, "pack", "ok")
    text, figures = check(daemon, OK)
    assert "pack: No alarms" in text
    assert figures["pack.highest_cell_v"].endswith(";~:4.1;~:4.17")
    assert figures["pack.soc_pct"].startswith("60%")
    assert row_of(daemon.ctl("status").stdout, "pack").endswith(" none")

    pack.control("set cell3_v 4.15")
    wait_level(daemon, "pack", "warning")
    _, figures = check(daemon, WARNING)
    assert (figures["pack.alarms"], figures["pack.warnings"]) == ("0", "1")
    assert row_of(daemon.ctl("status").stdout, "pack").endswith(" cell_high_warning (warning)")

    pack.control("set cell3_v 4.19")
    wait_level(daemon, "pack", "critical")
    pack.control("set cell2_v 4.195")
    daemon.wait_sample("pack", lambda sample: sample["cells_v"][1] > 4.19)
    assert "Cell 2 is at 4.195" in check(daemon, CRITICAL)[0]
    assert "pack: critical: Cell 2 is at 4.195" in daemon.ctl("status").stdout

    pack.control("unset cell2_v")
    pack.control("unset cell3_v")
    daemon.wait_device("pack", lambda device:
                       [problem["state"] for problem in device["problems"]] == ["over"])
    assert "Over, and waiting to be acknowledged" in check(daemon, WARNING)[0]
    output = daemon.ctl("status").stdout
    assert row_of(output, "pack").endswith(" cell_high (latched)")
    daemon.ctl("ack", re.search(r"`bmsctl ack (\d+)`", output)[1])
    check(daemon, OK)


def test_what_is_not_watched_is_said_with_a_preset(bench):
    car = bench.sim("fsull", modules=1)
    daemon = bench.daemon({"car": car.device(poll_interval="100ms")})
    wait_level(daemon, "car", "unwatched")

    assert "No limit is set on the cell voltages or the temperatures" in check(daemon, WARNING)[0]
    output = daemon.ctl("status").stdout
    assert row_of(output, "car").endswith(" unwatched")
    assert "alarm_preset = nmc" in output

    daemon.devices["car"]["alarm_temp_max_c"] = 10
    daemon.reload()
    wait_level(daemon, "car", "critical")
    assert "car: unwatched: No limit is set on the cell voltages\n" in daemon.ctl("status").stdout


def test_a_bank_names_its_packs(bench):
    left, right = small_pack(bench), small_pack(bench)
    daemon = bench.daemon({"left": left.device(**LIMITS), "right": right.device(**LIMITS),
                           "house": {"driver": "bank", "packs": "left, right"}})
    right.control("set cell3_v 4.19")
    daemon.wait_state("left")
    daemon.wait_state("house")
    wait_level(daemon, "house", "critical")

    assert "house: right: Cell 3 is at 4.19" in check(daemon, CRITICAL, "-d", "house")[0]
    check(daemon, OK, "-d", "left")
    output = daemon.ctl("status", "-d", "house").stdout
    assert "right:cell_high" in row_of(output, "house")
    assert re.fullmatch(r"right +online +60\.0 +1\.50 +3\.\d+ \(1\) +4\.190 \(3\) +critical",
                        row_of(output, "right"))


def test_a_switch_that_is_off(bench):
    daemon = bench.daemon({"van": bench.sim("jbd").device(poll_interval="100ms"),
                           "bank": {"driver": "bank", "packs": "van"}})
    daemon.wait_state("van")
    daemon.ctl("-d", "van", "command", "charge_off")
    daemon.wait_device("van", lambda device: device["switched_off"])
    output = daemon.ctl("status").stdout
    assert "van: switch: The charge FET is off" in output
    assert "bank: switch: van: The charge FET is off" in output


def test_after_a_restart_without_the_board(bench):
    pack = small_pack(bench)
    pack.control("set cell2_v 3.654")
    daemon = bench.daemon({"pack": pack.device()})
    daemon.wait_sample("pack", lambda sample: sample["lowest_cell_v"] == 3.654)
    daemon.stop()
    pack.stop()
    daemon.start()
    time = daemon.wait_device("pack", lambda device: device["last_sample"])["last_sample"]["time"]

    assert set(check(daemon, UNKNOWN)[1]) == {"pack.alarms", "pack.warnings"}
    output = daemon.ctl("status").stdout
    assert row_of(output, "pack").split()[-5:] == ["-", "-", "-", "0", "unknown"]
    assert re.search(f"pack: not live; last heard at {time}: .*lowest cell 3.654 V", output)


def test_a_database_that_was_set_aside_counts(bench):
    daemon = bench.daemon({"pack": small_pack(bench).device()})
    daemon.stop()
    with open(daemon.db, "r+b") as file:
        file.write(bytes(1024))
    daemon.start()
    wait_level(daemon, "pack", "ok")
    assert "bmsd.db.damaged" in check(daemon, CRITICAL)[0]


def test_a_failing_channel_counts(bench):
    daemon = with_failing_channels(bench)
    wait_level(daemon, "pack", "ok")
    for text in check(daemon, WARNING)[0], daemon.ctl("status").stdout:
        assert "Notifications to phone are failing" in text and "The heartbeat is failing" in text


def test_a_failing_store_counts(bench):
    daemon = bench.daemon({"pack": small_pack(bench).device()}, commit_interval="100ms")
    wait_level(daemon, "pack", "ok")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    wait_for(lambda: not daemon.get("/status")["store"]["ok"], "the store to fail")
    assert "Samples are not being stored" in check(daemon, CRITICAL)[0]
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


@pytest.fixture(scope="module")
def idle(module_bench):
    return module_bench.daemon()


@pytest.mark.parametrize("flags, cause", [
    ([], "no devices"), (["-d", "nobody"], "unknown device"), (["--json"], "--json"),
    (["extra"], "usage"), (["--a|b"], "a/b")])
def test_a_check_that_cannot_be_made_is_unknown(idle, flags, cause):
    assert cause in check(idle, UNKNOWN, *flags)[0]


def test_a_wrong_flag_or_a_missing_daemon_is_never_critical(idle):
    assert "UNKNOWN" in idle.ctl("status", "--nonsense", "--check", status=UNKNOWN).stdout
    assert "UNKNOWN" in bmsctl("--nonsense", "status", "--check", status=UNKNOWN).stdout
    away = ["--socket", idle.folder / "none", "status"]
    assert "no daemon" in bmsctl(*away, "--check", status=UNKNOWN).stdout
    bmsctl(*away, status=4)
