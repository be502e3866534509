import numpy as np
import pytest
from playwright.sync_api import expect

from gammaline.core.formats.touchstone import read_touchstone
from gammaline.core.model.flags import Flag, Verdict
from support import wait_for
from support.display import Site, chromium, fed, status, sweeps, visit
from support.resonators import BAND, F0, noisy, series_circuit

INSTRUMENT = """
[instruments.line1]
frequency = { start = "2.44 GHz", stop = "2.46 GHz", points = 101 }
coupler = true
mode = "parts"
source = { type = "simulator" }
limits.resonance = ["2.449 GHz", "2.451 GHz"]
limits.mask = [{ start = "2.4495 GHz", stop = "2.4505 GHz", return_loss_min_db = 6 }]
"""
SPECTRUM = "/api/spectrum?instrument=line1"
CAVITY = noisy(series_circuit(), 1e-4)
CABLE = 0.1 * np.exp(-4j * np.pi * BAND * 120 / (0.66 * 299_792_458))


@pytest.fixture
def display(plants):
    """A site whose `measure` feeds it the next pass through the band."""
    site, passes = Site(), iter(range(1000))
    plant = plants(INSTRUMENT, site.section).load()
    with fed(plant, status()) as feed:
        site.feed = feed
        site.measure = lambda gamma, **columns: feed(
            sweeps(plant, gamma, first=next(passes) * len(BAND), verdict=Verdict.NONE, **columns)
        )
        yield site


def test_the_api_has_the_band_its_resonance_and_its_faults(display, tmp_path):
    assert display.request(SPECTRUM).status == 409
    display.measure(CAVITY[:40])
    assert "only 40 of 101" in display.get(SPECTRUM)["resonance_fault"]
    display.measure(CAVITY)
    found = display.get(SPECTRUM + "&touchstone=true")
    assert found["return_loss_db"] == pytest.approx(-20 * np.log10(np.abs(CAVITY)))
    assert np.flatnonzero(found["limits"]["magnitude_max"]).tolist() == [48, 49, 50, 51, 52]
    assert found["resonance"]["frequency_hz"] == pytest.approx(F0, abs=1e3)
    assert found["resonance"]["q_loaded"] == pytest.approx(1000, abs=1)
    assert "edge" in display.get(SPECTRUM + "&to_hz=2.4495GHz")["resonance_fault"]
    (path := tmp_path / "a.s1p").write_bytes(
        display.request("/api/touchstone?instrument=line1").body
    )
    assert (read_touchstone(path).gamma == CAVITY).all() and found["touchstone"] == path.read_text()

    display.measure(CABLE)
    (fault,) = display.get(SPECTRUM + "&velocity_factor=0.66")["distance"]["faults"]
    assert (fault["distance_m"], fault["return_loss_db"]) == pytest.approx((120, 20), abs=0.01)
    for bad in ("&velocity_factor=66", "&from_hz=2&to_hz=1", "&zoom=1"):
        assert display.request(SPECTRUM + bad).status == 400
    assert display.request(SPECTRUM, Origin="http://127.0.0.1:1").status == 403


def test_the_extremes_miss_no_sweep_between_two_requests(display):
    display.measure(np.full(101, 0.2))
    mine = display.get(SPECTRUM)["cursor"]
    display.measure(np.full(101, 0.7))
    others = display.get(SPECTRUM)["cursor"]
    display.measure(np.full(101, 0.9), flags=Flag.CLIPPED)
    assert b"invalid: clipped" in display.request("/api/touchstone?instrument=line1").body
    display.measure(np.full(101, 0.1))
    extremes = [display.get(f"{SPECTRUM}&since={each}")["extremes"] for each in (mine, others, "x")]
    assert extremes[0] == {"min": [0.1] * 101, "max": [0.7] * 101}
    assert extremes[1:] == [{"min": [0.1] * 101, "max": [0.1] * 101}, None]


@pytest.mark.system
def test_a_technician_tunes_a_cavity(display):
    display.measure(CAVITY)
    with chromium() as browser, visit(browser, display, "?instrument=line1") as page:
        page.get_by_role("link", name="Tuning").click()
        plot, resonance = page.locator("#tuning-loss .plot"), page.locator("#tuning-resonance")

        def drawn(name):
            find = "(plot, name) => plot.data?.find((trace) => trace.name === name)?.y"
            return wait_for(lambda: plot.evaluate(find, name), name)

        def span():
            return np.ptp(plot.evaluate("plot => plot.layout.xaxis.range"))

        expect(resonance).to_contain_text("Coupling 0.50, under-coupled")
        page.click("#tuning-lowest")
        expect(page.locator("#tuning-markers tbody")).to_contain_text("2.45 GHz10.5")
        box = plot.bounding_box()
        page.mouse.move(box["x"] + 0.3 * box["width"], y := box["y"] + box["height"] / 2)
        expect(page.locator("#tuning-loss .hovertext")).to_contain_text("VSWR")
        page.mouse.down()
        page.mouse.move(box["x"] + 0.8 * box["width"], y, steps=4)
        page.mouse.up()
        expect(resonance).to_contain_text("in the zoomed range")
        zoomed = span()
        assert 0.008 < zoomed < 0.013

        page.click("#tuning-reference")
        page.click("#tuning-hold")
        display.measure(series_circuit(coupling=0.9))
        display.measure(series_circuit(coupling=1.5))
        expect(resonance).to_contain_text("Coupling 1.50, over-coupled")
        expect(page.locator("#tuning-markers tbody")).to_contain_text("+4.4")
        assert [drawn(name)[50] for name in ("reference", "max", "trace", "min")] == pytest.approx(
            [10.54, 10.54, 14.98, 26.58], abs=0.02
        )
        assert span() == zoomed

        page.click("#tuning-freeze")
        expect(page.locator("#tuning-notes")).to_contain_text("Frozen")
        display.measure(CABLE)
        with page.expect_download() as download:
            page.click("#tuning-download")
        saved = np.loadtxt(download.value.path(), comments=("!", "#"))
        assert saved[:, 1] == pytest.approx(series_circuit(coupling=1.5).real)
        page.click("#tuning-freeze")
        page.fill("#tuning-factor", "0.66")
        page.keyboard.press("Enter")
        expect(page.locator("#tuning-distance")).to_contain_text("Reflections at 120.0 m (20.0 dB)")

        display.feed(status(tuning=True, tuning_left_s=600.0, tuning_by="<b>"))
        expect(page.locator("#tuning-sign")).to_contain_text("Being tuned by <b>")
        expect(page.locator("#tuning-mode")).to_have_text("End tuning")
        display.feed(status(run="r2"))
        expect(page.locator("#tuning-notes")).to_contain_text("Stale")
