"""Blocks that share their statements are stored as those that do not."""

import numpy as np

from gammaline.core.records import Gap
from gammaline.sinks.history.continuations import Continuations
from support.sinks import SECOND, START_NS, as_part, opened, results

TABLES = {
    "results": "*",
    "runs": "instrument, run, stop",
    "batches": "instrument, kind, run, first, stop, since_ns, until_ns, bytes",
    "gaps": "instrument, run, sweep, count",
    "sizes": "*",
}


def stored(postgres, plants, folder):
    """Three instruments with parts, repeats, gaps, clock steps, and emptied tables."""
    database, rng = postgres.new_database(), np.random.default_rng(1)
    sink = opened(plants(postgres.section(database, folder)), "history")
    stops, starts_ns = dict.fromkeys("abc", 0), dict.fromkeys("abc", START_NS)
    for step in range(300):
        name, count, chance = "abc"[rng.integers(3)], int(rng.integers(1, 4)), rng.random()
        block = results(stops[name], count, name, start_ns=starts_ns[name])
        if chance < 0.03:
            sink.write_gap(Gap(name, "r1", stops[name], count, START_NS))
        else:
            sink.write(as_part(block, "SN") if chance < 0.06 else block)
        stops[name] += count * (chance < 0.97)
        starts_ns[name] -= 1000 * SECOND * (0.06 < chance < 0.09)
        if step % 10 == 9:
            sink.commit()
        if table := {99: "setups", 149: "results", 199: "runs", 249: "batches"}.get(step):
            postgres.psql(database, "-c", f"TRUNCATE gammaline.{table}")
            for name in stops:
                sink.write(results(stops[name], 1, name, start_ns=starts_ns[name]))
                stops[name] += 1
    rows = {
        t: sorted(sink.database.execute(f"SELECT {c} FROM {t}"), key=str) for t, c in TABLES.items()
    }
    sink.close()
    return rows


def test_they_leave_the_same_tables(postgres, plants, tmp_path, monkeypatch):
    take, taken = Continuations.take, []
    monkeypatch.setattr(Continuations, "take", lambda *a: taken.append(take(*a)) or taken[-1])
    shared = stored(postgres, plants, tmp_path)
    monkeypatch.setattr(Continuations, "take", lambda *_: False)
    assert sum(taken) > 200 and shared == stored(postgres, plants, tmp_path)
