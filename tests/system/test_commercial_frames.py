"""Frames that no capture or emulator has: placeholders, odd lengths, odd orders and odd texts."""
import struct

import pytest

from decoding import Decoded


def words(*numbers):
    return b"".join(struct.pack(">H", number & 0xFFFF) for number in numbers)


def jbd(register, data, status=0):
    summed = bytes([status, len(data)]) + data
    return bytes([0xDD, register]) + summed + words(-sum(summed)) + b"\x77"


def jbd_status(cells=4, probes=(2981,), pack=1320, current=0, balancing=(0, 0), protections=0):
    return jbd(3, words(pack, current, 5000, 10000, 7, 0, *balancing, protections)
               + bytes([0x21, 50, 3, cells, len(probes)]) + words(*probes))


def daly(command, data, sender=1):
    frame = bytes([0xA5, sender, command, 8]) + data.ljust(8, b"\0")
    return frame + bytes([sum(frame) & 0xFF])


DALY_TOTALS = daly(0x90, words(200, 0, 30000, 500))


def daly_cells(number, *millivolts):
    return daly(0x95, bytes([number]) + words(*millivolts))


def jk(fields):
    header = b"NW" + words(len(fields) + 18) + bytes([0, 0, 0, 0, 6, 0, 1])
    frame = header + fields + b"\0\0\0\0\x68"
    return frame + struct.pack(">I", sum(frame) & 0xFFFF)


def jk_fields(probes=(20, 20), current=0x8064, alarms=0, rest=b"\xc0\x01"):
    return (b"\x79\x06\x01" + words(3300) + b"\x02" + words(3310) + b"\x81" + words(probes[0])
            + b"\x82" + words(probes[1]) + b"\x84" + words(current) + b"\x8b" + words(alarms)
            + rest)


def rack(version, info, address=2):
    length = 2 * len(info)
    check = -(length + (length >> 4) + (length >> 8)) & 0xF
    text = f"{version:02X}{address:02X}4600{check:X}{length:03X}{info.hex().upper()}".encode()
    return b"~" + text + b"%04X\r" % (-sum(text) & 0xFFFF)


TAILS = {
    "pylontech": (0x20, words(-12, 50000, 25000) + b"\x02" + words(50000, 9)),
    "seplos": (0x20, words(-120, 5000, 2500) + b"\x0a" + words(5000, 500, 5000, 9, 1000, *[0] * 5)),
    "pace": (0x25, words(-120, 50000, 2500) + b"\x03" + words(5000, 9, 5000)),
}


def rack_values(driver, cells, probes, extra=b"", address=2, number=2):
    version, tail = TAILS[driver]
    return rack(version, bytes([0, number, len(cells)]) + words(*cells) + bytes([len(probes)])
                + words(*probes) + tail + extra, address)


def block(**fields):
    text = b"".join(b"\r\n%s\t%s" % (label.encode(), value if isinstance(value, bytes)
                                     else str(value).encode()) for label, value in fields.items())
    text += b"\r\nChecksum\t"
    return text + bytes([-sum(text) & 0xFF])


def monitor(**fields):
    return block(**{"PID": "0xA389", "V": 12800, "I": -1500, "SOC": 900, "AR": 0, **fields})


CAN_BURST = ["351#1402740E740ECC01", "355#1A006400", "356#021300004A01"]


def test_jbd_with_24_cells_in_frost_tripped_and_balancing():
    sample = Decoded("jbd", jbd_status(24, (2731, 2548), 7920, -30000, (0x8001, 0x0081), 0x0421)
                     + jbd(4, words(*range(3300, 3324)))).sample
    assert sample["cells_v"] == [millivolts / 1000 for millivolts in range(3300, 3324)]
    assert (sample["pack_v"], sample["current_a"], sample["temps_c"]) == (79.2, -300, [0, -18.3])
    assert sample["balancing"] == [1, 16, 17, 24]
    assert set(sample["flags"]) == {"cell_over_voltage", "charge_too_cold", "short_circuit"}


def test_jbd_markers_inside_the_data():
    cells = [0x0D77, 0x0CDD, 0x0DDD, 0x0C77]
    sample = Decoded("jbd", b"\xff" + jbd_status() + b"\xff\xdd" + jbd(4, words(*cells))).sample
    assert sample["cells_v"] == [millivolts / 1000 for millivolts in cells]


