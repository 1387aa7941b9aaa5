"""Past each limit of docs/limits.md, the refusal names it, under a cap on memory and CPU time."""
import contextlib
import resource
import socket

import pytest

from harness import BMSCTL, BMSD, PATIENCE, SOURCE, run

MIB = 1 << 20
CPU_SECONDS = 10
EXAMPLE = SOURCE / "data/examples/example-bms"

# ASan and TSan reserve terabytes of address space.
SANITIZED = any(name in BMSCTL.read_bytes() for name in (b"__asan_init", b"__tsan_init"))


def capped(*command, **options):
    memory = [] if SANITIZED else [f"--as={192 * MIB}"]
    return run("prlimit", f"--cpu={CPU_SECONDS}", *memory, *command, **options)


def repeat(pattern, count, start=1, between=""):
    return between.join(pattern.format(n) for n in range(start, start + count))


CONFIG = [BMSD, "--check-config", "--config", "FILE"]
REPORT = [BMSCTL, "report", "FILE"]
ESTIMATE = [BMSCTL, "estimate", "--model", "nca", "FILE"]
MODEL = [BMSCTL, "sim", "balance", "-o", "model=FILE"]
PARAMS = [BMSCTL, "check", "--driver", "autobms", "--file", "FILE"]
PROFILE = [BMSCTL, "decode", "--driver", "canopen", "-o", "profile=FILE", "/dev/null"]
EDS = [BMSCTL, "profile", "FILE"]
DBC = [BMSCTL, "dbc", "FILE"]
MAPPING = [BMSCTL, "dbc", f"{EXAMPLE}.dbc", "--mapping", "FILE"]
CANDUMP = [BMSCTL, "decode", "--driver", "pylontech-can", "FILE"]

DEVICE = "[device d{0}]\ndriver = jbd\nlink = /dev/none{0}\n"
TEXT_DEVICE = "[device d]\ndriver = text\nlink = /dev/none\n"
SIGNAL = ' SG_ S{0} : 0|8@1+ (1,0) [0|0] "" X\n'
PARAM = "[param p{0}_v]\nobject = {0}\ntype = u8\nread_only = yes\n"

# The command, what makes the file's content, and a part of the refusal.
CASES = {
    "line": (REPORT, lambda: "x" * (MIB + 1), "longer than 1024 KiB"),
    "candump line": (CANDUMP, lambda: "x" * (MIB + 1), "longer than 1024 KiB"),
    "INI line": (CONFIG, lambda: "[daemon]\nhosts = " + "x" * 16384, "longer than 16384 bytes"),
    "devices": (CONFIG, lambda: repeat(DEVICE, 4097), "more than 4096 devices"),
    "device name": (CONFIG, lambda: DEVICE.format("x" * 47), "47"),
    "bank": (CONFIG, lambda: "[device b]\ndriver = bank\npacks = " + repeat("d{},", 257),
             "at most 256 packs"),
    "text columns": (CONFIG, lambda: TEXT_DEVICE + "columns = pack_v" + ",-" * 2048,
                     "2048 columns"),
    "text cells": (CONFIG, lambda: TEXT_DEVICE + "columns = cell1_v..cell513_v", "512"),
    "CSV cells": (REPORT, lambda: "time," + repeat("cell{}_v,", 513), "limit of 512"),
    "log cells": (ESTIMATE, lambda: "time_s,current_a," + repeat("cell{}_v,", 513) + "\n0,1" +
                  ",3.7" * 513, "512"),
    "CSV columns": (REPORT, lambda: "time,pack_v" + ",x" * 8191, "8192 columns"),
    "CSV title": (ESTIMATE, lambda: "title\n" * 1001 + "time_s,voltage_v,current_a\n0,3.7,1",
                  "1000 lines"),
    "CSV quotes": (REPORT, lambda: 'time,pack_v\n"' + "x\n" * MIB, "never closed"),
    "JSON cells": (REPORT, lambda: f'{{"time": 1767268800, "cells_v": {[3.7] * 513}}}', "512"),
    "JSON nesting": (REPORT, lambda: '{"a":' * 100000, "more than 32 deep"),
    "parameter nesting": (PARAMS, lambda: '{"a":' * 100000, "more than 32 deep"),
    "parameters": (PROFILE, lambda: repeat(PARAM, 65, 2000), "64 parameters"),
    "rules": (PROFILE, lambda: repeat("[rule r{}]\nneeds = a < b\n", 33), "32 rules"),
    "EDS objects": (EDS, lambda: repeat("[{}]\nDataType=5\nCompactSubObj=254\n", 300, 2000),
                    "65536 objects"),
    "DBC messages": (DBC, lambda: repeat("BO_ {0} M{0}: 8 X\n", 20001), "20000 messages"),
    "DBC signals": (DBC, lambda: "BO_ 1 M: 8 X\n" + repeat(SIGNAL, 4097), "4096 signals"),
    "wildcards": (MAPPING, lambda: "[cells_v]\nsignal = *a*a*a*a*a#\n", "4 wildcards"),
}


