"""Frames recorded from real commercial boards, through `bmsctl decode` and through the daemon."""
import json
import os
import re
import select
import threading
import tty

import pytest

from decoding import Decoded
from driver_setups import setups
from harness import shared, wait_for

# The captures' names for readings in thousandths, and ours.
THOUSANDTHS = {
    "pack_mv": "pack_v", "current_ma": "current_a", "port_mv": "terminal_v",
    "cells_mv": "cells_v", "temps_mc": "temps_c", "mos_temp_mc": "fet_temp_c",
    "remaining_mah": "remaining_ah", "full_mah": "full_ah", "design_mah": "design_ah",
    "balance_ma": "balance_current_a",
    "consumed_mah": "consumed_ah", "cell_max_mv": "highest_cell_v", "cell_min_mv": "lowest_cell_v",
    "temp_max_mc": "highest_temp_c", "temp_min_mc": "lowest_temp_c",
    "charge_limit_mv": "charge_limit_v", "discharge_limit_mv": "discharge_limit_v",
    "charge_limit_ma": "charge_limit_a", "discharge_limit_ma": "discharge_limit_a",
    "ambient_temp_mc": "ambient_temp_c", "board_temp_mc": "board_temp_c",
    "cell_temps_mc": "temps_c",
    "history_min_mv": "lowest_ever_v", "history_max_mv": "highest_ever_v",
}
AS_THEY_ARE = {
    "soc_pct": "soc_pct", "soh_pct": "soh_pct", "cycles": "cycles", "power_w": "power_w",
    "charge_fet": "charge_fet", "discharge_fet": "discharge_fet", "balancing": "balancer_on",
    "balancing_cells": "balancing", "state": "board_state", "system_state": "board_state",
    "state_bits": "board_state",
    "cell_max_no": "highest_cell_number", "cell_min_no": "lowest_cell_number",
    "charge_enable": "charge_allowed", "discharge_enable": "discharge_allowed",
    "module_count": "modules", "modules_online": "modules_online",
}
ALARMS = {"protection_bits", "warning_bits", "alarm_bits", "fault_bytes", "any_alarm",
          "error_bits", "fault_words",
          "active_alarms", "active_warnings"}
# These describe the wire, and show only in the readings coming out right.
WIRE = {"current_raw", "current_encoding", "junk_bytes", "blocks", "hex_messages", "address",
        "pack_count", "status_words", "charge_fet_code", "discharge_fet_code", "balancer_code",
        "alarm_levels", "channel_temps_mc", "status_bits"}

SETTINGS = {
    "design_mah": "capacity_ah", "balance_start_mv": "balance_start_v",
    "charge_oc_ma": "charge_current_max_a", "discharge_oc_ma": "discharge_current_max_a",
    "soc100_mv": "cell_full_v", "soc0_mv": "cell_empty_v", "power_off_mv": "cell_power_off_v",
    "charge_request_mv": "cell_charge_v", "float_request_mv": "cell_float_v",
    "cell_ov2_mv": "cell_max_backup_v", "cell_uv2_mv": "cell_min_backup_v",
    **{f"{what}_{theirs}{release}_mv": f"{what}_{ours}{release}_v"
       for what in ("cell", "pack") for theirs, ours in (("ov", "max"), ("uv", "min"))
       for release in ("", "_release")},
    **{f"{what}_{theirs}_temp{release}_mc": f"{what}_temp_{ours}{release}_c"
       for what in ("charge", "discharge") for theirs, ours in (("over", "max"), ("under", "min"))
       for release in ("", "_release")},
}
DELAYS = {
    **{f"{theirs}_delays_s": (f"{ours}_min_delay_s", f"{ours}_max_delay_s")
       for theirs, ours in (("cell_v", "cell"), ("pack_v", "pack"), ("charge_temp", "charge_temp"),
                            ("discharge_temp", "discharge_temp"))},
    **{f"{what}_oc_delays_s": (f"{what}_current_delay_s", f"{what}_current_release_s")
       for what in ("charge", "discharge")},
}
TRIPS = ["short_circuit", "charge_over_current", "discharge_over_current", "cell_over_voltage",
         "cell_under_voltage", "charge_too_hot", "charge_too_cold", "discharge_too_hot",
         "discharge_too_cold", "pack_over_voltage", "pack_under_voltage", "restart"]
JK_ALARMS = {0x0008: ["pack_under_voltage"], 0x0200: ["under_temperature"]}
JK_CAN_ALARMS = {0: "cell_over_voltage", 3: "pack_under_voltage", 10: "soc_low"}
ANT_FLAGS = {(1, 1): [], (2, 1): ["cell_over_voltage"], (1, 2): ["cell_under_voltage"]}
JBD_LOCK = 0x1000
JK_PB_PASSWORD_REMINDER = 1 << 19


