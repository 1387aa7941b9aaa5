"""`bmsctl dbc`, and its decoding against canmatrix's on seeded random frames."""
import json
import math
import random

import canmatrix.formats
import pytest

from harness import SOURCE, bmsctl, shared

EXAMPLE = SOURCE / "data/examples/example-bms.dbc"
MAPPING = SOURCE / "data/examples/example-bms.ini"
PUBLIC = ["foxbms", "zips-zre23-bms", "longhorn-bpscan", "tesla-model3", "gm-global-a-hv"]
FRAMES_PER_MESSAGE = 8


def payloads(message, chance):
    """Random ones, the two extremes, and one for each page of a multiplexed message."""
    yield from (bytes(message.size), b"\xff" * message.size)
    for _ in range(FRAMES_PER_MESSAGE):
        yield chance.randbytes(message.size)
    selector = message.get_multiplexer
    if selector:
        mask = message.signals_to_bytes({selector.name: 2 ** selector.size - 1})
        for page in sorted({signal.mux_val for signal in message.signals} - {None}):
            chosen = message.signals_to_bytes({selector.name: page})
            yield bytes(byte & ~m | c
                        for byte, m, c in zip(chance.randbytes(message.size), mask, chosen))


def log_line(message, data):
    digits = 8 if message.arbitration_id.extended else 3
    return (f"(1767268800.000000) can0 {message.arbitration_id.id:0{digits}X}#"
            f"{'#0' if len(data) > 8 else ''}{data.hex()}\n")


def cross_check(path):
    chance = random.Random(1)
    frames = []
    for message in canmatrix.formats.loadp_flat(str(path)).frames:
        # canmatrix keeps signals that lie past a message's end, and then cannot decode it.
        message.signals = [signal for signal in message.signals
                           if signal.start_bit + signal.size <= 8 * message.size]
        if message.signals:
            frames += [(message, data) for data in payloads(message, chance)]

    log = "".join(log_line(*frame) for frame in frames)
    lines = bmsctl("--json", "dbc", path, "--decode", "-", input=log).stdout.splitlines()
    assert len(lines) == len(frames) > 0
    for (message, data), line in zip(frames, lines):
        ours = json.loads(line)
        theirs = {name: float(signal.phys_value) for name, signal in message.decode(data).items()}
        assert (ours["message"], ours["signals"].keys()) == (message.name, theirs.keys())
        for name, value in theirs.items():
            got = ours["signals"][name]
            assert (math.isclose(got, value, rel_tol=1e-12, abs_tol=1e-9) if math.isfinite(value)
                    else got is None), f"{name} is {got}, not {value}, in {data.hex()}"


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_decode_as_with_canmatrix(name):
    cross_check(shared(f"data/dbc/{name}.dbc"))


def test_random_layouts_decode_as_with_canmatrix(tmp_path):
    chance = random.Random(2)
    text = EXAMPLE.read_text().replace("\nCM_ ", "\n@\nCM_ ", 1)
    messages = ""
    for number in range(1, 41):
        size = chance.choice([1, 3, 8, 8, 12, 24, 64])
        messages += f"BO_ {number | chance.choice([0, 1 << 31])} M{number}: {size} BMS\n"
        for signal in range(10):
            bits = chance.randint(1, min(64, 8 * size))
            first, little = chance.randint(0, 8 * size - bits), chance.randint(0, 1)
            scale = chance.choice(["1,0", "0.125,-40", "-2E-005,1.5"])
            messages += (f" SG_ S{signal} : {first if little else first ^ 7}|{bits}@{little}"
                         f'{chance.choice("+-")} ({scale}) [0|0] "" Logger\n')
    (tmp_path / "random.dbc").write_text(text.replace("\n@\n", f"\n{messages}\n"))
    cross_check(tmp_path / "random.dbc")


def test_listing():
    listing = bmsctl("dbc", EXAMPLE).stdout
    assert "18FF2200 Probe, 3 bytes" in listing
    assert "x 0.5 mV, when Page = 2" in listing
    assert "0 Open, 1 Precharging, 2 Closed" in listing

    (message,) = json.loads(bmsctl("--json", "dbc", EXAMPLE, "Cell#").stdout)
    assert [signal["name"] for signal in message["signals"]] == [f"Cell{n}" for n in range(1, 13)]


def test_decoding_a_few_signals_and_showing_a_mapping():
    log = "(1767268800.000000) can0 300#1194FF831F420000\n can0 310 [1] 00\n can0 7FF [0]\n"
    done = bmsctl("dbc", EXAMPLE, "Pack.C*", "--decode", "-", input=log)
    assert done.stdout == "2026-01-01T12:00:00.000Z Pack Current=-2.5 Contactor=2\n"
    assert "does not describe: 1" in done.stderr

    rows = json.loads(bmsctl("--json", "dbc", EXAMPLE, "--mapping", MAPPING).stdout)
    row = next(row for row in rows if row["reading"] == "cell10_v")
    assert (row["signal"], row["valid"], row["scale"]) == ("Cell10", "Cell10_Valid", 0.001)


def test_mistakes_are_named():
    assert "is not a DBC file" in bmsctl("dbc", MAPPING, status=1).stderr
    assert 'the nearest is "Voltage"' in bmsctl("dbc", EXAMPLE, "Voltge", status=2).stderr
    assert "no candump line" in bmsctl("dbc", EXAMPLE, "--decode", MAPPING, status=1).stderr
