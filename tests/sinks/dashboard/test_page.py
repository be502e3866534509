import re
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

from gammaline.core.bus.wire import Message
from gammaline.core.clock import NS, iso
from gammaline.core.model.alarms import Alarm
from gammaline.core.model.flags import Cause, Flag, Verdict
from gammaline.sinks.spc.chart import Chart
from support import wait_for
from support.display import Site, chromium, fed, status, sweeps, visit
from support.plants import HISTORY, simulated

SERIAL = "<b>=1+1"
BAD = ("bad", "bad2", "bad3", "bad4")
WATCHED = 'limits = { vswr_max = 1.5 }\nmonitoring = { subgroup = "0.2 s", baseline_points = 10 }'


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def trace(page, card, name):
    """The x and y of a named trace, once it has been drawn with a value."""
    page.locator(card).scroll_into_view_if_needed()
    find = """(plot, name) => {
        const found = plot.data?.find((trace) => trace.name === name);
        return found?.y.some(Number.isFinite) && [found.x, found.y];
    }"""
    return wait_for(lambda: page.locator(f"{card} .plot").evaluate(find, name), name, interval=0.2)


def forgive_the_outage(page):
    """Chromium itself logs each connection that fails."""
    page.errors[:] = [e for e in page.errors if not re.search("net::ERR_|WebSocket", e)]


@pytest.mark.system
def test_the_overview_follows_a_plant_through_an_alarm_a_death_and_an_outage(plants, browser):
    site = Site()
    good = simulated("good", WATCHED, rate=5, snr_db=30)
    bad = [simulated(name, WATCHED, rate=5, load="0.4@0") for name in BAD]
    plant = plants(good, *bad, site.section)
    display = plant.start_stages("display")["display"]
    plant.start("monitor")
    instrument = plant.start("acquire", "good")
    plant.start("acquire", *BAD)
    wait_for(lambda: site.get("/healthz").get("status") == "ok", "the plant")

    with visit(browser, site) as page:
        tile, value = page.locator("[data-instrument=good]"), "[data-instrument=good] .value"
        verdict = tile.locator(".verdict")
        expect(verdict).to_have_text("pass")
        expect(page.locator("[data-instrument=bad] .verdict")).to_have_text("fail")
        first = page.text_content(value)
        assert float(first) == pytest.approx(1.401, abs=0.06)
        expect(page.locator(value)).not_to_have_text(first)
        expect(tile.locator(".band")).to_have_attribute("d", re.compile("^M"))
        expect(page.locator("[data-instrument=bad] .yield")).to_have_text("Yield 0.0 %")

        alarm = page.locator("#alarms li", has_text=re.compile("^badlimit"))
        alarm.get_by_role("button").click()
        page.fill("#question input", SERIAL)
        page.keyboard.press("Enter")
        expect(alarm).to_contain_text(f"acknowledged by {SERIAL}")
        assert SERIAL in [alarm["by"] for alarm in site.get("/api/alarms")["alarms"]]
        expect(page.locator("#alarms li", has_text="limit")).to_have_count(len(BAD))
        page.get_by_role("button", name="Acknowledge all").click()
        page.keyboard.press("Enter")
        expect(page.locator("#alarms li.acknowledged", has_text="limit")).to_have_count(len(BAD))

        instrument.kill()
        expect(tile.locator(".remark")).to_have_text("Nothing is arriving")
        expect(verdict).to_have_text("Stale")
        assert site.get("/api/latest")["good"]["verdict"] == "invalid"
        plant.start("acquire", "good")
        expect(verdict).to_have_text("pass")
        assert page.errors == []

        # A server that hangs leaves the socket open, and says nothing.
        display.send_signal(signal.SIGSTOP)
        expect(verdict).to_have_text("Stale")
        expect(page.locator("#tally")).to_have_text("5 stale")
        display.send_signal(signal.SIGCONT)
        expect(verdict).to_have_text("pass")

        plant.stop(display)
        expect(page.locator("#notices")).to_contain_text("No connection")
        expect(verdict).to_have_text("Stale")
        plant.start("sink", "display")
        expect(verdict).to_have_text("pass")
        forgive_the_outage(page)


