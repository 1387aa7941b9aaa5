"""Changing parameters on the web page, on both kinds of board."""
import re

import contextlib
import json
import sqlite3
import threading

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys

pytest_plugins = ["browser"]


@pytest.fixture
def edit(page, bench):
    """Opens the parameters of a new board, and gives the board and its daemon."""
    def start(driver, **keys):
        board = bench.sim(driver, "--interval", "100ms")
        daemon = bench.daemon({"pack": board.device(**keys)})
        daemon.wait_state("pack")
        page.open(daemon, "/device/pack/params")
        page.see(".param", "3.65 V" if driver == "jbd" else "4.2 V")
        return board, daemon

    return start


def held(daemon, name):
    return next(param["value"] for param in daemon.get("/devices/pack/params")["params"]
                if param["name"] == name)


def test_autobms_waits_for_its_button(page, edit):
    board, daemon = edit("autobms")
    page.type("cell_max_v", "4150 mV")
    page.see(".action-bar", "1 change")
    page.click("Review…")
    page.answer_sign_in(daemon.token("operator", "crew"))

    page.see("dialog tr", "cell_max_v 4.2 V 4.15 V")
    page.click("Write to the board")
    page.see(".waiting", "button 2")
    first = page.see(".countdown")
    page.until(lambda: page.see(".countdown") != first, "counting down")
    assert board.writes() == []

    board.control("button2")
    page.see("dialog", "confirmed by reading back")
    page.see("dialog tr", "4.2 V 4.15 V 4.15 V")
    assert held(daemon, "cell_max_v") == 4.15

    page.click("Close")
    page.see(".held", "4.15 V")
    assert page.value("cell_max_v") == ""
    assert "crew" in page.see("tbody tr", "Applied cell_max_v 4.2 V → 4.15 V")
    for way_back in "Old values", "Defaults":
        page.click(way_back)
        assert page.value("cell_max_v") == "4.2"
        page.click("Discard")


def test_cancelling_the_wait_calls_the_change_off(page, edit):
    board, daemon = edit("autobms")
    page.sign_in(daemon.token("operator"))
    page.type("cell_max_v", "4.1" + Keys.ENTER)
    page.click("Write to the board")
    page.see(".waiting", "button 2")

    with daemon.stream() as stream:
        page.click("Cancel")
        stream.wait("write", lambda write: write["phase"] == "ended")
    board.control("button2")
    daemon.wait_sample("pack", lambda sample: sample["config_mode"])
    assert board.writes() == []
    assert page.value("cell_max_v") == "4.1"


def test_canopen_is_written_and_an_ignored_write_fails(page, edit):
    board, daemon = edit("alhacena")
    page.sign_in(daemon.token("operator"))
    page.type("cell_max_v", "4,1")
    page.type("soc_min_pct", "25" + Keys.ENTER)
    page.see("dialog", "Change 2 parameters")
    page.click("Write to the board")
    page.see("dialog", "confirmed by reading back")
    assert (held(daemon, "cell_max_v"), held(daemon, "soc_min_pct")) == (4.1, 25)
    page.click("Close")

    board.control("fault ignore-write on")
    page.type("cell_max_v", "4" + Keys.ENTER)
    page.click("Write to the board")
    page.see("dialog", "The change failed")
    page.see("dialog .tinted.critical", "4.1 V")
    page.click("Close")
    page.see("tbody tr", "Failed")


def test_violations_show_while_typing_and_typing_is_left_alone(page, edit):
    board, daemon = edit("autobms")
    page.type("cell_max_v", "9")
    page.see(".problems", "4.4 V")
    page.type("cell_max_v", "plenty")
    page.see(".problems", "plenty")
    page.type("cell_max_v", "3.2")
    page.see(".problems", "balance_min_v")
    assert page.texts(".action-bar :disabled") == ["Review…"]

    board.control("set charge_too_cold on")
    page.see(".heading", "1 warning")
    page.driver.switch_to.active_element.send_keys("5")
    assert page.value("cell_max_v") == "3.25"

    page.type("balance_min_v", "3.1")
    page.see(".action-bar", "2 changes")
    assert page.texts(".problems p") == []
    assert board.writes() == []


def test_sets_are_saved_and_loaded(page, edit, tmp_path):
    _, daemon = edit("autobms")
    saved = page.download("Save", "pack-params.ini")
    assert daemon.ctl_json("set", "--dry-run", "--file", saved)["changes"] == []

    edited = tmp_path / "from windows.ini"
    edited.write_text(saved.read_text().replace("cell_min_v = 3", "Cell_Min_V = 3,1 V ; safer"),
                      encoding="utf-16", newline="\r\n")
    page.upload(edited)
    page.see(".action-bar", "1 change")
    assert page.value("cell_min_v") == "3.1"

    edited.write_text("cell_mxa_v = 4\n")
    page.upload(edited)
    page.see(".toasts", "cell_mxa_v")
    assert page.value("cell_min_v") == "3.1"

    edited.write_text("cell_max_v = 4\ncell_max_v = 4.1\n")
    page.upload(edited)
    page.see(".toasts", "twice")

    daemon.kill()
    saved.unlink()
    page.click("Save")
    page.see(".toasts", "does not answer")
    assert not saved.exists()


