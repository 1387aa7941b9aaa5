"""bmsctl setup, by flags and on a terminal."""
import os
import pty
import re
import select
import subprocess

import pytest

from far_ends import Terminal
from harness import BMSCTL, PATIENCE, PortFolder, free_port
from notify_servers import Webhook


@pytest.fixture
def ports(bench):
    return bench.enter_context(PortFolder())


def autobms(bench):
    """It talks unasked, so it is the quickest to find."""
    return bench.sim("autobms", "--interval", "50ms")


class Dialogue:
    """`bmsctl setup` on a pseudo-terminal."""

    def __init__(self, bench, daemon):
        self.master, slave = pty.openpty()
        self.process = subprocess.Popen([BMSCTL, "--socket", daemon.socket, "setup"],
                                        stdin=slave, stdout=slave, stderr=slave)
        os.close(slave)
        self.screen = ""
        self.seen = 0
        bench.callback(os.close, self.master)
        bench.callback(self.process.wait)
        bench.callback(self.process.kill)

    def expect(self, pattern):
        """Returns the text up to and with the next match."""
        while not (match := re.compile(pattern).search(self.screen, self.seen)):
            assert select.select([self.master], [], [], PATIENCE)[0], self.screen
            try:
                self.screen += os.read(self.master, 4096).decode(errors="replace")
            except OSError:
                raise AssertionError(f"no {pattern!r} in:\n{self.screen}") from None
        text, self.seen = self.screen[self.seen:match.end()], match.end()
        return text

    def answer(self, pattern, line):
        text = self.expect(pattern)
        os.write(self.master, line.encode() + b"\n")
        return text

    def choose_ports(self, daemon, wanted):
        """The machine that runs the test may have ports of its own, which are left alone."""
        for link in daemon.get("/discovery")["links"]:
            if link["state"] in ("free", "up") and not link["devices"]:
                self.expect(re.escape(link["link"]))
                self.answer("Look for a battery here", "" if link["link"] in wanted else "n")

    def finish(self):
        self.expect("Code: .*\n.*\n")
        return self.process.wait(PATIENCE)


def test_flags_set_up_a_bank_that_outlasts_a_kill(bench, ports):
    sims = [bench.sim("pace", address="1,5"), bench.sim("jbd")]
    links = [ports.plug(name, sim.link) for name, sim in zip("ab", sims)]
    hook, daemon = Webhook(bench), bench.daemon()
    flags = ["setup", *links, "--name", "left", "--name", "right", "--chemistry", "lfp", "--bank",
             "house", "--notify", hook.url, "--notify-key", "kind=webhook"]
    result = daemon.ctl_json(*flags)
    assert result["added"] == ["left", "right", "pack", "house"]
    assert result["notify"]["delivered"] and hook.wait(1)[0]["state"] == "test"
    assert not result["sign_in"]["network"]
    assert daemon.ctl_json(*flags)["added"] == []

    daemon.kill()
    daemon.start()
    for name in result["added"][:3]:
        device = daemon.wait_state(name)
        assert "cells_v" not in device["unwatched"] and device["limits"]["cell_max_v"] <= 3.65
    assert [pack["name"] for pack in daemon.wait_state("house")["packs"]] == result["added"][:3]
    assert not any(sim.writes() for sim in sims)


def test_without_a_terminal_nothing_is_sent_or_guessed_unasked(bench, ports):
    terminal = bench.enter_context(Terminal())
    other = ports.plug("other", terminal.path)
    daemon = bench.daemon(ports=ports.pattern)
    text = daemon.ctl("setup").stdout
    assert other in text and "No link was named" in text and "No battery is being" in text

    link = bench.sim("daly", address=3).link
    narrowed = "--driver", "daly", "-o", "address=3"
    assert "Not fully watched" in daemon.ctl("setup", link, *narrowed).stdout
    assert "cells_v" in daemon.get("/devices/pack")["unwatched"]
    daemon.ctl("setup", link, "--chemistry", "lfp")
    assert [device["limits"]["cell_min_v"] for device in daemon.get("/devices")] == [2.5]
    assert terminal.read(timeout=0) == b""


def test_a_new_battery_does_not_get_the_name_of_an_archived_one(bench):
    daemon = bench.daemon()
    daemon.ctl("setup", autobms(bench).link)
    daemon.ctl("device", "remove", "pack")
    assert daemon.ctl_json("setup", autobms(bench).link)["added"] == ["pack2"]


def test_what_cannot_be_done_fails_the_command(bench):
    daemon = bench.daemon()
    assert "lead-acid" in daemon.ctl("setup", "--chemistry", "lipo", status=2).stderr
    assert "name" in daemon.ctl("setup", "/dev/ttyUSB99", "--name", "a/b", status=2).stderr
    assert daemon.get("/discovery")["probes"] == []
    assert "plugged in" in daemon.ctl("setup", "/dev/ttyUSB99", status=4).stderr
    assert "bmsd.conf:" in daemon.ctl("setup", "--network", status=1).stderr

    hook = Webhook(bench)
    hook.refusal = 500, {}, "broken"
    assert "not sent" in daemon.ctl("setup", "--notify", hook.url, status=1).stderr


def test_the_questions_lead_to_a_signed_in_phone(bench, ports):
    spare = bench.enter_context(Terminal())
    wanted = [ports.plug(name, autobms(bench).link) for name in "ab"]
    ports.plug("spare", spare.path)
    hook, daemon = Webhook(bench), bench.daemon(ports=ports.pattern)
    daemon.store_listen(free_port())
    daemon.start()

    dialogue = Dialogue(bench, daemon)
    dialogue.choose_ports(daemon, wanted)
    assert "16 cells" in dialogue.answer(r"Chemistry.*\[nmc\]: ", "")
    dialogue.answer("Name, or skip", "left")
    dialogue.answer("Chemistry", "lipo")
    dialogue.answer("Chemistry", "NMC")
    dialogue.answer("Name, or skip", "left")
    assert "already" in dialogue.answer("Name, or skip", "right")
    dialogue.answer("wired in parallel\\?", "y")
    dialogue.answer("bank's name", "")
    assert "house is online" in dialogue.answer("Send alarms", "y")
    dialogue.answer("Through", "webhook")
    dialogue.answer("Its address", hook.url)
    dialogue.expect("The server took a test")
    assert "no TLS" in dialogue.answer("Open the page to the local network", "y")
    assert dialogue.finish() == 0

    assert daemon.request("GET", "/devices", tcp=True).status == 401
    code = re.search(r"Code: (\S+)", dialogue.screen)[1]
    token = daemon.request("POST", "/session", {"code": code}, tcp=True).json["token"]
    assert [device["name"] for device in daemon.get("/devices", token=token)] == [
        "left", "right", "house"]

    again = Dialogue(bench, daemon)
    again.choose_ports(daemon, [])
    assert again.finish() == 0 and "read as left" in again.screen
    assert spare.read(timeout=0) == b""
    assert not daemon.ctl_json("setup", "--no-network")["sign_in"]["network"]
