"""A table's blocks of numbers, each with the header and the remarks that stand above it."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ...errors import InputError
from ..tables import names
from ..tables.numbers import split_cell
from ..tables.rows import Row, is_remark
from .headings import FREQUENCY_UNITS, heading, is_frequency

_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 1000
_MOST_COLUMNS = 1000
_MOST_SECTIONS = 10_000
_MOST_SETTINGS = 30
"""More rows of numbers than this below a table are another table, not its markers or settings."""
_HEADER_REACH = 12
"""How many lines may stand between a header and its numbers."""
_PLAIN = re.compile(r"\s*(?:[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|-(?i:inf(?:inity)?))\s*")
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:S\d\d (?=(?i:re|im|mag|log|pha|ang|db|deg)))?'
    r"\S+(?: \([^()]{0,20}\)| \[[^\[\]]{0,20}\])?"
)
_SUMMARIES = ("total", "totals", "sum", "summe", "mean", "average", "итого", "среднее")
_UNITS = {"", "db", "deg", "rad", "ohm", "ω", *FREQUENCY_UNITS}


@dataclass
class Section:
    """One block of numbers. With no header, `cells` are empty."""

    line: int
    cells: list[str]
    preamble: list[str]
    rows: list[Row] = field(default_factory=list)


def is_value(cell: str) -> bool:
    """Whether the cell is one number, perhaps with a unit that a trace can have."""
    if len(cell) < 100 and _PLAIN.fullmatch(cell):
        return True
    parts = split_cell(cell)
    return parts is not None and not parts[0].endswith(",") and names.unit(parts[2]) in _UNITS


def split(line: str, separator: str) -> list[str]:
    """The line's cells. At spaces, `Freq (Hz)` and `S11 Real` stay whole."""
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def find_separator(lines: Iterable[str]) -> str:
    """The one that turns the most lines into numbers.

    The header cannot tell: RigExpert writes `;` there, and `,` between its numbers.
    """
    sample = [line[:2000] for line in islice(lines, _SAMPLE_LINES)]
    sample = [line for line in sample if re.search(r"\d", line) and not is_remark([line])]

    def score(separator: str) -> float:
        rows = ([c for c in split(line, separator) if c.strip()] for line in sample[-40:])
        counts = ((sum(map(is_value, row)), len(row)) for row in rows)
        return sum(numbers / cells for numbers, cells in counts if numbers > 1)

    return max(_SEPARATORS, key=score)


def sections(
    name: str, rows: Iterable[Row], separator: str | None, frequency: str | None, notes: list[str]
) -> Iterator[Section]:
    """Each section as soon as it has its first row. Every line of text is added to `notes`.

    `frequency` is the column that an option names. `separator` is None for a sheet.
    """
    section: Section | None = None
    above: list[Row] = []
    count = at = skipped = 0
    interrupted: Row | None = None
    for line, cells in rows:
        if not any(cell.strip() for cell in cells):
            continue
        if len(cells) > _MOST_COLUMNS:
            raise InputError(f"{name}:{line}: more than the limit of {_MOST_COLUMNS:,} columns")
        remark = is_remark(cells)
        goes_on = section is not None and _is_point(name, line, cells, at)
        if remark or not (goes_on or (not interrupted and _has_numbers(cells)) or _is_data(cells)):
            above.append((line, cells))
            notes.append(_text(cells, separator))
            interrupted = interrupted or (None if remark or not section else (line, cells))
            continue
        header = _header(above, cells, separator, frequency)
        if header or (section is None and _is_data(cells)):
            if (count := count + 1) > _MOST_SECTIONS:
                raise InputError(f"{name}: more than the limit of {_MOST_SECTIONS:,} tables")
            preamble = [_text(row, separator) for _, row in above]
            section = Section(*(header or (line, [])), preamble, [(line, cells)])
            at = next((n for n, cell in enumerate(section.cells) if is_frequency(cell)), 0)
            # A first row with one readable number is a row all the same, and must not get lost.
            section.rows[:0] = [
                (number, row)
                for number, row in above
                if number > section.line and _is_point(name, number, row, at)
            ]
            yield section
        elif section is None or (interrupted and not goes_on and skipped < _MOST_SETTINGS):
            skipped += 1
            above.append((line, cells))
            notes.append(_text(cells, separator))
            continue
        elif interrupted and section.cells:
            shown = _text(interrupted[1], separator)[:40]
            raise InputError(f"{name}:{interrupted[0]}: {shown!r} is neither numbers nor a header")
        elif interrupted:
            section = Section(
                line, [], [_text(row, separator) for _, row in above], [(line, cells)]
            )
            yield section
        else:
            section.rows.append((line, cells))
        above, interrupted, skipped = [], None, 0


