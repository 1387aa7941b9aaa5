"""Settings and archived devices in a real browser."""
import pytest
from selenium.webdriver.common.keys import Keys

from harness import SOURCE, free_port

pytest_plugins = ["browser"]

LOG = "time,current_a,pack_v,cell1_v,cell2_v\n" + "".join(
    f"2024-03-01T12:{second // 60:02}:{second % 60:02}Z,-10,6.6,3.3,3.3\n"
    for second in range(0, 1800, 5))


@pytest.fixture
def daemon(bench, page):
    """`pack` is in its settings, and `fixed` in its file. An administrator has its page open."""
    board = bench.sim("autobms", "--interval", "100ms")
    daemon = bench.daemon({"fixed": bench.sim("autobms").device(alarm_cell_max_v="4.15")})
    assert daemon.request("POST", "/devices", board.device(name="pack")).json["name"] == "pack"
    daemon.wait_state("pack")
    page.open(daemon, "/settings")
    page.see(".callout", "for administrators")
    page.sign_in(daemon.token("admin"))
    return daemon


def stored(daemon, kind, name=""):
    return next((section for section in daemon.get("/settings")["sections"]
                 if (section["kind"], section["name"]) == (kind, name)), None)


def beside(name):
    return f".key:has([name={name}])"


def test_limits_are_judged_by_the_daemon_and_the_file_wins(page, daemon):
    page.click("Settings of pack")
    page.choose("alarm_preset", "nmc")
    page.type("alarm_cell_min_v", "low" + Keys.ENTER)
    refusal = daemon.request("PATCH", "/devices/pack", {"alarm_cell_min_v": "low"})
    assert page.see(beside("alarm_cell_min_v") + " .callout", "low")[1:] in refusal.error["message"]
    assert "alarm_preset" not in stored(daemon, "device", "pack")["values"]

    page.type("alarm_cell_min_v", "3.123" + Keys.ENTER)
    page.see(".toasts", "Saved")
    limits = daemon.get("/devices/pack")["limits"]
    assert (limits["cell_min_v"], limits["soc_min_pct"]) == (3.123, 10)
    page.find("[name=alarm_soc_min_pct][placeholder='10 now']")

    page.open(daemon, "/device/fixed/settings")
    page.see(beside("alarm_cell_max_v"), f"Fixed by {daemon.config}:")
    assert not page.find("[name=alarm_cell_max_v]").is_enabled()
    assert page.texts("button:disabled") == ["Rename…", "Remove…"]


def test_a_device_is_paused_renamed_archived_and_purged(page, daemon):
    page.click("Settings of pack")
    page.click("Pause…")
    page.click("Pause")
    page.see(".state-banner", "Paused")
    assert "Live" not in page.see(".heading") and page.texts(".banner.critical") == []
    page.click("Resume", within=".state-banner")
    page.see(".heading", "Live")

    page.click("Rename…")
    page.type("name", "fixed" + Keys.ENTER)
    page.see("dialog .callout.critical", "fixed")
    page.type("name", "shed" + Keys.ENTER)
    page.see(".heading", "shed Live")

    page.click("Remove…")
    page.click("Remove")
    page.see(".item[data-key=shed]", "Archived")
    page.click("Settings of shed")
    page.click("Delete…")
    page.click("Delete")
    page.see("h1", "Settings")
    page.miss(".item[data-key=shed]")
    assert daemon.request("GET", "/devices/shed").status == 404


def test_a_bank_holds_on_to_its_packs(page, daemon):
    daemon.request("POST", "/devices", {"name": "house", "driver": "bank", "packs": "pack, fixed"})
    page.click("Settings of pack")
    page.click("Remove…")
    page.click("Remove")
    page.see("dialog .callout.critical", "house")
    page.click("Cancel")

    page.open(daemon, "/device/house/settings")
    page.find("[name=packs] [value=pack]").click()
    page.click("Save", within="[data-key=Packs]")
    page.see(".toasts", "Saved")
    assert [pack["name"] for pack in daemon.get("/devices/house")["packs"]] == ["fixed"]


def test_histories_are_merged_only_when_asked_twice(page, daemon, tmp_path):
    (tmp_path / "old.csv").write_text(LOG)
    daemon.ctl("import", "-d", "old", tmp_path / "old.csv")
    page.open(daemon, "/device/old/settings")
    page.click("Rename…")
    page.type("name", "pack" + Keys.ENTER)
    page.see("dialog", "Merge the histories?")
    assert daemon.get("/devices/old")["state"] == "archived"

    page.click("Merge")
    page.see(".heading", "pack Live")
    assert [each["samples"] for each in daemon.get("/devices/pack/imports")] == [360]


