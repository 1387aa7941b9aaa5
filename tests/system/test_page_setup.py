"""From the empty page to watched batteries, in a real browser and with no file edited.

The page lists this machine's real ports too, so every press has to name the test's own.
"""
import os
import select

import pytest
from selenium.webdriver.common.keys import Keys

from harness import PATIENCE, free_port
from notify_servers import Webhook

pytest_plugins = ["browser"]


@pytest.fixture
def empty(bench, tmp_path):
    """A daemon without devices, which lists what plug() puts into its folder of ports."""
    daemon = bench.daemon(ports=tmp_path / "*", listen=f"0.0.0.0:{free_port()}")

    def plug(name, driver, *flags, **keys):
        board = bench.sim(driver, *flags, **keys)
        (tmp_path / name).symlink_to(board.link)
        board.card = card_of(tmp_path / name)
        return board

    daemon.plug = plug
    return daemon


def card_of(link):
    return f".port[data-key='{link}']"


def scan_qr_code(page, daemon):
    code = daemon.request("POST", "/sign-in-codes", {}).json["code"]
    page.open(daemon, f"/sign-in?code={code}")
    page.see(".sidebar", "(admin)")
    return code


def test_three_packs_of_mixed_makes_from_the_empty_page(page, empty, bench):
    file_before = empty.config.read_text()
    page.resize(390, 844)
    code = scan_qr_code(page, empty)
    page.see("h1", "Add a battery")
    assert code not in page.driver.current_url

    packs = {name: empty.plug(name, driver, model="lfp", cells=8) for name, driver in
             [("left", "jbd"), ("middle", "daly"), ("right", "jk")]}
    for board in packs.values():
        page.click("Look for batteries", within=board.card)
    for name, board in packs.items():
        assert board.driver in page.see(f"{board.card} .found", "Voltage")
        page.type("name", name, within=board.card)
        page.click("Add this battery", within=board.card)
        page.see(f"{board.card} .added", "Live")

    page.see(".card", "same voltage: left, middle, right")
    page.click("Make a bank")
    page.type("name", "house" + Keys.ENTER)
    page.miss("dialog")
    page.click("Show the cells")
    page.until(lambda: page.texts(".device h2") == [*packs, "house"], "four devices")
    assert page.presses == 8

    def check_watched(volts):
        for name, board in packs.items():
            board.control(f"set cell2_v {volts}")
            page.open(empty, f"/device/{name}/live")
            page.see(".heading", f"{name} Live")
            page.see(".cell[title^='Cell 2:']", volts)
            page.see(".legend", "Limits 2.50 to 3.65 V")

    check_watched("3.333")
    empty.kill()
    page.see(".daemon-banner", "lost")
    empty.start()
    check_watched("3.700")
    page.open(empty, "/device/house/live")
    for name in packs:
        page.see(".callout.critical", f"{name}: Cell 2")
    assert empty.config.read_text() == file_before
    assert [board.writes() for board in packs.values()] == [[], [], []]


def test_ports_come_and_go_and_are_left_alone(page, empty, tmp_path):
    scan_qr_code(page, empty)
    card = card_of(tmp_path / "quiet")
    far_end, terminal = os.openpty()
    try:
        (tmp_path / "quiet").symlink_to(os.ttyname(terminal))
        page.see(card)
        page.driver.refresh()
        page.see(card)
        assert select.select([far_end], [], [], 0)[0] == []

        page.click("Look for batteries", within=card)
        page.find(f"{card} progress")
        assert "In use" not in page.see(card)
        assert select.select([far_end], [], [], PATIENCE)[0] == [far_end]
        page.click("Stop")
        page.miss("progress")
    finally:
        (tmp_path / "quiet").unlink()
        os.close(terminal)
        os.close(far_end)
    page.miss(card)


def test_each_pack_on_a_line_is_offered_and_keeps_what_is_typed(page, empty):
    scan_qr_code(page, empty)
    line = empty.plug("line", "pace", address="1,2", model="lfp")
    page.click("Look for batteries", within=line.card)
    page.until(lambda: len(page.texts(".found")) == 2, "two packs")
    first, second = ".found:first-child", ".found:last-child"
    assert "LFP" in page.see(f"{first} .key .note", "label")

    page.type("name", "lower", within=second)
    page.type("name", "no spaces" + Keys.ENTER, within=first)
    page.see(f"{first} .key:has([name=name]) .callout.critical", "no spaces")
    page.type("name", "upper" + Keys.ENTER, within=first)
    page.see(".added", "upper")
    page.click("Add this battery")
    page.miss(".found")
    for name in "upper", "lower":
        empty.wait_state(name)


def test_a_network_link_and_a_notification(page, empty, bench):
    hook = Webhook(bench)
    board = bench.sim("autobms", "--interval", "100ms", "--link", "tcp://127.0.0.1:0")
    scan_qr_code(page, empty)
    page.unfold("On the network")
    page.type("link", f"{empty.config}{Keys.ENTER}")
    page.see(".callout", "is not a serial port")
    page.type("link", board.link + Keys.ENTER)
    page.click("Add this battery")
    page.see(".added", "Live")

    page.click("Add a notification")
    page.choose("kind", "webhook")
    page.type("url", hook.url + Keys.ENTER)
    page.see(".callout.ok", "took the test")
    assert [message["state"] for message in hook.messages()] == ["test"]
    assert "secret-path" not in page.driver.page_source

    hook.refusal = 403, {}, "no"
    page.click("Test")
    page.see(".callout.critical", "403")


def test_a_visitor_is_told_how_to_sign_in_and_a_code_works_once(page, bench):
    daemon = bench.daemon()
    page.open(daemon)
    page.see(".callout", "bmsctl setup")
    code = daemon.request("POST", "/sign-in-codes", {}).json["code"]
    page.sign_in(code.lower())
    page.see("main", "Nothing is sent to a port")

    page.click("Sign out")
    page.see(".callout", "bmsctl setup")
    page.open(daemon, f"/sign-in?code={code}")
    page.see("dialog .callout.critical", "code")
    assert code not in page.driver.current_url


def test_a_new_battery_is_not_offered_the_name_of_an_archived_one(page, empty):
    empty.ctl("import", "-d", "pack", "-", input="time,pack_v\n2026-01-01T00:00:00Z,13\n")
    scan_qr_code(page, empty)
    board = empty.plug("a", "jbd", model="lfp", cells=8)
    page.open(empty, "/setup")
    page.click("Look for batteries", within=board.card)
    page.click("Add this battery", within=board.card)
    page.see(f"{board.card} .added", "pack-new")
    assert empty.get("/devices/pack")["state"] == "archived"
