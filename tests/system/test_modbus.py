"""The Modbus engine in the daemon, with pymodbus as the boards and as another master."""
import select
import struct
import sys
import termios

import jsonschema
import pytest
from pymodbus.client import ModbusSerialClient

from far_ends import Repeater, Server, Terminal
from harness import BMSD, SOURCE, bmsctl, free_port, run, wait_for

MAP = SOURCE / "data" / "examples" / "example-modbus.ini"
READINGS = {"pack_v": 13.2, "temps_c": [-5], "cells_v": [3.3, 3.301, 3.302, 3.297],
            "charge_fet": True, "flags": ["cell_over_voltage"]}
CURRENTS = {1: -2.5, 2: 7}


class Line:
    """Terminals that each hear what the others send, as on an RS485 pair."""

    def __init__(self, bench, count):
        self.ends = [bench.enter_context(Terminal()) for _ in range(count)]
        self.sent = dict.fromkeys(self.ends, b"")
        bench.enter_context(Repeater(self.carry, pause=0))

    def carry(self):
        ready = select.select([end.master for end in self.ends], [], [], 0.05)[0]
        for speaker in (end for end in self.ends if end.master in ready):
            data = speaker.read()
            self.sent[speaker] += data
            for end in self.ends:
                if end is not speaker:
                    end.write(data)


def start_boards(bench, kind, place):
    far_end = SOURCE / "tests" / "system" / "modbus_far_end.py"
    bench.process(sys.executable, far_end, kind, place).first("ready")


def device(link, **keys):
    return {"driver": "modbus", "map": MAP, "link": link, **keys}


@pytest.fixture(scope="module")
def line(module_bench):
    line = Line(module_bench, 2)
    start_boards(module_bench, "rtu", line.ends[0].path)
    return line


@pytest.fixture(scope="module")
def daemon(module_bench, line):
    links = {"rtu": line.ends[1].path}
    for kind, scheme in ("rtu-over-tcp", "tcp"), ("tcp", "modbus-tcp"):
        port = free_port()
        start_boards(module_bench, kind, port)
        links[kind] = f"{scheme}://127.0.0.1:{port}"
    return module_bench.daemon({
        f"{kind}-{address}": device(link, address=address, stop_bits=2, parity="even",
                                    read_only="yes" if address == 2 else "no")
        for kind, link in links.items() for address in CURRENTS})


each_link = pytest.mark.parametrize("kind", ["rtu", "rtu-over-tcp", "tcp"])


@each_link
def test_two_boards_on_one_link(daemon, kind):
    for address, current in CURRENTS.items():
        sample = daemon.wait_sample(f"{kind}-{address}")
        assert {**READINGS, "current_a": current}.items() <= sample.items()


def test_the_port_has_its_stop_bits(daemon, line):
    daemon.wait_sample("rtu-1")
    assert termios.tcgetattr(line.ends[1].slave)[2] & termios.CSTOPB


@each_link
def test_raw_registers(daemon, kind):
    def registers(*words, address=1, **options):
        return daemon.ctl("-d", f"{kind}-{address}", "registers", *words, **options)

    daemon.wait_sample(f"{kind}-1")
    assert "read the same back" in registers("write", 15, "0x1234", -2).stdout
    registers("write", 17, 9, "--function", 6)
    assert [line.split() for line in registers("read", "15-17").stdout.splitlines()[1:]] == [
        ["15", "0x000F", "4660", "0x1234", "4660"], ["16", "0x0010", "65534", "0xFFFE", "-2"],
        ["17", "0x0011", "9", "0x0009", "9"]]
    daemon.wait_event(lambda event: event["device"] == f"{kind}-1" and event["message"]
                      == "Unvalidated write of 0x1234FFFE to registers 15-16: done")

    assert "exception 2" in registers("read", 500, status=1).stderr
    assert "read-only" in registers("write", 15, 1, address=2, status=None).stderr
    assert registers("read", 15, address=2).stdout.split()[-1] == "0"


def test_the_route(daemon):
    def post(body, name="tcp-1"):
        return daemon.request("POST", f"/devices/{name}/registers", body)

    daemon.wait_sample("tcp-1")
    document = daemon.get("/openapi.json")
    answer = post({"table": "coils", "register": 0, "count": 10}).json
    jsonschema.validate(answer, {"$ref": "#/components/schemas/Registers", **document})
    assert answer["values"] == [1, 0, 0, 0, 0, 0, 0, 0, 0, 1]

    assert post({"register": 15, "data": "0001"}, "tcp-2").status == 403
    for wrong in ({"count": 126}, {"count": 2, "data": "0001"}, {"data": ""}, {"data": "01"},
                  {"data": "00010002", "function": 6}, {"table": "coils", "data": "0001"},
                  {"register": 65535, "count": 2}):
        assert post({"register": 15, **wrong}).status == 400, wrong


