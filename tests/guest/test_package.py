"""The Debian package under real systemd. The tests share one guest, and run in this order.

    /usr/bin/python3 -m pytest tests/guest/test_package.py --package="$(scripts/package)"
"""
import json
import re
import shlex
from pathlib import Path

import pytest

import images
from harness import Sim
from machine import Machine

CONFIGURATION = """
[device pack]
driver = autobms
link = /dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_pack-if00-port0
[device rack]
driver = alhacena
link = can:vcan0
"""
EXPOSURE_MAX = 2.0

NOTIFY = """
[notify phone]
kind = webhook
url = https://phone.test:8443/hook
token_credential = phone
severity = critical
"""

# An HTTPS server that keeps its requests in /run/phone/requests, and takes them all.
PHONE = r"""
cd /run/phone && mkfifo answers
openssl s_server -quiet -accept 127.0.0.1:8443 -cert crt -key key <>answers | tee requests |
    while read -r line; do
        [ ${#line} != 1 ] || printf 'HTTP/1.1 204 No Content\r\n\r\n' >answers
    done
"""


# A client on the daemon's socket that follows the ports, as the page does.
FOLLOW_PORTS = r"""
use IO::Socket::UNIX;
$| = 1;
my $daemon = IO::Socket::UNIX->new("/run/bmsd/bmsd.sock");
print $daemon "GET /api/v1/discovery/stream HTTP/1.0\r\n\r\n";
print while <$daemon>;
"""

# A browser that signs in with the code in its argument.
SIGN_IN = r"""
use IO::Socket::INET;
my $daemon = IO::Socket::INET->new("127.0.0.1:8418");
my $body = qq({"code": "$ARGV[0]"});
print $daemon "POST /api/v1/session HTTP/1.0\r\nContent-Length: ", length $body, "\r\n\r\n$body";
print <$daemon>;
"""


def make_upgrade(package, work):
    """The same package under a higher version."""
    tree = work / "upgrade"
    images.run("dpkg-deb", "--raw-extract", package, tree)
    control = tree / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+1", control.read_text()))
    images.run("dpkg-deb", "--root-owner-group", "--build", tree, work / "upgrade.deb")
    return work / "upgrade.deb"


@pytest.fixture(scope="module")
def system(request, tmp_path_factory):
    if not request.config.getoption("package"):
        pytest.skip("needs --package=FILE, root and some minutes")
    package = Path(request.config.getoption("package"))
    work = tmp_path_factory.mktemp("system")
    depends = images.run("dpkg-deb", "--field", package, "Depends")
    disk = images.debian_disk(dependency.split()[0] for dependency in depends.split(","))
    initrd = images.make_initramfs(work, images.DISK_MODULES,
                                   files=[package, make_upgrade(package, work)])
    with Machine(work, initrd, disk) as machine:
        machine.install_message = machine.run(f"dpkg --install /files/{package.name}")
        yield machine


def service(system, name):
    return system.run(f"systemctl show --value --property {name} bmsd").strip()


def write_lines(system, text, redirection):
    system.run(f"printf '%s\\n' {shlex.join(text.splitlines())} {redirection}")


def wait_until_online(system, name):
    system.wait_for(f"bmsctl -d {name} get pack_v")


def marks(system):
    """The values of the serial board's first cell, as the database has them."""
    lines = system.run("bmsctl -d pack export --from -1d --format jsonl").splitlines()
    return {json.loads(line)["cells_v"][0] for line in lines}


def leave_mark(system, autobms, volts):
    """Has the board report a value for a while, which the database has to keep."""
    autobms.control(f"set cell1_v {volts}")
    system.wait_for("bmsctl -d pack get cell1_v", lambda output: float(output) == volts)
    autobms.control("unset cell1_v")


def test_the_service_is_ready_under_its_own_user(system):
    assert (service(system, "Type"), service(system, "SubState")) == ("notify", "running")
    assert service(system, "UnitFileState") == "enabled"
    assert system.run(f"stat -c %U:%G /proc/{service(system, 'MainPID')}") == "bmsd:bmsd\n"
    assert system.run("stat -c '%a %U:%G' /run/bmsd/bmsd.sock") == "660 bmsd:bmsd\n"
    system.run("systemd-analyze verify --man=no bmsd.service")


def test_the_sandbox_is_tight(system):
    verdict = system.run("systemd-analyze security bmsd").splitlines()[-1]
    print(verdict)
    assert float(re.search(r"bmsd.service: (\d+\.\d)", verdict)[1]) <= EXPOSURE_MAX


