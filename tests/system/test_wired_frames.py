"""Traffic of Tianpower, ANT, JK and Daly on CAN, and Pylontech's console that no capture has."""
import functools
import operator
import os
import select
import struct
import tty

import pytest

from decoding import Decoded
from harness import wait_for


def words(*numbers, order=">"):
    return b"".join(struct.pack(order + "H", number & 0xFFFF) for number in numbers)


def tianpower(data, command=1, address=1):
    frame = bytes([0x7E, address, command, len(data)]) + data
    return frame + bytes([functools.reduce(operator.xor, frame) ^ sum(frame) & 0xFF, 0x0D])


def groups(cells=(3341, 3328), pack=667, temps=(70,), status=(0,) * 5):
    listed = [cells, [30150], [5000], [10000], temps, status, [7], [pack], [10000]]
    return b"".join(bytes([number, len(values)]) + words(*values)
                    for number, values in enumerate(listed, 1))


def test_tianpower_masks_marks_and_leaves_placeholders_unknown():
    data = groups(cells=(0xC000 | 4200, 0xFFFF), pack=840, temps=(50, 0, 0xFFFF, 0x8028))
    sample = Decoded("tianpower", tianpower(data + b"\x12\x09later")).sample

    assert (sample["cells_v"], sample["balancing"]) == ([4.2, None], [1])
    assert (sample["temps_c"], sample["fet_temp_c"]) == ([0, None, None], -10)
    assert (sample["current_a"], sample["remaining_ah"]) == (-1.5, 50)


@pytest.mark.parametrize("data, reason", [
    (groups(cells=(3341 ^ 0x200, 3328)), "implausible"),
    (groups(cells=(0, 0), pack=0), "implausible"),
    (groups()[:-1], "format"),
    (bytes(40), "format"),
], ids=["flipped", "no voltage", "cut", "zeros"])
def test_tianpower_wants_more_than_its_check_byte(data, reason):
    decoded = Decoded("tianpower", tianpower(data))
    assert (decoded.samples, decoded.rejected) == ([], {reason: 1})


def test_tianpower_claims_nothing_from_a_short_status():
    sample = Decoded("tianpower", tianpower(groups(status=(0,)))).sample
    assert (sample["flags"], sample["charge_fet"]) == (None, None)


def test_tianpower_packs_are_told_by_address():
    traffic = tianpower(groups()) + tianpower(groups(cells=(3300, 3300), pack=660), address=2)
    assert Decoded("tianpower", traffic).notices == ["other_address"]
    assert Decoded("tianpower", traffic, address=2).sample["pack_v"] == 6.6


def test_tianpower_leaves_a_line_to_its_master_and_can_follow_it(bench):
    lines = {"polls": os.openpty(), "listens": os.openpty()}
    for ends in lines.values():
        tty.setraw(ends[1])
        for end in ends:
            bench.callback(os.close, end)
    daemon = bench.daemon({
        name: {"driver": "tianpower", "link": os.ttyname(slave), "address": 2,
               "listen_only": "yes" if name == "listens" else "no"}
        for name, (_, slave) in lines.items()})
    masters = [master for master, _ in lines.values()]
    wait_for(lambda: all(device["counters"]["link"]["up"] for device in daemon.get("/devices")))
    for master in masters:
        os.write(master, b"".join(tianpower(data, address=address)
                                  for address in (1, 2) for data in (b"", groups())))

    assert wait_for(lambda: daemon.get("/devices/listens")["last_sample"])["pack_v"] == 6.67
    wait_for(lambda: "Another master" in str(daemon.get("/events")))
    assert select.select(masters[1:], [], [], 0)[0] == []


def ant(probes=(20, 21, -40, -40), codes=(1, 1, 0), cells=(3300, 3310)):
    body = words(66, *cells).ljust(66, b"\0") + struct.pack(">iB4I", -25, 50, 0, 0, 4862650, 0)
    body = (body + words(30, 31, *probes) + bytes(codes)).ljust(119, b"\0") + bytes([len(cells)])
    return b"\xaa\x55\xaa\xff" + body.ljust(134, b"\0") + words(sum(body))


