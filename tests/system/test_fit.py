"""bmsctl fit, on laboratory data and on a cell whose values are known."""
import configparser
import json
import math
import os
import xml.etree.ElementTree

import pytest

import accuracy
from harness import BUILD, SOURCE, bmsctl, run, shared


def fit(*arguments):
    return json.loads(bmsctl("--json", "fit", *arguments).stdout)


def tables(path):
    """The rows of a model file, by their section and SOC."""
    file = configparser.ConfigParser()
    file.read(path)
    return {(section, soc): [float(word) for word in row.split()]
            for section in file.sections()[1:] for soc, row in file[section].items()}


def ocv(soc):
    return 3.4 + 0.5 * soc + 0.3 * soc ** 2 - 0.4 * math.exp(-15 * soc)


def write_test(path, currents_a, step_s, pair_ohm=0.0, sign=1):
    """A full cell of 2 Ah and 50 mohm, with an RC pair of 300 s."""
    soc, pair_a = 1.0, 0.0
    lines = ["Time (s),Current (A),Voltage (V)", f"0,0,{ocv(1):.4f}"]
    for step, current_a in enumerate(currents_a, 1):
        soc += current_a * step_s / 3600 / 2
        pair_a += (current_a - pair_a) * -math.expm1(-step_s / 300)
        voltage_v = ocv(soc) + 0.05 * current_a + pair_ohm * pair_a
        lines.append(f"{step * step_s},{sign * current_a},{voltage_v:.4f}")
    path.write_text("\n".join(lines))
    return path


def test_one_discharge_from_an_electronic_load(tmp_path):
    log = write_test(tmp_path / "load.csv", [-0.8] * 1800, 5, sign=-1)
    review = fit("--discharge", log, "--output", tmp_path / "cell.ini")
    assert review["capacity_ah"] == pytest.approx(2)
    assert review["r0_mohm"] == pytest.approx(50, abs=1)

    # The printed digits are the ones that go into firmware.
    text = bmsctl("fit", "--discharge", log, "--output", tmp_path / "cell.ini").stdout
    words = text.split("x = (OCV - ")[1].split()
    centre, scale = float(words[0].rstrip(")")), float(words[2].rstrip(","))
    terms = [float(line.split("=")[1]) for line in text.splitlines() if line.startswith("  c")]
    assert len(terms) == 10
    for soc in 0.03, 0.2, 0.5, 0.8, 0.99:
        x = (ocv(soc) - centre) / scale
        assert sum(c * x ** n for n, c in enumerate(terms)) == pytest.approx(soc, abs=0.015)

    assert xml.etree.ElementTree.parse(tmp_path / "cell.svg").getroot().tag.endswith("svg")
    socs = accuracy.estimate([(0, 0, ocv(0.6), 25)] * 3, "est_soc_pct",
                             "--model", tmp_path / "cell.ini")
    assert socs[-1] == pytest.approx(60, abs=1)


def test_known_dynamics_are_found(tmp_path):
    slow = write_test(tmp_path / "slow.csv", [-0.1] * 1200, 60, pair_ohm=0.03)
    pulses = write_test(tmp_path / "pulses.csv", ([-2] * 60 + [0] * 200) * 11, 5, pair_ohm=0.03)
    review = fit("--ocv", slow, "--dynamic", pulses, "--output", tmp_path / "cell.ini")
    assert review["tests"][1]["rms_error_mv"] < 2

    ocv_v, _, r0, r1, _, r2, *_ = tables(tmp_path / "cell.ini")["temperature 25", "60"]
    assert ocv_v == pytest.approx(ocv(0.6), abs=0.003)
    assert r0 + r1 == pytest.approx(50, rel=0.05) and r2 == pytest.approx(30, rel=0.15)


def test_the_models_that_ship_are_what_the_fit_gives(tmp_path):
    cells = shared("data/cells")
    run(SOURCE / "scripts/fit-models", tmp_path,
        env={**os.environ, "BMSD_BUILD": BUILD, "BMSD_SHARED": cells.parents[1]})
    for name in "nca.ini", "lfp.ini":
        shipped, fitted = tables(SOURCE / "data/models" / name), tables(tmp_path / name)
        assert shipped.keys() == fitted.keys() and len(shipped) > 50
        for key, row in shipped.items():
            assert fitted[key] == pytest.approx(row, rel=0.02, abs=0.01), key


def test_refusals_leave_the_files_alone(tmp_path):
    log = write_test(tmp_path / "load.csv", [-0.8] * 900, 10)
    rest = write_test(tmp_path / "rest.csv", [0] * 20, 10)
    loaded = tmp_path / "loaded.csv"
    lines = log.read_text().splitlines()
    loaded.write_text("\n".join(lines[:1] + lines[2:]))
    model = tmp_path / "cell.ini"
    model.write_text("mine")

    for flags, status, message in [
        (["--dynamic", log], 2, "--ocv"),
        (["--ocv", rest], 1, "no current flows"),
        (["--ocv", log, "--capacity-ah", 20], 1, "too little of 20 Ah"),
        (["--ocv", log, "--dynamic", rest], 1, "needs steps"),
        (["--ocv", log, "--dynamic", log, "--capacity-ah", 1], 1, "--capacity-ah"),
        (["--discharge", loaded], 1, "--resistance-mohm"),
        (["--discharge", log, "--plot", log], 2, "would be overwritten"),
        (["--discharge", tmp_path / "absent.csv"], 1, "absent.csv"),
    ]:
        assert message in bmsctl("fit", *flags, "--output", model, status=status).stderr
    assert model.read_text() == "mine" and log.read_text().splitlines() == lines
    assert fit("--discharge", loaded, "--resistance-mohm", 50, "--output", model)["r0_mohm"] == 50