def test_the_board_ends_equal_to_a_loaded_file_or_is_not_written(page, edit, tmp_path):
    _, daemon = edit("alhacena")
    page.sign_in(daemon.token("operator"))
    wanted = {**daemon.ctl_json("get", "--params"), "cell_max_v": 4.1}
    (tmp_path / "set.json").write_text(json.dumps(wanted))
    page.upload(tmp_path / "set.json")
    page.see(".action-bar", "1 change")
    page.click("Review…")
    page.see("dialog", "Change 1 parameter")

    daemon.ctl("set", "temp_max_c=65")
    page.click("Write to the board")
    page.see("dialog", "has changed since")
    assert held(daemon, "cell_max_v") == 4.2
    page.click("Close")

    page.click("Events", within=".tabs")
    page.click("Parameters", within=".tabs")
    page.see(".action-bar", "2 changes")
    page.click("Review…")
    page.click("Write to the board")
    page.see("dialog", "confirmed by reading back")
    assert daemon.ctl_json("get", "--params") == wanted


def test_a_write_that_is_cut_off_is_shown_to_its_end(page, edit):
    board, daemon = edit("autobms")
    page.sign_in(daemon.token("operator"))
    page.type("cell_max_v", "4.1" + Keys.ENTER)
    page.click("Write to the board")
    page.see(".waiting", "button 2")
    for _ in range(3):
        ActionChains(page.driver).send_keys(Keys.ESCAPE).perform()

    with contextlib.closing(sqlite3.connect(daemon.db)) as database, daemon.stream() as stream:
        database.execute("BEGIN IMMEDIATE")  # which holds the write back
        board.control("button2")
        for _ in range(2):
            stream.wait("sample", lambda sample: sample["config_mode"])
        board.control("fault silence on")
    board.out.wait("write C")
    board.kill()
    page.see("dialog", "did not finish")
    page.see("dialog tr", "4.2 V 4.1 V unknown")
    page.click("Close")
    page.see("tbody tr", "Unconfirmed cell_max_v 4.2 V → 4.1 V Read back: unknown")
    assert "nothing was sent" not in page.see("body").lower()


def test_a_jbd_has_no_defaults_and_its_unsaved_value_is_completed(page, edit):
    board, daemon = edit("jbd")
    page.click("Defaults")
    page.see(".toasts", "has no defaults")

    board.control("ignore-save on")
    setting = threading.Thread(target=daemon.ctl, args=("set", "cell_max_v=3.6"),
                               kwargs={"status": 4})
    setting.start()
    board.out.wait("register 24")
    daemon.kill()
    setting.join()
    board.control("ignore-save off")
    daemon.start()
    daemon.wait_device("pack", lambda device: any(notice["name"] == "params_unsaved"
                                                  for notice in device["notices"]))
    assert "may be unsaved" in daemon.ctl("get", "cell_max_v").stderr

    page.open(daemon, "/device/pack/params")
    page.sign_in(daemon.token("operator", "later"))
    page.see(".held", "3.6 V unsaved")
    page.see("tbody tr", "Unsaved cell_max_v")
    page.click("Complete…")
    page.click("Write to the board")
    page.see("dialog", "confirmed by reading back")
    board.control("power-cycle")
    assert daemon.ctl("get", "cell_max_v").stdout == "3.6\n"
    assert daemon.get("/devices/pack/params?passive=1")["unsaved"] == []


def test_a_jbd_with_a_password_says_so_once(page, bench):
    daemon = bench.daemon({"pack": bench.sim("jbd", password="yes").device()})
    daemon.wait_state("pack")
    page.open(daemon, "/device/pack/params")
    page.see(".callout", "password")
    page.type("cell_max_v", "3.6")
    page.see(".action-bar", "1 problem")
    assert page.texts(".problems p") == []


def test_a_read_only_device_offers_no_write(page, edit):
    edit("autobms", read_only="yes")
    page.see(".callout", "cannot be written")
    page.type("cell_max_v", "4.1")
    page.see(".action-bar", "1 change")
    assert page.texts(".action-bar :disabled") == ["Review…"]


def test_an_idle_tab_leaves_a_jbd_alone(page, bench):
    board = bench.sim("jbd")
    daemon = bench.daemon({"pack": board.device()})
    daemon.wait_state("pack")
    page.open(daemon, "/device/pack/params")
    page.see(".param", "3.65 V")
    visit = board.writes()

    page.until(lambda: re.search(r"board (1[3-9]|[2-5]\d) s ago", page.see(".note", "Read from")),
               "the values to be older than a request would accept")
    assert board.writes() == visit
    page.click("Read again")
    page.until(lambda: board.writes() == 2 * visit, "a second visit to factory mode")
