"""The station in a browser: a whole shift, and every way in which a scan could be lost."""

import itertools
import time

import pytest
from playwright.sync_api import expect

from gammaline.core.bus.wire import Message
from gammaline.core.clock import iso
from gammaline.core.model.alarms import MONITOR, Alarm
from support import gammaline, wait_for
from support.display import Site, chromium, fed, part, status, sweeps, visit
from support.plants import HISTORY, simulated

STATION = "?instrument=line1&page=station"
KEYS = """
mode = "parts"
product = "horn"
check_standard = { expect = "0.2@45", tolerance = 0.01, every = "8 h" }
"""
PRODUCTS = """
[products.horn]
limits = { vswr_max = 1.5 }
[products.patch]
limits = { vswr_max = 1.5, phase_deg = [60, 120] }
"""
PARTS = {"spread": 0.002, "defect": "0.3@30", "defect_every": 5, "by_serial": True}
KEY_TIMES = """(keyMs) => {
    Object.assign(window, { keyMs, struckAt: (window.struckAt ?? 0) + 2000 });
    const get = function () { return (this.struckAt ??= window.struckAt += window.keyMs) };
    Object.defineProperty(KeyboardEvent.prototype, "timeStamp", { get, configurable: true });
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def scan(page, text, end="Enter", key_s=0.01):
    """The keys are real. Their times are set, so that a busy machine is no slow typist."""
    page.evaluate(KEY_TIMES, 1000 * key_s)
    page.keyboard.type(text)
    if end:
        page.keyboard.press(end)


def shows(page, verdict, title):
    expect(page.locator("#verdict h2")).to_have_text(title)
    expect(page.locator("#verdict .verdict")).to_have_text(verdict)
    return page.locator("#verdict").inner_text()


def go_through(page, *prompts):
    for prompt in prompts:
        expect(page.locator("#step .prompt")).to_contain_text(prompt)
        page.click("#step button.primary")


@pytest.mark.system
def test_a_shift(plants, browser):
    site = Site()
    source = {"load": "0.1@30", "rate": 50, "snr_db": 50, "probe_spread": 0.1, "parts": PARTS}
    plant = plants(
        "version = 2", simulated("line1", KEYS, **source), PRODUCTS, HISTORY, site.section
    )
    plant.running()
    with visit(browser, site, STATION) as page:
        expect(page.locator(".calibration-strip")).to_contain_text("Not calibrated")
        expect(page.locator("#alarms")).to_contain_text("the check standard 0.2@45 is due")
        page.fill("[name=operator]", "operator A")
        page.fill("[name=lot]", "L1")
        page.click("text=Calibrate or verify")
        page.fill("[name=standards]", "short, open, load, 1@90")
        page.fill("[name=reconnect]", "2")
        page.click("text=Start the calibration")
        go_through(page, "short", "open", "load", "1@90", "1 of 2", "2 of 2", "Reconnect the load")
        expect(page.locator("#step .verdict")).to_have_text("Calibrated")
        page.click("text=Start the check")
        go_through(page, "Connect 0.2@45", "Reconnect the load")
        expect(page.locator(".calibration-strip")).to_contain_text("Check passed")
        expect(page.locator("#alarms")).to_be_hidden()

        page.click("nav >> text=Station")
        shows(page, "Ready", "Scan a part.")
        scan(page, "SN-001")
        shows(page, "pass", "SN-001")
        page.focus("[name=lot]")
        scan(page, "SN-005", "Tab")
        assert "VSWR is 1.8" in (said := shows(page, "fail", "SN-005"))
        assert "1.5 GHz, and must be at most 1.5" in said
        page.focus("#theme")
        scan(page, "SN-005")
        shows(page, "fail", "SN-005 · retest, attempt 2")

        page.click("#products >> text=patch")
        expect(page.locator(".calibration-strip")).to_contain_text("Not calibrated")
        page.click("text=Calibrate or verify")
        page.fill("[name=reconnect]", "0")
        page.click("text=Start the calibration")
        go_through(page, "short", "open", "load", "1@90", "Reconnect the load")
        page.click("nav >> text=Station")
        shows(page, "Ready", "Scan a part.")
        scan(page, "SN-002")
        assert "Phase is" in shows(page, "fail", "SN-002")
        plant.path.write_text(plant.path.read_text().replace("[60, 120]", "[0, 120]"))
        expect(page.locator("#notices")).to_contain_text("products.patch.limits.phase_deg")
        page.click("#notices button")
        page.click("#question .primary")
        expect(page.locator("#notices")).to_be_hidden()
        scan(page, "SN-002")
        shows(page, "pass", "SN-002 · retest, attempt 2")

        wait_for(lambda: len(plant.stored("parts")) == 5, "the parts")
        page.click("nav >> text=Parts")
        page.fill("[name=find]", "n-005")
        page.click("text=Find")
        expect(page.locator("tbody tr")).to_have_count(2)
        page.locator("tbody a").first.click()
        for text in ("at most 1.5", "2, a retest", "short, open, load, 1@90", "95 % region"):
            expect(page.locator(".report")).to_contain_text(text)
        assert page.pdf().count(b"/Type /Page\n") == 1
        page.click("nav >> text=Quality")
        for text in ("horn", "patch", "33.33 %", "66.66 %"):
            expect(page.locator(".report")).to_contain_text(text)

    keys = ("serial", "verdict", "product", "attempt", "lot", "operator")
    assert [tuple(each[key] for key in keys) for each in plant.stored("parts")] == [
        (*each, "L1", "operator A")
        for each in [
            ("SN-001", "pass", "horn", 1),
            ("SN-005", "fail", "horn", 1),
            ("SN-005", "fail", "horn", 2),
            ("SN-002", "fail", "patch", 1),
            ("SN-002", "pass", "patch", 2),
        ]
    ]
    changes = [(e["type"], e["by"]) for e in plant.stored("events") if e["type"] != "alarm"]
    for what in ("calibration", "check", "product", "limits"):
        assert (what, "operator A") in changes
    assert "VSWR is 1.8" in gammaline("part", plant.path, "SN-005").stdout


@pytest.fixture
def station(plants, browser):
    """A page whose triggers wait in `page.asked` until a test answers them."""
    site = Site()
    plant = plants(simulated(instrument='mode = "parts"'), site.section).load()
    alarm = Alarm("a1", "line1", "drift", "it drifts", iso(time.time_ns())).record()
    monitor = Message("status", MONITOR, {"run": "m", "alarms": [alarm]})
    with fed(plant, status(), monitor) as feed, visit(browser, site, STATION) as page:
        feed(sweeps(plant, 0.1))
        page.asked, page.plant, page.feed = [], plant, feed
        page.route("**/api/*", lambda route: page.asked.append(route))
        shows(page, "Ready", "Scan a part.")
        yield page
        page.errors[:] = [error for error in page.errors if "Failed to load" not in error]


def next_request(page):
    wait_for(lambda: page.wait_for_timeout(10) or page.asked, "a request")
    return page.asked.pop(0)


def answer(page, verdict="pass"):
    route = next_request(page)
    sent = route.request.post_data_json
    assert route.request.url.endswith("/api/trigger")
    route.fulfill(
        json={"id": sent["id"], "serial": sent["serial"], "verdict": verdict, "reasons": ["x"]}
    )
    return sent


def test_a_scan_is_taken_wherever_the_focus_is(station):
    station.fill("[name=lot]", "L1")
    for number, (focus, end) in enumerate(
        itertools.product(["[name=lot]", "#theme", "nav a"], ["Enter", "Tab"])
    ):
        station.locator(focus).first.focus()
        scan(station, serial := f"<b>{number}", end)
        assert answer(station).items() >= {"serial": serial, "lot": "L1"}.items()
        shows(station, "pass", serial)
    station.click("#alarms >> text=Acknowledge >> visible=true")
    scan(station, "SN-9")
    assert answer(station)["serial"] == "SN-9"
    shows(station, "pass", "SN-9")
    assert not station.asked


def test_a_person_s_typing_stays_in_its_field_and_a_stray_key_joins_no_scan(station):
    station.focus("[name=lot]")
    scan(station, "L77", key_s=0.15)
    scan(station, "x", end=None)
    scan(station, "SN-1")
    assert answer(station).items() >= {"serial": "SN-1", "lot": "L77"}.items()
    scan(station, "SN-2", key_s=0.3)
    assert answer(station)["serial"] == "SN-2"


def test_the_old_verdict_goes_as_a_scan_begins_and_a_late_one_does_not_come_up(station):
    scan(station, "A1")
    answer(station)
    shows(station, "pass", "A1")
    scan(station, "A", end=None)
    assert station.inner_text("#verdict .verdict") == "READY"
    scan(station, "2")
    scan(station, "A3", end=None)
    answer(station)
    shows(station, "Ready", "End the serial number with Enter.")


def test_a_scan_without_a_verdict_stays_in_sight_also_after_a_reload(station):
    scan(station, "A1")
    first = next_request(station)
    scan(station, "A2")
    station.wait_for_timeout(2100)
    first.abort()
    assert "while the instrument was busy" in shows(station, "Not measured", "A2")
    station.reload()
    expect(station.locator("#held b")).to_have_text(["A1", "A2"])
    station.locator("#held button").first.click()
    assert answer(station)["id"] == first.request.post_data_json["id"]
    shows(station, "pass", "A1")
    expect(station.locator("#held b")).to_have_text(["A2"])


def test_a_fail_that_the_next_scan_overtakes_stays_in_sight(station):
    scan(station, "A1")
    scan(station, "A", end=None)
    answer(station, "fail")
    expect(station.locator("#held p")).to_have_text("A1 FAIL. x")


def test_a_lot_is_remembered_without_the_scan_that_followed_it(station):
    station.focus("[name=lot]")
    scan(station, "L1", end=None, key_s=0.15)
    scan(station, "A1")
    answer(station)
    station.reload()
    expect(station.locator("[name=lot]")).to_have_value("L1")


def test_a_part_that_another_triggers_replaces_the_verdict(station):
    station.feed(part(station.plant, "PLC-1", first=1))
    shows(station, "pass", "PLC-1")