def test_an_imported_log_is_archived_and_can_be_cut_and_undone(page, daemon, tmp_path):
    (tmp_path / "old.csv").write_text(LOG)
    daemon.ctl("import", "-d", "old", tmp_path / "old.csv")
    page.click("Overview")
    page.click("old", within="main")
    page.see(".lines", "Current -10.00")
    page.see(".heading", "Archived")
    assert page.texts(".tabs a") == ["History", "Energy", "Health", "Runs", "Events", "Settings"]
    for view, selector, text in [("Runs", "tbody tr", "Discharge"), ("Energy", "tbody", "2024-03"),
                                 ("Health", ".health", "checked")]:
        page.click(view, within=".tabs")
        page.see(selector, text)
        assert page.texts(".banner, .callout.critical") == []
    assert not page.driver.title.startswith("⚠")

    page.click("Settings", within=".tabs")
    page.unfold("Stored history")
    page.see(".item", "360 samples")
    page.script("""for (const [name, time] of [['from', '12:00'], ['to', '12:01']]) {
        const moment = new Date(`2024-03-01T${time}Z`);
        document.querySelector(`[name=${name}]`).valueAsNumber =
            moment - moment.getTimezoneOffset() * 60_000;
    }""")
    page.click("Delete this range…")
    page.see("dialog", "12 samples")
    page.click("Delete")
    page.see(".toasts", "Deleted 12 samples")
    page.click("Undo")
    page.click("Delete")
    page.see(".toasts", "Deleted 348 samples")


def test_an_uploaded_dbc_file_serves_a_device_added_by_hand(page, daemon, bench, tmp_path):
    examples = SOURCE / "data/examples"
    page.unfold("Files")
    (tmp_path / "notes.txt").write_text("hello")
    page.upload(tmp_path / "notes.txt")
    page.see(".callout.critical", ".dbc")
    for name in "example-bms.dbc", "example-bms.ini":
        page.upload(examples / name)
        page.see(".item", name)

    page.click("Add a battery")
    page.unfold("On the network")
    page.click("Add by hand…")
    page.choose("driver", "dbc")
    board = bench.sim("dbc")
    for key, value in board.device(name="car", dbc="example-bms.dbc",
                                   mapping="example-bms.ini").items():
        if key != "driver":
            page.type(key, value)
    page.choose("alarm_preset", "nmc")
    page.click("Add")
    page.miss("dialog")
    daemon.wait_state("car")


def test_mqtt_retention_and_the_configuration_in_force(page, daemon):
    page.unfold("Home Assistant")
    page.type("url", f"mqtt://127.0.0.1:{free_port()}")
    page.type("username", "pi")
    page.type("password", "hunter2" + Keys.ENTER)
    page.see("summary", "mqtt://127.0.0.1")
    page.until(lambda: page.value("password") == "", "cleared password")

    page.unfold("How much history")
    page.type("keep_for", "9d" + Keys.ENTER)
    page.click("Cancel")
    assert "keep_for" not in stored(daemon, "daemon")["values"]
    page.find("[name=keep_for]").click()
    page.type("keep_for", "90d" + Keys.ENTER)
    page.click("Limit it")
    page.unfold("The configuration")
    listing = page.see(".listing", "keep_for = 90d")
    assert "[mqtt]" in listing and "hunter2" not in listing

    page.click("Switch off…")
    page.click("Switch off")
    page.see("summary", "(MQTT) Off")
    assert stored(daemon, "mqtt") is None


def test_tokens_and_codes(page, daemon):
    page.unfold("Who may sign in")
    page.click("New token…")
    page.choose("role", "operator")
    page.type("name", "grafana" + Keys.ENTER)
    token = page.see(".secret")
    assert daemon.get("/session", token=token)["role"] == "operator"
    page.click("Done")
    page.click("Revoke…", within=".item[data-key=grafana]")
    page.click("Revoke")
    page.miss(".item[data-key=grafana]")
    assert daemon.request("GET", "/session", token=token).status == 401

    page.click("Code for another browser…")
    page.click("Make it")
    answer = daemon.request("POST", "/session", {"code": page.see(".secret")}, tcp=True)
    assert answer.json["role"] == "viewer"


def test_the_demo_is_marked_as_simulated(page, bench):
    demo = bench.daemon(flags=["--demo"])
    page.open(demo)
    page.until(lambda: len(page.texts(".device")) == 3, "three devices")
    assert all("Simulated" in card for card in page.texts(".device"))
    page.open(demo, "/device/house/analysis")
    page.see(".heading", "Simulated")
