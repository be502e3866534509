"""Blocks that share their statements are stored as those that do not."""

import numpy as np

from gammaline.core.records import Gap
from gammaline.sinks.history.continuations import Continuations
from support.sinks import SECOND, START_NS, as_part, results

TABLES = {
    "results": "*",
    "runs": "instrument, run, stop",
    "batches": "instrument, kind, run, first, stop, since_ns, until_ns, bytes",
    "gaps": "instrument, run, sweep, count",
}


def stored(store):
    """Three instruments with parts, repeats, gaps, clock steps, and emptied tables."""
    sink, rng = store.sink(), np.random.default_rng(1)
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
            store.administer(sqlite=f"DELETE FROM {table}", postgres=f"TRUNCATE gammaline.{table}")
            for name in stops:
                sink.write(results(stops[name], 1, name, start_ns=starts_ns[name]))
                stops[name] += 1
    rows = {
        t: sorted(sink.database.execute(f"SELECT {c} FROM {t}"), key=str) for t, c in TABLES.items()
    }
    store.close()
    return rows


def test_they_leave_the_same_tables(store, plants, tmp_path, monkeypatch):
    take, taken = Continuations.take, []
    monkeypatch.setattr(Continuations, "take", lambda *a: taken.append(take(*a)) or taken[-1])
    shared = stored(store)
    monkeypatch.setattr(Continuations, "take", lambda *_: False)
    (tmp_path / "twin").mkdir()
    assert sum(taken) > 200 and shared == stored(
        type(store)(plants, tmp_path / "twin", store.server)
    )
