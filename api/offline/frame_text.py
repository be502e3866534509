"""A DataFrame as the text of a table, with every digit."""

import csv
import io
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import InputError
from ...core.formats.encoding import Content
from ...core.formats.tables import MAX_ROWS, TableFormat, names
from ...core.formats.tables.numbers import is_number
from ...core.formats.tables.rows import is_remark
from ...core.formats.traces.headings import is_position
from ...core.formats.traces.trace import listed

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@dataclass(frozen=True)
class FrameContent(Content):
    """A table in which each complex column has become two."""

    pairs: dict[str, str]
    """Those two, as `I:Q`, by the column's folded name."""

    def table_format(self, table: TableFormat) -> TableFormat:
        """With both columns wherever an option names a complex one."""

        def both(column: str) -> str:
            return self.pairs.get(names.fold(column), column)

        short = ";".join(map(both, re.split("[,;]", table.short_column or "")))
        changes = {
            "probe_columns": table.probe_columns and tuple(map(both, table.probe_columns)),
            "short_column": short if ":" in short and self.pairs else table.short_column,
        }
        if len({":" in column for column in changes["probe_columns"] or ()}) > 1:
            raise InputError(f"{self.name}: the probes' columns must all be complex, or none")
        return table.model_copy(
            update={key: value for key, value in changes.items() if value != getattr(table, key)}
        )


def frame_content(frame: "DataFrame", name: str, table: TableFormat) -> FrameContent:
    """The header is line 1. A complex column holds I + jQ in a scan, and else Γ or an impedance."""
    if len(frame) > MAX_ROWS:
        raise InputError(f"{name}: longer than the limit of {MAX_ROWS:,} rows; split it")
    columns = _columns(frame)
    for title in (title for title, _ in columns if is_number(title)):
        raise InputError(
            f"{name}: a column is called {title}, which could be a name or a place: "
            "give the columns names, such as position_mm, i and q"
        )
    halves = _halves(columns, name, table)
    header, cells = list[str](), list[list[str]]()
    mark = "," if table.decimal == "comma" else "."
    for title, values in columns:
        if values.dtype.kind == "c":
            header += halves[title]
            cells += [_cells(part, mark) for part in (values.map(np.real), values.map(np.imag))]
        else:
            header.append(title)
            cells.append(_cells(values, mark))
    for cell in dict.fromkeys(cells[0] if cells else ()):
        if cell and is_remark([cell]):
            raise InputError(
                f"{name}: {cell[:40]!r} in the first column would make its row a comment: "
                "rename it, or put another column first"
            )
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(header)
    writer.writerows(zip(*cells, strict=True))
    pairs = {names.fold(title): ":".join(two) for title, two in halves.items()}
    return FrameContent(name, text.getvalue().encode("utf-8-sig", "replace"), pairs)


def _columns(frame: "DataFrame") -> list[tuple[str, "Series"]]:
    """The index comes first, unless it only counts the rows: it may be what names the scans."""
    own = [(_title(label), values) for label, values in frame.items()]
    index = []
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series()
        counts = label is None and level == frame.index.nlevels - 1 and values.dtype.kind in "iu"
        title = "index" if label is None else _title(label)
        is_copy = any(title == t and np.array_equal(values, v) for t, v in own)
        if not (counts or is_copy):
            index.append((title, values))
    return [(title, values.infer_objects()) for title, values in index + own]


def _title(label: object) -> str:
    return " ".join(" ".join(map(str, label if isinstance(label, tuple) else [label])).split())


def _halves(
    columns: list[tuple[str, "Series"]], name: str, table: TableFormat
) -> dict[str, tuple[str, str]]:
    """The two titles of each complex column."""
    own = [title for title, values in columns if values.dtype.kind == "c"]
    others = [title for title, values in columns if values.dtype.kind != "c"]
    has_position = table.position_column or any(
        is_position(title) or names.heading(title).role == "position" for title in others
    )
    if not (has_position or table.probe_columns or table.coupler):
        return {title: (f"{title} re", f"{title} im") for title in own}
    halves = {title: (f"{title}_i", f"{title}_q") for title in own}
    if not (table.probe_columns or table.coupler or table.i_column or table.amplitude_column):
        loads = [t for t in own if names.fold(t) != names.fold(table.short_column or "")]
        if len(loads) > 1:
            raise InputError(
                f"{name}: the complex columns {listed(loads)} could each be the reading: "
                "keep one, or name a short's with short_column"
            )
        halves |= dict.fromkeys(loads, ("re", "im"))
    return halves


def _cells(values: "Series", mark: str) -> list[str]:
    def text(value: object) -> str:
        if isinstance(value, float):
            return repr(float(value)).replace(".", mark)
        return " ".join(str(value).split())

    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if absent else text(value) for value, absent in pairs]
