"""A query of the last minute costs the same however much lies before it."""

import json

from gammaline.cli.export import export
from gammaline.core.model.flags import Verdict
from gammaline.sinks.history.queries import History, Selection
from support.sinks import SECOND, START_NS, alarm, as_part, results

MINUTE = Selection(since_ns=START_NS - 60 * SECOND)


class Recorder:
    def __init__(self, database):
        self.columns = database.columns
        self.database, self.statements = database, []

    def execute(self, sql, parameters=()):
        self.statements.append((sql, list(parameters)))
        return self.database.execute(sql, parameters)


def queries(history, folder):
    history.latest("line1")
    history.last_part("line1", "line1new", 1105)
    for newest_first in (False, True):
        list(history.pages("line1", MINUTE, 16, newest_first=newest_first))
    for what in ("results", "parts", "gaps", "events"):
        for names in ([], ["line1"], ["line1", "line2"]):
            export(history, Selection(names, MINUTE.since_ns), what, "jsonl", folder / "out")
    export(history, Selection(["line1"]), "results", "touchstone", folder / "out")
    list(history.records(Selection(since_ns=MINUTE.since_ns, verdicts=[Verdict.FAIL])))
    for names in ([], ["line1"]):
        assert len(list(history.parts(Selection(names, serial="wanted")))) == 1
        assert len(list(history.records(Selection(names, serial="wanted")))) == 2


def sqlite_work(database, sql, parameters):
    """Steps of the virtual machine."""
    plan = " ".join(row[3] for row in database.execute(f"EXPLAIN QUERY PLAN {sql}", parameters))
    assert "TEMP B-TREE" not in plan and ("SCAN" not in plan or "instruments" in plan), (sql, plan)
    steps = []
    database._connection.set_progress_handler(lambda: steps.append(1), 1)
    database.execute(sql, parameters)
    database._connection.set_progress_handler(None, 1)
    return len(steps)


def postgres_work(database, sql, parameters):
    """Pages touched, which also reveals an index that is scanned and not searched."""
    explain = f"EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) {sql}"
    plan = database.execute(explain, parameters)[0][0][0]["Plan"]
    assert "Sort" not in json.dumps(plan), (sql, plan)
    return plan["Shared Hit Blocks"] + plan["Shared Read Blocks"]


def fill(sink, run, end_ns, count, parts):
    for name in ("line1", "line2"):
        keys = {
            "instrument": name,
            "run": name + run,
            "start_ns": end_ns - (count + parts) * SECOND,
        }
        sink.write(results(0, count, **keys))
        for number in range(count, count + parts):
            sink.write(as_part(block := results(number, 1, **keys), f"{run}{number}"))
            time_ns = int(block.results.time_ns[0])
            sink.write_event(alarm(number, name, time_ns) | {"run": name + run})
            sink.database.execute(
                "INSERT INTO gaps VALUES (?, ?, ?, ?, 1)", [name, time_ns, run, number]
            )
    sink.commit()


def test_the_work_does_not_grow_with_the_history(store, tmp_path):
    sink = store.sink()
    fill(sink, "new", START_NS, 1100, 10)
    sink.write(as_part(results(0, 2, run="last"), "wanted"))
    sink.commit()
    database = store.reader().database
    measure = postgres_work if store.server else sqlite_work

    def work():
        queries(History(recorder := Recorder(database)), tmp_path)
        return [(sql, measure(database, sql, values)) for sql, values in recorder.statements]

    small = work()
    fill(sink, "old", START_NS - 10_000 * SECOND, 20_000, 600)
    for statistics in ("SELECT 1", "ANALYZE"):
        store.administer(sqlite=statistics, postgres=statistics)
        for (sql, before), (_, after) in zip(small, work(), strict=True):
            # A deeper index costs a page or two more; a scan of the old parts costs far more.
            assert after <= 1.2 * before + 6, (statistics, sql)