def test_a_line_with_a_master_is_followed_and_never_sent_to(bench):
    line = Line(bench, 4)
    boards, masters, listeners, pollers = line.ends
    start_boards(bench, "rtu", boards.path)
    master = ModbusSerialClient(masters.path, timeout=1)
    bench.callback(master.close)

    def poll():
        for address in CURRENTS:
            master.read_holding_registers(3, count=9, slave=address)
            master.read_holding_registers(0, count=3, slave=address)

    bench.enter_context(Repeater(poll, pause=0.05))
    daemon = bench.daemon({
        "poller": device(pollers.path),
        **{f"pack-{address}": device(listeners.path, address=address, listen_only="yes")
           for address in CURRENTS}})

    for address, current in CURRENTS.items():
        wanted = {**READINGS, "current_a": current}
        daemon.wait_sample(f"pack-{address}", lambda sample: wanted.items() <= sample.items())
    daemon.wait_event(lambda event: event["name"] == "bus_busy" and event["device"] == "poller")
    for name, reason in ("poller", "Another master"), ("pack-1", "listen_only"):
        for words in ("read", 0), ("write", 15, 1):
            assert reason in daemon.ctl("-d", name, "registers", *words, status=None).stderr
    daemon.wait_device("poller", lambda device: "another master" in (device["reason"] or ""))

    daemon.devices["poller"]["listen_only"] = "yes"
    daemon.reload()
    daemon.wait_sample("poller")
    assert "bus_busy" not in daemon.ctl("-d", "poller", "status", status=None).stdout
    assert line.sent[listeners] == line.sent[pollers] == b""


def test_modbus_tcp_takes_only_the_reply_to_its_latest_request(bench):
    def reply(transaction, centivolts):
        registers = struct.pack(">12H", centivolts, 0, 60, 1, 3300, *[0] * 7)
        return transaction + struct.pack(">HHBBB", 0, 27, 0xff, 3, 24) + registers

    server = bench.enter_context(Server())
    daemon = bench.daemon({"pack": device(f"modbus-tcp://127.0.0.1:{server.port}")})
    connection = bench.enter_context(server.accept_one())
    requests = bench.enter_context(connection.makefile("rb"))
    first, second = requests.read(12), requests.read(12)
    assert first[2:] == bytes.fromhex("0000 0006 01 03 0000 000c")

    connection.sendall(reply(first[:2], 999))
    wait_for(lambda: daemon.get("/devices/pack")["counters"]["link"]["errors"] == 1)
    while not daemon.get("/devices/pack")["last_sample"]:
        for byte in reply(second[:2], 330):
            connection.sendall(bytes([byte]))
        second = requests.read(12)
    assert daemon.get("/devices/pack")["last_sample"]["pack_v"] == 3.3

    connection.sendall(b"220 some other service\r\n")
    daemon.wait_event(lambda event: "does not speak Modbus TCP" in event["message"])


@pytest.mark.parametrize("keys, reason", [
    ("driver = bq76pl455\nlink = /dev/null\nlisten_only = yes", "cannot only listen"),
    ("driver = jbd\nlink = modbus-tcp://127.0.0.1", "does not speak Modbus"),
    ("driver = renogy\nlink = modbus-tcp://127.0.0.1\nlisten_only = yes", "would hear nothing"),
    ("driver = renogy\nlink = /dev/null\nparity = mark", "parity"),
    ("driver = renogy\nlink = /dev/null\ndialect = core", "not one of smart, pro"),
    ("driver = modbus\nlink = /dev/null", "map"),
])
def test_what_cannot_work_is_refused(tmp_path, keys, reason):
    (tmp_path / "bmsd.conf").write_text(f"[device pack]\n{keys}\n")
    done = run(BMSD, "--check-config", "--config", tmp_path / "bmsd.conf", status=2)
    assert reason in done.stderr


def test_rounding_alone_makes_no_spread_between_a_renogys_cells(bench):
    sim = bench.sim("renogy", noise=0, speed=0)
    for number, volts in enumerate((3.34, 3.36, 3.34, 3.34), 1):
        sim.control(f"set cell{number}_v {volts}")
    sample = bench.daemon({"pack": sim.device()}).wait_sample("pack")
    assert (sample["cells_v"], sample["cell_spread_mv"]) == ([3.3, 3.4, 3.3, 3.3], 0)


def test_the_manuals_map_is_the_example():
    assert MAP.read_text().split("\n", 2)[2] in (SOURCE / "docs/boards/modbus.md").read_text()
    assert "map" in bmsctl("drivers", "modbus").stdout
