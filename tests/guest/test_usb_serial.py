"""libserialport on a USB adapter, whose far end is an emulated AutoBMS on the host."""
import pytest

# This guest has no udev, so the tests keep the link as it would.
BY_ID = "/dev/serial/by-id/usb-QEMU_USB_SERIAL_pack-if00-port0"


def plug_in(guest, board, device):
    guest.plug("pack", board.tcp_port)
    guest.wait_for(f"test -c {device}")
    guest.run(f"mkdir -p /dev/serial/by-id && ln -s {device} {BY_ID}")


@pytest.fixture(scope="module")
def probed(guest, autobms):
    plug_in(guest, autobms, "/dev/ttyUSB0")
    return guest.run("bmsctl probe /dev/ttyUSB0 2>/dev/null")


@pytest.fixture(scope="module")
def bmsd(start_daemon, probed):
    """The library says what it does when it is asked to."""
    bmsd = start_daemon("serial", *probed.splitlines(), environment="LIBSERIALPORT_DEBUG=1")
    bmsd.wait_until_online("pack")
    yield bmsd
    bmsd.stop()


def test_probe_gives_the_name_that_lasts(probed):
    assert f"driver = autobms\nlink = {BY_ID}\n" in probed


def test_the_library_sets_the_port_up(guest, bmsd):
    assert "sp_open returning SP_OK" in bmsd.log()
    settings = guest.run("stty -a -F /dev/ttyUSB0").split()
    assert {"115200", "cs8", "-parenb", "-cstopb", "-ixon", "-crtscts", "-echo"} <= set(settings)


def test_values_travel_both_ways(bmsd, autobms):
    autobms.control("set cell2_v 3.456")
    bmsd.wait_for("pack", lambda device: device["sample"]["cells_v"][1] == 3.456)
    autobms.control("button2")
    bmsd.ctl("set cell_max_v=4.15")
    assert bmsd.ctl("get cell_max_v") == "4.15\n"


def test_a_port_that_is_taken_names_its_holder(guest, bmsd):
    assert (f"{BY_ID}\n    /dev/ttyUSB0, QEMU USB SERIAL (USB 0403:6001), in use by bmsd"
            in guest.run("bmsctl ports"))
    status, output = guest.attempt("bmsctl probe /dev/ttyUSB0")
    assert status == 4 and "in use by bmsd" in output


def test_an_unplugged_adapter_comes_back_under_another_number(guest, bmsd, autobms):
    guest.unplug("pack")
    guest.run(f"rm {BY_ID}")
    assert bmsd.wait_for_reason("pack", "is the adapter plugged in?")["sample"] is None

    guest.plug("other")
    guest.wait_for("test -c /dev/ttyUSB0")
    autobms.control("set cell2_v 3.478")
    plug_in(guest, autobms, "/dev/ttyUSB1")
    device = bmsd.wait_for(
        "pack", lambda device: device["sample"] and device["sample"]["cells_v"][1] == 3.478)
    assert device["counters"]["link"]["reconnects"] == 1
