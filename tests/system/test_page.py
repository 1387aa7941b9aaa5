"""The web page in a real browser: live values, silence, a lost daemon, sign-in and the views."""
import contextlib
import csv
import datetime
import io
import re
import signal
import sqlite3

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys

from harness import PATIENCE, free_port

pytest_plugins = ["browser"]

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def rig(module_bench):
    """A daemon with three boards, for the tests that do not stop it or silence them."""
    boards = {
        "pack": module_bench.sim("autobms", "--interval", "200ms"),
        "rack": module_bench.sim("alhacena"),
        "car": module_bench.sim("fsull"),
    }
    daemon = module_bench.daemon({name: board.device() for name, board in boards.items()})
    daemon.boards = boards
    daemon.admin = daemon.token("admin")
    for name in boards:
        daemon.wait_state(name)
    return daemon


@pytest.fixture
def lone(bench):
    """A daemon with one board, at an address that survives a restart."""
    board = bench.sim("autobms", "--interval", "100ms")
    daemon = bench.daemon({"pack": board.device(stale_after="1s", offline_after="10m")},
                          listen=f"127.0.0.1:{free_port()}")
    daemon.board = board
    return daemon


def cell(number):
    return f".cell[title^='Cell {number}:']"


def import_rows(daemon, name, header, rows):
    """Each row starts with its age in seconds."""
    now = datetime.datetime.now(datetime.timezone.utc)
    lines = [f"{(now - datetime.timedelta(seconds=age)).isoformat(timespec='seconds')},"
             + ",".join(map(str, values)) for age, *values in rows]
    answer = daemon.request("POST", f"/devices/{name}/samples", "\n".join([header, *lines]))
    assert answer.status == 200, answer.text


def test_a_cell_changes_and_silence_shows(page, lone):
    page.open(lone)
    page.see(".heading", "Live")
    assert page.route == "/device/pack/live"

    lone.board.control("set cell3_v 3.456")
    page.see(cell(3) + ".lowest", "3.456")
    lone.board.control("set cell3_v 4.011")
    page.see(cell(3) + ".highest", "4.011")
    page.miss(".old")

    lone.board.control("fault silence on")
    page.see(".state-banner", "Stale: no data for")
    page.see(".old", "Not live. These are the last values")
    assert "Live" not in page.see(".heading")
    assert "No alarms" not in page.see(".heading")
    assert "harging" not in page.see(".flow")
    assert page.driver.title.startswith("⚠")

    lone.board.control("fault silence off")
    page.see(".heading", "Live")
    page.miss(".old, .banner")


def test_a_lost_daemon_shows_and_is_found_again(page, lone):
    page.open(lone)
    page.see(".heading", "Live")

    lone.kill()
    page.see(".daemon-banner", "Connection to the daemon lost")
    page.see(".heading", "Not live")
    page.see(".old .cells")

    lone.board.control("set cell1_v 3.333")
    lone.start()
    page.see(cell(1), "3.333")
    page.miss(".old, .banner")


def test_a_database_that_was_set_aside_shows(page, lone):
    lone.stop()
    with open(lone.db, "r+b") as file:
        file.write(bytes(1024))
    lone.start()
    page.open(lone)
    assert "bmsd.db.damaged" in page.see(".daemon-banner", "The database was damaged")


def test_a_frozen_daemon_counts_as_lost(page, lone):
    page.open(lone)
    page.see(".heading", "Live")

    lone.process.send_signal(signal.SIGSTOP)
    page.see(".daemon-banner", "Connection to the daemon lost")
    lone.process.send_signal(signal.SIGCONT)
    page.miss(".banner")


def test_the_overview_leads_to_each_device(page, rig):
    page.open(rig)
    assert re.search(r"Voltage \d+\.\d+ V", page.see(".device", "rack"))
    assert page.texts(".device h2") == ["pack", "rack", "car"]

    page.find(".device[data-key=rack]").send_keys(Keys.ENTER)
    page.see("h1", "rack")
    assert len(page.texts(".cell")) == 16

    page.open(rig, "/device/nobody/live")
    page.see("main", "no such device")