@pytest.fixture
def van():
    sim = Sim("autobms", "--link", "tcp://127.0.0.1:0", "--interval", "250ms")
    yield sim
    sim.stop()


def test_setup_leads_to_watched_cells_that_outlast_a_reboot(system, van):
    link = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_van-if00-port0"
    assert "sudo bmsctl setup" in system.install_message
    write_lines(system, FOLLOW_PORTS, ">/run/follow")
    system.run("systemd-run --unit follow -p StandardOutput=file:/run/ports perl /run/follow")
    assert "ttyUSB" not in system.wait_for("grep links /run/ports")
    system.wait_for("ss --all --processes --family=netlink | grep 'uevent:.*bmsd'")
    system.plug("van", int(van.link.rsplit(":", 1)[1]))
    system.wait_for(f"grep {link} /run/ports")
    system.run("systemctl stop follow")

    # Enter declines the guest's built-in port and takes the adapter and the chemistry.
    answers = shlex.join(["", "", "", "van", "", "y"])
    screen = system.run(f"printf '%s\\n' {answers} | script -qec 'bmsctl setup' /dev/null")
    print(screen)
    assert "in use by the system's console" in screen and "van is online" in screen
    assert "█" in screen and "There is no TLS" in screen
    write_lines(system, SIGN_IN, ">/run/sign-in")
    answer = system.run("perl /run/sign-in " + re.search(r"Code: (\S+)", screen)[1])
    system.run(f"echo {re.search(r'bmsd_[-_0-9A-Za-z]+', answer)[0]} >/root/browser")

    system.reboot()
    phone = "bmsctl --url http://127.0.0.1:8418 --token-file /root/browser -d van"
    system.wait_for(f"{phone} get cell16_v")
    assert "0.0.0.0:8418" in system.run("ss --listening --tcp --numeric")
    config = system.run("bmsctl config")
    assert f"link = {link}" in config and "alarm_preset = nmc" in config
    van.control("set cell3_v 4.31")
    system.wait_for(f"{phone} events --active --json | grep cell_high")
    assert system.run("dpkg --verify bmsd") == ""

    system.run("bmsctl device remove van && bmsctl setup --no-network")
    system.unplug("van")


def test_it_reads_links_that_appear_after_it_has_started(system, autobms):
    write_lines(system, CONFIGURATION, ">>/etc/bmsd/bmsd.conf")
    system.run("systemctl reload bmsd")
    system.plug("pack", autobms.tcp_port)
    system.run("ip link add vcan0 type vcan && ip link set vcan0 up")
    system.run("systemd-run bmsctl sim alhacena --link can:vcan0")
    wait_until_online(system, "pack")
    wait_until_online(system, "rack")


def test_only_its_group_may_change_parameters(system):
    system.run("useradd --groups bmsd member && useradd stranger")
    status, output = system.attempt("runuser -u stranger -- bmsctl -d rack set cell_max_v=4.0")
    assert status == 1 and "join the group bmsd" in output
    status, output = system.attempt(
        "runuser -u stranger -- bmsctl --url http://127.0.0.1:8418 -d rack set cell_max_v=4.0")
    assert status == 1 and "token" in output
    assert system.run("bmsctl -d rack get cell_max_v") == "4.2\n"

    system.run("runuser -u member -- bmsctl -d rack set cell_max_v=4.1")
    assert system.run("bmsctl -d rack get cell_max_v") == "4.1\n"
    assert "member" in system.run("bmsctl events")


def test_a_setting_cannot_take_the_serial_console(system):
    for command in "device add console text:/dev/ttyS0", "setup /dev/ttyS0":
        status, output = system.attempt(f"bmsctl {command}")
        assert status != 0 and "the system's console" in output