def refusal(command, path):
    done = capped(*(str(word).replace("FILE", str(path)) for word in command), status=None)
    assert done.returncode in (1, 2), done.stderr
    return done.stderr


@pytest.mark.parametrize("name", CASES)
def test_too_much_in_a_file(name, tmp_path):
    command, content, message = CASES[name]
    (tmp_path / "file").write_text(content())
    assert message in refusal(command, tmp_path / "file").replace(str(tmp_path), "")


@pytest.mark.parametrize("command, mib", [(CONFIG, 1), (PARAMS, 1), (PROFILE, 1), (MAPPING, 1),
                                          (MODEL, 1), (EDS, 8), (DBC, 32)])
def test_a_huge_file_is_refused_by_its_size(command, mib, tmp_path):
    with open(tmp_path / "file", "wb") as file:
        file.truncate(4096 * MIB)
    assert f"larger than the limit of {mib * 1024} KiB" in refusal(command, tmp_path / "file")


@pytest.mark.parametrize("command", [CONFIG, REPORT, ESTIMATE, DBC])
def test_an_endless_file_is_not_read_to_its_end(command):
    assert "not text" in refusal(command, "/dev/zero")


def test_a_boards_overlong_line_costs_only_itself():
    done = capped(BMSCTL, "--json", "decode", "--driver", "text", "-o", "columns=pack_v", "-",
                  input="12.1\n12.2\n" + "1" * MIB + "\n12.3\n")
    assert '"pack_v":12.3' in done.stdout.splitlines()[-1]
    assert '"length":1' in done.stderr.replace(" ", "")


@pytest.fixture(scope="module")
def daemon(module_bench):
    daemon = module_bench.daemon({"pack": module_bench.sim("autobms", cells=8).device()})
    resource.prlimit(daemon.process.pid, resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    if not SANITIZED:
        resource.prlimit(daemon.process.pid, resource.RLIMIT_AS, (512 * MIB,) * 2)
    daemon.wait_state("pack")
    return daemon


@pytest.mark.parametrize("method, path, body, message", [
    ("PATCH", "/devices/pack/params", lambda: " " * 65537, "65536 bytes"),
    ("PATCH", "/devices/pack/params", lambda: "[" * 60000, "32 deep"),
    ("POST", "/devices/pack/samples", lambda: " " * (8 * MIB + 1), "8388608 bytes"),
    ("GET", "/devices/pack/history?points=100001", None, "100000"),
    ("GET", "/devices/pack/history?points=100000&from=-30d&channels=" + repeat("cell{}_v,", 11),
     None, "1048576"),
    ("GET", "/events?limit=1000001", None, "1000000"),
    ("PATCH", "/devices/pack/params?wait=3601", lambda: "{}", "3600"),
])
def test_too_much_in_a_request(daemon, method, path, body, message):
    answer = daemon.request(method, path, body and body())
    assert answer.status in (400, 413) and message in answer.error["message"], answer.text


def connect(daemon, request=""):
    client = socket.create_connection(("127.0.0.1", daemon.port), PATIENCE)
    client.sendall(request.encode())
    return client


def status_of(client):
    with client.makefile("rb") as answer:
        return int(answer.readline().split()[1])


def test_headers(daemon):
    with connect(daemon, "GET /healthz HTTP/1.0\r\nX: " + "x" * 32768) as client:
        assert status_of(client) == 431


def test_a_huge_body_is_refused_before_it_is_sent(daemon):
    with connect(daemon, "PATCH /api/v1/devices/pack/params?dry_run=1 HTTP/1.0\r\n"
                         f"Content-Length: {1 << 40}\r\n\r\n") as client:
        assert status_of(client) == 413


def test_stream_clients(daemon):
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(daemon, "GET /api/v1/stream HTTP/1.0\r\n\r\n"))
                   for _ in range(257)]
        statuses = [status_of(client) for client in clients]
    assert statuses.count(200) == 256 and statuses.count(409) == 1


def test_a_full_port_leaves_the_socket_free_and_recovers(daemon):
    with contextlib.ExitStack() as stack:
        for _ in range(520):
            stack.enter_context(connect(daemon))
        assert daemon.get("/devices/pack")["state"] == "online"
    assert daemon.get("/devices/pack", tcp=True)["state"] == "online"