@pytest.mark.parametrize("width", [360, 1440])
def test_a_large_pack_shows_every_value_from_the_first_frame(page, rig, width):
    page.resize(width, 900)
    page.open(rig)
    page.see(".device", "car")
    page.script("""window.clipped = [];
        new MutationObserver(() => document.querySelector('.cell') && window.clipped.push(
            [document.documentElement, ...document.querySelectorAll('.cell, .probe')]
                .filter(each => each.scrollWidth > each.clientWidth).length)
        ).observe(document.body, {childList: true, subtree: true});
        location.hash = '/device/car/live';""")
    page.until(lambda: [len(page.texts(each)) for each in (".cell", ".probe")] == [108, 324],
               "whole pack")

    assert set(page.script("return window.clipped")) == {0}


def test_unknown_is_never_zero(page, bench):
    board = bench.sim("fsull", firmware="published", modules=1)
    page.open(bench.daemon({"car": board.device()}))
    page.see(".legend", "Unknown 12 cells")
    assert set(page.texts(".cell b")) == {"–"}
    assert page.see(".tile", "Voltage").startswith("Voltage –")


def test_an_alarm_is_explained_logged_and_acknowledged(page, rig):
    page.open(rig, "/device/pack/live")
    rig.boards["pack"].control("set charge_too_cold on")
    assert "Warm the battery first" in page.see(".callout", "too cold to charge")

    page.click("Events", within=".tabs")
    page.choose("kind", "alarm")
    page.until(lambda: len(page.texts("tbody tr")) == 1, "filtered list")
    assert "Ongoing" in page.see("tbody tr", "too cold to charge")
    assert page.route == "/device/pack/events?kind=alarm"

    page.click("Acknowledge")
    page.answer_sign_in(rig.admin)
    page.see("tbody tr", "Acknowledged by token admin")
    rig.boards["pack"].control("unset charge_too_cold")
    page.until(lambda: "Ongoing" not in page.see("tbody tr"), "end of the alarm")

    rows = list(csv.DictReader(io.StringIO(page.download("CSV", "pack-events.csv").read_text())))
    assert [row["name"] for row in rows] == ["charge_too_cold"]


def test_a_command_is_sent_only_once_confirmed_and_then_verified(page, bench):
    board = bench.sim("autobms", "--interval", "200ms")
    daemon = bench.daemon({"pack": board.device(stale_after="10m")})
    page.open(daemon)
    page.sign_in(daemon.token("operator"))
    page.click("Start")
    page.click("Cancel")
    page.click("Start")
    assert board.writes() == []

    page.click("Send")
    page.see(".command", "Verified")
    assert len(board.writes()) == 1

    page.script("""window.shown = [];
        const command = document.querySelector('.command');
        new MutationObserver(() => shown.push(command.textContent))
            .observe(command, {childList: true, characterData: true, subtree: true});""")
    board.control("fault silence on")
    page.click("Start")
    page.click("Send")
    page.see(".command", "Not verified")
    assert "Pending" in page.script("return shown[0]")


def test_history_warns_of_damage(page, lone):
    import_rows(lone, "pack", "time,current_a", [(age, -7.25) for age in range(600, 300, -5)])
    lone.wait_sample("pack")
    with contextlib.closing(sqlite3.connect(lone.db, timeout=PATIENCE)) as db, db:
        db.execute("UPDATE chunks SET data = substr(data, 2)")
    page.open(lone, "/device/pack/history?from=-15m")
    page.see(".callout", "The database is damaged")
    page.see(".chart", "Current")


def test_history_has_gaps_zooms_and_downloads(page, rig):
    ages = [*range(3500, 2400, -5), *range(1200, 600, -5)]
    import_rows(rig, "rack", "time,current_a", [(age, -7.25) for age in ages])
    page.open(rig, "/device/rack/history?from=-1h")
    page.see(".chart", "Cell 16")

    surface = page.find("[aria-label^='Chart of Current']")
    ActionChains(page.driver).move_to_element_with_offset(surface, -surface.size["width"] // 4,
                                                          0).perform()
    page.see(".lines", "Current -7.25 A")
    ActionChains(page.driver).move_to_element(surface).perform()
    page.see(".lines", "Current –")

    ActionChains(page.driver).drag_and_drop_by_offset(surface, -surface.size["width"] // 3,
                                                      0).perform()
    page.until(lambda: "&to=" in page.route, "fixed range")
    page.driver.refresh()
    page.see(".lines", "Current -7.25 to -7.25 A")
    assert page.texts(".chart h2") == ["Current A"]

    rows = list(csv.DictReader(io.StringIO(page.download("CSV", "rack-history.csv").read_text())))
    assert 0 < len(rows) < len(ages)
    assert {row["current_a"] for row in rows} == {"-7.25"}

    page.open(rig, "/device/rack/history?from=-5y&to=-4y")
    page.click("Show all there is")
    page.find("[aria-label^='Chart of Cells']").send_keys(Keys.ARROW_RIGHT)
    page.see(".lines", "Cell 1 3.")

    page.open(rig, "/device/rack/history?from=nonsense")
    page.see(".callout.critical", "nonsense")
    assert page.texts(".chart") == []


