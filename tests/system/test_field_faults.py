"""Clones, placeholders and look-alikes, as owners have met them: tests/data/faults and its kin."""
from pathlib import Path

import pytest

from decoding import Decoded
from test_commercial_frames import CAN_BURST, TAILS, daly, daly_cells, jbd, jbd_status, rack, words


def fault(name):
    return (Path(__file__).parents[1] / "data/faults" / name).read_bytes()


def test_daly_last_cell_that_equals_one_of_the_frame_before():
    sample = Decoded("daly", fault("daly-last-cell.bin")).sample
    assert sample["cells_v"] == [3.301, 3.305, 3.303, 3.301]


@pytest.mark.parametrize("decivolts, frames, cells", [
    (99, 2, [3.3] * 3), (132, 2, [3.3] * 4), (198, 2, [3.3] * 6), (528, 16, [3.3] * 16),
    (264, 2, [3.3] * 6 + [None] * 2), (None, 2, [3.3] * 3 + [None] * 3),
])
def test_daly_without_counts_has_the_cells_that_add_up_to_the_pack(decivolts, frames, cells):
    totals = daly(0x90, words(decivolts, 0, 30000, 500)) if decivolts else b""
    run = b"".join(daly_cells(number + 1, 3300, 3300, 3300) for number in range(frames))
    assert Decoded("daly", totals + run).sample["cells_v"] == cells


def test_a_reply_of_zeros_is_counted_and_is_no_sample():
    decoded = Decoded("pylontech", fault("zero-reply.log"), address=0, pack=1)
    assert (decoded.samples, decoded.rejected) == ([], {"implausible": 1})


@pytest.mark.parametrize("driver", TAILS)
def test_every_rack_refuses_zeros(driver):
    version, tail = TAILS[driver]
    zeros = bytes(6) + tail[6:7] + bytes(len(tail) - 7)
    decoded = Decoded(driver, rack(version, b"\0\2\x10" + bytes(32) + b"\4" + words(2731) * 4
                                   + zeros))
    assert (decoded.samples, decoded.rejected) == ([], {"implausible": 1})


def test_zeros_in_one_reply_of_a_poll_leave_the_others():
    sample = Decoded("jbd", jbd_status() + jbd(4, bytes(8))).sample
    assert (sample["pack_v"], sample["cells_v"]) == (13.2, [None] * 4)
    sample = Decoded("daly", daly(0x90, words(132, 0, 30000, 500)) + daly(0x93, bytes(8))).sample
    assert (sample["pack_v"], sample["charge_fet"], sample["remaining_ah"]) == (13.2, None, None)
    sample = Decoded("pylontech", pylontech() + rack(0x20, b"\2" + bytes(9))).sample
    assert (sample["pack_v"], sample["charge_allowed"]) == (52.8, None)


def test_jbd_status_of_zeros_that_keeps_its_counts():
    assert Decoded("jbd", jbd(3, bytes(21) + b"\4\0") + jbd(4, bytes(8))).samples == []


def test_early_jbd_firmware_names_no_register():
    decoded = Decoded("jbd", fault("jbd-a5-reply.log"))
    sample = decoded.sample
    assert (sample["pack_v"], sample["current_a"], sample["soc_pct"]) == (39.04, -3.5, 75)
    assert (len(sample["cells_v"]), decoded.facts["model"]) == (10, "TEST-10S")


def test_early_jbd_replies_without_their_requests_go_by_shape():
    status = b"\xdd\xa5" + jbd_status()[2:]
    decoded = Decoded("jbd", jbd(0xA5, b"name") + status + jbd(0xA5, words(*[3300] * 4)))
    assert (decoded.sample["cells_v"], decoded.rejected) == ([3.3] * 4, {"unexpected": 1})


def test_a_late_jbd_status_is_not_taken_for_the_cells():
    status = b"\xdd\xa5" + jbd_status()[2:]
    traffic = (bytes.fromhex("dda50300fffd77") + status + bytes.fromhex("dda50400fffc77") + status)
    assert Decoded("jbd", traffic).sample["cells_v"] == [None] * 4