def test_the_instrument_page_draws_a_sweep_and_measures_a_part(plants, browser):
    site = Site('token = { env = "DISPLAY_TOKEN" }')
    carriage = 'carriage = { start = "20 mm", stop = "220 mm", points = 101 }'
    bench = re.sub("probes = .*", carriage, simulated("bench", WATCHED, rate=5))
    plants(bench, HISTORY, site.section).running(env={"DISPLAY_TOKEN": "sésame"})

    with visit(browser, site, "?instrument=bench") as page:
        expect(page.locator("#readout .verdict")).to_have_text("pass")
        expect(page.locator("#estimates td:nth-child(2)")).to_have_text([re.compile(r"0\.16")] * 4)
        assert np.hypot(*trace(page, "#smith", "limit")) == pytest.approx(0.2)
        re_, im = trace(page, "#close", "uncertainty")
        centre = complex(np.mean(re_), np.mean(im))
        assert centre == pytest.approx(0.167 * np.exp(1j * np.radians(109)), abs=1e-3)
        for name, tolerance in (("amplitude", 0.005), ("ripple", 0.3)):
            x, y = trace(page, "#distributions", name)
            curve = trace(page, "#distributions", f"fitted {name}")
            assert len(y) == 101 and np.interp(x, *curve) == pytest.approx(y, abs=tolerance)
        assert trace(page, "#control", "ewma")[1][-1] == pytest.approx(0.167, abs=1e-3)

        page.fill("#parts input", SERIAL)
        page.keyboard.press("Enter")
        page.fill("#question input", "sésame")
        page.keyboard.press("Enter")
        expect(page.locator("#parts output")).to_have_text(f"pass{SERIAL}")
        assert len(page.errors) == 1 and "401" in page.errors.pop()

        page.reload()
        expect(page.locator("#parts td.text")).to_have_text(SERIAL)
        expect(page.locator("#parts b")).to_have_count(0)
        vswr = [value for value in trace(page, "#trend", "greatest")[1] if value]
        assert vswr == pytest.approx([1.401] * len(vswr), abs=0.01)
        wait_for(lambda: site.get("/api/history?what=parts")["records"], "the stored part")
        with page.expect_download() as download:
            page.click("#parts a")
        assert SERIAL in download.value.path().read_text()

        page.click("#control button")
        page.get_by_role("button", name="OK").click()
        expect(page.locator("#events td", has_text="baseline").nth(1)).to_be_visible()


def test_a_phone_shows_a_mask_and_says_that_monitor_and_history_are_absent(plants, browser):
    site = Site()
    segment = '{ start = "1.45 GHz", stop = "2 GHz", return_loss_min_db = 20 }'
    limits = f"limits = {{ phase_deg = [-30, 30], mask = [{segment}] }}"
    band = simulated("line1", limits).replace('"1.5 GHz"', '["1.4 GHz", "1.5 GHz", "1.6 GHz"]')
    plant = plants(band, site.section).load()
    phone = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
    with fed(plant, status()) as feed, visit(browser, site, "?instrument=line1", **phone) as page:
        expect(page.locator("#readout .verdict")).to_have_text("No data")
        verdicts = [Verdict.PASS, Verdict.FAIL, Verdict.PASS]
        feed(sweeps(plant, [0.1, 10**-0.5, 0.01], verdict=verdicts))
        expect(page.locator("#readout .state")).to_have_text(re.compile(r"fail.*1\.5\sGHz"))
        assert trace(page, "#spectrum", "return loss")[1] == pytest.approx([20, 10, 40])
        assert trace(page, "#spectrum", "mask")[1] == [None, 20, 20]
        assert trace(page, "#spectrum", "fail")[0] == [1.5]
        expect(page.locator("#notices")).to_contain_text("The monitor is not running")
        expect(page.locator("#trend p")).to_contain_text("keeps no history")
        expect(page.locator("#trend a")).to_be_hidden()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        feed(sweeps(plant, [np.nan] * 3, first=3, verdict=Verdict.INVALID))
        expect(page.locator("#readout .verdict")).to_have_text("invalid")
        expect(page.locator("#readout dd b").first).to_have_text("—")