def test_jbd_placeholders_and_missing_cells_are_unknown():
    sample = Decoded("jbd", jbd_status(probes=(0xFFFF, 0, 2731))
                     + jbd(4, words(3300, -1, 3310))).sample
    assert sample["temps_c"] == [None, None, 0]
    assert sample["cells_v"] == [3.3, None, 3.31, None]
    assert (sample["lowest_cell_v"], sample["highest_cell_v"]) == (3.3, 3.31)


def test_jbd_open_probe():
    shown = Decoded("jbd", jbd_status(probes=(2431,)))
    assert (shown.sample["temps_c"], shown.notices) == ([-30], ["open_probe"])
    hidden = Decoded("jbd", jbd_status(probes=(2431,)), hide_open_probes="yes")
    assert (hidden.sample["temps_c"], hidden.notices) == ([None], [])


def test_jbd_cells_are_not_carried_over_to_the_next_poll():
    samples = Decoded("jbd", jbd_status() + jbd(4, words(*[3300] * 4)) + jbd_status()).samples
    assert [sample["cells_v"] for sample in samples] == [[3.3] * 4, [None] * 4]


def test_a_recorded_poll_keeps_its_own_time():
    status, cells = jbd_status().hex(), jbd(4, words(*[3300] * 4)).hex()
    log = "# bmsd byte log\n" + "".join(
        f"({1767268800 + seconds}.000000) rx {frame}\n"
        for seconds, frame in zip([0, 1, 60, 3600, 3601], [status, cells, status, status, cells]))
    times = [sample["time"][11:19] for sample in Decoded("jbd", log.encode()).samples]
    assert times == ["12:00:01", "12:01:05", "13:00:01"]


def test_daly_cells_are_placed_by_number():
    counts = daly(0x94, bytes([8, 1]))
    first, second, third = (daly_cells(1, 3301, 3302, 3303), daly_cells(2, 3304, 3305, 3306),
                            daly_cells(3, 3307, 3308, 3399))
    left_over = daly_cells(3, 3000, 3000, 3000)
    polls = [first + third + second, first + second[:7] + third, left_over + first + second]

    samples = Decoded("daly", b"".join(DALY_TOTALS + counts + poll for poll in polls)).samples
    assert [sample["cells_v"] for sample in samples] == [
        [3.301, 3.302, 3.303, 3.304, 3.305, 3.306, 3.307, 3.308],
        [3.301, 3.302, 3.303, None, None, None, 3.307, 3.308],
        [3.301, 3.302, 3.303, 3.304, 3.305, 3.306, None, None],
    ]


def test_daly_probes_alarms_and_balancing():
    sample = Decoded("daly", DALY_TOTALS + daly(0x94, bytes([24, 4]))
                     + daly(0x96, bytes([1, 40, 15, 0xFF, 0])) + daly(0x97, b"\x01\x02\x80")
                     + daly(0x98, b"\x09\x08\0\0\0\x02")).sample
    assert sample["temps_c"] == [0, -25, None, None]
    assert sample["balancing"] == [1, 10, 24]
    assert set(sample["flags"]) == {"cell_over_voltage_warning", "cell_under_voltage",
                                    "charge_too_cold", "open_wire"}


def test_daly_replies_are_matched_by_address():
    both = DALY_TOTALS + daly(0x90, words(400, 0, 30000, 500), sender=2)
    assert Decoded("daly", both).sample["pack_v"] == 20
    assert Decoded("daly", both, address=2).sample["pack_v"] == 40


@pytest.mark.parametrize("probes, alarms, degrees", [
    ((0, 101), 0, [0, -1]), ((125, 300), 0, [-25, None]), ((0xFFFF, 99), 0, [None, 99]),
    ((100, 1), 0, [None, 1]), ((100, 80), 0x10, [100, 80]),
])
def test_jk_temperatures(probes, alarms, degrees):
    assert Decoded("jk", jk(jk_fields(probes, alarms=alarms))).sample["temps_c"] == degrees


