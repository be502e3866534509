"""Histories that are deleted, replaced, locked or given odd records, and clocks that step."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
from skrf.io.touchstone import Touchstone

from gammaline.cli.export import export
from gammaline.core.errors import GammalineError
from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.model.limits import Limits
from gammaline.core.records import Gap
from gammaline.sinks.history import postgres_database, sqlite_files
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.report.gathering import Gathered, period_of
from gammaline.sinks.runner.checkpoint import Checkpoint
from support import wait_for
from support.results import Line
from support.sinks import SECOND, START_NS, alarm, as_part, opened, results

ALL = Selection()
only_sqlite = pytest.mark.parametrize("store", ["sqlite"], indirect=True)


def sweeps(records):
    return [record["sweep"] for record in records]


def acknowledging(store, count):
    sink = opened(store.plant, "history")
    sink.write(results(0, count))
    sink.commit()
    with closing(Checkpoint(store.plant.folder / "data/sinks", "history")) as checkpoint:
        checkpoint.save({("line1", "r1"): count})
    return sink


def copy(source, target):
    """As SQLite's .backup and .restore do, which write into the open file."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def gaps(store):
    return sorted((gap.run, gap.first, gap.count) for gap in store.reader().gaps(ALL))


def retried(store, sink, block):
    """As the runner does. The first attempt must not be acknowledged."""
    with closing(sink), pytest.raises(GammalineError):
        sink.write(block)
        sink.commit()
    with closing(opened(store.plant, "history")) as again:
        again.write(block)
        again.commit()
        return again.warning


@only_sqlite
@pytest.mark.parametrize("ends", [[""], ["-wal"], ["-shm"], ["", "-wal", "-shm"]], ids=str)
def test_a_deleted_file_swallows_nothing(store, ends):
    sink = acknowledging(store, 10)
    for end in ends:
        store.path.with_name(store.path.name + end).unlink()
    assert "deleted or replaced" in retried(store, sink, results(10, 5))
    history, lost = store.reader(), "" in ends
    assert sweeps(history.records(ALL)) == list(range(10 * lost, 15))
    assert [(gap.first, gap.count) for gap in history.gaps(ALL)] == [(0, 10)] * lost


@only_sqlite
def test_an_older_copy_in_its_place_gets_a_gap_and_a_reader_follows(store, tmp_path):
    with closing(acknowledging(store, 4)):
        copy(store.path, tmp_path / "copy")
    sink, reader = acknowledging(store, 10), store.reader()
    (tmp_path / "copy").replace(store.path)
    with pytest.raises(GammalineError, match="deleted or replaced"):
        reader.latest("line1")
    assert "6 stored sweeps have become gaps" in retried(store, sink, results(10, 1))
    assert sweeps(reader.records(ALL)) == [0, 1, 2, 3, 10]
    assert [(gap.first, gap.count) for gap in reader.gaps(ALL)] == [(4, 6)]


@pytest.mark.parametrize("then", [results(10, 1), results(0, 1, run="r3"), None])
def test_a_restore_under_the_open_connection_leaves_gaps(store, tmp_path, then):
    def tool(name, *words):
        url = store.server.url(store.database, "admin")
        subprocess.run([store.server.program(name), "-d", url, *words], check=True)

    sink, dump = store.sink(), tmp_path / "dump"
    sink.write(results(0, 4))
    sink.commit()
    tool("pg_dump", "-Fc", "-f", dump) if store.server else copy(store.path, dump)
    sink.write(results(4, 6))
    sink.write(results(0, 2, run="r2"))
    sink.commit()
    tool("pg_restore", "--clean", dump) if store.server else copy(dump, store.path)
    if then:
        sink.write(then)
    for _ in range(2):
        sink._pruning.hurry()
        sink.commit()
    assert gaps(store) == [("r1", 4, 6), ("r2", 0, 2)] and "have become gaps" in sink.warning
    assert len(list(store.reader().records(ALL))) == 4 + bool(then)


@pytest.mark.parametrize("tables", ["results", "results, parts, gaps, batches, runs"])
def test_a_truncate_leaves_a_gap(store, tables):
    sink = store.sink()
    sink.write(results(0, 4))
    sink.write_gap(Gap("line1", "r1", 4, 2, 0))
    sink.write(results(6, 4))
    sink.commit()
    store.administer(
        sqlite="".join(f"DELETE FROM {table};" for table in tables.split(",")),
        postgres=f"SET search_path = gammaline; TRUNCATE {tables}",
    )
    sink.write(results(10, 1))
    sink.commit()
    assert gaps(store) == [("r1", 0, 10)] and "10 stored sweeps have become gaps" in sink.warning
    assert sweeps(store.reader().records(ALL)) == [10]


@pytest.mark.parametrize("store", ["postgres"], indirect=True)
def test_a_truncate_of_everything_leaves_a_gap(store):
    sink = acknowledging(store, 10)
    sql = "SELECT tablename FROM pg_tables WHERE schemaname = 'gammaline'"
    tables = set(store.server.psql(store.database, "-c", sql).split())
    tables = ", ".join(f"gammaline.{name}" for name in tables - {"schema_version", "migrations"})
    store.administer(sqlite="", postgres=f"TRUNCATE {tables}")
    assert "10 stored sweeps have become gaps" in retried(store, sink, results(10, 1))
    assert gaps(store) == [("r1", 0, 10)]


