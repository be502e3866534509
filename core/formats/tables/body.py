"""The rows below the header, as arrays."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ..encoding import UNREADABLE
from .columns import Law, detector_law, is_unit_row, numeric_columns
from .format import TableFormat
from .header import TableHeader
from .names import Role
from .numbers import Numbers, is_number
from .rows import Row, is_remark

_BATCH_ROWS = 4096
_TOTALS = ("total", "totals", "sum", "summe", "gesamt", "итого", "всего")
_MEANS = ("mean", "average", "mittelwert", "среднее")


@dataclass(frozen=True)
class Body:
    """A table's data in SI units. Every array has shape (rows,)."""

    lines: Ints
    numbers: dict[Role, Floats]
    law: Law
    scan: Ints
    """Each row's place in `labels`; zero if there is no scan column."""
    labels: list[str] | None


def read_body(header: TableHeader, table: TableFormat) -> Body:
    """Convert in batches, so that the cells of a long table never exist all at once."""
    rows = _data_rows(header)
    unit_row, first = None, next(rows, None)
    if first and is_unit_row(header, first[1]):
        unit_row, first = first, next(rows, None)
    if not first:
        raise InputError(f"{header.grid.name}: has a header but no data")
    columns = numeric_columns(header, unit_row, first, table)
    law = detector_law(header, columns, table)

    numbers = Numbers(header.grid, {"point": ".", "comma": ",", None: None}[table.decimal])
    values: dict[Role, list[Floats]] = {role: [] for role in columns}
    all_lines, codes = [], []
    labels: dict[str, int] = {}
    rows = chain([first], rows)
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines = [line for line, _ in batch]
        all_lines.append(np.array(lines))
        for role, at in header.places.items():
            cells = [row[at] for _, row in batch]
            if role == "scan":
                codes.append(np.array([labels.setdefault(c, len(labels)) for c in cells]))
            else:
                values[role].append(numbers.read(columns[role], cells, lines))
    if mark := numbers.resolve_decimal():
        shown = table.model_copy(update={"decimal": "point" if mark == "." else "comma"})
        return read_body(header, shown)

    line_of = np.concatenate(all_lines)
    scan = np.concatenate(codes) if codes else np.zeros(len(line_of), int)
    arrays = {role: np.concatenate(values.pop(role)) for role in columns}
    # Names that look alike on a screen are one scan.
    alike: dict[str, int] = {}
    if labels:
        scan = np.array([alike.setdefault(_as_seen(label), len(alike)) for label in labels])[scan]
    return Body(line_of, arrays, law, scan, _labels(header, list(alike), scan, line_of))


def _data_rows(header: TableHeader) -> Iterator[Row]:
    """Rows of the header's width, without blank rows and comments."""
    width = len(header.cells)
    while any(header.cells) and width > max(header.places.values()) + 1:
        if header.cells[width - 1].strip():
            break
        width -= 1
    for line, cells in header.grid.after(header.line):
        usual = len(cells) == width and cells[0][-1:].isdigit() and cells[0][0] not in "#%!/"
        if usual:
            yield line, cells
        elif is_remark(cells):
            _check_remark(header, line, cells)
        else:
            yield line, _fitted(header, width, line, cells)


def _check_remark(header: TableHeader, line: int, cells: list[str]) -> None:
    at = header.places["position"]
    names_scan = header.places.get("scan") == 0 and at < len(cells) and is_number(cells[at])
    if names_scan and re.match(r"[#%!]\S", cells[0]):
        raise header.grid.error(
            line,
            f"{cells[0][:40]!r} may be a scan's name or a comment: "
            f"remove the {cells[0][0]}, or put a space after it to skip the row",
        )


def _fitted(header: TableHeader, width: int, line: int, cells: list[str]) -> list[str]:
    """The row padded to `width`; refused where its cells may have slipped to other columns."""
    at = header.places["position"]
    if at < len(cells) and cells[at].strip().lstrip("\ufeff") == header.cells[at].strip() != "":
        raise header.grid.error(
            line, "the header comes again: keep one table a file, and name its scans in a column"
        )
    word = cells[0].strip(" :").casefold()
    if word in _TOTALS or (word in _MEANS and header.places.get("scan") != 0):
        raise header.grid.error(line, f"the row {cells[0]!r} is no reading: remove it")
    # A sheet's cells cannot slip, and people keep notes beside a table.
    if len(cells) != width and header.grid.separator:
        _check_width(header, width, line, cells)
    return cells + [""] * (width - len(cells))


def _check_width(header: TableHeader, width: int, line: int, cells: list[str]) -> None:
    """Words past the last column are a note; a number there has been pushed out of its place."""
    extra = [cell for cell in cells[width:] if cell.strip()]
    last_is_used = width - 1 in header.places.values()
    if extra and (is_number(extra[0]) or (not last_is_used and is_number(cells[width - 1]))):
        hint = "; a decimal comma needs ; or a tab between cells" * (header.grid.separator == ",")
        count = width + len(extra)
        raise header.grid.error(line, f"has {count} cells where the table has {width}{hint}")
    if header.grid.aligned and len(cells) < width:
        raise header.grid.error(line, f"has {len(cells)} cells where the table has {width}")


def _as_seen(label: str) -> str:
    visible = re.sub(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b\x7f-\x9f\u200b\ufeff]", "", label)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _labels(header: TableHeader, labels: list[str], scan: Ints, lines: Ints) -> list[str] | None:
    for code, label in enumerate(labels):
        if not label or UNREADABLE in label:
            cause = "is unreadable: state --encoding" if label else "has no value"
            raise header.grid.error(
                lines[np.argmax(scan == code)], f"{header.title('scan')} {cause}"
            )
    # Programs that hold every column as a float write scan 3 as 3.0.
    if all(re.fullmatch(r"\d+[.,]0", label) for label in labels):
        labels = [label[:-2] for label in labels]
    return labels or None
