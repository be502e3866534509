import io
import json
from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.clock import NS, iso, parse_time
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag
from gammaline.core.model.limits import Limits
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.report import figures, tables
from gammaline.sinks.report.page import write_page
from gammaline.sinks.report.quality import Quality
from gammaline.sinks.report.request import Request
from gammaline.sinks.spc.gauge import gauge_rr
from support import gammaline, refusal
from support.plants import HISTORY
from support.production import Station, filled
from support.results import EPOCH_NS, Line
from support.time_zone import time_zone

GOOD, BAD = 0.1, 0.3


@pytest.fixture(autouse=True)
def berlin():
    with time_zone():
        yield


def quality(history, *, shift=None, gauge=False, since=None, **selection):
    selection = Selection(since_ns=parse_time(since) if since else 0, **selection)
    return Quality(history, Request(selection, shift=shift, gauge=gauge)).record


def yields(rows, key="counted"):
    keys = ("total", "retests", "tested", "first_pass", "final_pass")
    return {row[key]: tuple(row[k] for k in keys) for row in rows}


def night_and_morning():
    """Across midnight and the end of summer time, with two lots and two products."""
    station = Station(product="A")
    station.at("2026-10-24T21:00Z")
    for serial, gamma in (("1", GOOD), ("2", BAD), ("2", BAD), ("3", BAD), ("4", GOOD)):
        station.measure(serial, gamma, lot="L1")
    station.at("2026-10-25T04:30Z")
    station.measure("5", GOOD, lot="L1", flags=Flag.RF_OFF)
    station.measure("5", GOOD, lot="L1")
    station.measure("6", GOOD, lot="L1", flags=Flag.CLIPPED)
    station.at("2026-10-25T05:30Z")
    for serial, gamma in (("2", GOOD), ("4", BAD), ("6", GOOD), ("7", GOOD)):
        station.measure(serial, gamma, lot="L2")
    station.change(product="B", limits=Limits(phase_deg=[10, 50]))
    station.measure("3", GOOD, lot="L3")
    station.change(tuning=True)
    station.measure("3", GOOD * np.exp(0.5j), lot="L3")
    return station.blocks


def test_a_part_counts_where_it_was_first_tested_with_its_last_verdict(plants):
    with filled(plants(HISTORY), night_and_morning()) as history:
        found = quality(history)
        first_lot = (7, 1, 6, 3, 4)
        assert yields(found["totals"]) == {"parts": (12, 4, 8, 4, 5)}
        lots = {"L1": first_lot, "L2": (4, 3, 1, 1, 1), "L3": (1, 0, 1, 0, 0)}
        assert yields(found["by_lot"], "lot") == lots
        assert yields(found["by_product"], "product") == {"A": (11, 4, 7, 4, 5), "B": lots["L3"]}
        assert yields(found["by_shift"], "shift") == {"night": first_lot, "early": (5, 3, 2, 1, 1)}
        assert [row["day"] for row in found["by_shift"]] == ["2026-10-24", "2026-10-25"]
        causes = [(r["cause"], r["count"], r["cumulative"]) for r in found["totals"][0]["pareto"]]
        assert causes == [("vswr_max", 2, 0.5), ("clipped", 1, 0.75), ("phase_deg", 1, 1)]
        for choice, expected in (
            ({"lot": "L1"}, first_lot),
            ({"lot": "L2"}, lots["L2"]),
            ({"shift": "night"}, first_lot),
            ({"product": "B"}, lots["L3"]),
            ({"since": "2026-10-25T05:00Z"}, (5, 3, 2, 1, 1)),
            ({"until_ns": parse_time("2026-10-25T05:00Z")}, (7, 1, 6, 3, 3)),
        ):
            assert yields(quality(history, **choice)["totals"]) == {"parts": expected}, choice
        assert quality(history, lot="L9")["totals"] == []


def test_a_retest_whose_first_attempt_is_gone_is_no_first_pass(plants):
    station = Station()
    station.measure("old", GOOD, attempt=2)
    station.measure("new", BAD, attempt=1)
    with filled(plants(HISTORY), station.blocks) as history:
        assert yields(quality(history)["totals"]) == {"parts": (2, 1, 1, 0, 0)}


def test_causes_are_found_for_results_that_were_stored_without(plants):
    limits = Limits(vswr_max=1.5, phase_deg=[-20, 20])
    station, line = Station(limits=limits), Line(limits=limits)
    gamma = np.array([GOOD, BAD, BAD, BAD * 1j, GOOD * 1j, 0.2])
    for serial, value in enumerate(gamma):
        station.measure(str(serial), value)
        del station.blocks[-1].meta["part"]["result"]["cause"]
    sweeps = replace(line.block(gamma), instrument="line2")
    assert not sweeps.results.cause.any()
    with filled(plants(HISTORY), [*station.blocks, sweeps]) as history:
        totals = quality(history)["totals"]
    found = [{row["cause"]: row["count"] for row in total["pareto"]} for total in totals]
    assert found == [{"vswr_max": 4, "phase_deg": 2}] * 2


def test_sweeps_are_divided_among_shifts_and_every_row_sums_to_its_total(plants):
    line = Line()
    line.now_s = (parse_time("2026-07-01T12:00Z") - EPOCH_NS) / NS - 0.25
    blocks = [line.block(np.full(8, GOOD), flags=[0] * 7 + [Flag.CLIPPED])]
    with filled(plants(HISTORY), blocks) as history:
        found = quality(history)
    assert [(row["shift"], row["total"]) for row in found["by_shift"]] == [
        ("early", 2),
        ("late", 6),
    ]
    overview, _shifts = tables.plant_tables(found)
    assert overview.rows == [["line1", "sweeps", "8", "0", "0", "0", "1", "7", *"–" * 5]]


