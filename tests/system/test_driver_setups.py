"""Each driver takes part in the tests that all drivers share, or its file says why not."""
import pytest

from driver_setups import DRIVERS, FOLDER, basic_setup, read, setups
from harness import bmsctl

EMULATORS = bmsctl("sim").stdout.split()
FACTS = {"finds", "has_master", "look_alike",
         "checksum", "emulator", "polled", "shares_line", "omit", "file", "dialect", "flags",
         "most_cells", "balancing_cells", "shows_cells", "shows_identity", "cells", "interval_ms",
         "copies", "addresses", "cell_step_v", "unjudged", "joins_cuts", "full_scale_mv",
         "finds_flips", "shows_probes", "usual_flag"}


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_driver_is_described(driver):
    path, sections = FOLDER / f"{driver}.ini", read(driver)
    assert path.exists(), f"write {path}, as docs/adding-a-board.md describes"
    assert "checksum" in sections["driver"]
    for heading, section in sections.items():
        assert heading.split()[0] in ("driver", "captures", "faults", "soak", "fuzz", "probe")
        assert {key for key in section if not key.startswith(("device.", "board."))} <= FACTS
        assert section.get("omit") != "", "omit needs a reason"

    emulator = basic_setup(driver).emulator
    if emulator == "none":
        assert driver not in EMULATORS
        assert driver in [setup.driver for setup in setups("captures")], "nothing checks it"
    else:
        assert emulator in EMULATORS, "without an emulator, say emulator = none"
        assert {"captures", "faults", "soak"} <= set(sections)


def test_every_file_and_emulator_belongs_to_a_driver():
    assert {path.stem for path in FOLDER.iterdir()} <= set(DRIVERS)
    assert set(EMULATORS) <= {basic_setup(driver).emulator for driver in DRIVERS}
