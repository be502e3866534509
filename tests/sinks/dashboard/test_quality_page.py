import json

import numpy as np
import pytest
from playwright.sync_api import expect

from gammaline.core.clock import iso
from gammaline.core.model.limits import Limits
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.report.quality import Quality
from gammaline.sinks.report.request import Request
from support.display import Site, chromium, fed, visit
from support.plants import HISTORY
from support.production import Station, filled
from support.results import EPOCH_NS

LOT = "<b>=1+1"
SINCE = iso(EPOCH_NS)


@pytest.fixture
def served(plants):
    """A display, and the history of 40 parts of which the last two fail and one is retested."""
    site, station = Site(), Station(product="filter", limits=Limits(magnitude_max=0.2))
    for serial, gamma in enumerate([*np.random.default_rng(0).normal(0.15, 0.01, 38), 0.3, 0.3]):
        station.measure(str(serial), gamma, lot=LOT if serial >= 30 else "first")
    station.measure("39", 0.15, lot=LOT)
    plant = plants(HISTORY, site.section)
    with filled(plant, station.blocks) as history, fed(plant.load()):
        yield site, history


def test_the_api_gives_the_report_s_object_under_the_access_rules(served):
    site, history = served
    expected = Quality(history, Request(Selection(lot="first"))).record
    assert site.get("/api/quality?lot=first") == json.loads(json.dumps(expected))
    assert expected["totals"][0]["tested"] == 30
    for what in ("parts", "results"):
        assert len(site.get(f"/api/history?what={what}&lot=first")["records"]) == 30
    for query, headers, status, cause in (
        ("since=25:00", {}, 400, "since: '25:00' is not a time"),
        ("until=yesterday", {}, 400, "is not after since"),
        ("lot=%00", {}, 400, "lot"),
        ("shift=nigth", {}, 400, "did you mean 'night'"),
        ("instrument=lin1", {}, 404, "did you mean 'line1'"),
        ("lot=first&gauge=true", {}, 400, "no gauge study"),
        ("", {"Origin": "http://elsewhere.invalid"}, 403, "another site"),
    ):
        answer = site.request(f"/api/quality?{query}", **headers)
        assert answer.status == status and cause in answer.json["error"]


@pytest.mark.system
def test_the_page_shows_yields_and_a_histogram_and_keeps_its_choices(served):
    site, _ = served
    phone = {"viewport": {"width": 360, "height": 740}}
    with (
        chromium() as browser,
        visit(browser, site, f"?page=quality&since={SINCE}", **phone) as page,
    ):
        lot = page.locator("section", has_text="By lot").locator("tr", has_text=LOT).locator("td")
        expect(lot).to_contain_text([LOT, "filter", "parts", "11", "80.00 %", "90.00 %"])
        expect(page.locator(".capability tr", has_text="Ppk")).not_to_contain_text("–")
        expect(page.locator(".histogram text.limit").first).to_have_text("0.2")
        past = page.locator(".histogram rect.past title").all_text_contents()
        assert sum(int(title.split(": ")[1]) for title in past) == 2
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.fill("[name=lot]", LOT)
        page.keyboard.press("Enter")
        page.reload()
        expect(page.locator(".span")).to_contain_text(f"Results of lot {LOT} from")
        expect(page.locator(".capability")).to_contain_text("they need 30 values")
        expect(page.locator("main b")).to_have_count(0)