def test_a_large_pack_has_its_extremes_charted_and_the_cells_asked_for(page, rig):
    page.open(rig, "/device/car/history?from=-1m&cells=3,100-101")
    assert re.findall(r"Lowest|Highest|Cell \d+", page.see(".lines", "Lowest")) == [
        "Lowest", "Highest", "Cell 3", "Cell 100", "Cell 101"]


def test_runs_and_capacity(page, rig):
    # Ten amperes for half an hour take a 5 Ah pack from full to empty.
    rows = [(90_000 - second, -10, 50, 100 - second / 18) for second in range(0, 1801, 5)]
    import_rows(rig, "pack", "time,current_a,pack_v,soc_pct", rows)
    page.open(rig, "/device/pack/runs")

    assert "30 min -10.00 50.00 5.000 250.0" in page.see("tbody tr", "Discharge")
    page.see(".chart", "Capacity 5.00 to 5.00 Ah")
    assert "discharge" in page.download("CSV", "pack-runs.csv").read_text()


def test_analysis(page, rig, bench):
    board = bench.sim("autobms", "--interval", "200ms")
    daemon = bench.daemon({"pack": board.device(model="nca", capacity_ah=3)})
    page.open(daemon, "/device/pack/analysis")
    shown = float(re.search(r"[\d.]+", page.see(".tile", "State of charge")).group())
    assert shown == pytest.approx(daemon.get("/devices/pack/analysis")["soc_pct"], abs=2)
    assert len(page.texts("tbody tr")) == 16

    page.open(rig, "/device/rack/analysis")
    assert "model" in page.see(".empty", "does not estimate")


def test_raw_access_is_for_administrators(page, rig):
    page.open(rig, "/device/rack/diagnostics")
    page.see(".card", "Received")
    page.see(".callout", "for administrators")
    assert page.texts("[name=index]") == []

    page.sign_in(rig.admin)
    page.type("index", "6020")
    page.type("sub", "4" + Keys.ENTER)
    page.see(".facts", "Unsigned 16")

    page.type("index", "2006")
    page.type("sub", "15")
    page.type("data", "96 00 00 00")
    page.click("Write…")
    page.see("dialog", "bypasses validation")
    page.click("Write")
    page.see(".callout", "Sent to 2006:15")
    page.click("Read")
    page.see(".facts", "Unsigned 150")
    assert rig.ctl("-d", "rack", "sdo", "read", "2006:15").stdout == "150\n"
    page.type("index", "2006:3" + Keys.ENTER)
    page.see(".facts", "Unsigned 42")
    assert (page.value("index"), page.value("sub")) == ("2006", "3")

    page.click("Start")
    page.see(".traffic", "rx ← 581")
    page.type("id", "800")
    page.type("frame", "ca fe" + Keys.ENTER)
    page.see(".callout.critical", "from 0 to 7FF")
    page.type("id", "123" + Keys.ENTER)
    page.click("Send")
    page.see(".traffic", "tx → 123 CA FE")


def test_text_from_boards_and_users_stays_text(page, bench):
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": f"/nowhere/{HOSTILE}"}})

    for view in "live", "events":
        page.open(daemon, f"/device/pack/{view}")
        page.see(".heading", HOSTILE)
        page.see(".state-banner", HOSTILE)
        assert page.texts("main img") == []
    page.see("tbody", HOSTILE)

    page.open(daemon, f"/device/pack/history?from={HOSTILE.replace('=', '%3D')}")
    page.see(".callout.critical", "<img src=x")
    assert page.texts("main img") == []


def test_the_theme_is_remembered(page, rig):
    def background():
        return page.script("return getComputedStyle(document.documentElement).backgroundColor")

    page.open(rig, "/device/pack/history")
    page.see(".chart")
    light = background()
    page.click("Dark theme")
    page.driver.refresh()
    page.see(".sidebar", "Light theme")
    assert background() != light
