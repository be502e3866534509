import pytest
from playwright.sync_api import expect

from gammaline.core.bus.wire import Message
from gammaline.core.clock import iso
from gammaline.core.model.alarms import Alarm
from gammaline.core.model.flags import Flag, Verdict
from support.display import Site, chromium, fed, status, sweeps, visit
from support.plants import simulated

NAMES = [
    f"building-north-hall-{hall}-antenna-final-test-cell{n:02}" for hall in "ab" for n in range(31)
]
FAILING, MARGINAL, DARK, DRIFTING = (NAMES[n] for n in (60, 50, 40, 30))
ORDER = "() => [...document.querySelectorAll('.tile')].map((tile) => tile.dataset.instrument)"
IS_WHOLE = """(names) => names.every((name) => {
    const [own, tile] = [name, name.closest(".tile")].map((node) => node.getBoundingClientRect());
    return name.scrollWidth <= name.clientWidth && own.bottom < tile.bottom;
})"""


def monitor(**keys):
    kinds = {DRIFTING: "drift", "dead": "silent", FAILING: "limit", "_sink-history": "sink"}
    alarms = [Alarm(name, name, kind, "a message", iso(0)).record() for name, kind in kinds.items()]
    header = {"alarms": alarms[::-1], "seen": {"dead": True, "gone": True}}
    return Message("status", "_monitor", header | keys)


def blocks(plant):
    odd = {
        FAILING: {"verdict": Verdict.FAIL},
        NAMES[20]: {"verdict": Verdict.FAIL, "flags": Flag.TUNING},
        MARGINAL: {"verdict": Verdict.MARGINAL},
        DARK: {"verdict": Verdict.INVALID, "flags": Flag.RF_OFF},
    }
    return [sweeps(plant, 0.1, name, **odd.get(name, {})) for name in NAMES]


@pytest.mark.system
def test_a_wall_of_64_puts_trouble_first_and_keeps_still_under_a_finger(plants):
    site = Site()
    plant = plants(*map(simulated, NAMES), site.section).load()
    with fed(plant, *map(status, NAMES), monitor()) as feed, chromium() as browser:
        feed(*blocks(plant))
        with visit(browser, site, viewport={"width": 360, "height": 740}) as page:
            tiles = page.locator(".tile h2")
            expect(page.locator("#tally")).to_have_text("58 pass1 marginal2 fail2 stale1 RF off")
            trouble = [FAILING, "dead", "gone", DRIFTING, MARGINAL]
            expect(tiles).to_contain_text([*trouble, DARK, NAMES[20], NAMES[0]])
            assert tiles.evaluate_all(IS_WHOLE) and tiles.count() == 64
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            expect(page.locator(".tile.alarmed .alarm-kinds")).to_have_text(
                ["limit", "silent", "drift"]
            )
            expect(page.locator("#alarms li").first).to_contain_text("sink history")
            page.get_by_role("button", name="Show all").click()
            assert page.locator("#alarms ul").evaluate("(ul) => ul.scrollHeight <= ul.clientHeight")

            before = page.evaluate(ORDER)
            page.locator("#tally").hover()
            page.mouse.down()
            feed(sweeps(plant, 0.5, NAMES[9], first=1, verdict=Verdict.FAIL))
            expect(page.locator("#tally")).to_contain_text("3 fail")
            assert page.evaluate(ORDER) == before
            page.mouse.up()
            expect(tiles.first).to_have_text(NAMES[9])

            feed(monitor(seen={"dead": True}, retired=["gone"]))
            page.select_option("[name=show]", "trouble")
            page.select_option("[name=group]", "name")
            page.reload()
            expect(tiles).to_have_text([NAMES[9], DRIFTING, FAILING, MARGINAL, "dead"])
            expect(page.locator(".group")).to_contain_text(["hall-a", "hall-b", "dead (1)"])
            page.fill("[name=find]", "HALL-B 29")
            expect(tiles).to_have_text([FAILING])
            expect(page.locator("#wall output")).to_have_text("1 of 63 shown")
            expect(page.locator("#alarms li")).to_have_count(4)
