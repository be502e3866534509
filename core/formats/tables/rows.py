"""A file as rows of cells, before anything is known of their meaning."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from ...errors import InputError

MAX_ROWS = 2_000_000
MAX_BYTES = 256_000_000
HEAD_ROWS = 200
"""The header is looked for this far down."""

Row = tuple[int, list[str]]
"""The line on which a row ends, and its cells."""

_SEPARATORS = "\t;,| "
_PIECE = 1 << 16
_MAX_LINE = 100_000
_REMARK = re.compile(r"#|%|!|//|```|[-=:_ ]{3,}$")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|N/D|NV|Н/Д|[A-ZА-Я/0]+[!?])")


@dataclass(frozen=True)
class Grid:
    """One way to see a file as a table: a sheet, or the text split at one separator."""

    name: str
    """For messages."""
    head: list[Row]
    after: Callable[[int], Iterator[Row]]
    """The rows below a line."""
    separator: str | None = None
    """None for a sheet."""
    text: str = field(default="", repr=False)

    @property
    def aligned(self) -> bool:
        """Split at spaces, so that an empty cell leaves no trace."""
        return self.separator == " "

    def error(self, line: int, cause: str) -> InputError:
        """The error for a fault on one line."""
        return InputError(f"{self.name}:{line}: {cause}")


def is_remark(cells: list[str]) -> bool:
    """Whether the row is blank, a comment or a rule."""
    first = next((text for cell in cells if (text := cell.strip())), None)
    if first is None:
        return True
    leads = first == cells[0].strip() or first[0] in "-=:"
    return leads and bool(_REMARK.match(first)) and not _SPREADSHEET_ERROR.fullmatch(first)


def text_grids(path: Path, text: str) -> Iterator[Grid]:
    """The text split at each separator in turn, the least ambiguous first."""
    if text.count("\n", 0, -1) > MAX_ROWS:
        raise InputError(f"{path}: longer than the limit of {MAX_ROWS:,} rows; split it")
    if text.count("\0", 0, 2000) > 10:
        raise InputError(f"{path}: not a text table or an .xlsx workbook")
    for separator in _SEPARATORS:
        head = list(islice(_split(path, text, separator, 0, strict=False), HEAD_ROWS))
        after = partial(_split, path, text, separator, strict=True)
        yield Grid(str(path), head, after, separator, text)


def _split(path: Path, text: str, separator: str, skip: int, *, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = islice(_lines(path, text), skip, None)
    if separator == " ":
        yield from enumerate(map(_words, lines), skip + 1)
        return
    # A quote in a comment must not swallow the rows below it.
    lines = (line.replace('"', "") if line.startswith("# ") else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = skip
    try:
        for cells in reader:
            line = skip + reader.line_num
            yield line, cells
    except csv.Error:
        if strict:
            raise InputError(
                f"{path}:{line + 1}: a quotation mark is not closed where its cell ends"
            ) from None


def _lines(path: Path, text: str) -> Iterator[str]:
    """One piece at a time: a list of every line would take several times the text's memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        if end - text.rfind("\n", 0, end - 1) > _MAX_LINE:
            number = text.count("\n", 0, end - 1) + 1
            raise InputError(f"{path}:{number}: a line past the limit of {_MAX_LINE:,} characters")
        for line in text[start:end].removesuffix("\n").split("\n"):
            yield line + "\n"
        start = end


def _words(line: str) -> list[str]:
    """Split at spaces, but keep `x [mm]`, `l, мм` and quoted text whole."""
    if not re.search(r'["(\[]|,\s', line):
        return line.split()
    cells = re.findall(r'"[^"]*"|\S+(?:(?<=[^\W\d],) \S+| \([^()]*\)| \[[^\[\]]*\])?', line)
    return [cell.strip('"') for cell in cells]
