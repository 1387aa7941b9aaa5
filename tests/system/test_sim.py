"""bmsctl sim as the far end of a link sees it, and its comparison of balancing policies."""
import json
import os
import socket
import xml.etree.ElementTree

import pytest

from harness import PATIENCE, SOURCE, bmsctl

FIELDS = 20  # of the NMC rig's line


def connect(sim):
    host, port = sim.link.removeprefix("tcp://").split(":")
    with socket.create_connection((host, int(port)), PATIENCE) as connection:
        return connection.makefile("rwb")


def rig(bench, *flags, **keys):
    return bench.sim("text", "--link", "tcp://127.0.0.1:0", "--interval", "2ms", *flags, **keys)


def lines(wire, count):
    return [wire.readline() for _ in range(count)]


def is_whole(line):
    return line.startswith(b"BMS,") and line.count(b",") == FIELDS - 1


def test_controls_are_answered_and_obeyed(bench):
    sim = rig(bench)
    sim.control("set cell3_v 4300mV")
    with connect(sim) as wire:
        assert any(line.split(b",")[4] == b"4300" and line.endswith(b"over-voltage\r\n")
                   for line in lines(wire, 3))
    for line, cause in [("set cell15_v 4", "no cell15_v"), ("resett", '"reset"'),
                        ("fault nois on", '"noise"'), ("@2 reset", "no board"),
                        ("x" * 5000, "at most")]:
        with pytest.raises(AssertionError, match=f"error: .*{cause}"):
            sim.control(line)


@pytest.mark.parametrize("fault, least, most", [(None, 60, 60), ("cut", 20, 55), ("noise", 0, 5)])
def test_faults_damage_lines(bench, fault, least, most):
    with connect(rig(bench, *(["--fault", fault] if fault else []))) as wire:
        assert least <= sum(map(is_whole, lines(wire, 60))) <= most


def test_a_silent_board_says_nothing_until_it_is_revived(bench):
    sim = rig(bench, "--fault", "silence")
    with connect(sim) as wire:
        sim.control("set cell1_v 3.333")
        sim.control("fault silence off")
        assert wire.readline().split(b",")[2] == b"3333"


def test_an_echo_returns_what_was_sent(bench):
    with connect(rig(bench, "--fault", "echo", "--fault", "silence")) as wire:
        wire.write(b"anybody?\n")
        wire.flush()
        assert wire.readline() == b"anybody?\n"


def test_a_can_board_is_heard_only_at_its_bit_rate(bench):
    sim = bench.sim("alhacena", rate=500000)
    ask = b"t60184000100000000000\r"

    with open(os.open(sim.link.removeprefix("slcan:"), os.O_RDWR | os.O_NOCTTY), "rb") as wire:
        os.write(wire.fileno(), b"S5\rO\r" + ask + b"C\rS6\rO\r" + ask)
        expected = b"\r\rz\r" + b"\r\r\rz\r" + b"t581"
        assert wire.read(len(expected)) == expected


def test_a_replay_waits_for_its_reader_and_loses_no_row(bench, tmp_path):
    log, link = tmp_path / "log.csv", tmp_path / "port"
    log.write_text("current_a;cell1_v\n" + "".join(f"1,5;3,{n:03}\n" for n in range(300)))
    sim = bench.sim("text", "--replay", log, "--interval", "1ms", "--link", link)

    assert sim.link == str(link)
    with open(os.open(link, os.O_RDWR | os.O_NOCTTY), "rb") as wire:
        os.write(wire.fileno(), b"\n")
        assert [int(line.split(b",")[2]) for line in lines(wire, 300)] == list(range(3000, 3300))
        sim.out.wait("replay ended")
    sim.stop()
    assert not link.is_symlink()


def test_a_bad_row_ends_a_replay_with_its_place(bench, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("cell1_v\n3.7\nhigh\n")
    sim = rig(bench, "--replay", log)
    with connect(sim):
        assert "log.csv:3" in sim.out.wait("replay failed")
    assert sim.finish() == 1


@pytest.mark.parametrize("name, example, cells, volts", [("nmc", "uncpba", 14, 3.8),
                                                         ("lead-acid", "padova", 4, 2.08)])
def test_the_examples_read_the_rigs(bench, name, example, cells, volts):
    text = (SOURCE / f"data/examples/{example}.conf").read_text()
    keys = dict(line.split(" = ", 1) for line in text.splitlines() if " = " in line)
    sim = bench.sim("text", "--interval", "20ms", rig=name)
    sample = bench.daemon({"rig": {**keys, "link": sim.link}}).wait_sample("rig")

    assert sample["cells_v"] == pytest.approx([volts] * cells, abs=0.1)
    assert sample["current_a"] > 2 and sample["flags"] == []


def test_balancing_is_compared_and_drawn(tmp_path):
    svg = tmp_path / "balance.svg"
    results = {row.pop("policy"): row for row in json.loads(bmsctl(
        "sim", "balance", "--json", "-o", "cells=4", "-o", "ahead_pct=5,10", "--svg", svg).stdout)}
    none = results.pop("none")
    texts = [text.text for text in xml.etree.ElementTree.parse(svg).findall("{*}text")]

    assert list(results) == ["autobms", "lowest", "halving", "mean", "hysteresis"]
    assert none["bled_ah"] == 0
    for policy, result in results.items():
        assert result["delivered_ah"] > none["delivered_ah"]
        assert result["sigma_mv"] < none["sigma_mv"]
        assert policy in texts


def test_thresholds_change_the_comparison():
    def bled(*keys):
        table = bmsctl("sim", "balance", "-o", "cells=2", "-o", "ahead_pct=2", *keys).stdout
        return float(next(line for line in table.splitlines() if "autobms" in line).split()[3])

    assert bled("-o", "balance_on_mv=15", "-o", "balance_off_mv=10") > bled()


@pytest.mark.parametrize("pair, cause", [
    ("cels=4", '"cells"'), ("cells=1", "nothing to balance"), ("ahead_pct=5,200", "cell 2"),
    ("balance_on_mv=10", "must be above"), ("cell_max_v=5", "never ends"),
    ("cycles=1000", "at most 1200"),
])
def test_a_pack_that_makes_no_sense_is_refused(pair, cause):
    done = bmsctl("sim", "balance", "-o", pair, status=None)

    assert done.returncode in (1, 2) and cause in done.stderr
