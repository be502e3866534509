"""The history's tables, and how a result's columns map onto a row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.model.results import Results

VERSION = 1

KEY = ("instrument", "time_ns", "run", "sweep")
"""A sweep's time is fixed at acquisition, so one index both finds periods and refuses repeats."""
CODES = ("verdict", "flags", "calibration", "sense")
NUMBERS = (
    *("frequency_hz", "re", "im", "var_re", "cov_re_im", "var_im", "dof", "residual"),
    *("amplitude_re", "amplitude_im", "phase_re", "phase_im"),
)
RESULT_COLUMNS = (*KEY, "setup", "serial", *CODES, *NUMBERS)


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


def value_columns(results: Results) -> list[Array]:
    """The columns CODES and NUMBERS, in that order."""
    paper = results.paper
    return [
        *(getattr(results, name) for name in CODES),
        *(results.frequency_hz, results.gamma.real, results.gamma.imag, *results.cov.T),
        *(results.dof, results.residual),
        *(paper[:, 0].real, paper[:, 0].imag, paper[:, 1].real, paper[:, 1].imag),
    ]


def results_from(time_ns: Sequence[int], values: Sequence[Sequence[Any]]) -> Results:
    """The inverse of `value_columns`, from columns as a database returns them."""
    verdict, flags, calibration, sense = values[: len(CODES)]
    numbers = np.array(values[len(CODES) :], float).T
    return Results(
        gamma=numbers[:, 1:3].copy().view(complex)[:, 0],
        cov=numbers[:, 3:6],
        dof=numbers[:, 6],
        residual=numbers[:, 7],
        paper=numbers[:, 8:12].copy().view(complex),
        frequency_hz=numbers[:, 0],
        time_ns=np.array(time_ns, np.int64),
        flags=np.array(flags, np.uint32),
        verdict=np.array(verdict, np.uint8),
        calibration=np.array(calibration, np.uint8),
        sense=np.array(sense, np.uint8),
    )
