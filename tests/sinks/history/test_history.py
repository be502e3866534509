"""What holds for every history."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.errors import GammalineError, InputError
from gammaline.core.model.flags import Verdict
from gammaline.core.model.results import Results
from gammaline.core.records import Gap
from gammaline.sinks.history.queries import Selection
from support import ROOT
from support.blocks import SETUP
from support.sinks import SECOND, START_NS, alarm, as_part, results

ALL = Selection()


def sweeps(records):
    return [record["sweep"] for record in records]


def test_what_is_written_twice_is_stored_once(store):
    part = as_part(results(30, 3), "A")
    for first in (0, 10):
        sink = store.sink()
        for _ in range(2):
            sink.write(results(first, 20))
            sink.write(part)
            sink.write_gap(Gap("line1", "r1", 33, 5, 1))
            sink.write_event(alarm(0))
        sink.commit()
        sink.close()
    history = store.reader()
    assert sweeps(history.records(ALL)) == list(range(33))
    assert list(history.parts(ALL)) == [part.part()]
    assert list(history.events(ALL)) == [alarm(0)]
    assert [(gap.first, gap.count) for gap in history.gaps(ALL)] == [(33, 5)]


def test_only_what_was_committed_is_read_and_a_reader_cannot_write(store):
    sink = store.sink()
    sink.write(results(0, 5))
    sink.commit()
    sink.write(results(5, 5))
    history = store.reader()
    assert history.latest("line1")["sweep"] == 4
    sink.close()
    with pytest.raises(GammalineError, match=r"read-?only"):
        history.database.execute("DELETE FROM results")
    assert sweeps(history.records(ALL)) == list(range(5))


def test_every_column_comes_back_exactly(store):
    rng, count = np.random.default_rng(1), 300
    block = results(2**40, count, step_ns=1, setup=SETUP.replace(impedance_ohm=75))
    for column in block.results.arrays().values():
        if column.dtype.kind in "fc":
            floats = column.view(float)
            floats[:] = rng.normal(size=floats.shape) * 10.0 ** rng.integers(-30, 3, floats.shape)
            floats[rng.random(floats.shape) < 0.1] = np.nan
        elif column.dtype.kind == "u":
            column[:] = rng.integers(0, np.iinfo(column.dtype).max, count, endpoint=True)
    block.results.dof[:4] = np.inf, 5e-324, 1.7976931348623157e308, 3.0
    block = as_part(block, "Ω'; DROP TABLE results; -- %s ? \\")
    history = store.holding(block)
    (page,) = history.pages("line1", ALL)
    for name, column in block.results.arrays().items():
        read = getattr(page.results, name)
        assert read.dtype == column.dtype, name
        as_bytes = [np.ascontiguousarray(array).tobytes() for array in (read, column)]
        assert as_bytes[0] == as_bytes[1], name
    assert list(history.records(Selection(serial=block.serial))) == block.records()
    assert history.setup(block.setup.id).text == block.setup.text
    assert history.setup("unknown") is None and history.latest("unknown") is None
    nulls = history.database.execute("SELECT COUNT(*) FROM results WHERE re IS NULL")[0][0]
    assert nulls == np.isnan(block.results.gamma.real).sum()


def test_a_block_of_any_size_keeps_the_one_row_that_differs_from_the_rest(store):
    blocks, first = [], 0
    for count in (1, 31, 32, 33, 64, 100):
        for odd in {0, count // 2, count - 1}:
            blocks.append(block := results(first, count))
            block.results.gamma[odd], block.results.verdict[odd] = 0.9j, Verdict.FAIL
            block.results.cov[odd] = np.nan
            first += count
    stored = list(store.holding(*blocks).records(ALL))
    assert stored == [record for block in blocks for record in block.records()]


@pytest.mark.parametrize("newest_first", [False, True])
def test_pages_neither_skip_nor_repeat_sweeps_of_one_instant(store, newest_first):
    blocks = [results(0, 25, run=run, step_ns=0) for run in ("B", "a")]
    blocks.append(results(0, 20, run="A", start_ns=START_NS + 1))
    history = store.holding(*blocks, results(0, 9, "line2"))
    expected = [(block.run, n) for block in blocks for n in range(len(block))]
    for rows in (1, 7, 70, 71):
        pages = list(history.pages("line1", ALL, rows, newest_first=newest_first))
        assert max(len(page.results) for page in pages) == min(rows, 70)
        found = [identity[:2] for page in pages for identity in page.identities]
        assert found == expected[:: -1 if newest_first else 1]
    period = Selection(since_ns=START_NS + 1 + 3 * SECOND, until_ns=START_NS + 1 + 9 * SECOND)
    pages = history.pages("line1", period, 4, newest_first=newest_first)
    times = Results.concatenate([page.results for page in pages]).time_ns
    assert sorted((times - START_NS) // SECOND) == list(range(3, 9))


def test_instruments_are_merged_by_time_and_filtered(store):
    failed = results(5, 5, verdict=Verdict.FAIL)
    history = store.holding(results(0, 5), failed, results(0, 10, "b", start_ns=START_NS + 5000))
    assert history.instruments() == ["b", "line1"]
    assert [record["instrument"] for record in history.records(ALL)] == ["line1", "b"] * 10
    assert list(history.records(Selection(verdicts=[Verdict.FAIL]))) == failed.records()
    assert sweeps(history.records(Selection(["b", "b"], START_NS + 8 * SECOND))) == [8, 9]


def test_parts_and_their_sweeps_are_found_by_serial_number(store):
    first = as_part(results(5, 3, verdict=Verdict.FAIL), "A")
    again = [
        as_part(results(n, 2, start_ns=START_NS + 20 * SECOND, step_ns=0), "A") for n in (20, 22)
    ]
    elsewhere = as_part(results(30, 1, "line2"), "A")
    history = store.holding(results(0, 5), first, as_part(results(8, 2), "B"), *again, elsewhere)
    serial = Selection(serial="A")
    assert sweeps(history.parts(serial)) == [5, 20, 22, 30]
    assert sweeps(history.parts(serial, newest_first=True)) == [30, 22, 20, 5]
    assert list(history.parts(replace(serial, verdicts=[Verdict.FAIL]))) == [first.part()]
    assert list(history.parts(replace(serial, instruments=["line2"]))) == [elsewhere.part()]
    assert sweeps(history.records(serial)) == [5, 6, 7, 20, 21, 22, 23, 30]
    backwards = history.pages("line1", serial, newest_first=True)
    assert [i[1] for page in backwards for i in page.identities] == [23, 22, 21, 20, 7, 6, 5]
    assert sweeps(history.records(replace(serial, until_ns=START_NS + 7 * SECOND))) == [5, 6]
    assert not list(history.records(Selection(serial="a")))


def test_events_are_read_by_instrument_and_period(store):
    events = [alarm(n, ("line1", "line2", None)[n % 3], START_NS + n // 2) for n in range(600)]
    events.sort(key=lambda event: (event["time_ns"], event["run"]))
    sink = store.sink()
    for event in events:
        sink.write_event(event)
    sink.commit()
    history = store.reader()
    assert list(history.events(ALL)) == events
    assert list(history.events(ALL, newest_first=True)) == events[::-1]
    some = history.events(Selection(["line2"], START_NS + 2, START_NS + 5))
    assert [event["number"] for event in some] == [4, 7]


def test_a_gap_lies_at_the_last_result_before_it(store):
    sink = store.sink()
    sink.write(results(0, 10))
    sink.write(results(0, 10, run="r2", start_ns=START_NS + 100 * SECOND))
    now_ns = START_NS + 500 * SECOND
    for gap in (("line1", "r1", 10, 3), ("line1", "r1", 10, 7), ("line2", "r3", 0, 2)):
        sink.write_gap(Gap(*gap, now_ns))
    sink.commit()
    history = store.reader()
    placed, unplaced = history.gaps(ALL)
    assert placed == Gap("line1", "r1", 10, 7, START_NS + 9 * SECOND)
    assert unplaced == Gap("line2", "r3", 0, 2, now_ns)
    assert list(history.gaps(Selection(until_ns=START_NS + 50 * SECOND))) == [placed]
    assert list(history.gaps(Selection(["line2"]))) == [unplaced]


def test_no_history_yet_and_a_newer_one_are_refused(store):
    with pytest.raises(InputError, match="no history yet"):
        store.reader()
    store.sink().close()
    store.administer(
        sqlite="PRAGMA user_version = 2", postgres="UPDATE gammaline.schema_version SET version = 2"
    )
    for attempt in (store.sink, store.reader):
        with pytest.raises(InputError, match="newer release"):
            attempt()


def test_somebody_else_s_tables_are_left_alone(store):
    store.administer(
        sqlite="CREATE TABLE results (x)",
        postgres="CREATE SCHEMA gammaline; CREATE TABLE gammaline.results (x int)",
    )
    with pytest.raises(InputError, match="not a Gammaline history"):
        store.sink()


def test_a_history_of_version_1_is_read_and_added_to(store):
    fixtures = ROOT / "tests/fixtures/history"
    if store.server:
        store.server.psql(store.database, "-c", "SET ROLE cell", "-f", fixtures / "version1.sql")
    else:
        shutil.copy(fixtures / "version1.sqlite", store.path)
    history = store.reader()
    records = list(history.records(ALL))
    assert [(r["sweep"], r["verdict"], r["serial"], r["im"]) for r in records] == [
        (0, "pass", None, 0.0),
        (1, "pass", None, 1e-6),
        (2, "fail", "SN-1", 2e-6),
    ]
    assert (records[1]["time"], records[1]["cov"]) == (
        "2023-11-14T22:13:21.000000Z",
        [1e-8, 2e-9, 3e-8],
    )
    assert history.setup(records[0]["setup"]).frequencies_hz == (1.5e9,)
    assert [part["verdict"] for part in history.parts(Selection(serial="SN-1"))] == ["fail"]
    assert [event["state"] for event in history.events(ALL)] == ["raised"]
    assert [(gap.first, gap.count) for gap in history.gaps(ALL)] == [(3, 4)]
    assert sweeps(store.holding(results(1, 2), results(7, 1)).records(ALL)) == [0, 1, 2, 7]


@pytest.mark.parametrize("lost", [False, True])
def test_a_run_s_last_part_is_found_by_sweep_and_only_when_it_is_proven(store, lost):
    earlier, later, sweep = as_part(results(0, 1), "A"), as_part(results(1, 1), "B"), results(2, 1)
    earlier.results.time_ns[:] += 120 * SECOND  # The clock steps back after it.
    resumption = ("line1", "r1", 2, int(sweep.results.time_ns[0]))
    sink = store.sink()
    sink.write(earlier)
    sink.commit()
    assert not store.reader().holds(*resumption)
    if lost:
        sink.write_gap(Gap("line1", "r1", 1, 1, 0))
    else:
        sink.write(later)
    sink.write(sweep)
    sink.commit()
    history = store.reader()
    assert history.holds(*resumption)
    assert history.last_part("line1", "r1", 2) == (None if lost else later.part())
