"""`export` of a long history, beside pandas reading the same table and writing it."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
import pandas as pd

from gammaline import api
from gammaline.cli.export import export
from gammaline.core.model.results import Results
from gammaline.core.records import ResultBlock
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.history.sink import open_history
from support.blocks import SETUP
from support.plants import HISTORY, PlantUnderTest, simulated
from support.sinks import opened

from .benches import Bench, random_loads
from .plants import plant_of

RESULTS = 400_000
_BLOCK = 5000


def _fill(plant: PlantUnderTest) -> None:
    """With solved and judged sweeps, so that each column is as full as a plant's."""
    bench = Bench(np.random.default_rng(0), fixed_probes=True)
    scans = bench.scan(random_loads(bench.rng, _BLOCK, 0.3))
    arrays = api.measure(scans, limits={"vswr_max": 1.5}, **bench.options)._results.arrays()
    with closing(opened(plant, "history")) as sink:
        for first in range(0, RESULTS, _BLOCK):
            time_ns = time.time_ns() + 1000 * np.arange(_BLOCK)
            results = Results.from_arrays(arrays | {"time_ns": time_ns})
            sink.write(ResultBlock("line1", "run", first, SETUP, results))
            sink.commit()


def _rate(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return RESULTS / (time.process_time() - started)


def results_per_second() -> dict[str, tuple[float, float]]:
    """For each format, ours and the baseline, by processor time."""
    with plant_of(simulated(), HISTORY) as plant:
        _fill(plant)

        def ours(format_: str) -> None:
            with closing(open_history(plant.load())) as history:
                export(history, Selection(), "results", format_, plant.folder / "ours")

        def theirs(format_: str) -> None:
            with closing(sqlite3.connect(plant.folder / "data" / "history.sqlite")) as database:
                frame = pd.read_sql("SELECT * FROM results", database)
            getattr(frame, f"to_{format_}")(plant.folder / "theirs", index=False)

        return {
            name: (_rate(lambda name=name: ours(name)), _rate(lambda name=name: theirs(name)))
            for name in ("parquet", "csv")
        }
