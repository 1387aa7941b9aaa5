"""The manual keeps up with the programs."""
import json
import re

import pytest

from harness import BMSD, SOURCE, bmsctl, run

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").rglob("*.md"))]


def text_of(name):
    return (SOURCE / name).read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_every_command_and_flag_is_in_the_manual():
    overview = bmsctl("--help").stdout
    commands = re.findall(r"^  ([a-z]+) ", overview, re.M)
    assert len(commands) > 20
    for command in commands:
        assert f"`{command}`" in text_of("docs/cli.md")
        assert f"*{command}*" in text_of("docs/man/bmsctl.1.scd")
    for help, page in [(overview, "bmsctl.1"), (run(BMSD, "--help").stdout, "bmsd.8")]:
        for flag in re.findall(r"--[a-z-]+", help):
            assert f"{flag}*" in text_of(f"docs/man/{page}.scd")


def test_every_driver_is_in_the_table():
    drivers = {driver["name"] for driver in json.loads(bmsctl("--json", "drivers").stdout)}
    assert set(re.findall(r"^\| \[`([\w-]+)`\]", text_of("docs/boards.md"), re.M)) == drivers
