import base64
import io
import json
import re
import tracemalloc
from html import unescape

import numpy as np
import pytest

from gammaline.core.clock import iso
from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.model.limits import Limits
from gammaline.core.records import Gap
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.report.gathering import Gathered, period_of
from gammaline.sinks.report.page import write_report
from support import ROOT, gammaline, refusal
from support.plants import HISTORY
from support.production import filled
from support.results import EPOCH_NS, Line
from support.sinks import alarm as raised

LIMITS = Limits(vswr_max=1.5)
MARKUP = "<b>=1+1"


def at(seconds):
    return EPOCH_NS + seconds * 10**9


def page_of(history, **selection):
    write_report(history, Selection(**selection), MARKUP, page := io.StringIO())
    return page.getvalue()


def rows(page, heading):
    table = re.split("<h[23]>", page.split(f">{heading}</h")[1])[0]
    found = (re.findall(r"<td.*?>(.*?)</td>", row) for row in table.split("<tr>"))
    return [list(map(unescape, cells)) for cells in found if cells]


def test_the_figures_are_those_of_the_period(plants):
    line = Line(limits=LIMITS)
    blocks = [line.block(np.full(50, 0.19), 0.002, noise=0.005) for _ in range(40)]
    blocks[20].results.gamma[7] = 0.9
    standard = line.block(np.ones(50), flags=Flag.STANDARD)
    watched = Line(limits=LIMITS)
    watched.seconds(32, 0.19, noise=0.005)
    baseline = next(e for e in watched.alarms.events if e["type"] == "baseline") | {
        "time_ns": at(5)
    }
    gap = Gap("line1", "r1", 9999, 1234, at(41))
    with filled(plants(HISTORY), [*blocks, standard], [baseline], [gap]) as history:
        page = page_of(history, since_ns=at(10))
        period = period_of(history, Selection(["line1"]))
        (summary,) = Gathered(history, "line1", period).summaries
        assert "No results in this period" in page_of(history, since_ns=at(99))
    counts = np.bincount(np.concatenate([b.results.verdict for b in blocks[10:]]), minlength=5)[1:]
    moduli = np.concatenate([b.results.magnitude for b in blocks[10:]])
    ((*cells, percent, _final, cpk, ppk),) = rows(page, "By instrument")
    assert cells == ["line1", "sweeps", "1,500", *(f"{count:,}" for count in counts), "0", "–"]
    assert float(percent[:-2]) == pytest.approx(counts[0] / 15, abs=0.01)
    assert cpk == f"{(0.2 - moduli.mean()) / (3 * abs(np.diff(moduli)).mean() / 1.1284):.2f}"
    assert ppk == f"{(0.2 - moduli.mean()) / (3 * moduli.std(ddof=1)):.2f}"
    assert "1,234 sweeps were lost" in page
    assert np.nanmax(summary.traces["sweeps"]) == 0.9
    drawing = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]).decode()
    assert all(title in drawing for title in ("Individuals", "EWMA", "Hotelling"))


def test_text_stays_text_and_nothing_is_fetched(plants):
    line = Line(limits=LIMITS, mode="parts", frequencies_hz=(1e9, 2e9))
    blocks = [line.part_block(gamma, MARKUP) for gamma in (0.1, 0.3, 0.3, 0.3)]
    line.instrument.lost(1)
    line.alarms.clear(("line1", "gap"))
    for block in blocks:
        line.instrument.take(block)
    line.alarms.acknowledge(line.alarms.events[-1]["id"], MARKUP)
    events = [event | {"time_ns": at(-9 + n)} for n, event in enumerate(line.alarms.events)]
    with filled(plants(HISTORY), [*blocks, line.block(np.ones(9))], events) as history:
        page = page_of(history, since_ns=at(0))
    (overview,), (alarm,) = rows(page, "By instrument"), rows(page, "Alarms")
    parts = rows(page, "Parts that did not pass")
    assert overview[1:11] == ["parts", "4", "1", "3", "0", "0", "0", "3", "100.00 %", "0.00 %"]
    assert (alarm[2], alarm[5], alarm[6]) == ("limit", MARKUP, "open")
    assert [part[1:3] for part in parts] == [[MARKUP, "fail"]] * 3
    assert not re.search(r"<b>|<script|https?:|href=", page)


def test_alarms_of_no_instrument_and_what_the_history_has_lost_are_reported(plants):
    events = [raised(n, name, at(0)) for n, name in enumerate(["line1", "other", "_sink-mes"])]
    own = {"instrument": "line1", "time_ns": at(99), "time": iso(at(99))}
    events += [
        own | {"type": "retention", "since": iso(at(-9)), "until": iso(at(-5))},
        own | {"type": "restore", "message": "restored from a backup"},
    ]
    with filled(plants(HISTORY), [Line(limits=LIMITS).block(np.zeros(5))], events) as history:
        page = page_of(history, instruments=["line1"], until_ns=at(9))
        assert "_sink" not in page_of(history)
        later = page_of(history, since_ns=at(100))
    assert sorted(row[1] for row in rows(page, "Alarms")) == ["line1", "sink mes"]
    assert "Retention has deleted" in page and "restored from a backup" in page
    assert "Retention" not in later and "restored" not in later


def test_a_limit_in_watts_alone_gives_a_yield_in_the_monitor_and_the_report(plants):
    line = Line(limits=Limits(reflected_w_max="10 W"))
    block = line.block(np.full(4, 0.1))
    block.results.verdict[:] = Verdict.PASS, Verdict.PASS, Verdict.PASS, Verdict.FAIL
    line.instrument.take(block)
    line.status()
    assert line.instrument.control.summary()["yield"] == 0.75
    with filled(plants(HISTORY), [block]) as history:
        page = page_of(history)
    assert rows(page, "By instrument")[0][-4] == "75.00 %" and "reflected power ≤ 10 W" in page


def test_memory_does_not_grow_with_the_period(plants):
    line, peaks = Line(limits=LIMITS), []
    with filled(plants(HISTORY), (line.block(np.full(1000, 0.1)) for _ in range(51))) as history:
        for seconds in (17, 51):
            period = period_of(history, Selection(["line1"], until_ns=at(seconds)))
            tracemalloc.start()
            (summary,) = Gathered(history, "line1", period).summaries
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            assert summary.counts["pass"] == 1000 * seconds
    assert peaks[1] < 1.2 * peaks[0]


def test_a_part_is_found_with_the_calibration_that_it_was_measured_with(plants, tmp_path):
    old = json.loads((ROOT / "tests/fixtures/calibration/version1-probes.json").read_text())
    plant, line = plants(HISTORY), Line(limits=LIMITS, calibration=old)
    blocks = [line.part_block(0.3, MARKUP)]
    line.setup = line.setup.replace(calibration=old | {"time": iso(at(1))})
    blocks.append(line.part_block(0.1, "later"))
    with filled(plant, blocks):
        saved = tmp_path / "used.json"
        text = gammaline("part", plant.path, MARKUP, "--save-calibration", saved).stdout
        assert "FAIL" in text and old["time"] in text and json.loads(saved.read_text()) == old
        later = json.loads(gammaline("part", plant.path, "later", "--json").stdout)
        assert later["calibration_file"]["time"] == iso(at(1))
        assert "no part 'x'" in gammaline("part", plant.path, "x", code=1).stderr
        assert "did you mean 'line1'" in refusal("report", plant.path, "--instrument", "lin1")
        stored = plant.load().data_dir / "history.sqlite"
        assert "is a database" in refusal("report", plant.path, "-o", stored)
        assert "is a database" in refusal("part", plant.path, "later", "--save-calibration", stored)
