"""bmsctl health on files: recorded packs, simulated lives, and logs that say too little."""
import gzip
import json

import pytest

import real_packs
from harness import bmsctl

LIFE = ["cells=4", "duty=solar", "chemistry=lfp", "capacity_ah=280", "days=14", "deep_day=10",
        "start=2026-03-01", "fault=capacity", "fault_size=20", "fault_cell=3", "fault_day=1"]


def health(*arguments, **options):
    return json.loads(bmsctl("health", "--json", *arguments, **options).stdout)


@pytest.fixture(scope="module")
def life():
    return bmsctl("sim", "life", *(f"--option={pair}" for pair in LIFE)).stdout


@pytest.mark.parametrize("case", real_packs.RECORDED, ids=str)
def test_recorded_pack(case):
    answer = case.health()
    assert case.is_right(answer), [finding["message"] for finding in answer["findings"]]


def test_virtual_packs():
    right = 0
    for case, true_ah in real_packs.virtual_packs():
        answer = case.health()
        right += case.is_right(answer)
        assert answer["capacity_ah"] == pytest.approx(true_ah, rel=0.03)
        assert answer["verdict"] != "sound", "one charge cannot show a leak"
    assert right >= 17


def test_a_log_without_current_checks_nothing():
    answer = real_packs.Case("factory_ok_charge", 0).health()
    assert answer["verdict"] == "unknown" and answer["capacity_ah"] is None
    assert all("no current" in item["reason"] for item in answer["not_checked"])
    assert {cell["resistance_mohm"] for cell in answer["cells"]} == {None}


def test_the_chart_shows_the_small_cell_running_empty(life):
    answer = health("-", input=life)
    [finding] = answer["findings"]
    assert (finding["cell"], finding["cause"]) == (3, "capacity")
    assert answer["cells"][2]["capacity_ah"] == pytest.approx(224, rel=0.05)
    chart = finding["evidence"]
    assert chart["x"] == sorted(chart["x"]) and chart["x"][-1] > 200
    assert min(chart["cell"]) < min(chart["typical"]) - 0.2
    assert len(answer["cells"][2]["trend"]["capacity_pct"]) == len(answer["trend_times"])


def test_text_for_people(life):
    text = bmsctl("health", "-", input=life).stdout
    assert "Cell 3: capacity (warning), seen since 2026-03-0" in text
    assert "Replace the cell." in text and "The pack delivers 22" in text


def test_file_gzip_and_database_agree(life, tmp_path):
    packed, database = tmp_path / "life.csv.gz", tmp_path / "life.db"
    packed.write_bytes(gzip.compress(life[:5000].encode()) + gzip.compress(life[5000:].encode(), 1))
    bmsctl("import", "--db", database, "-d", "house", packed)
    expected = health("-", input=life)
    assert health(packed) == expected
    assert health("--db", database).items() >= (expected | {"device": "house"}).items()


@pytest.mark.parametrize("content, cause", [
    (b"time_s,current_a\n0,1\n1,1\n", "has no cell voltages"),
    (b"time_s,cell1_v\n5,3.3\n1,3.3\n", "the time goes back"),
    (gzip.compress(b"time_s,cell1_v\n0,3.3\n", mtime=0)[:-6], "cut short"),
    (b"\x1f\x8bnot gzip at all", "damaged"),
], ids=["no cells", "unsorted", "cut gzip", "bad gzip"])
def test_a_bad_file_gives_its_cause(tmp_path, content, cause):
    (tmp_path / "log").write_bytes(content)
    done = bmsctl("health", tmp_path / "log", status=None)
    assert done.returncode != 0 and cause in done.stderr and not done.stdout
