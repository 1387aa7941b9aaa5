"""Headless Chromium on the daemon's page, driven as a user drives it."""
import contextlib
import os
import pathlib
import re
import shutil
import tempfile
import time

import pytest
from selenium import webdriver
from selenium.common import exceptions
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from harness import PATIENCE, wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update",
         "--disable-dev-shm-usage", "--force-prefers-reduced-motion"]

# What happens when the page redraws between finding an element and using it.
RACES = (exceptions.StaleElementReferenceException, exceptions.ElementClickInterceptedException,
         exceptions.ElementNotInteractableException)

# A dialog hides the page behind it from the user, and so from the tests.
VISIBLE = """
    const root = [...document.querySelectorAll('dialog[open]')].at(-1) ?? document;
    const found = [...document.querySelectorAll(arguments[0])]
        .filter(element => root.contains(element) && element.checkVisibility());
"""


class Page:
    """Every method that looks for something waits until it is there."""

    def __init__(self, folder):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        self.folder = pathlib.Path(folder)
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior",
                                    {"behavior": "allow", "downloadPath": str(folder)})
        self.presses = 0
        self.resize(1440, 900)

    def resize(self, width, height, scale=1):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": scale, "mobile": False})

    def open(self, daemon, route="/"):
        self.driver.get(f"http://127.0.0.1:{daemon.port}/#{route}")

    def script(self, source, *arguments):
        return self.driver.execute_script(source, *arguments)

    @property
    def route(self):
        return self.driver.current_url.partition("#")[2]

    def texts(self, selector):
        """Of the visible elements, now, with every kind of blank as one space."""
        texts = self.script(VISIBLE + "return found.map(element => element.innerText);", selector)
        return [" ".join(text.split()) for text in texts]

    def until(self, probe, what):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            try:
                if value := probe():
                    return value
            except RACES:
                pass
            time.sleep(0.05)
        raise AssertionError(f"no {what} in: {self.texts('body, dialog')}\n{self.complaints()}")

    def see(self, selector, text=""):
        """The whole text of the first element that holds `text`."""
        return self.until(lambda: [each for each in self.texts(selector) if text in each],
                          f"{selector} with {text!r}")[0]

    def miss(self, selector):
        self.until(lambda: not self.texts(selector), f"end of {selector}")

    def find(self, selector):
        return self.until(lambda: self.script(VISIBLE + "return found[0];", selector), selector)

    def click(self, label, within="body"):
        """The button or link with that text or name."""
        def clicked():
            element = self.script(VISIBLE + """return found.find(element => !element.disabled &&
                [element.innerText.trim(), element.ariaLabel].includes(arguments[1]));""",
                                  f"{within} :is(button, a)", label)
            if element:
                element.click()
            return element

        self.until(clicked, f"button {label!r}")
        self.presses += 1

    def unfold(self, title):
        self.until(lambda: self.script(VISIBLE + "return found.find(element => "
                                       "element.innerText.startsWith(arguments[1]));",
                                       "summary", title), f"fold {title!r}").click()

    def type(self, name, text, within="body"):
        """Over what the field holds."""
        field = self.find(f"{within} [name={name}]")
        field.send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)

    def value(self, name):
        return self.find(f"[name={name}]").get_property("value")

    def choose(self, name, value):
        self.find(f"select[name={name}]").find_element(By.CSS_SELECTOR, f"[value={value}]").click()

    def upload(self, path):
        self.driver.find_element(By.CSS_SELECTOR, "[type=file]").send_keys(str(path))

    def download(self, label, file_name):
        path = self.folder / file_name
        path.unlink(missing_ok=True)
        self.click(label)
        wait_for(lambda: path.exists() and path.stat().st_size, file_name)
        return path

    def answer_sign_in(self, token):
        self.type("token", token + Keys.ENTER)
        self.miss("[name=token]")

    def sign_in(self, token):
        self.click("Sign in", within=".sidebar")
        self.answer_sign_in(token)
        self.see(".sidebar", "Sign out")

    @contextlib.contextmanager
    def another_tab(self):
        first = self.driver.current_window_handle
        self.driver.switch_to.new_window("tab")
        try:
            yield
        finally:
            self.driver.switch_to.window(first)

    def complaints(self):
        """Exceptions, policy violations and missing files; not refusals or a stopped daemon."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["source"] != "network"
                or not re.search("/api/v1/|ERR_CONNECTION", entry["message"])]

    def reset(self):
        for tab in self.driver.window_handles[1:]:
            self.driver.switch_to.window(tab)
            self.driver.close()
        self.driver.switch_to.window(self.driver.window_handles[0])
        self.script("try { localStorage.clear(); sessionStorage.clear(); } catch {}")
        self.driver.get("about:blank")
        self.presses = 0
        self.resize(1440, 900)


@pytest.fixture(scope="module")
def chromium():
    with tempfile.TemporaryDirectory() as folder:
        browser = Page(folder)
        yield browser
        browser.driver.quit()


@pytest.fixture
def page(chromium):
    """Fails the test if the console has anything to complain of."""
    yield chromium
    complaints = chromium.complaints()
    chromium.reset()
    assert not complaints, "\n".join(complaints)