@pytest.mark.parametrize("raw, rest, amperes", [
    (0x80D0, b"\xc0\x01", 2.08), (0x0370, b"\xc0\x01", -8.8), (11000, b"\xc0\x00", -10),
    (9500, b"", 5), (0x80D0, b"\xc0\x01\xc1\x12\x34", 2.08), (0x80D0, b"\x88\x00\xc0\x01", None),
])
def test_jk_current_follows_the_version_that_comes_last(raw, rest, amperes):
    assert Decoded("jk", jk(jk_fields(current=raw, rest=rest))).sample["current_a"] == amperes


def test_jk_secrets_are_not_shown():
    decoded = Decoded("jk", jk(jk_fields(rest=b"\xb2sesame1234\xb4my-house\xc0\x01")))
    assert decoded.sample["current_a"] == 1
    assert "sesame" not in decoded.output and "my-house" not in decoded.output


@pytest.mark.parametrize("driver", TAILS)
def test_rack_with_24_cells_placeholders_and_extra_bytes(driver):
    zero = 2730 if driver == "pace" else 2731
    cells = [*range(2000, 2023), 0xFFFF]
    sample = Decoded(driver, rack_values(driver, cells, (zero, zero - 155, -1), b"\x12" * 5)).sample
    assert sample["cells_v"] == [millivolts / 1000 for millivolts in cells[:-1]] + [None]
    assert sample["temps_c"] == [0, -15.5, None]
    assert (sample["pack_v"], sample["current_a"], sample["soc_pct"]) == (50, -1.2, 50)
    assert sample["flags"] is None


def test_alarms_of_a_short_pace_pack_are_not_taken_for_values():
    alarms = bytes([0, 2, 4, 0, 0, 2, 0, 6, *[0] * 6, 0, 0, 0, 0, 0x04, 0x0C, 0, 0, 0x04, 0, 0, 0])
    sample = Decoded("pace", rack_values("pace", [3300] * 4, [2700] * 6)
                     + rack(0x25, alarms)).sample
    assert set(sample["flags"]) == {"charge_too_cold", "cell_over_voltage_warning"}
    assert (sample["cells_v"], sample["balancing"], sample["charge_fet"]) == ([3.3] * 4, [3], False)


def test_a_pace_master_relays_another_pack():
    both = (rack_values("pace", [3302], [2980], address=1, number=2)
            + rack_values("pace", [3301], [2980], address=1, number=1))
    assert Decoded("pace", both, address=1).sample["cells_v"] == [3.301]
    assert Decoded("pace", both, address=2).sample["cells_v"] == [3.302]


@pytest.mark.parametrize("driver, other", [(a, b) for a in TAILS for b in TAILS if a != b])
def test_another_makers_values_point_to_the_probe(driver, other):
    decoded = Decoded(driver, rack_values(other, [3300] * 16, [2980] * 6))
    assert (decoded.samples, decoded.notices) == ([], ["wrong_driver"])


@pytest.mark.parametrize("frame, flags", [
    ("359#0200100102504E", {"pack_over_voltage", "under_temperature_warning",
                            "charge_over_current_warning"}),
    ("359#0080000001", {"general_alarm"}),
    ("35A#A6AAAAAAAAA9AAAA", {"pack_over_voltage", "under_temperature_warning"}),
    ("35A#0000000000000000", set()), ("35A#FFFFFFFFFFFFFFFF", set()),
    ("359#08", {"over_temperature"}), ("359#0000", None), ("35A#AAAA", None),
])
def test_can_alarms(frame, flags):
    raised = Decoded("pylontech-can", CAN_BURST + [frame]).sample["flags"]
    assert (raised if raised is None else set(raised)) == flags


def test_can_short_frames_placeholders_and_the_inverters_own():
    sample = Decoded("pylontech-can", ["305#0000000000000000", "351#1402", "355#FFFF6400",
                                       "356#02139CFF0080", "00000356#01000000"]).sample
    assert (sample["pack_v"], sample["current_a"], sample["temps_c"]) == (48.66, -10, [None])
    assert (sample["charge_limit_v"], sample["charge_limit_a"]) == (53.2, None)
    assert sample["soc_pct"] is None and "discharge_limit_v" not in sample


def test_can_values_expire_when_their_frame_stops():
    samples = Decoded("pylontech-can", CAN_BURST + CAN_BURST[2:] * 600).samples
    assert len(samples) == 601
    assert (samples[1]["soc_pct"], samples[-1]["soc_pct"]) == (26, None)