def test_ant_keeps_the_place_of_a_probe_that_comes_off():
    samples = Decoded("ant", ant() + ant(probes=(-39, -40, -40, -40))).samples
    assert [sample["temps_c"] for sample in samples] == [[20, 21], [-39, None]]
    assert (samples[0]["current_a"], samples[0]["design_ah"]) == (2.5, None)
    assert samples[0]["lifetime_ah"] == 4862.6


def test_ant_doubts_a_voltage_that_the_cells_do_not_make():
    decoded = Decoded("ant", ant(cells=(3300,) * 20))
    assert (decoded.sample["pack_v"], decoded.sample["current_a"]) == (None, None)
    assert decoded.notices == ["look_alike"]


@pytest.mark.parametrize("code, fet, locked, flags", [
    (4, False, False, []), (15, False, True, []), (16, False, False, ["cell_over_voltage"]),
    (99, None, False, ["general_alarm"])])
def test_ant_says_why_it_does_not_charge(code, fet, locked, flags):
    sample = Decoded("ant", ant(codes=(code, 1, 0))).sample
    assert (sample["charge_fet"], sample["fet_locked"], sample["flags"]) == (fet, locked, flags)


def test_ant_shows_no_empty_frame_and_no_password():
    password = bytes.fromhex("7ea1236a010c") + b"123456789abc" + bytes.fromhex("2062aa55")
    decoded = Decoded("ant", password + ant(cells=()) + ant(cells=(0, 0)))
    assert (decoded.samples, decoded.rejected["implausible"]) == ([], 2)
    assert "123456789abc" not in decoded.output


def jk(address=0, pack=132, order="<"):
    frames = {0x2F4: words(pack, 3900, order=order) + b"\x32",
              0x4F4: words(3310, order=order) + b"\x02" + words(3290, order=order) + b"\x01",
              0x5F4: bytes([50, 1, 45, 2, 48])}
    return [f"{identifier + address:03X}#{data.hex():0<16}" for identifier, data in frames.items()]


def test_jk_can_boards_are_told_by_address():
    frames = jk(2) + jk(13, pack=133)
    first, other = Decoded("jk-can", frames), Decoded("jk-can", frames, address=13).sample

    assert (first.sample["pack_v"], first.sample["flags"]) == (13.2, [])
    assert first.notices == ["other_address"]
    assert (other["pack_v"], other["current_a"], other["lowest_temp_c"]) == (13.3, -10, -5)
    assert other["flags"] is None, "its alarms have no known identifier"


@pytest.mark.parametrize("frames", [jk(order=">"), jk()[:1], jk(pack=4000), jk(pack=33)])
def test_jk_can_shows_nothing_of_another_protocol(frames):
    decoded = Decoded("jk-can", frames)
    assert (decoded.samples, decoded.notices) == ([], ["look_alike"])


def test_jk_can_leaves_the_cells_of_a_lost_frame_unknown():
    cells = "#" + words(3300, 3310, 3300, 3300, order="<").hex()
    capacities = "18F128F4#" + words(1500, 3000, 12345, 4, order="<").hex()
    sample = Decoded("jk-can", jk(pack=396) + ["18E128F4" + cells, capacities]).sample
    assert (sample["remaining_ah"], sample["lifetime_ah"]) == (150, 1234.5)
    assert sample["cells_v"] == [None] * 4 + [3.3, 3.31, 3.3, 3.3] + [None] * 4


def test_daly_can_takes_only_whole_replies_to_this_host():
    frames = ["18908001#0111000075300200", "18904001#02120000", "18904002#0212000075300200"]
    decoded = Decoded("daly-can", frames)
    assert (decoded.sample["pack_v"], decoded.rejected) == (53, {"length": 1})


