"""The systemd unit lets the daemon do what its code does."""
import re

from harness import BMSD, SOURCE, run

UNIT = SOURCE / "systemd/bmsd.service.in"

# Functions of the C library that make another system call than the one of their name.
WRAPPERS = {"gethostname": "uname", "setrlimit": "prlimit64", "syscall": "pidfd_open"}


def system_calls(names):
    """With each @group replaced by its members."""
    calls = {name for name in names if not name.startswith("@")}
    for group in set(names) - calls:
        listing = run("systemd-analyze", "syscall-filter", group).stdout
        calls |= system_calls(re.findall(r"^ +([@\w-]+)$", listing, re.MULTILINE))
    return calls


def allowed_calls():
    allowed = set()
    for negated, names in re.findall(r"^SystemCallFilter=(~?)(.*)", UNIT.read_text(), re.MULTILINE):
        calls = system_calls(names.split())
        allowed = allowed - calls if negated else allowed | calls
    return allowed


def test_the_filter_allows_the_system_calls_that_the_daemon_names():
    """A call that the filter forbids fails with EPERM, which can go unnoticed."""
    symbols = run("nm", "--dynamic", "--undefined-only", BMSD).stdout
    functions = set(re.findall(r" U (\w+?)(?:64)?\b", symbols))
    named = {WRAPPERS.get(name, name) for name in functions} & system_calls(["@known"])
    assert "socket" in named
    assert named - allowed_calls() == set()
