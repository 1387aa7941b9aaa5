"""One guest for all tests of links, and an emulated board on the host to wire it to."""
import json
import shlex
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "system"))
pytest.register_assert_rewrite("harness", "images", "machine")

import images  # noqa: E402
from harness import BMSCTL, BMSD, Sim  # noqa: E402
from machine import Machine  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--package", metavar="FILE", help="a .deb to test under systemd")


class GuestDaemon:
    """bmsd in the guest, with a configuration of these lines."""

    def __init__(self, guest, name, *lines, environment=""):
        self.guest = guest
        self.stem = stem = f"/tmp/{name}"
        guest.run(f"printf '%s\\n' {shlex.join(lines)} >{stem}.conf")
        guest.run(f"{environment} bmsd --config {stem}.conf --db {stem}.db --socket {stem}.sock "
                  f"--listen 127.0.0.1:0 >{stem}.out 2>{stem}.log & echo $! >{stem}.pid")
        self.url = guest.wait_for(f"grep -o 'http://[0-9.:]*' {stem}.out").strip()

    def stop(self):
        self.guest.run(f"kill $(cat {self.stem}.pid)")

    def log(self):
        return self.guest.run(f"cat {self.stem}.log")

    def ctl(self, arguments):
        return self.guest.run(f"bmsctl --socket {self.stem}.sock {arguments}")

    def wait_for(self, name, condition):
        """The device, as soon as it meets the condition."""
        return json.loads(self.guest.wait_for(f"wget -qO- {self.url}/api/v1/devices/{name}",
                                              lambda text: condition(json.loads(text))))

    def device(self, name):
        return self.wait_for(name, lambda device: True)

    def wait_until_online(self, name):
        return self.wait_for(name, lambda device: device["state"] == "online")

    def wait_for_reason(self, name, part):
        return self.wait_for(name, lambda device: part in (device["reason"] or ""))


@pytest.fixture(scope="session")
def guest(tmp_path_factory):
    work = tmp_path_factory.mktemp("guest")
    programs = [BMSD, BMSCTL, "ip", "candump", "cansend"]
    with Machine(work, images.make_initramfs(work, images.LINK_MODULES, programs)) as machine:
        yield machine


@pytest.fixture(scope="session")
def start_daemon(guest):
    return lambda *arguments, **options: GuestDaemon(guest, *arguments, **options)


@pytest.fixture(scope="module")
def autobms():
    sim = Sim("autobms", "--link", "tcp://127.0.0.1:0", "--interval", "250ms")
    sim.tcp_port = int(sim.link.rsplit(":", 1)[1])
    yield sim
    sim.stop()