def records_of(setup):
    try:
        path = shared("data/captures") / setup.facts["file"]
    except pytest.skip.Exception:
        return []  # pytest shows tests without cases as skipped
    records = [{**json.loads(line), "id": f"{setup.driver}-{number}", "driver": setup.driver}
               for number, line in enumerate(path.read_text().splitlines(), 1)]
    if "dialect" in setup.facts:
        records = [record for record in records if record["dialect"] == setup.facts["dialect"]]
    assert records, f"{path} has nothing for {setup.driver}"
    return records


RECORDS = [record for setup in setups("captures") for record in records_of(setup)]
FULL_POLLS = [record for record in RECORDS if not record.get("partial")]


def each(records):
    return pytest.mark.parametrize("record", records, ids=[record["id"] for record in records])


def is_overheard(record):
    return record.get("dialect") == "listen"


def thousandths(value):
    return [item / 1000 for item in value] if isinstance(value, list) else value / 1000


def check_alarms(key, value, sample):
    if key == "protection_bits" and "fet_locked" in sample:
        assert sample["fet_locked"] == bool(value & JBD_LOCK)
        value &= ~JBD_LOCK
    if key == "alarm_bits":
        value &= ~JK_PB_PASSWORD_REMINDER
    raised = any(value) if isinstance(value, list) else value
    assert sample["flags"] == (JK_ALARMS[value] if raised else [])


def in_our_terms(driver, expect, sample):
    """For the drivers whose captures word something in another way than the vocabulary."""
    expect = dict(expect)
    if driver == "ant":
        sample = {**sample, "temps_c": [each for each in sample["temps_c"] if each is not None],
                  "design_ah": sample["design_ah"] or 0}
        assert sample["flags"] == ANT_FLAGS[expect["charge_fet_code"], expect["discharge_fet_code"]]
        expect["balancing"] = expect["balancer_code"] != 0
    elif driver == "daly-modbus":
        sample = {**sample, "temps_c": [each for each in sample["temps_c"] if each is not None]}
    elif "status_words" in expect:
        assert expect["status_words"][1:2] == [sample["board_state"]] and sample["flags"] == []
    elif "alarm_levels" in expect:
        assert set(sample["flags"]) == {JK_CAN_ALARMS[number] + ("_warning" if level > 1 else "")
                                        for number, level in enumerate(expect["alarm_levels"])
                                        if level}
    elif driver == "pylontech-console":
        expect["state"] = ["Idle", "Charge", "Dischg"].index(expect["state"])
        # One record joins replies of different days, and a colder probe corrects the board's word.
        if min(expect.get("cell_temps_mc", [1e9])) <= expect["temp_min_mc"] - 1000:
            expect["temp_min_mc"] = min(expect["cell_temps_mc"])
    return expect, sample


def check_readings(expect, sample, identity):
    """Every key is either checked or known, so a capture that says more fails here."""
    for key, value in expect.items():
        if key in THOUSANDTHS:
            assert sample[THOUSANDTHS[key]] == thousandths(value), key
        elif key in AS_THEY_ARE:
            assert sample[AS_THEY_ARE[key]] == value, key
        elif key in ALARMS:
            check_alarms(key, value, sample)
        elif key in ("cell_count", "temp_count"):
            assert len(sample["cells_v" if key == "cell_count" else "temps_c"]) == value
        elif key == "aux_mv":
            assert sample["aux_v"] == [value / 1000]
        elif key == "time_to_go_min":
            assert sample["time_to_go_s"] == (value * 60 if value >= 0 else None)
        elif key == "name":
            assert value in (identity.get("model"), identity.get("maker"))
        elif key in ("firmware", "hardware", "product_id"):
            assert identity[key] == value
        elif key == "trip_counts":
            assert identity["trips"] == ", ".join(
                f"{name} {count}" for name, count in zip(TRIPS, value) if count)
        else:
            assert key in WIRE | {"settings", "packs", "bank"}


def check_settings(settings, value_of):
    for key, value in settings.items():
        if key in SETTINGS:
            assert value_of(SETTINGS[key]) == value / 1000, key
        elif key in DELAYS:
            assert [value_of(name) for name in DELAYS[key]] == value, key
        else:
            assert value_of({"balance_delta_mv": "balance_spread_mv"}.get(key, key)) == value, key


def traffic(record, sides):
    if "frames" in record:
        return record["frames"]
    return b"".join(bytes.fromhex(exchange[side] or "")
                    for exchange in record["exchange"] for side in sides)


def dialect_keys(record):
    """A Renogy Pro cannot be told from its frames."""
    return {"dialect": "pro"} if record.get("dialect") == "pro" else {}


def live_blocks(record):
    if record["expect"].keys() == {"address", "firmware"}:
        return 0
    return traffic(record, ["response"]).count(b"\r\nV\t") if record["driver"] == "vedirect" else 1


@pytest.mark.parametrize("sides", [["response"], ["request", "response"]], ids="+".join)
@each([record for record in RECORDS if "exception" in record["expect"]])
def test_a_refusal_is_reported_and_is_no_sample(record, sides):
    decoded = Decoded(record["driver"], traffic(record, sides))

    assert decoded.samples == [] and decoded.rejected["refused"] == 1
    assert f"address {record['expect']['address']}," in decoded.output
    assert f"exception {record['expect']['exception']}:" in decoded.output


