"""bmsctl monitor: in a tmux pane as a person uses it, and in a pipe."""
import json
import re
import shlex
import signal
import time

import pytest

from harness import BMSCTL, PATIENCE, bmsctl, run
from test_status_command import LIMITS, small_pack, with_failing_channels

COLOUR = re.compile(r"\x1b\[(?:[\d;]*;)?3[1-6][;m]")
VOLTS = re.compile(r"\d\.\d{3}")


class Pane:
    """The monitor on a tmux server of its own."""

    def __init__(self, bench, daemon, *flags, **environment):
        self.server = daemon.folder / "tmux"
        settings = {"NO_COLOR": "", "LC_ALL": "C.UTF-8", **environment}
        # Python's readline may export a size, and curses would then keep to it.
        command = shlex.join(["env", "-u", "LINES", "-u", "COLUMNS",
                              *(f"{name}={value}" for name, value in settings.items()),
                              str(BMSCTL), "--socket", str(daemon.socket), "monitor", *flags])
        self.tmux("new-session", "-d", "-x", 80, "-y", 24, "sh", "-c",
                  f'trap : INT; {command}; echo "exit $?"; read -r line')
        bench.callback(self.tmux, "kill-server")

    def tmux(self, *words):
        return run("tmux", "-u", "-f", "/dev/null", "-S", self.server, *words).stdout

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def screen(self, *flags):
        return self.tmux("capture-pane", "-p", *flags)

    def wait(self, *texts, test=lambda screen: True):
        """The screen, once it has all these texts and passes the test."""
        deadline = time.monotonic() + PATIENCE
        while not (all(text in (screen := self.screen()) for text in ("", *texts))
                   and test(screen)):
            assert time.monotonic() < deadline, f"no {texts} in:\n{screen}"
            time.sleep(0.05)
        return screen


def test_shows_values_and_alarms_and_switches_devices(bench):
    pack, spare = small_pack(bench), small_pack(bench)
    spare.control("set cell2_v 3.456")
    daemon = bench.daemon({"pack": pack.device(), "spare": spare.device()})
    pane = Pane(bench, daemon)

    pane.wait("[1 pack]", "online", "1.50 A", "charging", "SOC 60.0 %", "25.0 °C", "█")
    assert COLOUR.search(pane.screen("-e"))
    pack.control("set cell3_v 4.321")
    pane.wait("[1 pack!]", "3: 4.321!", "critical: ")
    pane.press("Tab")
    pane.wait("[2 spare", "v low 3.456 V (2)", test=lambda screen: "4.321" not in screen)
    pane.press("a")
    pane.wait("> spare", "3.456", "4.321")
    pane.press("1", "d")
    pane.wait("[1 pack!]", "Highest cell", "autobms")
    pane.press("q")
    pane.wait("exit 0")


def test_a_bank_shows_its_packs_and_warnings_are_not_alarms(bench):
    left, right = small_pack(bench), small_pack(bench)
    daemon = bench.daemon({"house": {"driver": "bank", "packs": "left, right"},
                           "left": left.device(**LIMITS),
                           "right": right.device(**LIMITS, alarm_latch="yes")})
    pane = Pane(bench, daemon)

    left.control("set cell2_v 4.15")
    pane.wait("[1 house~]", "warning: left: Cell 2", "4.150 (2)   1 warning")
    right.control("set cell3_v 4.19")
    pane.wait("[1 house!]", "2 left~", "critical: right: Cell 3", "4.190 (3)   1 alarm")
    right.control("unset cell3_v")
    pane.wait("[1 house~]", "latched: right: Over, and waiting to be acknowledged")
    pane.press("2")
    pane.wait("2: 4.150~")


def test_a_failing_channel_shows(bench):
    Pane(bench, with_failing_channels(bench)).wait("warning: Notifications to phone are failing")