def test_can_poll_interval_thins_the_samples():
    assert len(Decoded("pylontech-can", CAN_BURST * 1000, poll_interval="10s").samples) == 4


def test_vedirect_hex_message_anywhere_in_a_block():
    whole = monitor()
    samples = Decoded("vedirect", b"".join(whole[:at] + b":A0102000543\n" + whole[at:]
                                           for at in range(len(whole) - 1))).samples
    assert [sample["pack_v"] for sample in samples] == [12.8] * (len(whole) - 1)


def test_vedirect_checksum_may_be_any_byte():
    blocks = [monitor(X=bytes([0x40 + i // 2, 0x40 + (i + 1) // 2])) for i in range(256)]
    assert len({each[-1] for each in blocks}) == 256
    assert len(Decoded("vedirect", b"".join(blocks)).samples) == 256


def test_vedirect_block_cut_anywhere_loses_only_itself():
    cut, whole = monitor(V=11111), monitor()
    samples = Decoded("vedirect", b"".join(cut[:at] + whole for at in range(len(cut)))).samples
    assert [sample["pack_v"] for sample in samples] == [12.8] * len(cut)


def test_vedirect_unknowns_alarms_and_long_history():
    sample = Decoded("vedirect", monitor(SOC="---", T=-7, TTG="---", AR=33, Relay="On", X="x" * 50)
                     + block(H1=-1, H6=-98765432100, H9="---")).sample
    assert (sample["soc_pct"], sample["time_to_go_s"], sample["time_since_full_s"]) == (None,) * 3
    assert (sample["temps_c"], sample["lifetime_ah"]) == ([-7], 98765432.1) and sample["relay_on"]
    assert set(sample["flags"]) == {"pack_under_voltage", "under_temperature"}


@pytest.mark.parametrize("fields, notice", [({"MON": -1}, "dc_meter"), ({}, None)])
def test_vedirect_says_when_the_current_is_not_the_batterys(fields, notice):
    assert Decoded("vedirect", monitor(**fields)).notices == ([notice] if notice else [])
    assert Decoded("vedirect", block(PID="0xA042", V=12540, I=650)).notices == ["not_a_monitor"]


NOT_TEXT = b"\xff\xfe\x1b[2J\0\""


@pytest.mark.parametrize("driver, traffic", [
    ("jbd", jbd_status() + jbd(5, NOT_TEXT)),
    ("jk", jk(jk_fields(rest=b"\xb7" + NOT_TEXT.ljust(15) + b"\xc0\x01"))),
    ("pylontech", rack_values("pylontech", [3300], [2980]) + rack(0x20, NOT_TEXT * 4)),
    ("seplos", rack_values("seplos", [3300], [2980]) + rack(0x20, NOT_TEXT * 4)),
    ("pace", rack_values("pace", [3300], [2980]) + rack(0x25, NOT_TEXT.ljust(20))),
    ("pylontech-can", CAN_BURST + ["35E#" + NOT_TEXT.hex()]),
    ("vedirect", monitor(BMV=NOT_TEXT)),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_name_that_is_not_text(driver, traffic):
    decoded = Decoded(driver, traffic)
    assert decoded.sample["current_a"] is not None
    assert any(value.startswith("???[2J") for value in decoded.facts.values())


@pytest.mark.parametrize("driver, traffic", [
    ("jbd", jbd(3, bytes(29))), ("jbd", jbd(3, b"\xff" * 29)), ("jbd", jbd(3, b"", status=0x80)),
    ("daly", daly(0x90, bytes(8))), ("daly", daly(0x90, b"\xff" * 8)),
    ("daly", daly(0x90, bytes(8), sender=0x40)), ("daly", daly(0x90, bytes(8), sender=0x80)),
    ("jk", jk(bytes(271))), ("jk", jk(b"\xff" * 271)),
    *[(driver, rack(version, fill * 61))
      for driver, (version, _) in TAILS.items() for fill in (b"\0", b"\xff")],
    ("vedirect", monitor(V="12x00")), ("vedirect", monitor(SOC=9000)),
    ("vedirect", block(H1=-1, H4=3)),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_sound_frame_without_sense_is_no_sample(driver, traffic):
    assert Decoded(driver, traffic).samples == []
