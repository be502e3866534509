import time

import pytest

from gammaline.core.records import Gap
from gammaline.sinks.history import sink as history_sink
from gammaline.sinks.history.queries import Selection
from support.plants import simulated
from support.sinks import SECOND, alarm, as_part, results

ALL = Selection()
HOUR = 3600 * SECOND


@pytest.fixture(autouse=True)
def _prune_at_every_commit(monkeypatch):
    monkeypatch.setattr(history_sink, "PRUNE_EVERY_S", 0)


def settle(sink):
    for _ in range(40):
        sink.commit()


def stored(history, instrument):
    return [i[1] for page in history.pages(instrument, ALL) for i in page.identities]


def fill(sink, instrument, run, start_ns, count):
    keys = {"instrument": instrument, "run": run, "start_ns": start_ns, "step_ns": 1000}
    sink.write(results(0, count, **keys))
    sink.write(as_part(results(count, 1, **keys), run))
    sink.write_gap(Gap(instrument, run, count + 1, 1, start_ns))
    sink.write_event(alarm(0, instrument, start_ns) | {"run": instrument + run})


def test_by_age_all_that_is_too_old_goes_and_nothing_else(store):
    sink = store.sink('max_age = "2 h"')
    for instrument, count in (("line1", 12_000), ("line2", 3)):
        fill(sink, instrument, "old", time.time_ns() - 3 * HOUR, count)
        fill(sink, instrument, "new", time.time_ns() - HOUR, 50)
    settle(sink)
    history = store.reader()
    assert [record["run"] for record in history.records(ALL)] == ["new"] * 102
    assert [part["run"] for part in history.parts(ALL)] == ["new"] * 2
    assert [gap.run for gap in history.gaps(ALL)] == ["new"] * 2
    assert [event["run"] for event in history.events(ALL)] == ["line1new", "line2new"]


def test_by_size_the_oldest_goes_and_the_space_is_used_again(store):
    sink = store.sink('max_size = "1 MB"')
    disk = "SELECT pg_total_relation_size('results')"
    sizes = []
    for first in range(0, 48_000, 4000):
        sink.write(results(first, 4000))
        settle(sink)
        assert 800_000 < sink.database.size_bytes(["line1"]) <= 1_000_000 or first < 12_000
        if store.server:
            store.server.psql(store.database, "-c", "VACUUM gammaline.results")
            sizes.append(store.reader().database.execute(disk)[0][0])
        else:
            sizes.append(sink.database.execute("PRAGMA page_count")[0][0])
    kept = stored(store.reader(), "line1")
    assert 2000 < len(kept) < 12_000 and kept == list(range(48_000 - len(kept), 48_000))
    assert sizes[-1] < 1.2 * sizes[5]


@pytest.mark.parametrize("store", ["postgres"], indirect=True)
@pytest.mark.parametrize("limit", ['max_age = "1 h"', 'max_size = "1 MB"'])
def test_one_cell_s_retention_spares_the_other_cells(store, limit):
    other = store.sink()
    fill(other, "line2", "old", time.time_ns() - 9 * HOUR, 5000)
    fill(other, "line1", "old", time.time_ns() - 3 * HOUR, 5000)
    fill(other, "line1", "new", time.time_ns(), 500)
    other.commit()
    settle(store.sink(limit, simulated("line1")))
    history, theirs = store.reader(), Selection(["line2"])
    assert 501 <= len(stored(history, "line1")) < 3500
    assert stored(history, "line2") == list(range(5001))
    for query in (history.parts, history.gaps, history.events):
        assert len(list(query(theirs))) == 1
