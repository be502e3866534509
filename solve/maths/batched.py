"""Arrays whose first axis is the sweep, or the frequency. A first axis of one serves every row."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from ...core.arrays import Array, Floats

Table = TypeVar("Table", bound=Any)


def row_matmul(vectors: Array, matrices: Array) -> Array:
    """Each row times its matrix, (rows, n) and (rows or 1, n, m) -> (rows, m).

    One large product would round a row according to where it falls in the block.
    """
    product: Array = (vectors[:, None, :] @ matrices)[:, 0]
    return product


def squared(values: Array) -> Floats:
    """|z|², without the root that `abs` takes."""
    power: Floats = (values * values.conj()).real
    return power


def take(table: Table, index: Array | slice) -> Table:
    """Some rows of a dataclass whose arrays all run along their first axis."""
    return replace(table, **{name: array[index] for name, array in _arrays(table).items()})


def join(tables: Sequence[Table]) -> Table:
    """The rows of several such dataclasses, in order."""
    columns = {n: np.concatenate([getattr(t, n) for t in tables]) for n in _arrays(tables[0])}
    return replace(tables[0], **columns)


def _arrays(table: Any) -> dict[str, Array]:
    named = {field.name: getattr(table, field.name) for field in fields(table)}
    return {name: value for name, value in named.items() if isinstance(value, np.ndarray)}