@only_sqlite
def test_what_retention_has_deleted_is_no_gap(store):
    sink = store.sink('max_age = "1 ms"')
    sink.write(results(0, 4))
    wait_for(
        lambda: sink._pruning.hurry() or sink.commit() or not store.reader().latest("line1"), "it"
    )
    sink.write(results(4, 1))
    sink.commit()
    assert not gaps(store) and not sink.warning


@only_sqlite
def test_a_file_that_is_emptied_in_place_is_set_aside(store):
    sink = acknowledging(store, 10)
    store.path.write_bytes(b"")
    assert "overwritten" in retried(store, sink, results(10, 1))
    assert sweeps(store.reader().records(ALL)) == [10]


@only_sqlite
def test_a_history_that_has_filled_its_disk_can_be_pruned(store, monkeypatch):
    def usage(_folder, real=shutil.disk_usage):
        used = sum(path.stat().st_size for path in store.path.parent.glob("history.sqlite*"))
        assert used < 4_000_000
        return real("/")._replace(free=4_000_000 - used)

    monkeypatch.setattr(sqlite_files.shutil, "disk_usage", usage)
    with closing(store.sink()) as sink, pytest.raises(GammalineError, match="is full"):
        sink.write(results(0, 60_000))
    sink = store.sink('max_size = "1 MB"')
    wait_for(lambda: sink.commit() or sink.database.size_bytes([]) <= 1e6, "room")
    sink.write(results(60_000, 3000))
    sink.commit()
    assert store.reader().latest("line1")["sweep"] == 62_999


@pytest.mark.parametrize("store", ["postgres"], indirect=True)
@pytest.mark.parametrize("made_anew", [False, True])
def test_a_dropped_schema_is_made_again_with_a_gap(store, made_anew):
    sink = acknowledging(store, 10)
    store.administer(sqlite="", postgres="DROP SCHEMA gammaline CASCADE")
    if made_anew:
        store.sink().close()
    assert "10 stored sweeps have become gaps" in retried(store, sink, results(10, 1))
    assert sweeps(store.reader().records(ALL)) == [10]
    store.administer(sqlite="", postgres="DROP TABLE gammaline.parts CASCADE")
    with pytest.raises(GammalineError, match="the table parts was dropped"):
        store.sink()


@pytest.mark.parametrize("store", ["postgres"], indirect=True)
def test_a_lock_leaves_no_connection_waiting(store, monkeypatch):
    import psycopg

    session = [sql.replace("'10s'", "'100ms'") for sql in postgres_database._SESSION]
    monkeypatch.setattr(postgres_database, "_SESSION", session)
    store.sink().close()
    count = f"SELECT COUNT(*) FROM pg_stat_activity WHERE datname = '{store.database}'"
    with closing(psycopg.connect(store.server.url(store.database, "admin"))) as other:
        other.execute("LOCK gammaline.results")
        for _ in range(3):
            with pytest.raises(GammalineError, match="lock timeout"), closing(store.sink()) as sink:
                sink.write(results(0, 1))
        wait_for(lambda: store.server.psql("postgres", "-c", count) == "1", "connections to end")


def test_no_odd_record_blocks_the_history(store):
    serials = ["a\0b", "\ud800", "".join(map(chr, range(0x4E00, 0x5E00)))]
    sink = store.sink()
    for number, serial in enumerate(serials):
        sink.write(as_part(results(number, 1), serial))
        sink.write_event(alarm(number, serial) | {"time_ns": 2**64 - 1, "extra": b"\xff"})
    sink.commit()
    history = store.reader()
    assert [part["serial"] for part in history.parts(ALL)] == serials
    assert len(list(history.events(ALL))) == len(list(history.records(ALL))) == 3


@pytest.mark.parametrize(("run", "first"), [("r1", 2), ("r2", 0)])
def test_a_retest_after_a_step_back_comes_last(store, tmp_path, run, first):
    early = as_part(results(0, 2, verdict=Verdict.MARGINAL), "A")
    retest = as_part(results(first, 2, run=run, start_ns=10 * SECOND, verdict=Verdict.FAIL), "A")
    retest.results.time_ns[0] = START_NS + 100 * SECOND  # The step comes within the part.
    retest.results.gamma[-1] = 0.7
    history, serial = store.holding(early, retest), Selection(serial="A")
    assert list(history.parts(serial)) == [early.part(), retest.part()]
    assert list(history.records(serial)) == early.records() + retest.records()
    assert history.latest("line1") == retest.newest()
    for selection in (ALL, serial):
        export(history, selection, "results", None, tmp_path / "out.s1p")
        assert Touchstone(tmp_path / "out.s1p").get_sparameter_arrays()[1].item() == 0.7
    listed = Gathered(history, "line1", period_of(history, Selection(["line1"]))).parts.newest
    assert [part["verdict"] for part in listed] == ["marginal", "fail"]
    sink = store.sink()
    sink.write_gap(Gap("line1", run, first + 2, 1, 0))
    sink.commit()
    assert [gap.time_ns for gap in history.gaps(ALL)] == [retest.results.time_ns[-1]]


@only_sqlite
@pytest.mark.parametrize("mode", ["continuous", "parts"])
def test_a_result_without_rf_counts_for_no_yield(store, mode):
    line = Line(limits=Limits(vswr_max=1.5), mode=mode)
    history = store.holding(line.part_block(0.1), line.part_block(0.1, flags=Flag.RF_OFF))
    (summary,) = Gathered(history, "line1", period_of(history, Selection(["line1"]))).summaries
    assert summary.yield_ == 1 and summary.verdicts.sum() == 1
