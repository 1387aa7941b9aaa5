"""Clones, placeholders and look-alikes, as owners have met them: tests/data/faults and its kin."""
from pathlib import Path

import pytest

from decoding import Decoded
from test_commercial_frames import TAILS, daly, daly_cells, jbd, jbd_status, rack, words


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
