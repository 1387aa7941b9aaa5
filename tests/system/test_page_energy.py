"""The Energy view, today's figures on Live, and what Runs says that it leaves out."""
import datetime
import zoneinfo

import pytest

from harness import wait_for
from histories import steady_log

pytest_plugins = ["browser"]

ZONE = "Asia/Kathmandu"
DAY = 86400


@pytest.fixture
def abroad(page):
    page.driver.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": ZONE})
    yield page
    page.driver.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": ""})


def test_bars_are_days_of_the_browser_s_zone(bench, abroad, tmp_path):
    first = datetime.date.today() - datetime.timedelta(days=5)
    midnight = datetime.datetime.combine(first, datetime.time(), zoneinfo.ZoneInfo(ZONE))
    start = int(midnight.timestamp())
    daemon = bench.daemon({"pack": {"driver": "autobms", "link": tmp_path / "unplugged"}})
    daemon.ctl("import", "-d", "pack",
               steady_log(tmp_path, start, start + 5 * DAY // 2, 60, lambda at: -2))

    abroad.open(daemon, "/device/pack/energy")
    abroad.see(".energy-readout", "0.00 kWh in, 1.20 kWh out; data for 50")
    assert len(abroad.texts(".energy-bars button")) == 30
    assert len(abroad.texts(".energy-bars button.missing")) == 27
    abroad.find(f".energy-bars button[title^='{first}']").click()
    abroad.see(".energy-readout", f"{first}: 0.00 kWh in, 2.40 kWh out")
    abroad.click("Years")
    abroad.see("h2", "kWh by year")
    abroad.see(".tile", "6.00")

    abroad.click("Runs")
    abroad.see(".callout", "The totals cover 35")


def test_live_has_today_s_figures(bench, page):
    board = bench.sim("autobms", "--interval", "20ms")
    board.control("set current_a -2")
    daemon = bench.daemon({"pack": board.device()}, commit_interval="1h")
    wait_for(lambda: any(day["discharged_kwh"] and day["discharged_kwh"] > 1e-5
                         for day in daemon.get("/devices/pack/energy")))

    page.open(daemon, "/device/pack/live")
    page.see(".today", "Wh out")
    assert float(page.texts(".today .figure")[1].split("W")[0]) > 0
    page.find(".today").click()
    page.see("h2", "Wh by day")
