import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from gammaline.core.errors import GammalineError
from gammaline.sinks.history import migrations
from gammaline.sinks.history.migrations import Migration, applied
from gammaline.sinks.history.queries import Selection
from support.sinks import opened, results

COLUMN = Migration("a column", ["ALTER TABLE results ADD COLUMN later BIGINT"])
TABLE = Migration("a table", ["CREATE TABLE later (n BIGINT)", "INSERT INTO later VALUES (1)"])
only_postgres = pytest.mark.parametrize("store", ["postgres"], indirect=True)


@pytest.fixture
def release(monkeypatch):
    """Makes this a release with these further steps."""
    own = migrations.MIGRATIONS
    return lambda *steps: monkeypatch.setattr(migrations, "MIGRATIONS", [*own, *steps])


def sweeps(store):
    return [record["sweep"] for record in store.reader().records(Selection())]


def test_steps_run_once_and_in_order_and_an_earlier_release_goes_on_writing(store, release):
    earlier = store.sink()
    earlier.write(results(0, 40))
    earlier.commit()
    dialects = {
        "sqlite": ["UPDATE later SET n = n + 10"],
        "postgres": ["UPDATE later SET n = n + 20"],
    }
    release(COLUMN, TABLE, Migration("needs the table", only=dialects))
    for _ in range(2):
        assert store.sink().database.execute("SELECT n FROM later") == [
            (21 if store.server else 11,)
        ]
    release()
    for sink, first in ((earlier, 40), (store.sink(), 80)):
        sink.write(results(first, 40))
        sink.commit()
    assert sweeps(store) == list(range(120))


def test_a_step_that_fails_leaves_no_trace_and_the_next_start_goes_on(store, release):
    store.holding(results(0, 3))
    release(COLUMN, Migration(TABLE.name, [*TABLE.statements, "SELECT 1 FROM nowhere"]))
    with pytest.raises(GammalineError, match=r"nowhere.*in the upgrade step a table"):
        store.sink()
    database = store.reader().database
    assert {COLUMN.name, TABLE.name} & applied(database) == {COLUMN.name}
    assert not database.columns("later") and sweeps(store) == [0, 1, 2]
    release(COLUMN, TABLE)
    assert store.sink().database.execute("SELECT n FROM later") == [(1,)]


def test_a_process_that_dies_within_a_step_leaves_no_trace(store, release):
    store.holding(results(0, 3))
    program = f"""
import os
from gammaline.core.config.plant import Plant
from gammaline.sinks.history import migrations
from gammaline.sinks.runner.stage import prepare
def die_before_the_commit(database, migration, apply=migrations._apply):
    apply(database, migration)
    os._exit(9)
migrations._apply = die_before_the_commit
migrations.MIGRATIONS.append(migrations.Migration({TABLE.name!r}, {TABLE.statements}))
prepare(Plant.load({str(store.plant.path)!r}), "history")[1]().open()
"""
    assert subprocess.run([sys.executable, "-P", "-c", program]).returncode == 9
    assert not store.reader().database.columns("later")
    release(TABLE)
    assert store.sink().database.execute("SELECT n FROM later") == [(1,)]
    assert sweeps(store) == [0, 1, 2]


def test_sinks_that_start_together_make_each_step_once(store, release):
    store.sink().close()
    release(COLUMN, TABLE)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: opened(store.plant, "history").close(), range(6)))
    assert store.reader().database.execute("SELECT n FROM later") == [(1,)]


@only_postgres
def test_a_new_column_does_not_rewrite_the_table(store, release):
    database = store.holding(results(0, 1000)).database
    place = "SELECT pg_relation_filenode('results'), pg_relation_size('results')"
    before = database.execute(place)
    release(COLUMN)
    store.sink()
    assert "later" in database.columns("results") and database.execute(place) == before


@only_postgres
def test_a_step_gives_way_to_a_long_reader_and_holds_up_no_cell(store, release):
    import psycopg

    earlier = store.sink()
    release(COLUMN)
    with closing(psycopg.connect(store.server.url(store.database, "admin"))) as backup:
        backup.execute("SELECT COUNT(*) FROM gammaline.results")
        with pytest.raises(GammalineError, match=r"lock timeout.*upgrade step a column"):
            store.sink()
        earlier.write(results(0, 3))
        earlier.commit()
    assert "later" in store.sink().database.columns("results") and sweeps(store) == [0, 1, 2]
