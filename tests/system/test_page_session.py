"""The page as an app on a phone, and signing in and out of it."""
import contextlib
import struct

import pytest
from selenium.webdriver.common.keys import Keys

pytest_plugins = ["browser"]

WRONG_TOKEN = "bmsd_" + "0" * 43

BLOCK_STORAGE = """
    for (const name of ['localStorage', 'sessionStorage'])
        Object.defineProperty(window, name, {
            get() { throw new DOMException('Access is denied', 'SecurityError'); }});
"""

RECORD_BANNERS = """window.banners = [];
    const place = document.querySelector('.daemon-banner');
    new MutationObserver(() => banners.push(place.textContent))
        .observe(place, {childList: true, characterData: true, subtree: true});"""


@pytest.fixture(scope="module")
def board(module_bench):
    return module_bench.sim("autobms", "--interval", "200ms")


@pytest.fixture
def local(bench, board):
    """Anybody may read."""
    return bench.daemon({"pack": board.device()})


@pytest.fixture
def remote(bench, board):
    """Reading needs a token."""
    return bench.daemon({"pack": board.device()}, listen="0.0.0.0:0")


@contextlib.contextmanager
def before_each_page(page, source):
    script = page.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument",
                                         {"source": source})
    try:
        yield
    finally:
        page.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", script)


def test_it_can_be_put_on_a_home_screen_and_caches_nothing(page, local):
    page.open(local)
    page.see(".heading", "Live")
    assert page.driver.execute_cdp_cmd("Page.getAppManifest", {})["errors"] == []

    manifest = local.request("GET", "//bmsd.webmanifest")
    assert manifest.json["display"] == "standalone"
    for icon in manifest.json["icons"]:
        picture = local.request("GET", "//" + icon["src"])
        assert "{}x{}".format(*struct.unpack(">II", picture.body[16:24])) == icon["sizes"]
    for path in "//", "//main.js", "/devices":
        assert local.request("GET", path).headers["Cache-Control"] == "no-store"
    assert page.script("return navigator.serviceWorker.getRegistrations()") == []

    colour = "return document.querySelector('[name=theme-color]').content"
    light = page.script(colour)
    page.click("Dark theme")
    assert page.script(colour) != light


def test_a_page_that_wakes_shows_nothing_old_as_live(page, local):
    page.open(local)
    page.see(".heading", "Live")

    heading = page.script("""const clock = Date.now;
        Date.now = () => clock() + 3600_000;
        document.dispatchEvent(new Event('visibilitychange'));
        return document.querySelector('.heading').textContent;""")
    assert "Not live" in heading
    page.see(".heading", "Live")


def test_a_phones_top_bar_shows_the_device_and_who_is_signed_in(page, bench):
    names = [f"long-name-of-pack-{number}" for number in range(6)]
    daemon = bench.daemon({name: {"driver": "autobms", "link": f"/nowhere/{name}"}
                           for name in names})
    page.resize(390, 800)
    page.open(daemon, f"/device/{names[4]}/events")
    page.sign_in(daemon.token("operator", "kitchen"))

    page.see(".sidebar .account", "kitchen (operator)")
    for selector in ".sidebar [aria-current] .name", ".sidebar .account":
        box = page.find(selector).rect
        assert 0 <= box["x"] < box["x"] + box["width"] <= 390


def test_sign_in_where_reading_needs_a_token(page, remote):
    token = remote.token("viewer", "guest")
    page.open(remote)

    page.type("token", WRONG_TOKEN + Keys.ENTER)
    page.see(".gate .callout.critical", "not valid")
    page.answer_sign_in(token)
    page.see(".heading", "Live")
    page.driver.refresh()
    page.see(".sidebar", "guest (viewer)")
    assert token not in page.script("return performance.getEntries().map(e => e.name).join()")

    page.see(".heading", "Live")
    page.script(RECORD_BANNERS)
    remote.request("DELETE", "/tokens/guest")
    page.see(".gate", "Sign in")
    page.see(".daemon-banner", "revoked")
    assert "pack" not in page.see("body")
    assert "lost" not in "".join(page.script("return banners"))


def test_a_revoked_token_leaves_a_local_browser_reading(page, local):
    page.open(local)
    page.sign_in(local.token("admin"))
    page.script(RECORD_BANNERS)

    local.request("DELETE", "/tokens/admin")
    page.see(".daemon-banner", "revoked")
    page.see(".sidebar", "Sign in")
    page.see(".heading", "Live")
    assert "lost" not in "".join(page.script("return banners"))
    page.click("Dismiss")
    page.miss(".banner")


def test_a_slowed_sign_in_says_so_and_recovers(page, local):
    page.open(local)
    page.sign_in(local.token("admin"))

    def slow_down():
        while local.request("GET", "/session", token=WRONG_TOKEN).status != 429:
            pass

    def says_so():
        slow_down()
        page.driver.refresh()
        return "slowed" in page.see(".daemon-banner, .heading")

    page.until(says_so, "word of the slowing")
    assert "lost" not in page.driver.title
    page.see(".sidebar", "admin (admin)")
    page.miss(".banner")


def test_signing_out_reaches_other_tabs(page, remote):
    token = remote.token("viewer")
    page.open(remote)
    page.answer_sign_in(token)
    page.see(".heading", "Live")
    with page.another_tab():
        page.open(remote)
        page.answer_sign_in(token)
        page.driver.get("about:blank")
    with page.another_tab():
        page.open(remote)
        page.answer_sign_in(token)
        page.click("Sign out")
    page.see(".gate", "Sign in")

    # This one was elsewhere at the time.
    page.driver.switch_to.window(page.driver.window_handles[1])
    page.open(remote)
    page.see(".gate", "Sign in")


def test_blocked_storage_costs_only_what_is_remembered(page, local):
    with before_each_page(page, BLOCK_STORAGE):
        page.open(local)
        page.see(".heading", "Live")
        page.click("Dark theme")
        page.see(".sidebar", "Light theme")
        page.sign_in(local.token("admin"))
        page.click("Sign out")
        page.see(".sidebar", "Sign in")