def reply(command, *lines):
    return "\r\n".join([command, "@", *lines, "Command completed successfully", "$$",
                        "pylon>"]).encode()


def pwr(row="9900 -1500 0 -2000 1000 3290 3310 Dischg Normal Normal Normal 50%"):
    return reply("pwr", "Power Volt Curr Tempr Tlow Thigh Vlow Vhigh Base.St Volt.St Curr.St "
                 "Temp.St Coulomb", "1 " + row, "2 - - - Absent")


def bat(*cells, module=1):
    return reply(f"bat {module}", "Battery Volt Tempr Base State SOC Coulomb BAL",
                 *(f"{number} {cell} 0 Idle 50% 100 mAH N" for number, cell in enumerate(cells)))


def test_console_quotes_states_that_it_does_not_know():
    decoded = Decoded("pylontech-console",
                      pwr("9900 0 0 0 0 3290 3310 Protect Low Normal - 50%"))
    assert (decoded.sample["flags"], decoded.sample["board_state"]) == (["voltage_fault"], None)
    assert "Base.St Protect, Volt.St Low" in decoded.output


@pytest.mark.parametrize("damaged", ["330", "33x0", "33 00", ""])
def test_console_loses_only_a_damaged_row(damaged):
    decoded = Decoded("pylontech-console",
                      pwr() + bat(3290, 3300, 3310) + pwr() + bat(3290, damaged, 3310))
    assert decoded.samples[1]["cells_v"] == [3.29, None, 3.31]
    assert (decoded.samples[1]["balancing"], decoded.rejected) == (None, {"format": 1})


@pytest.mark.parametrize("row", ["0 0 0 0 0 0 0 Idle Normal Normal Normal 0%",
                                 "9900 0 0 0 0 3290 331 Idle Normal Normal Normal 50%",
                                 "9900 0 0 0 3290 3310 Idle Normal Normal Normal 50%"])
def test_console_gives_no_sample_from_damaged_totals(row):
    decoded = Decoded("pylontech-console", pwr(row))
    assert (decoded.samples, decoded.rejected) == ([], {"format": 1})


def test_console_keeps_modules_apart_and_the_barcode_to_itself():
    info = reply("info 1", "Device name : US2000C", "Barcode : PPT0001", "Specification : 48V/50AH")
    traffic = info + pwr() + bat(3291, 3301, 3309, module=2) + bat(3290, 3300, 3310)
    decoded = Decoded("pylontech-console", traffic)

    assert (decoded.sample["cells_v"], decoded.sample["design_ah"]) == ([3.29, 3.3, 3.31], 50)
    assert decoded.facts == {"model": "US2000C"} and "PPT0001" not in decoded.output
    assert Decoded("pylontech-console", pwr(), address=2).notices == ["module_absent"]


def test_modules_share_a_console_that_pages_and_an_absent_one_stops_no_other(bench):
    sim = bench.sim("pylontech-console", modules=2, page_lines=7)
    daemon = bench.daemon({f"m{n}": sim.device(address=n, poll_interval="100ms")
                           for n in (1, 2, 3)})

    for name in "m1", "m2":
        assert len(list(filter(None, daemon.wait_sample(name)["cells_v"]))) == 15
    wait_for(lambda: "no module 3" in str(daemon.get("/events")))
    assert daemon.get("/devices/m3")["last_sample"] is None and sim.writes() == []


def test_jk_can_points_to_the_address_that_it_hears(bench):
    sim = bench.sim("jk-can", address=2)
    daemon = bench.daemon({"wrong": sim.device(), "right": sim.device(address=2)})

    assert len(list(filter(None, daemon.wait_sample("right")["cells_v"]))) == 16
    wait_for(lambda: "give address=2" in str(daemon.get("/events")))
    assert daemon.get("/devices/wrong")["last_sample"] is None