def test_a_notification_leaves_the_sandbox(system, autobms):
    """It needs a credential, a name looked up, the system's certificates, and its outbox."""
    system.run("mkdir -m 700 /run/phone && cd /run/phone && echo secret-token >/root/token && "
               "chmod 600 /root/token && echo 127.0.0.1 phone.test >>/etc/hosts && "
               "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
               "-subj /CN=phone.test -addext subjectAltName=DNS:phone.test -out crt -keyout key && "
               "cat crt >>/etc/ssl/certs/ca-certificates.crt")
    write_lines(system, PHONE, ">/run/phone/serve")
    system.run("systemd-run --unit phone sh /run/phone/serve")
    system.run("mkdir -p /etc/systemd/system/bmsd.service.d && cp /etc/bmsd/bmsd.conf /run/phone")
    write_lines(system, "[Service]\nLoadCredential=phone:/root/token",
                ">/etc/systemd/system/bmsd.service.d/phone.conf")
    write_lines(system, NOTIFY, ">>/etc/bmsd/bmsd.conf")
    system.run("systemctl daemon-reload && systemctl restart bmsd && systemctl reload bmsd")
    system.wait_for("bmsctl notify test")

    autobms.control("set cell3_v 4.31")
    system.wait_for("grep 'Critical at' /run/phone/requests")
    autobms.control("unset cell3_v")
    system.wait_for("grep 'Over at' /run/phone/requests")
    system.run("grep 'Bearer secret-token' /run/phone/requests")
    system.run("test -s /var/lib/bmsd/bmsd.db-notify-phone")
    assert "secret-token" not in system.run("journalctl -u bmsd; bmsctl events")
    system.run("cp /run/phone/bmsd.conf /etc/bmsd && systemctl reload bmsd")


def test_a_query_gives_way_to_the_boards(system):
    """Field 19 of a thread's stat is its niceness."""
    tasks = f"/proc/{service(system, 'MainPID')}/task"
    system.run("systemd-run --unit queries sh -c 'while :; do bmsctl -d rack history; done'")
    system.wait_for(f"for n in $(seq 50); do cut -d ' ' -f 19 {tasks}/*/stat; done | grep -x 10")
    system.run("systemctl stop queries")


def test_a_reload_keeps_the_process_and_its_data(system, autobms):
    pid = service(system, "MainPID")
    leave_mark(system, autobms, 3.511)
    system.run("systemctl reload bmsd")

    system.run("echo 'nodd = 1' >>/etc/bmsd/bmsd.conf")
    assert system.attempt("systemctl reload bmsd")[0] != 0
    system.wait_for("journalctl -u bmsd | grep 'bmsd.conf:.*nodd'")
    system.run("sed -i '$d' /etc/bmsd/bmsd.conf")

    assert service(system, "MainPID") == pid
    assert 3.511 in marks(system)


def test_an_upgrade_restarts_it_and_keeps_its_data(system, autobms):
    pid = service(system, "MainPID")
    leave_mark(system, autobms, 3.522)
    system.run("dpkg --install /files/upgrade.deb")
    wait_until_online(system, "pack")
    assert service(system, "MainPID") != pid
    assert {3.511, 3.522} <= marks(system)


def test_the_watchdog_restarts_it_when_it_hangs(system):
    assert service(system, "NRestarts") == "0"
    system.run(f"kill -STOP {service(system, 'MainPID')}")
    system.wait_for("journalctl -u bmsd | grep 'Watchdog timeout'")
    wait_until_online(system, "pack")
    assert service(system, "NRestarts") == "1"


def test_it_starts_at_boot_with_its_data(system, autobms):
    leave_mark(system, autobms, 3.533)
    system.reboot()
    wait_until_online(system, "pack")
    assert {3.511, 3.522, 3.533} <= marks(system)


def test_it_powers_off_for_a_low_battery_and_for_nothing_else(system, autobms):
    unit = "bmsd-poweroff@pack"
    assert system.attempt(f"systemctl is-enabled {unit}")[1] == "disabled\n"
    folder = f"/run/systemd/system/{unit}.service.d"
    system.run(f"mkdir {folder} && printf '[Service]\\nEnvironment=FOR=2s\\n' >{folder}/for.conf")
    autobms.control("set soc_pct 5")
    system.wait_for("bmsctl -d pack get soc_pct", lambda output: float(output) < 10)
    autobms.control("fault silence on")
    system.wait_for("! bmsctl -d pack get soc_pct")

    # Neither the low value of a silent board nor being stopped sets it off.
    system.run(f"systemctl start {unit}")
    system.wait_for(f"journalctl -u {unit} | grep 'No live data'")
    system.attempt("bmsctl -d pack wait 'soc_pct<10' --timeout 5s")
    system.run(f"systemctl stop {unit} && systemctl start {unit}")
    assert system.run("systemctl list-jobs poweroff.target") == "No jobs running.\n"

    autobms.control("fault silence off")
    system.wait_until_off()
    autobms.control("unset soc_pct")
    system.switch_on()
    system.wait_for("bmsctl -d pack export --from -1d --channels soc_pct | grep ',5'")


def test_a_purge_stops_it_and_leaves_the_history(system):
    system.run("dpkg --purge bmsd")
    assert service(system, "ActiveState") == "inactive"
    system.run("test ! -e /etc/bmsd && test -s /var/lib/bmsd/bmsd.db")