def test_a_racing_pack_fits_and_the_screen_follows_its_size(bench):
    car = bench.sim("fsull", noise=0, speed=0)
    car.control("set temp324_c 55")
    pane = Pane(bench, bench.daemon({"car": car.device(poll_interval="200ms")}))

    screen = pane.wait("55.0 °C (324)", "q:quit",
                       test=lambda screen: len(re.findall("[▁-█]", screen)) == 324)
    assert len(VOLTS.findall(screen)) == 108 + 2 and "more" not in screen
    modules = re.findall(r"^M\d .*\..*", screen, re.M)
    assert [len(VOLTS.findall(row)) for row in modules] == [12] * 9
    assert "unwatched: No limit is set on the cell voltages" in screen
    pane.press("d")
    pane.wait("alarm_preset = nmc")
    pane.press("t")
    pane.wait("55^", test=lambda screen: len(re.findall(r" 25(?![\d.:])", screen)) == 323)
    pane.press("c")
    pane.tmux("resize-window", "-x", 160, "-y", 50)
    pane.wait("108: ", "bars from")
    pane.tmux("resize-window", "-x", 40, "-y", 10)
    pane.wait("Down:more")
    pane.press(*["NPage"] * 6)
    pane.wait("106: ", "Up:more")
    pane.tmux("resize-window", "-x", 2, "-y", 2)
    pane.press("s", "C-c")
    pane.tmux("resize-window", "-x", 80, "-y", 24)
    pane.wait("exit 0")


def test_old_values_never_look_live(bench):
    pack = small_pack(bench)
    daemon = bench.daemon({"pack": pack.device(stale_after="1s")})
    pane = Pane(bench, daemon, NO_COLOR="1", LC_ALL="C")

    def is_live(screen):
        return "online" in screen and "OLD" not in screen

    def is_old(screen):
        return "online" not in screen and "OLD  Cells" in screen

    assert pane.wait("Cells", "###", test=is_live).isascii()
    pack.control("fault silence on")
    pane.wait("[1 pack?]", "these values are", test=is_old)
    assert not COLOUR.search(pane.screen("-e"))
    pack.control("fault silence off")
    pane.wait(test=is_live)

    daemon.stop()
    pane.wait("DAEMON LOST", test=is_old)
    daemon.start()
    pane.wait(test=is_live)

    daemon.process.send_signal(signal.SIGSTOP)
    pane.wait("DAEMON LOST", "it has stopped", test=is_old)
    daemon.process.send_signal(signal.SIGCONT)
    pane.wait(test=is_live)


@pytest.fixture(scope="module")
def daemon(module_bench):
    return module_bench.daemon({name: small_pack(module_bench).device() for name in ("a", "b")})


def test_a_pipe_gets_a_line_for_each_sample(daemon):
    lines = daemon.ctl("monitor", "-d", "b", "--count", "3").stdout.splitlines()
    samples = daemon.ctl("monitor", "--json", "--count", "40").stdout.splitlines()

    assert len(lines) == 3 and len(samples) == 40
    for line in lines:
        assert re.fullmatch(r"\S+Z b .*current_a=1\.5 .*cells_v=([\d.]+,){3}[\d.]+ .*", line)
    assert {json.loads(line)["device"] for line in samples} == {"a", "b"}


def test_a_wrong_name_or_socket_is_told_at_once(bench, daemon):
    assert "unknown device" in daemon.ctl("monitor", "-d", "c", status=1).stderr
    assert "no daemon" in bmsctl("monitor", "--socket", daemon.folder / "none", status=4).stderr
    Pane(bench, daemon, "-d", "c").wait("unknown device", "exit 1")


def test_a_pipe_is_told_what_is_not_watched(bench):
    daemon = bench.daemon({"car": bench.sim("fsull", modules=1).device()})
    monitor = bench.process(BMSCTL, "--socket", daemon.socket, "monitor")
    monitor.log.wait("car: Not fully watched. No limit is set on the cell voltages")


def test_a_pipe_is_told_of_silence_and_ends_with_the_daemon(bench):
    pack = small_pack(bench)
    daemon = bench.daemon({"pack": pack.device(stale_after="1s")})
    monitor = bench.process(BMSCTL, "--socket", daemon.socket, "monitor")

    monitor.out.wait("pack_v=")
    pack.control("fault silence on")
    monitor.log.wait("pack: stale")
    daemon.stop()
    assert monitor.finish() == 4
