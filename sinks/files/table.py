"""Records by the column, which is how CSV, Parquet, workbooks and DataFrames are written fast."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import orjson

from ...core.arrays import Array, Floats
from ...core.model.record_types import AnyRecord
from ...core.model.results import COLUMNS, KEYS, Results
from .columns import TEXT_COLUMNS, WHOLE_COLUMNS, flatten, inert

Table = dict[str, Array]
"""Some flat records. Text is objects with None, `time` is datetime64, the rest is floats."""

BATCH_ROWS = 2048
_CODES = [column.name for column in COLUMNS if column.is_whole and column.name != "time_ns"]


def tables_of(records: Iterable[AnyRecord], columns: Sequence[str]) -> Iterator[Table]:
    """Any records, some thousand at a time."""
    flat = map(flatten, records)
    while rows := list(islice(flat, BATCH_ROWS)):
        yield {name: _column(name, [row.get(name) for row in rows]) for name in columns}


def no_rows(columns: Sequence[str]) -> Table:
    """An empty table that has each column's type."""
    return {name: _column(name, []) for name in columns}


def _column(name: str, values: list[Any]) -> Array:
    if name == "time":
        return np.array([time and time.removesuffix("Z") for time in values], "datetime64[us]")
    return np.array(values, object if name in TEXT_COLUMNS else float)


def result_table(results: Results, reference_ohm: float | Floats) -> Table:
    """The cells of `Results.records`, and `verdict`, without making the records."""
    # Words follow from the codes alone, and a stream has few different codes.
    codes = np.stack([getattr(results, name) for name in _CODES], axis=1)
    rows = codes.view(f"V{codes.itemsize * len(_CODES)}")[:, 0]
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    distinct = results.take(firsts)
    table = {"verdict": np.array(distinct.verdict_labels(), object)[which]}
    for key in KEYS:
        if key.numbers is None:
            words = [flatten({key.name: value})[key.name] for value in key.values(distinct, 50.0)]
            table[key.name] = np.array(words, object)[which]
        else:
            numbers = key.numbers(results, reference_ohm)
            numbers = np.where(np.isfinite(numbers), numbers, np.nan)
            table |= zip(key.cells, numbers.T, strict=True) if key.cells else {key.name: numbers}
    return table


def joined(tables: Sequence[Table]) -> Table:
    """The rows of one table or more."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def csv_text(tables: Iterable[Table], columns: Sequence[str]) -> Iterator[str]:
    """The values that `csv_lines` gives, a table at a time."""
    yield ",".join(columns) + "\n"
    for table in tables:
        cells = [_csv_cells(name, table[name]) for name in columns]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _csv_cells(name: str, values: Array) -> list[str]:
    if name == "time":
        return list(np.datetime_as_string(values, timezone="UTC").tolist())
    if name in TEXT_COLUMNS:
        texts = values.tolist()
        return list(map({text: _quoted(text) for text in set(texts)}.__getitem__, texts))
    absent = np.isnan(values)
    if absent.all():
        return [""] * len(values)
    if name in WHOLE_COLUMNS:
        values = np.where(absent, 0, values).astype(np.int64)
    # The shortest digits that read back exactly, as `repr` gives them, at ten times its speed.
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    cells = text[1:-1].decode().split(",")
    for row in np.flatnonzero(absent).tolist():
        cells[row] = ""
    return cells


def _quoted(value: object) -> str:
    text = "" if value is None else str(inert(value))
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
