"""A table of Γ against frequency, as text or as a workbook."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ..encoding import decode
from ..tables import TableFormat, names
from ..tables.rows import Grid, Row
from ..tables.workbook import is_workbook, sheet_grids
from .columns import find_groups
from .format import TraceFormat
from .headings import heading, is_frequency, is_position
from .remarks import stated_impedance
from .sections import Section, find_separator, sections, split
from .series import Series, choose
from .trace import listed
from .values import TableValues

_HEAD_ROWS = 2000


def table_grids(name: str, data: bytes, table: TableFormat) -> list[Grid]:
    """The text split at its separator, or each sheet of a workbook."""
    path = Path(name)
    if is_workbook(path, data):
        return list(sheet_grids(path, data, table).values())
    lines = decode(data, path, table.encoding).split("\n")
    separator = find_separator(lines)

    def after(skip: int) -> Iterator[Row]:
        return enumerate((split(line, separator) for line in lines[skip:]), skip + 1)

    return [Grid(name, [], after, separator)]


def holds_trace(grid: Grid, table: TableFormat) -> bool:
    """Whether the header has a frequency and a reflection's columns, and no position."""
    with suppress(InputError):
        rows = islice(grid.after(0), _HEAD_ROWS)
        for section in sections(grid.name, rows, grid.separator, table.frequency_column, []):
            if section.cells:
                return _is_trace(section) and not _has_scan_header(section.preamble)
    return False


def _is_trace(section: Section) -> bool:
    found = [heading(cell) for cell in section.cells if not is_frequency(cell)]
    kinds = {each.kind for each in found if not each.trace or each.trace.isdecimal()}
    is_named = any(each.parameter or each.subject == "reflection" for each in found)
    # To a scan table, `x` or `l` is a position. Beside R, X is a reactance and Z an impedance.
    has_symbol = any(names.heading(cell).role == "position" for cell in section.cells)
    is_impedance = {"r", "x"} <= kinds or sum(each.subject == "impedance" for each in found) > 1
    if any(map(is_position, section.cells)) or (has_symbol and not is_impedance):
        return False
    has_pair = any({each.kind for each in found} >= pair for pair in ({"re", "im"}, {"phase"}))
    return is_named or is_impedance or has_pair or "data" in kinds or "db" in kinds


def _has_scan_header(preamble: list[str]) -> bool:
    """A line such as `Frequency, GHz` may stand above a scan's own header."""
    cells = (cell for line in preamble[-2:] for mark in ",;\t " for cell in split(line, mark)[:50])
    return any(names.heading(c).role == "position" and names.heading(c).unit for c in cells)


def table_series(
    name: str, data: bytes, options: TraceFormat, table: TableFormat
) -> tuple[list[Series], list[str], bool]:
    """The traces that the options ask for, the comments, and whether there are other traces."""
    grids = table_grids(name, data, table)
    if len(grids) > 1:
        grids = [grid for grid in grids if holds_trace(grid, table)] or grids
    if len(grids) != 1:
        sheets = listed([grid.name.removeprefix(name)[1:-1] for grid in grids])
        raise InputError(f"{name}: has the sheets {sheets}: choose with --sheet")
    grid, comments = grids[0], list[str]()
    found = list(
        sections(grid.name, grid.after(0), grid.separator, table.frequency_column, comments)
    )
    if not found:
        raise InputError(f"{name}: holds no numbers")
    marks = [re.split(r"[\s,;]", comment)[0] for comment in comments]
    if marks.count("BEGIN") > marks.count("END"):
        raise InputError(f"{name}: has BEGIN but no END: the file is cut short")
    if headed := [section for section in found if section.cells]:
        for section in found:
            if not section.cells and len(section.rows[0][1]) == len(headed[0].rows[0][1]):
                raise grid.error(section.line, "has numbers above the header")
    comments += [f"Z0: {ohm:g}" for ohm in _reference_column(grid.name, headed)]
    groups = find_groups(grid.name, headed or found, options, table)
    chosen = choose(name, [group.identity for group in groups], options)
    values = TableValues(grid, table, in_degrees=options.trace_format is not None)
    return values.read([groups[at] for at in chosen]), comments, len(chosen) < len(groups)


def _reference_column(name: str, found: list[Section]) -> set[float]:
    """The impedance in a column such as `Z0`, if there is one."""
    texts = {
        cells[at].strip().replace(",", ".")
        for section in found
        for at, title in enumerate(section.cells)
        if stated_impedance([f"{title}: 1"])
        for _, cells in section.rows
        if at < len(cells) and cells[at].strip()
    }
    values = {stated_impedance([f"Z0: {text}"]) for text in texts}
    if len(values) > 1 or None in values:
        raise InputError(
            f"{name}: its column of Z0 holds more than one number: save it as Touchstone"
        )
    return {value for value in values if value}
