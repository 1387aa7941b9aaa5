"""Files give the same result however they were saved, and their text stays text."""
import json
import re
import socket

import pytest

from harness import BMSD, PATIENCE, SOURCE, bmsctl, run

EXAMPLE = SOURCE / "data/examples/example-bms"
DBC = EXAMPLE.with_suffix(".dbc").read_text()
MAPPING = EXAMPLE.with_suffix(".ini").read_text()
PROFILE = (SOURCE / "data/profiles/alhacena.ini").read_text()
CONFIG = "# 25 °C\n[device pack]\ndriver = jbd\nlink = /dev/none\ncapacity_ah = 100.5\n"
LOG = "time,cell1_v,current_a,power_w\n" + "".join(
    f"2026-01-13T13:0{n}:00,3.{90 - n},-1.5,-1200.5\n" for n in range(5))

ENCODINGS = [
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r").encode("cp1252"),
]


def decimal_commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


INI_SPELLINGS = [
    lambda text: re.sub(r"(?m)^(\[\w+|\w+ =)", lambda key: key[0].upper(), text),
    lambda text: text.replace(" = ", "\u00a0=\u00a0").replace("= -", "= \u2212"),
    decimal_commas,
]
CSV_SPELLINGS = [
    lambda text: "Bench log\n\n" + decimal_commas(text.replace(",", ";")).replace("\n", "\n;;\n"),
    lambda text: text.replace("_", " ").upper(),
    lambda text: text.replace(",-", ",\u2212").replace("1200", "1\u202f200"),
    lambda text: text.replace("2026-01-13T", "13.01.2026 "),
    lambda text: re.sub(r"2026-01-13T13(:..:..)", "1/13/2026 1\\1\u202fPM", text),
]


def imported(path):
    database = path.with_suffix(".db")
    bmsctl("import", "--db", database, "-d", "pack", path)
    return bmsctl("export", "--db", database)


READERS = {
    "configuration": (CONFIG, INI_SPELLINGS, lambda path: run(BMSD, "--check-config", "-c", path)),
    "parameters": ("cell_max_v = 4.15\ntemp_min_c = -5\n", INI_SPELLINGS,
                   lambda path: bmsctl("--json", "check", "--driver", "autobms", "--file", path,
                                       status=None)),
    "profile": (PROFILE, INI_SPELLINGS, lambda path: bmsctl(
        "--json", "check", "--driver", "canopen", "-o", f"profile={path}", "cell_max_v=4.1")),
    "mapping": (MAPPING, [*INI_SPELLINGS, str.upper],
                lambda path: bmsctl("dbc", f"{EXAMPLE}.dbc", "--mapping", path)),
    "dbc": (DBC, [], lambda path: bmsctl("dbc", path)),
    "import": (LOG, CSV_SPELLINGS, imported),
    "report": (LOG, CSV_SPELLINGS, lambda path: bmsctl("report", "--format", "csv", path)),
    "estimate": (LOG, CSV_SPELLINGS, lambda path: bmsctl("estimate", "--model", "nca", path)),
}


@pytest.mark.parametrize("reader", READERS)
def test_every_way_of_saving_reads_alike(reader, tmp_path):
    text, spellings, read = READERS[reader]
    results = []
    for number, content in enumerate([text.encode(), *(encode(text) for encode in ENCODINGS),
                                      *(respell(text).encode() for respell in spellings)]):
        path = tmp_path / f"{number}.txt"
        path.write_bytes(content)
        results.append(read(path).stdout.replace(str(path), ""))
    assert results[0] and results == [results[0]] * len(results)


def test_a_replayed_recording_may_come_from_a_spreadsheet(bench, tmp_path):
    log = "Title\r\nCell1 V;Current A\r\n" + "3,301;\u22121,5\r\n" * 5000
    (tmp_path / "log.csv").write_text(log, encoding="utf-16")
    sim = bench.sim("jbd", "--replay", tmp_path / "log.csv")
    sample = bench.daemon({"pack": sim.device(poll_interval="100ms")}).wait_sample("pack")
    assert (sample["cells_v"], sample["current_a"]) == ([3.301], -1.5)


def test_what_is_ambiguous_names_the_way_out():
    undecided = LOG.replace("2026-01-13T", "01/02/2026 ")
    assert "--date-order" in bmsctl("report", "-", input=undecided, status=1).stderr

    days = "time,cell1_v,current_a\n46035.5,3.9,-1.5\n46035.500694444,3.89,-1.5\n"
    estimate = ["estimate", "--model", "nca", "-"]
    assert "format the column as a date" in bmsctl("report", "-", input=days, status=1).stderr
    assert "--time-unit" in bmsctl(*estimate, input=days, status=1).stderr
    rows = bmsctl(*estimate, "--time-unit", "d", input=days).stdout.splitlines()
    assert round(float(rows[2].split(",")[0]) - float(rows[1].split(",")[0])) == 60


HOSTILE = "=1+1\x1b[2J\x07\x9b<b>"


def assert_harmless(*outputs):
    for output in outputs:
        assert not re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", output), ascii(output)


@pytest.mark.parametrize("content, command", [
    (re.sub(r"(?m)^(why|label) = .*", f"\\1 = {HOSTILE}", PROFILE),
     "check --driver canopen -o profile=FILE cell_min_v=4.1 cell_max_v=3.9"),
    (DBC.replace('"V"', f'"{HOSTILE}"'), "dbc FILE"),
    (f"[6060]\nParameterName={HOSTILE}\nDataType=7\nAccessType=ro\n", "profile FILE"),
    (f"{HOSTILE[1:]} = 1\n", "check --driver autobms --file FILE"),
    (LOG.replace("power_w", HOSTILE), "import --db FILE.db -d pack FILE"),
    (LOG.replace("-1.5", HOSTILE), "estimate --model nca FILE"),
], ids=["profile", "dbc", "eds", "key", "heading", "value"])
def test_a_files_text_cannot_steer_the_terminal(content, command, tmp_path):
    (tmp_path / "file").write_text(content)
    done = bmsctl(*command.replace("FILE", str(tmp_path / "file")).split(), status=None)
    assert "1+1?[2J" in done.stdout + done.stderr
    assert_harmless(done.stdout, done.stderr)


def test_a_boards_text_stays_text_in_every_output(bench):
    block = f"\r\nPID\t0x203\r\nV\t12800\r\nBMV\t{HOSTILE}\"\\\r\nChecksum\t".encode("latin-1")
    block += bytes([-sum(block) % 256])
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        link = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        daemon = bench.daemon({"shunt": {"driver": "vedirect", "link": link}})
        with server.accept()[0] as board:
            board.sendall(block * 4)
            daemon.wait_state("shunt")
            shown = [daemon.ctl(*words.split()).stdout for words in (
                "get", "--json get", "status", "events")]
            metrics = daemon.request("GET", "//metrics").text

    assert "=1+1?[2J" in shown[0] and '<b>"\\' in str(list(json.loads(shown[1]).values()))
    assert_harmless(*shown, metrics, *daemon.log.seen)
