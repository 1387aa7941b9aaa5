"""The page shows the daemon's verdict, and does not reassure about what was not checked."""
import re

from harness import free_port
from test_status_command import LIMITS, small_pack, with_failing_channels

pytest_plugins = ["browser"]


def test_a_racing_pack_by_module_and_what_is_not_watched(page, bench):
    car = bench.sim("fsull")
    car.control("set temp10_c 62")
    daemon = bench.daemon({"car": car.device(poll_interval="200ms")})
    page.open(daemon)

    assert "alarm_preset = nmc" in page.see(".callout", "No limit is set on the cell voltages")
    assert "No alarms" not in page.see(".heading", "Not fully watched")
    page.see(".module:last-child", "Module 9")
    assert page.script("""return [...document.querySelectorAll('.module')]
        .map(each => each.querySelectorAll('.cell, .probe').length)""") == [12] * 9 + [36] * 9

    daemon.devices["car"].update(alarm_temp_max_c=60, alarm_delay="0s")
    daemon.reload()
    page.see(".callout.critical", "Temperature 10 is at 62")
    car.control("set temp250_c 110")
    page.see(".callout.critical", "Temperature 250 is at 110")
    page.see(".callout.warning", "No limit is set on the cell voltages")


def test_a_bank_through_a_warning_an_alarm_and_its_acknowledgement(page, bench):
    left, right = small_pack(bench), small_pack(bench)
    daemon = bench.daemon({"left": left.device(**LIMITS),
                           "right": right.device(**LIMITS, alarm_latch="yes"),
                           "house": {"driver": "bank", "packs": "left, right"}})
    left.control("set cell2_v 4.15")
    page.open(daemon, "/device/left/live")
    assert "alarm" not in page.see(".heading", "1 warning")
    assert "past a warning level" in page.find(".cell.near").get_attribute("title")
    assert re.search(r"Warning levels .* to 4.10 V Limits .* to 4.17 V", page.see(".legend"))
    page.see(".axis .warning-level")

    right.control("set cell3_v 4.19")
    page.open(daemon, "/device/house/live")
    page.see(".heading", "1 alarm 1 warning")
    page.see(".callout.critical", "right: Cell 3 is at 4.19")
    assert re.match(r"right Live 1 alarm 60 % 1.50 A [\d.]+ V 3.\d+ V cell 1 4.190 V cell 3",
                    page.see(".packs tr", "4.190"))

    right.control("unset cell3_v")
    page.see(".callout.info", "right: Over, and waiting to be acknowledged")
    assert "alarm" not in page.see(".heading", "1 to acknowledge")
    page.open(daemon, "/events")
    page.see("tbody tr", "Over, but latched")
    page.open(daemon, "/device/house/live")
    page.click("Acknowledge", within=".callout.info")
    page.answer_sign_in(daemon.token("operator"))
    page.miss(".callout.info")


def test_failing_channels_show(page, bench):
    page.open(with_failing_channels(bench))
    page.see(".daemon-banner", "Notifications to phone are failing")
    page.see(".daemon-banner", "The heartbeat is failing")


def test_the_overview_a_notice_and_a_restart_without_the_board(page, bench):
    van = bench.sim("jbd", cells=4, noise=0, speed=0, spread=0)
    van.control("set cell2_v 3.123")
    daemon = bench.daemon({"van": van.device(poll_interval="100ms"),
                           "pack": small_pack(bench).device()},
                          listen=f"127.0.0.1:{free_port()}")
    daemon.wait_state("van")
    daemon.ctl("-d", "van", "command", "charge_off")
    page.open(daemon)
    assert "Lowest 3.123 V cell 2" in page.see(".device", "Charge FET off")

    van.control("set temp1_c -30")
    page.open(daemon, "/device/van/live")
    notice = f".callout[data-key='{daemon.wait_event(lambda e: e['name'] == 'open_probe')['id']}']"
    page.click("Dismiss", within=notice)
    page.answer_sign_in(daemon.token("operator"))
    page.miss(notice)
    page.open(daemon)

    daemon.stop()
    van.stop()
    daemon.start()
    page.driver.refresh()
    card = page.see(".device", "Not live. Last values, from")
    assert "3.123 V" in card and "No alarms" not in card
    page.open(daemon, "/device/van/live")
    page.see(".old", "Not live. These are the last values, from")
    page.see(".old .cells", "3.123")
