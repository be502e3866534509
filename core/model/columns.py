"""What a row of the table of result columns says. The table itself is the class `Results`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..arrays import COMPLEX_NAN, Array, Floats, fast_full

ABSENT: Any = None
"""The default, in `Results`, of a column that whoever makes the results may leave out."""


@dataclass(frozen=True)
class Key:
    """A key of a result's JSON object, and the cells that it fills in CSV and Parquet."""

    name: str
    values: Callable[[Any, Any], list[Any]]
    """From a `Results` and its reference impedance, the JSON value of each result."""
    cells: Mapping[str, tuple[str | int, ...]] = field(default_factory=dict)
    """For a list of numbers or an object: each cell's name, and its path in the value."""
    is_text: bool = False
    """Whether the value is a word or a list of words. If not, its cells are numbers."""
    numbers: Callable[[Any, Any], Floats] | None = None
    """The same values as an array, shape (sweeps,) or (sweeps, cells). None for text."""

    @classmethod
    def of_numbers(
        cls, name: str, numbers: Callable[[Any, Any], Floats], cells: Sequence[str] = ()
    ) -> "Key":
        """A key whose value is a number, or a list with one for each of `cells`."""
        paths = {cell: (index,) for index, cell in enumerate(cells)}
        return cls(name, lambda *given: nulls(numbers(*given)), paths, numbers=numbers)


@dataclass(frozen=True)
class Column:
    """One array of `Results`: its form on the wire, in the history, and in JSON."""

    dtype: Any
    shape: tuple[int, ...] = ()
    """Of one sweep's value."""
    stored: tuple[str, ...] = ()
    """The history's column for each real number in the value. By default the column's name."""
    label: Callable[[int], Any] | None = None
    """For a code or a set of bits: its JSON value, a word or a list of words."""
    keys: Sequence[Key] | None = None
    """Its JSON keys. By default it has one, of its own name."""
    derived: Sequence[Key] = ()
    """Further keys after its own, for values that follow from it."""
    essential: bool = False
    """Whether a block without it is refused. Any other column is then given its default."""
    name: str = ""

    @property
    def is_whole(self) -> bool:
        """Whether it holds integers."""
        return np.dtype(self.dtype).kind in "iu"

    def blank(self, count: int) -> Array:
        """The default for so many sweeps: zero for integers, and otherwise NaN."""
        default = 0 if self.is_whole else COMPLEX_NAN if self.dtype is complex else np.nan
        return fast_full((count, *self.shape), default, self.dtype)

    def split(self, values: Array) -> list[Array]:
        """One array of shape (sweeps,) for each name in `stored`."""
        if len(self.stored) == 1:
            return [values]
        reals = np.ascontiguousarray(values, self.dtype).view(float)
        return list(reals.reshape(len(values), len(self.stored)).T)

    def join(self, stored: Sequence[Array]) -> Array:
        """The inverse of `split`, from a database's values. NaN stands for the default."""
        if self.is_whole:
            (values,) = stored
            return np.array(np.nan_to_num(values), self.dtype)
        reals = np.stack(stored, axis=1, dtype=float)
        joined: Array = reals.view(self.dtype).reshape(-1, *self.shape)
        return joined


def columns_of(table: Any) -> tuple[Column, ...]:
    """The rows of a dataclass whose fields are `Annotated[…, Column(…)]`, each one complete."""
    columns = []
    for each in fields(table):
        (column,) = each.type.__metadata__  # type: ignore[union-attr]
        column = replace(column, name=each.name, stored=column.stored or (each.name,))
        keys = [_own_key(column)] if column.keys is None else column.keys
        columns.append(replace(column, keys=[*keys, *column.derived]))
    return tuple(columns)


def nulls(values: Floats) -> list[Any]:
    """Rows as Python values, with None for a row that is not wholly finite."""
    rows: list[Any] = values.tolist()
    finite = np.isfinite(values) if values.ndim == 1 else np.isfinite(values).all(axis=1)
    for index in np.flatnonzero(~finite).tolist():
        rows[index] = None
    return rows


def _own_key(column: Column) -> Key:
    name, label = column.name, column.label

    if label is None:
        cells = column.stored if column.shape else ()
        return Key.of_numbers(name, lambda results, _: getattr(results, name), cells)

    def values(results: Any, _reference_ohm: Any) -> list[Any]:
        return [label(code) for code in getattr(results, name).tolist()]

    return Key(name, values, is_text=True)