def _is_point(name: str, line: int, cells: list[str], at: int) -> bool:
    """Whether a row below a header has a number in the column of frequencies."""
    if at >= len(cells) or not is_value(cells[at]):
        return False
    first = cells[0].strip()
    if first.strip(":").casefold() in _SUMMARIES:
        raise InputError(f"{name}:{line}: the row {first!r} is no reading: remove it")
    if is_remark(cells) and re.match(r"[#%]\S", first) and _is_data(cells):
        raise InputError(
            f"{name}:{line}: {first[:40]!r} may be a sweep's name or a comment: "
            f"remove the {first[0]}, or put a space after it to skip the row"
        )
    return not is_remark(cells)


def _has_numbers(cells: list[str]) -> bool:
    return sum(map(is_value, cells)) > 1


def _is_data(cells: list[str]) -> bool:
    """Whether the row is numbers, but for a label or two. A setting such as `Span,1,2` is not."""
    numbers = sum(map(is_value, cells))
    return numbers > 2 or (numbers == 2 and is_value(cells[0]))


def _text(cells: list[str], separator: str | None) -> str:
    return (separator or ",").join(cells).strip().lstrip("\ufeff#%!/ ")


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a closing separator leaves."""
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)]


def _header(
    above: list[Row], first: list[str], separator: str | None, frequency: str | None
) -> Row | None:
    """The nearest line above the numbers that names a frequency, joined with its row of units."""
    width, near = len(trimmed(first)), above[-_HEADER_REACH:]
    for place, (line, row) in reversed(list(enumerate(near))):
        if not (cells := _titles(row, separator, width, frequency)):
            continue
        before = near[place - 1][1] if place else []
        if (upper := _titles(before, separator, width, frequency)) and (
            is_remark(before) or not is_remark(row)
        ):
            cells = _joined(upper, cells, separator)
        # A remark such as "frequency, in GHz" is a header only if it fits the numbers.
        if len(cells) == width or not is_remark(row):
            return line, cells
    for line, row in above[-2:]:
        if _text(trimmed(row), separator).casefold() == "trace data":  # Siglent
            return line, ["Hz", *["data"] * (width - 1)]
    return None


def _titles(
    row: list[str], separator: str | None, width: int, frequency: str | None
) -> list[str] | None:
    """The row as a header, if it can be one."""
    # A FieldFox writes `! DATA Freq,S11`.
    text = re.sub(r"^DATA (?=Freq)", "", _text(row, separator))[:20_000]
    own = row if separator != " " and not is_remark(row) else split(text, separator or ",")
    splits = [trimmed(cells) for cells in (own, *(split(text, each) for each in _SEPARATORS))]
    if text.startswith("Stimulus") and 2 * len(splits[0]) - 1 == width:
        # Copper Mountain names a displayed trace once, and writes two columns for it.
        splits[0] = [splits[0][0], *(cell for cell in splits[0][1:] for _ in range(2))]
    # A split that fits the numbers comes first.
    splits = [*(cells for cells in splits if len(cells) == width), splits[0]]
    for cells in splits:
        is_named = frequency and any(names.fold(c) == names.fold(frequency) for c in cells)
        has_frequency = is_named or any(map(is_frequency, cells))
        if len(cells) > 1 and has_frequency and not any(map(is_value, cells)):
            return [cell.strip() for cell in cells]
    return None


def _joined(upper: list[str], lower: list[str], separator: str | None) -> list[str]:
    """A header of two rows. A name in the upper row also heads the empty cells to its right."""
    if not any(cell and not names.heading(cell).role and is_frequency(cell) for cell in lower):
        return lower
    if separator == " " and len(upper) != len(lower):
        parameters = [cell for cell in upper if heading(cell).parameter]
        upper = ["", *(parameters if len(parameters) == 1 else [])]
    joined, last = [], ""
    for at in range(max(len(upper), len(lower))):
        last = (upper[at] if at < len(upper) else "") or last
        joined.append(f"{last} {lower[at] if at < len(lower) else ''}".strip())
    return joined