def pylontech(full=50000, maker=None, limit_a=None, alarms=None, pack_mv=52800):
    values = rack(0x20, b"\0\2\x10" + words(*[3300] * 16) + b"\1" + words(2981)
                  + words(10, pack_mv, full // 2) + b"\2" + words(full, 9))
    if alarms:
        values += rack(0x20, b"\0\2\x10" + bytes(16) + b"\1\0" + bytes.fromhex(alarms))
    if limit_a:
        values += rack(0x20, b"\2" + words(56000, 46000, 10 * limit_a, -10 * limit_a) + b"\xc0")
    return values + (rack(0x20, b"MODEL".ljust(12) + maker.ljust(20)) if maker else b"")


def test_a_pace_board_in_pylontech_mode_counts_in_10_mah():
    decoded = Decoded("pylontech", fault("clone-capacity.log"))
    assert (decoded.sample["remaining_ah"], decoded.sample["full_ah"]) == (120.5, 200)
    assert decoded.notices == []


@pytest.mark.parametrize("pack, keys, full_ah", [
    ({"full": 10000, "limit_a": 100}, {}, 100),
    ({"full": 28000, "limit_a": 140, "maker": b"PYLON"}, {}, 280),
    ({"full": 50000, "maker": b"pace"}, {}, 500),
    ({"full": 50000, "limit_a": 200, "maker": b"Pylon"}, {}, 50),
    ({"full": 30000, "maker": b"Pylon"}, {}, 30),
    ({"full": 20000}, {}, None),
    ({"full": 20000, "limit_a": 10, "maker": b"Acme"}, {}, None),
    ({"full": 20000}, {"capacity_unit": "10mAh"}, 200),
    ({"full": 20000, "maker": b"PACE"}, {"capacity_unit": "1mAh"}, 20),
])
def test_the_unit_of_capacity_is_told_or_said_to_be_in_doubt(pack, keys, full_ah):
    decoded = Decoded("pylontech", pylontech(**pack), **keys)
    assert (decoded.sample["full_ah"], decoded.sample["soc_pct"]) == (full_ah, 50)
    assert decoded.notices == ([] if full_ah else ["capacity_unit"])


@pytest.mark.parametrize("traffic", [
    fault("clone-alarms.log"), pylontech(alarms="00060000000006800000"),
    pylontech(alarms="000000000e0006800000", maker=b"Pylon"),
    pylontech(alarms="0000000006000000000000", maker=b"PACE"),
], ids=range(4))
def test_a_clones_alarm_tail_is_unknown(traffic):
    decoded = Decoded("pylontech", traffic)
    sample = decoded.sample
    assert (sample["flags"], sample["charge_fet"], sample["discharge_fet"]) == (None,) * 3
    assert decoded.notices == ["other_alarm_layout"]


def test_an_alarm_tail_that_is_only_longer_is_read():
    sample = Decoded("pylontech", pylontech(alarms="000000020a000000123456")).sample
    assert (sample["flags"], sample["discharge_fet"]) == (["cell_under_voltage"], False)


def test_a_rack_with_other_units_shows_only_its_cells():
    decoded = Decoded("pylontech", pylontech(pack_mv=5280))
    assert (decoded.sample["pack_v"], decoded.sample["current_a"]) == (None, None)
    assert (decoded.sample["cells_v"], decoded.notices) == ([3.3] * 16, ["other_units"])


@pytest.mark.parametrize("traffic", [
    fault("foreign-can.log"), ["356#021300004A01"] * 9, ["355#1A006400"] * 9, ["359#FFFF0000"],
    ["351#0214074007400140", "355#001A0064", "356#130200000143"],
], ids=["foreign", "356", "355", "359", "big-endian"])
def test_another_protocol_on_the_inverters_identifiers(traffic):
    decoded = Decoded("pylontech-can", traffic)
    assert (decoded.samples, set(decoded.notices)) == ([], {"other_protocol"})


def test_a_battery_on_can_with_a_broken_probe_is_shown():
    sample = Decoded("pylontech-can", [*CAN_BURST[:2], "356#02130000FF7F"]).sample
    assert (sample["pack_v"], sample["temps_c"]) == (48.66, [None])


def test_another_protocol_on_a_modules_identifier():
    foreign = ["005#01000D00", "005#07112233", "005#FF000000"]
    decoded = Decoded("fsull", foreign * 9)
    assert decoded.samples == [] and "other_protocol" in decoded.notices

    module = [f"001#01{cell:02X}880090" for cell in range(12)]
    samples = Decoded("fsull", (foreign + module) * 3).samples
    assert samples and all(sample["cells_v"] == [3.7] * 12 for sample in samples)


def test_a_reply_to_another_masters_own_question_is_not_taken_for_limits():
    serial_number = b"~20024693E00202FD2D\r" + rack(0x20, b"\2PPTAH02019228001")
    decoded = Decoded("pylontech", pylontech() + serial_number)
    assert (decoded.sample["charge_limit_v"], decoded.rejected) == (None, {})
