"""The drivers of the build, and what their files in tests/drivers say of them.

docs/adding-a-board.md describes those files. tests/unit/driver_setups.h reads them for tests in C.
"""
import configparser
import functools
import json

from harness import SOURCE, bmsctl

FOLDER = SOURCE / "tests" / "drivers"
DRIVERS = [driver["name"] for driver in json.loads(bmsctl("--json", "drivers").stdout)]


class Setup:
    """One section of a driver's file, on top of its [driver]."""

    def __init__(self, driver, section):
        self.driver = driver
        self.facts = section
        self.emulator = section.get("emulator", driver)
        self.device = self._keys("device.")
        self.board = self._keys("board.")

    def _keys(self, prefix):
        return {key.removeprefix(prefix): value.replace("$SOURCE", str(SOURCE))
                for key, value in self.facts.items() if key.startswith(prefix)}

    def says(self, switch):
        return self.facts.getboolean(switch, False)


@functools.cache
def read(driver):
    """Empty for a driver without a file, which test_driver_setups.py reports."""
    parser = configparser.ConfigParser(default_section="driver", interpolation=None)
    parser.read(FOLDER / f"{driver}.ini", encoding="utf-8")
    return parser


def basic_setup(driver):
    return Setup(driver, read(driver)["driver"])


def setups(test):
    """The section [test] of each driver that takes part in that test."""
    return [Setup(driver, read(driver)[test]) for driver in DRIVERS
            if test in read(driver) and "omit" not in read(driver)[test]]
