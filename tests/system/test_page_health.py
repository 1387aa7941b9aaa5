"""The page's view of health, beside the live estimates."""
from lives import silent_board, write_life

pytest_plugins = ["browser"]


def test_a_finding_appears_while_the_board_is_offline(page, bench, tmp_path):
    daemon = bench.daemon({"house": silent_board(), "spare": silent_board(),
                           "bank": {"driver": "bank", "packs": "house, spare"}})
    page.open(daemon, "/device/house/analysis")
    page.see(".health .callout", "not known yet")

    life = write_life(tmp_path / "a.csv", cells=20, fault="capacity", fault_cell=19, fault_day=5,
                      fault_size=15)
    daemon.ctl("import", life, "-d", "house")
    health = daemon.get("/devices/house/health")
    page.see(".health .callout", "Cell 19 needs attention")
    page.see(".tile", f"{health['capacity_ah']:.1f}")
    assert health["findings"][0]["advice"] in page.see(".finding", "Cell 19: low capacity")
    page.see(".finding .lines", "Typical cell")
    assert page.texts(".callout.ok, .old .finding") == []

    assert [row.split()[0] for row in page.texts("tbody tr")] == ["19", *map(str, range(1, 16))]
    page.click("Show all 20 cells")
    page.click("20", within="tbody")
    assert "Cell 19" in page.see(".charts .lines", "Cell 20")

    page.resize(390, 800)
    page.until(lambda: page.script("return document.documentElement.scrollWidth <= innerWidth"),
               "page that fits a phone")

    page.open(daemon, "/device/bank/analysis")
    page.see(".finding", "Cell 19 of house")
    page.see("tbody tr", "spare Not fully checked")


def test_the_estimates_never_reassure_and_give_way_to_the_history(page, bench):
    daemon = bench.daemon({"pack": bench.sim("autobms").device(model="nca", capacity_ah=3)})
    page.open(daemon, "/device/pack/analysis")
    page.see(".tile", "State of charge")
    assert page.texts(".health .callout.ok") == []

    shown = page.driver.execute_async_script("""
        import('./parts/estimates.js').then(({limitToShow}) => arguments[0](
            ['unknown', 'sound', 'attention'].flatMap(verdict =>
                [{cell: null, cause: 'none'}, {cell: 2, cause: 'capacity'}]
                    .filter(limit => limitToShow({limit}, {verdict}))
                    .map(({cause}) => [verdict, cause]))));""")
    assert shown == [["unknown", "capacity"]]
