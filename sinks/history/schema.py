"""The history's tables as first released, and how a result's columns map onto a row."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Array, Ints
from ...core.model.results import COLUMNS, Results
from ...core.records import ResultBlock

VERSION = 1
"""A release refuses a history of a higher version, so `migrations` that only add leave it as is."""

KEY = ("instrument", "time_ns", "run", "sweep")
"""A sweep's time is fixed at acquisition, so one index both finds periods and refuses repeats."""
CODES = ("verdict", "flags", "calibration", "sense")
NUMBERS = (
    *("frequency_hz", "re", "im", "var_re", "cov_re_im", "var_im", "dof", "residual"),
    *("amplitude_re", "amplitude_im", "phase_re", "phase_im"),
)
"""CODES and NUMBERS are the values that `tables` creates. Migrations add the rest of VALUES."""

VALUES = {
    name: "BIGINT" if column.is_whole else "DOUBLE PRECISION"
    for column in COLUMNS
    for name in column.stored
    if name not in KEY
}
"""The name and SQL type of each value in a result's row."""
RESULT_COLUMNS = (*KEY, "setup", "serial", *VALUES)


def tables(clustered: str = "") -> list[str]:
    """The statements that create version 1. `clustered` ends those of the large tables."""
    codes = ", ".join(f"{name} BIGINT NOT NULL" for name in CODES)
    numbers = ", ".join(f"{name} DOUBLE PRECISION" for name in NUMBERS)
    sweep = (
        "instrument TEXT NOT NULL, time_ns BIGINT NOT NULL, run TEXT NOT NULL, "
        "sweep BIGINT NOT NULL"
    )
    key = f"PRIMARY KEY ({', '.join(KEY)})"
    return [
        "CREATE TABLE instruments (name TEXT PRIMARY KEY)",
        "CREATE TABLE setups (id TEXT PRIMARY KEY, impedance_ohm DOUBLE PRECISION NOT NULL, "
        "content TEXT NOT NULL)",
        f"CREATE TABLE results ({sweep}, setup TEXT NOT NULL, serial TEXT, {codes}, {numbers}, "
        f"{key}) {clustered}",
        f"CREATE TABLE parts ({sweep}, serial TEXT NOT NULL, verdict TEXT, content TEXT NOT NULL, "
        f"{key})",
        "CREATE INDEX parts_by_serial ON parts (serial, time_ns, run, sweep)",
        "CREATE INDEX parts_by_time ON parts (time_ns, run, sweep)",
        f"CREATE TABLE gaps ({sweep}, count BIGINT NOT NULL, PRIMARY KEY (instrument, run, sweep))",
        "CREATE INDEX gaps_by_time ON gaps (time_ns, run, sweep)",
        "CREATE TABLE events (instrument TEXT, time_ns BIGINT NOT NULL, run TEXT NOT NULL, "
        "number BIGINT NOT NULL, content TEXT NOT NULL, PRIMARY KEY (run, number))",
        "CREATE INDEX events_by_time ON events (time_ns, run, number)",
    ]


def joined(blocks: Sequence[ResultBlock]) -> tuple[Results, Ints, Ints]:
    """The rows of all: their results, their sweeps' numbers, and the index of each one's block."""
    firsts, counts = np.array([(block.first, len(block)) for block in blocks]).T
    own = np.repeat(np.arange(len(blocks)), counts)
    sweeps = (firsts - counts.cumsum() + counts)[own] + np.arange(len(own))
    return Results.concatenate([block.results for block in blocks]), sweeps, own


def value_columns(results: Results) -> list[Array]:
    """An array for each of VALUES, in that order."""
    columns = (column for column in COLUMNS if column.name not in KEY)
    return [array for column in columns for array in column.split(getattr(results, column.name))]


def results_from(stored: Mapping[str, Array]) -> Results:
    """From `time_ns` and those of VALUES that a database has, with NaN for NULL."""
    return Results.from_arrays(
        {
            column.name: column.join([stored[name] for name in column.stored])
            for column in COLUMNS
            if all(name in stored for name in column.stored)
        }
    )
