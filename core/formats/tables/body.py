"""The rows below the header, as arrays."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ..encoding import UNREADABLE
from .columns import Law, detector_law, header_laws, is_unit_row, numeric_columns
from .format import TableFormat
from .header import TableHeader
from .numbers import Column, Numbers, is_number
from .plain import read_plain
from .rows import Row, is_remark
from .strays import Strays

_BATCH_ROWS = 4096
_TOTALS = ("total", "totals", "sum", "summe", "gesamt", "итого", "всего")
_MEANS = ("mean", "average", "mittelwert", "среднее")


@dataclass(frozen=True)
class Texts:
    """A column of text."""

    codes: Ints
    """Each row's place in `values`."""
    values: list[str]


@dataclass(frozen=True)
class Body:
    """A table's data in SI units. Every array has shape (rows,)."""

    lines: Ints
    numbers: dict[int, Floats]
    """By the column's place. NaN where a cell is unreadable."""
    law: Law
    laws: tuple[Law, ...]
    """Those that the header allows."""
    scan: Texts | None
    strays: Strays


def read_body(header: TableHeader, table: TableFormat) -> Body:
    """Every row below the header and its units."""
    strays = Strays(header.grid, blanks_are_usual=table.extremes)
    rows = _data_rows(header, strays)
    unit_row, first = None, next(rows, None)
    if first and is_unit_row(header, first[1]):
        unit_row, first = first, next(rows, None)
    if not first:
        strays.check(0, 0)
        raise InputError(f"{header.grid.name}: has a header but no data")
    columns = numeric_columns(header, unit_row, first, table)
    laws = header_laws(header, columns)
    law = detector_law(header, laws, table)

    is_reading = partial(_is_reading, header)
    plain = table.decimal != "comma" and read_plain(header, columns, first[0], is_reading)
    numbers = Numbers(header.grid, {"point": ".", "comma": ",", None: None}[table.decimal], strays)
    lines, arrays, codes, labels = plain or _convert(header, columns, chain([first], rows), numbers)
    if mark := numbers.resolve_decimal():
        shown = table.model_copy(update={"decimal": "point" if mark == "." else "comma"})
        return read_body(header, shown)
    scan = (
        checked_labels(header, header.places["scan"], _texts(codes, labels), lines)
        if labels
        else None
    )
    return Body(lines, arrays, law, laws, scan, strays)


def read_texts(header: TableHeader, places: list[int], lines: Ints) -> list[Texts]:
    """Some more columns of the body's `lines`, as text."""
    seen: list[dict[str, int]] = [{} for _ in places]
    codes: list[list[Ints]] = [[] for _ in places]
    rows = (row for row in _data_rows(header, Strays(header.grid)) if row[0] >= lines[0])
    while batch := list(islice(rows, _BATCH_ROWS)):
        for at, known, own in zip(places, seen, codes, strict=True):
            own.append(np.array([known.setdefault(row[at], len(known)) for _, row in batch]))
    return [
        _texts(np.concatenate(own), list(known)) for own, known in zip(codes, seen, strict=True)
    ]


def checked_labels(header: TableHeader, at: int, texts: Texts, lines: Ints) -> Texts:
    """The column, if it can name scans."""
    if UNREADABLE in "".join(texts.values):
        code = next(n for n, label in enumerate(texts.values) if UNREADABLE in label)
        raise header.grid.error(
            lines[np.argmax(texts.codes == code)],
            f"{header.title(at)} is unreadable: state --encoding",
        )
    # Programs that hold every column as a float write scan 3 as 3.0.
    if all(re.fullmatch(r"(\d+[.,]0)?", label) for label in texts.values):
        return Texts(texts.codes, [label[:-2] for label in texts.values])
    return texts


def _convert(
    header: TableHeader, columns: dict[int, Column], rows: Iterator[Row], numbers: Numbers
) -> tuple[Ints, dict[int, Floats], Ints, list[str]]:
    """The lines, the numbers, and the scans' names with each row's place among them.

    It converts in batches, so that the cells of a long table never exist all at once.
    """
    values: dict[int, list[Floats]] = {at: [] for at in columns}
    all_lines, codes = [], [np.zeros(0, int)]
    labels: dict[str, int] = {}
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines = [line for line, _ in batch]
        all_lines.append(np.array(lines))
        for at in header.roles:
            cells = [row[at] for _, row in batch]
            if at in columns:
                values[at].append(numbers.read(columns[at], cells, lines))
            else:
                codes.append(np.array([labels.setdefault(c, len(labels)) for c in cells]))
        if numbers.strays and len(numbers.strays) > 4 * _BATCH_ROWS:
            numbers.strays.check(len(all_lines) * _BATCH_ROWS, len(header.probes))
    arrays = {at: np.concatenate(values.pop(at)) for at in columns}
    return np.concatenate(all_lines), arrays, np.concatenate(codes), list(labels)