def test_the_pages_say_why_and_show_what_concerns_the_whole_plant(plants, browser):
    site, names = Site(), ("hot", "dark", "loose", "close")
    watts = 'power_scale = "1 kW"\nlimits = { reflected_w_max = "50 W" }'
    plant = plants(*(simulated(name, watts) for name in names), site.section).load()
    alarms = [
        Alarm(name, name, kind, "a message", iso(0)).record()
        for name, kind in (("_sink-history", "sink"), ("loose", "limit"))
    ]
    counted = {"hot": {"counts": {"fail": 1}}}
    monitor = {"alarms": alarms, "seen": {"cell7": True}, "instruments": counted}
    health = Message("health", "sink", {"name": "display", "warning": "nearly full"})
    chart = Chart(None)
    for n in range(40):
        chart.add((1000 + n - 30 * (n >= 20)) * NS, 0.3 + 1e-3 * np.exp(2j * n), 10, 1e-4, 0)
    charts = chart.record(10) | {"basis": "subgroups", "frequencies_hz": []}
    heard = (*map(status, names), Message("status", "_monitor", monitor), health)
    with fed(plant, *heard) as feed, visit(browser, site) as page:
        hot = {"cause": Cause.REFLECTED_W_MAX, "incident_w": 1200, "allowance": 0.0123}
        feed(
            sweeps(plant, 0.3, "hot", verdict=Verdict.FAIL, **hot),
            sweeps(plant, 0.5, "dark", verdict=Verdict.INVALID, flags=Flag.RF_OFF),
            sweeps(
                plant, 0.1, "loose", verdict=Verdict.INVALID, flags=Flag.POOR_FIT, suspect_probe=3
            ),
            sweeps(plant, 0.2, "close", verdict=Verdict.MARGINAL, cause=Cause.ALLOWANCE),
        )
        words = ["fail", "RF off", "invalid", "marginal", "No data"]
        expect(page.locator(".tile .verdict")).to_have_text(words)
        expect(page.locator("[data-instrument=dark] .value")).to_have_text("—")
        reasons = ["reflected power past", "", "poor fit · check probe 3", "allowance", "Nothing"]
        expect(page.locator(".tile .remark")).to_contain_text(reasons)
        expect(page.locator("#alarms li a")).to_have_text(["loose"])
        expect(page.locator("#notices")).to_contain_text("The sink display warns: nearly full")

        page.route("**/api/chart*", lambda route: route.fulfill(json=charts))
        page.goto(f"{site.url}?instrument=hot")
        expect(page.locator("#alarms li")).to_have_text([re.compile("^sink historysink")])
        expect(page.locator("#alarms a")).to_have_count(0)
        expect(page.locator("#readout .remark")).to_contain_text("reflected power past the limit")
        expect(page.locator("#readout dd b")).to_contain_text(["1.20 kW", "108 W", "1.09 kW"])
        expect(page.locator("#readout .facts")).to_contain_text("allowance 0.012")
        expect(page.locator("#smith .hint")).to_have_text("limited in watts")
        assert trace(page, "#control", "individuals")[0] == list(range(40))
        expect(page.locator("#control p")).to_contain_text("The clock was set back")


def test_a_scan_during_a_measurement_is_refused_and_does_not_join_the_next(plants, browser):
    site, asked = Site(), []
    plant = plants(simulated(), site.section).load()
    with fed(plant, status()), visit(browser, site, "?instrument=line1") as page:
        expect(page.locator("#readout .verdict")).to_have_text("No data")
        page.route("**/api/trigger", lambda route: asked.append(route))
        for serial in ("A1", "A2"):
            page.locator("#parts input").press_sequentially(serial)
            page.keyboard.press("Enter")
        assert page.input_value("#parts input") == ""
        expect(page.locator("#notices")).to_contain_text("Not done: A2")
        (route,) = wait_for(lambda: page.wait_for_timeout(10) or asked, "the trigger")
        route.fulfill(json={"serial": route.request.post_data_json["serial"], "verdict": "pass"})


def test_the_shaded_region_has_the_area_of_what_passes(plants, browser):
    regions = [
        ({"magnitude_min": 0.2, "magnitude_max": 0.4}, np.pi * 0.12),
        ({"magnitude_max": 0.4, "phase_windows_deg": [[150, -120]]}, np.pi * 0.16 / 4),
        ({"circles": [[0.5, 0, 0.001]]}, np.pi * 1e-6),
        ({"circles": [[0, 0.1, 0.3]], "phase_windows_deg": [[-90, 90]]}, np.pi * 0.09 / 2),
    ]
    outlines = "async (region) => (await import('./page/shapes.js')).passing(region)"
    site = Site()
    with fed(plants(site.section).load()), visit(browser, site) as page:
        for keys, area in regions:
            found = page.evaluate(outlines, {"circles": [], "phase_windows_deg": []} | keys)
            polygons = [np.array(outline) @ [1, 1j] for outline in found]
            drawn = sum((z.conj() * np.roll(z, -1)).imag.sum() / 2 for z in polygons)
            assert drawn == pytest.approx(area, rel=0.002)
