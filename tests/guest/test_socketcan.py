"""SocketCAN on a real kernel: two emulated ALHACENA modules on vcan0, watched with can-utils."""
import pytest

CREATE_BUS = "/bin/ip link add vcan0 type vcan"
RAISE_BUS = "/bin/ip link set vcan0 up"


@pytest.fixture(scope="module")
def bmsd(guest, start_daemon):
    """The daemon starts before there is a bus."""
    bmsd = start_daemon("can", "[device one]", "driver = alhacena", "link = can:vcan0", "node = 1",
                        "poll_interval = 500ms", "[device two]", "driver = alhacena",
                        "link = can:vcan0", "node = 2", "poll_interval = 500ms")
    bmsd.wait_for_reason("one", "no CAN interface vcan0")
    guest.run(f"{CREATE_BUS} && {RAISE_BUS}")
    guest.run("printf '@1 set cell3_v 3.3\\n@2 set cell3_v 3.9\\n' >/tmp/controls")
    guest.run("bmsctl sim alhacena --link can:vcan0 -o node=1,2 </tmp/controls >/tmp/sim 2>&1 &")
    bmsd.wait_until_online("one")
    bmsd.wait_until_online("two")
    yield bmsd
    bmsd.stop()


def test_each_node_is_read_over_sdo(bmsd):
    assert bmsd.ctl("-d one get cell3_v") == "3.3\n"
    assert bmsd.ctl("-d two get cell3_v") == "3.9\n"


def test_a_change_is_one_frame_to_its_own_node(guest, bmsd):
    guest.run("candump -L vcan0,600:7F0 >/tmp/dump & echo $! >/tmp/candump.pid")
    guest.wait_for("grep '#40' /tmp/dump")
    bmsd.ctl("-d two set cell_max_v=4.1")
    guest.wait_for("grep '#23' /tmp/dump")
    guest.run("kill $(cat /tmp/candump.pid)")

    writes = guest.run("grep -o '...#2.*' /tmp/dump")
    assert writes == "602#2306200329000000\n"  # 2006:3 = 41
    assert bmsd.ctl("-d two get cell_max_v") == "4.1\n"
    assert bmsd.ctl("-d one get cell_max_v") == "4.2\n"


def test_the_kernel_filters_out_foreign_frames(guest, start_daemon):
    guest.run("/bin/ip link add vcan1 type vcan && /bin/ip link set vcan1 up")
    bmsd = start_daemon("filter", "[device far]", "driver = cia418", "link = can:vcan1", "node = 9")
    bmsd.wait_for("far", lambda device: device["counters"]["link"]["up"])

    # Another node, a 29-bit twin of the heartbeat, a remote request for it, and then itself.
    for frame in "708#05", "00000709#05", "709#R", "709#05":
        guest.run(f"cansend vcan1 {frame}")
    device = bmsd.wait_for("far", lambda device: device["counters"]["link"]["received"])
    bmsd.stop()
    assert device["counters"]["link"]["received"] == 1


def test_error_frames_are_counted_and_bus_off_is_survived(guest, bmsd):
    before = bmsd.device("one")["counters"]["link"]
    guest.run("cansend vcan0 20000004#0010000000000000 && cansend vcan0 20000040#0000000000000000")

    device = bmsd.wait_for(
        "one", lambda device: device["counters"]["link"]["reconnects"] > before["reconnects"])
    assert device["counters"]["link"]["errors"] == before["errors"] + 2
    assert "vcan0 is bus-off" in bmsd.log()
    bmsd.wait_until_online("one")


def test_an_interface_that_goes_away_comes_back(guest, bmsd):
    guest.run("/bin/ip link set vcan0 down")
    bmsd.wait_for_reason("one", "vcan0 is down")
    assert "can:vcan0\n    CAN interface, down" in guest.run("bmsctl ports")

    guest.run("/bin/ip link delete vcan0")
    bmsd.wait_for_reason("one", "no CAN interface vcan0")
    guest.run(f"{CREATE_BUS} && {RAISE_BUS}")
    bmsd.wait_until_online("one")
    bmsd.wait_until_online("two")
