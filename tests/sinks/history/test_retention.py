import shutil
import time
from contextlib import closing

import pytest

from gammaline.core.records import Gap
from gammaline.sinks.history import age_clock
from gammaline.sinks.history import sink as history_sink
from gammaline.sinks.history.queries import Selection
from support import ROOT
from support.plants import simulated
from support.sinks import SECOND, alarm, as_part, opened, results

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


class Clocks:
    """The server's two clocks, which a test can move apart."""

    wall_ns = passed_ns = 0

    def time_ns(self):
        return time.time_ns() + self.passed_ns + self.wall_ns

    def monotonic_ns(self):
        return time.monotonic_ns() + self.passed_ns


@pytest.fixture
def clocks(monkeypatch):
    monkeypatch.setattr(age_clock, "time", made := Clocks())
    return made


def deletions(history):
    events = [event for event in history.events(ALL) if event["type"] == "retention"]
    return {event["of_run"]: event["deleted"] for event in events}


@pytest.mark.parametrize(
    "stamp_ns", [1000, time.time_ns(), 4 * 10**18], ids=["1970", "now", "2096"]
)
def test_by_age_all_that_was_stored_too_long_ago_goes_and_nothing_else(store, clocks, stamp_ns):
    sink = store.sink('max_age = "2 h"')
    for run, counts in (("old", (12_000, 3)), ("new", (50, 50))):
        for instrument, count in zip(("line1", "line2"), counts, strict=True):
            fill(sink, instrument, instrument + run, stamp_ns, count)
        clocks.passed_ns += 3 * HOUR // 2
    settle(sink)
    history, new = store.reader(), ["line1new", "line2new"]
    assert sorted(record["run"] for record in history.records(ALL)) == sorted(new * 51)
    assert [part["run"] for part in history.parts(ALL)] == new
    assert [gap.run for gap in history.gaps(ALL)] == new
    alarms = [event["run"] for event in history.events(ALL) if event["type"] == "alarm"]
    assert alarms == ["line1line1new", "line2line2new"]
    assert deletions(history) == {
        "line1old": {"results": 12_001, "parts": 1, "gaps": 1},
        "line2old": {"results": 4, "parts": 1, "gaps": 1},
        "line1line1old": {"events": 1},
        "line2line2old": {"events": 1},
    }


def test_a_step_of_the_server_s_clock_ages_nothing_and_a_short_stop_does(
    store, plants, clocks, monkeypatch
):
    plant = plants(store.section + 'max_age = "10 h"')

    def restart_after(wall_ns):
        clocks.wall_ns += wall_ns
        monkeypatch.setattr(age_clock, "_PROCESS", f"process {clocks.wall_ns}")
        with closing(opened(plant, "history")) as sink:
            settle(sink)
        return len(stored(store.reader(), "line1"))

    with closing(opened(plant, "history")) as sink:
        sink.write(results(0, 10, start_ns=time.time_ns()))
        clocks.wall_ns += 50_000 * HOUR
        clocks.passed_ns += 19 * HOUR // 2
        settle(sink)
    assert [restart_after(int(hours * HOUR)) for hours in (50_000, 0.25, 0.5)] == [10, 10, 0]


def test_rows_of_the_release_count_as_stored_at_the_upgrade(store, clocks):
    fixtures = ROOT / "tests/fixtures/history"
    if store.server:
        store.server.psql(store.database, "-c", "SET ROLE cell", "-f", fixtures / "version1.sql")
    else:
        shutil.copy(fixtures / "version1.sqlite", store.path)
    sink = store.sink('max_age = "2 h"', simulated("line1"))
    for sweep, kept in ((7, [0, 1, 2, 7]), (8, [7, 8])):
        clocks.passed_ns += 3 * HOUR // 2
        sink.write(results(sweep, 1))
        settle(sink)
        assert stored(store.reader(), "line1") == kept
    assert deletions(store.reader())["r1"] == {"results": 3, "parts": 1, "gaps": 1}


def test_by_size_the_newest_rows_stay_though_their_time_is_the_earliest(store):
    sink = store.sink('max_size = "1 MB"')
    sink.write(results(0, 12_000))
    sink.write(results(12_000, 1000, start_ns=0))
    settle(sink)
    kept = sorted(stored(store.reader(), "line1"))
    assert 2000 < len(kept) < 12_000 and kept == list(range(13_000 - len(kept), 13_000))
    assert deletions(store.reader()) == {"r1": {"results": 13_000 - len(kept)}}


@pytest.mark.parametrize("store", ["postgres"], indirect=True)
@pytest.mark.parametrize(
    ("change", "left"),
    [
        ("TRUNCATE results", 0),
        ("TRUNCATE results, setups, instruments", 0),
        ("DELETE FROM results WHERE sweep >= 100", 100),
        ("DELETE FROM results WHERE sweep >= 100; UPDATE sizes SET bytes = 1e12", 100),
    ],
)
def test_the_size_heals_after_a_change_by_hand(store, change, left):
    sink = store.sink('max_size = "1 MB"')
    sink.write(results(0, 2900))
    sink.commit()
    store.administer(sqlite="", postgres=f"SET search_path = gammaline; {change}")
    sink.write(results(2900, 2500))
    settle(sink)
    assert len(list(store.reader().records(ALL))) == left + 2500
    assert "UPDATE" in change or sink.database.size_bytes(["line1"]) == (left + 2500) * 330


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
def test_one_cell_s_retention_spares_the_other_cells(store, limit, clocks):
    other, own = store.sink(), store.sink(limit, simulated("line1"))
    for instrument in ("line1", "line2"):
        fill(other, instrument, "theirs", time.time_ns() - 9 * HOUR, 5000)
    other.commit()
    fill(own, "line1", "old", time.time_ns() - 3 * HOUR, 5000)
    clocks.passed_ns += 3 * HOUR
    fill(own, "line1", "new", time.time_ns(), 500)
    settle(own)
    history, theirs = store.reader(), Selection(["line2"])
    assert 501 <= len(stored(history, "line1")) - 5001 < 3500
    assert stored(history, "line1")[:5001] == stored(history, "line2") == list(range(5001))
    for query in (history.parts, history.gaps, history.events):
        assert len(list(query(theirs))) == 1
    assert "another cell also stores results as line1" in own.warning and other.warning is None
    own.write(results(502, 1, run="new", start_ns=time.time_ns()))
    other.commit()
    own.commit()
    other.commit()
    assert "another cell also stores results as line1" in other.warning