def _texts(codes: Ints, values: list[str]) -> Texts:
    """Texts that look alike on a screen are one."""
    if re.fullmatch("[!-~]*", "".join(values)):
        return Texts(codes, values)
    alike: dict[str, int] = {}
    merged = np.array([alike.setdefault(_as_seen(value), len(alike)) for value in values])
    return Texts(merged[codes], list(alike))


def _data_rows(header: TableHeader, strays: Strays) -> Iterator[Row]:
    """Rows of the header's width, without blank rows, comments and strays."""
    width = header.width
    for line, cells in header.grid.after(header.line):
        usual = len(cells) == width and cells[0][-1:].isdigit() and cells[0][0] not in "#%!/"
        if usual:
            yield line, cells
        elif is_remark(cells):
            _check_remark(header, line, cells)
        elif cause := _misfit(header, line, cells):
            strays.add(line, cause)
            # In a table with one sweep a row, that sweep still has its result: one with no Γ.
            if (
                len(header.probes) > 1
                and any(map(is_number, cells))
                and _is_reading(header, cells[0])
            ):
                kept = (cells + [""] * width)[:width]
                yield line, ["" if at in header.numeric else c for at, c in enumerate(kept)]
        elif any(cells[at].strip() for at in (0, *header.roles) if at < len(cells)):
            yield line, cells + [""] * (width - len(cells))


def _is_reading(header: TableHeader, first_cell: str) -> bool:
    """Whether a row of numbers that starts so is a reading."""
    return (first_cell[:1].isalnum() or not is_remark([first_cell, "0"])) and not _is_summary(
        header, first_cell
    )


def _is_summary(header: TableHeader, first_cell: str) -> bool:
    word = first_cell.strip(" :").casefold()
    return word in _TOTALS or (word in _MEANS and header.places.get("scan") != 0)


def _check_remark(header: TableHeader, line: int, cells: list[str]) -> None:
    at = header.places.get("position", header.numeric[0])
    may_name = header.roles.get(0, "scan") == "scan" and at < len(cells) and is_number(cells[at])
    if may_name and re.match(r"[#%!]\S", cells[0]):
        raise header.grid.error(
            line,
            f"{cells[0][:40]!r} may be a scan's name or a comment: "
            f"remove the {cells[0][0]}, or put a space after it to skip the row",
        )


def _misfit(header: TableHeader, line: int, cells: list[str]) -> str | None:
    """Why the row is no reading, or its cells may have slipped to other columns."""
    at = header.places.get("position", header.numeric[0])
    if at < len(cells) and cells[at].strip().lstrip("\ufeff") == header.cells[at].strip() != "":
        raise header.grid.error(
            line, "the header comes again: keep one table a file, and name its scans in a column"
        )
    if _is_summary(header, cells[0]):
        return f"the row {cells[0]!r} is no reading"
    # A sheet's cells cannot slip, and people keep notes beside a table.
    return _slipped(header, cells) if len(cells) != header.width and header.grid.separator else None


def _slipped(header: TableHeader, cells: list[str]) -> str | None:
    """Words past the last column are a note; a number there has been pushed out of its place."""
    width = header.width
    extra = [cell for cell in cells[width:] if cell.strip()]
    last_is_used = width - 1 in header.roles
    if extra and (is_number(extra[0]) or (not last_is_used and is_number(cells[width - 1]))):
        hint = "; a decimal comma needs ; or a tab between cells" * (header.grid.separator == ",")
        return f"has {width + len(extra)} cells where the table has {width}{hint}"
    # A row that ends among its numbers has lost one of them, and nothing shows which.
    lost = len(header.probes) > 1 and len(cells) <= max(header.numeric)
    if len(cells) < width and (header.grid.aligned or lost):
        return f"has {len(cells)} cells where the table has {width}"
    return None


def _as_seen(label: str) -> str:
    visible = re.sub(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b\x7f-\x9f\u200b\ufeff]", "", label)
    return " ".join(unicodedata.normalize("NFC", visible).split())
