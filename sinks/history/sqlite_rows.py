"""Inserting a block's rows into SQLite, where handing over each value is most of the cost."""

import sqlite3
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat

import numpy as np

from ...core.arrays import Array
from .schema import RESULT_COLUMNS

Column = Array | str | None
"""A value for each row, shape (rows,), or one for them all."""

BATCH_ROWS = min(32, 999 // len(RESULT_COLUMNS))
"""Few enough for the 999 parameters that an old SQLite allows a statement."""


def insert(connection: sqlite3.Connection, columns: Sequence[Column], count: int) -> None:
    """Add the rows of RESULT_COLUMNS whose key is not in `results` yet. NaN is stored as NULL."""
    if batched := count - count % BATCH_ROWS:
        _in_batches(connection, [c[:batched] if isinstance(c, np.ndarray) else c for c in columns])
    values = (c[batched:].tolist() if isinstance(c, np.ndarray) else repeat(c) for c in columns)
    connection.executemany(_statement((False,) * len(columns)), zip(*values, strict=False))


def _in_batches(connection: sqlite3.Connection, columns: Sequence[Column]) -> None:
    """A column that holds one value throughout, as most do, is handed over once a batch."""
    shared: list[object] = []
    varying, varies = [], []
    for column in columns:
        if not isinstance(column, np.ndarray):
            shared.append(column)
        elif column.tobytes() == column[:1].tobytes() * len(column):
            shared.append(column.item(0))
        else:
            varying.append(column)
        varies.append(bool(varying) and varying[-1] is column)
    batches = np.stack(varying, axis=1, dtype=object).reshape(-1, BATCH_ROWS * len(varying))
    connection.executemany(_statement(tuple(varies)), (shared + row for row in batches.tolist()))


@lru_cache(maxsize=64)
def _statement(varies: tuple[bool, ...]) -> str:
    """For one row if no column varies, else for a batch."""
    own = iter(range(1, len(varies) + 1))
    selected = ", ".join(f"column{next(own)}" if each else "?" for each in varies)
    rows = ", ".join([f"({', '.join('?' * sum(varies))})"] * BATCH_ROWS)
    sql = f"INSERT OR IGNORE INTO results ({', '.join(RESULT_COLUMNS)}) SELECT {selected}"
    return f"{sql} FROM (VALUES {rows})" if any(varies) else sql