def test_each_limit_is_shown_with_its_own_parts_calibrations_and_change(plants):
    mask = [{"start": "1 GHz", "stop": "2 GHz", "return_loss_min_db": 6}]
    station, rng = Station(), np.random.default_rng(0)
    for number, gamma in enumerate(rng.normal(0.15, 0.01, 90)):
        if number == 10:
            station.change(calibration={"time": "2026-07-01T10:00:00Z"})
        if number % 30 == 0:
            station.change(limits=Limits(mask=mask) if number == 30 else Limits(vswr_max=1.5))
        station.measure(str(number), gamma)
    change = {"type": "limits", "instrument": "line1", "message": "a <mask>", "by": "QA"}
    change |= {"time_ns": EPOCH_NS + 30 * NS, "time": iso(EPOCH_NS + 30 * NS)}
    with filled(plants(HISTORY), station.blocks, [change]) as history:
        found = Quality(history, Request())
    sections = found.record["instruments"][0]["sections"]
    seen = [(each["count"], each["high"]) for s in sections for each in s["capability"]]
    assert seen == [(60, pytest.approx(0.2)), (30, pytest.approx(0.501, abs=1e-3))]
    first, second = (np.array(figures._spells(s)).T for s in found.gathered[0].summaries)
    assert np.vstack([first, second]) / 80 == pytest.approx(
        np.array([[0, 1], [2, 3], [1, 2]]), abs=0.03
    )
    write_page(found, "Report", page := io.StringIO())
    for words in (
        "Limits: return loss ≥ 6 dB from 1 GHz to 2 GHz. Calibration: made 2026-07-01 12:00:00.",
        "Calibration: none (in use from 2027-01-15 09:00:00), then made 2026-07-01 12:00:00 (in",
        "<td>2027-01-15 09:00:30</td><td>line1</td><td>limits</td><td>a &lt;mask&gt;</td><td>QA",
        "Times are in CET (UTC+01:00).",
    ):
        assert words in page.getvalue()


def test_a_gauge_study_is_found_among_production_and_stray_attempts(plants):
    rng, station = np.random.default_rng(0), Station()
    values = rng.normal(0.12, 0.02, (5, 1, 1)) + rng.normal(0, 0.002, (5, 3, 2))
    for _ in range(2):
        for serial in ("P1", "P2"):
            station.measure(serial, rng.normal(GOOD, 0.01), operator="op0", lot="made")
    station.measure("G0", 0.9, operator="op0", flags=Flag.CLIPPED)
    for repeat, operator, part in np.ndindex(2, 3, 5):
        station.measure(f"G{part}", values[part, operator, repeat], operator=f"op{operator}")
    station.measure("G1", BAD, operator="op1")
    with filled(plants(HISTORY), station.blocks) as history:
        (section,) = quality(history)["instruments"][0]["sections"]
        assert quality(history, lot="made")["instruments"][0]["sections"][0]["gauge"] is None
        alone = quality(history, lot="made", gauge=True)["instruments"][0]["sections"][0]["gauge"]
        with pytest.raises(InputError, match="no gauge study"):
            quality(history, lot="none", gauge=True)
    gauge = section["gauge"]
    assert [gauge[key] for key in ("parts", "repeats", "left_out")] == [5, 2, 5]
    assert (gauge["operators"], alone["operators"]) == (["op0", "op1", "op2"], ["op0"])
    for name, component in gauge_rr(values, high=0.2)["components"].items():
        assert gauge["quantities"][0]["components"][name] == pytest.approx(component)
    assert section["capability"][0]["count"] == 7


def test_the_command_writes_what_the_name_promises(plants):
    plant = plants(HISTORY, '[shifts]\nday = "06:00"\ndark = "18:00"\n')
    with filled(plant, night_and_morning()):
        chosen = ("--since", "2026-10-24 22:00 local", "--until", "06:00", "--shift", "dark")
        gammaline("report", plant.path, *chosen, "-o", plant.folder / "night.json")
        found = json.loads((plant.folder / "night.json").read_text())
        assert yields(found["by_shift"], "shift") == {"dark": (7, 1, 6, 3, 3)}
        assert "prints the HTML as PDF" in refusal(
            "report", plant.path, "-o", plant.folder / "a.pdf"
        )
        assert not list(plant.folder.glob("*a.pdf*"))


def test_each_product_is_charted_against_its_own_baseline(plants):
    station, rng = Station(), np.random.default_rng(0)
    for product, level, count in (("A", 0.05, 32), ("B", 0.15, 32), ("A", 0.05, 3)):
        station.change(product=product)
        for gamma in level + rng.normal(0, 0.001, (count, 2)) @ [1, 1j]:
            station.measure(str(station.sweeps), gamma)
            station.instrument.take(station.blocks[-1])
    learnt = [event for event in station.alarms.events if event["state"] == "set"]
    events = [e | {"time_ns": EPOCH_NS + s * NS} for e, s in zip(learnt, (29, 61), strict=True)]
    with filled(plants(HISTORY), station.blocks, events) as history:
        summaries = Quality(history, Request()).gathered[0].summaries
    centres = [np.nanmax(summary.traces["centre"]) for summary in summaries]
    assert centres == pytest.approx([0.05, 0.15], abs=0.002)