@pytest.mark.parametrize("sides", [["response"], ["request", "response"]], ids="+".join)
@each([record for record in RECORDS if "exception" not in record["expect"]])
def test_decode(record, sides):
    expect = record["expect"]
    decoded = Decoded(record["driver"], traffic(record, sides), **dialect_keys(record))

    assert len(decoded.samples) == live_blocks(record)
    last = decoded.samples[-1] if decoded.samples else None
    check_readings(*in_our_terms(record["driver"], expect, last), decoded.facts)
    check_settings(expect.get("settings", {}), lambda name: float(decoded.facts[name].split()[0]))
    if record.get("dialect") == "discover":
        assert decoded.sample["pack_v"] is None and decoded.notices == ["look_alike"]
    else:
        assert bool(decoded.rejected) == bool(expect.get("junk_bytes"))
    if "bank" in expect:
        decoded = Decoded(record["driver"], traffic(record, sides), dialect="bank")
        check_readings(expect["bank"], decoded.sample, decoded.facts)
    for number, pack in enumerate(expect.get("packs", []), 1):
        key = {"address": pack["address"]} if is_overheard(record) else {"pack": number}
        decoded = Decoded(record["driver"], traffic(record, sides), **key)
        check_readings(*in_our_terms(record["driver"], pack, decoded.sample), decoded.facts)


class RecordedBoard:
    """A pseudo-terminal that answers as a record did."""

    def __init__(self, record):
        self.record = record
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.link = ("slcan:" if "frames" in record else "") + os.ttyname(self.slave)
        self.replies = {self.question(bytes.fromhex(exchange["request"])): exchange["response"]
                        for exchange in record.get("exchange", []) if exchange["request"]}

    @staticmethod
    def question(request):
        """Hosts differ in what they put after the command of an ASCII frame."""
        return request[:9] if request.startswith(b"~") else request

    def unrecorded(self, request):
        """A JBD refuses a register that it lacks, and others are silent."""
        return f"dd{request[2]:02x}8000ff8077" if self.record["driver"] == "jbd" else ""

    def answer(self):
        request = os.read(self.master, 4096)
        if "frames" in self.record:
            os.write(self.master, b"\r" * request.count(b"\r"))
            for asked in re.findall(rb"T(18..)0140", request):
                self.send_frames(asked.decode() + "4001")
        else:
            reply = self.replies.get(self.question(request)) or self.unrecorded(request)
            os.write(self.master, bytes.fromhex(reply))

    def send_frames(self, prefix=""):
        for identifier, data in (frame.split("#") for frame in self.record["frames"]):
            if identifier.startswith(prefix):
                kind = "t" if len(identifier) == 3 else "T"
                os.write(self.master, f"{kind}{identifier}{len(data) // 2}{data}\r".encode())

    def broadcast(self):
        if "frames" in self.record:
            if self.record["driver"] != "daly-can":
                self.send_frames()
        elif not self.replies:
            os.write(self.master, traffic(self.record, ["response"]))

    def close(self):
        os.close(self.master)
        os.close(self.slave)


def serve(boards, stop):
    by_master = {board.master: board for board in boards}
    while not stop.is_set():
        for master in select.select(by_master, [], [], 0.05)[0]:
            by_master[master].answer()


def keys_of(board):
    keys = {"driver": board.record["driver"], "link": board.link, **dialect_keys(board.record)}
    if board.record["driver"] in ("seplos-v3", "eg4-ll", "renogy"):
        keys["address"] = board.record["expect"]["address"]
    return {**keys, "listen_only": "yes"} if is_overheard(board.record) else keys


@pytest.fixture(scope="module")
def daemon(module_bench):
    boards = {record["id"]: RecordedBoard(record) for record in FULL_POLLS}
    stop = threading.Event()
    server = threading.Thread(target=serve, args=(boards.values(), stop))
    for board in boards.values():
        module_bench.callback(board.close)
    server.start()
    module_bench.callback(server.join)
    module_bench.callback(stop.set)

    daemon = module_bench.daemon({name: keys_of(board) for name, board in boards.items()})
    wait_for(lambda: all(device["counters"]["link"]["up"] for device in daemon.get("/devices")))
    for board in boards.values():
        board.broadcast()
    return daemon


@each(FULL_POLLS)
def test_replay_into_the_daemon(daemon, record):
    def device():
        return daemon.get(f"/devices/{record['id']}")

    wait_for(lambda: device()["counters"]["samples"] >= live_blocks(record))
    check_readings(*in_our_terms(record["driver"], record["expect"], device()["last_sample"]),
                   device()["identity"])

    # One record has only the single register that its host went on to change.
    settings = record["expect"].get("settings", {})
    if len(settings) > 1:
        params = daemon.get(f"/devices/{record['id']}/params")["params"]
        check_settings(settings, {param["name"]: param["value"] for param in params}.get)
