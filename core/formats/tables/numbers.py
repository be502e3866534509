"""Cells to numbers, whichever decimal mark the file uses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from . import names
from .rows import Grid
from .strays import Strays

# Instruments write 9.9e37 for a reading that is out of range.
LARGEST = 1e30
# Not NFKC, which would turn 10² into 102.
_TYPOGRAPHY = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}
)
_CELL = re.compile(r"([+-]?[.,]?\d(?:[\d.,]|[ '’]\d{3}(?!\d))*)([eE][+-]?\d+)? ?([^\d\s.,+-].*)?")
_GROUPS = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER = {mark: re.compile(rf"\n *([+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}) *(?=\n)") for mark in ".,"}


@dataclass(frozen=True)
class Column:
    """A column of numbers, and what one unit of it is in SI."""

    role: names.Role
    title: str
    unit: str
    scale: float
    unit_in_cells: bool
    """Nothing else states the unit, so each cell must."""


def split_cell(cell: str) -> tuple[str, str, str] | None:
    """`−1,5e3 mm` as digits, exponent and unit; None if it is no number."""
    text = cell.translate(_TYPOGRAPHY).strip()
    match = _CELL.fullmatch(text) if len(text) < 100 else None
    return (match[1], match[2] or "", match[3] or "") if match else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return split_cell(cell) is not None


@dataclass
class Numbers:
    """A converter of a table's columns to numbers.

    `1,234` is judged last, by what the rest of the file shows.
    """

    grid: Grid
    decimal: str | None
    """The mark that an option states."""
    strays: Strays | None = None
    """Where unreadable cells are noted. Without it, the first is refused."""
    _proven: set[str] = field(default_factory=set)
    _has_groups: bool = False
    _doubtful: dict[str, tuple[int, str]] = field(default_factory=dict)

    def read(self, column: Column, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        """The cells in SI, shape (rows,). NaN for one that is unreadable."""
        values = None if column.unit_in_cells else self._plain(cells, lines)
        if values is None:
            return np.array([self._cell(column, *pair) for pair in zip(cells, lines, strict=True)])
        return values * column.scale

    def resolve_decimal(self) -> str | None:
        """Refuse a number that could be read in two ways.

        Returns the decimal mark to read the table again with, if a number such as `1,234.5` has
        shown that some `1,234` was a thousand times too small.
        """
        # Semicolons are the sign of a country where the point may group thousands.
        commas = "," in self._proven or (self.grid.separator == ";" and not self._proven)
        doubt = self._doubtful.get(".") if commas else None
        if self._proven != {","}:
            doubt = self._doubtful.get(",", doubt)
        if not doubt or self.decimal:
            return None
        # In a sheet, text says nothing of the true numbers beside it.
        if self._has_groups and len(self._proven) == 1 and self.grid.separator:
            return min(self._proven)
        raise self.grid.error(
            doubt[0],
            f"{doubt[1]!r} may have a decimal mark or a thousands separator: "
            "state --decimal comma or --decimal point",
        )

    def _plain(self, cells: Sequence[str], lines: Sequence[int]) -> Floats | None:
        """The fast way, for cells that are all bare numbers with one mark."""
        text = "\n" + "\n".join(cells) + "\n"
        marks = [mark for mark in ".," if mark in text]
        if "_" in text or not text.isascii() or (self.decimal and set(marks) - {self.decimal}):
            return None
        with suppress(ValueError):
            values = np.array(
                [c.replace(",", ".") for c in cells] if "," in marks else cells, float
            )
            if (np.abs(values) < LARGEST).all():
                for mark in marks:
                    self._note(mark, text, lines)
                return values
        return None

    def _note(self, mark: str, text: str, lines: Sequence[int]) -> None:
        """Record what `text`, one cell a line, shows about the mark."""
        if mark not in self._doubtful and (match := _EITHER[mark].search(text)):
            row = min(text.count("\n", 0, match.start()), len(lines) - 1)
            self._doubtful[mark] = lines[row], match[1]
        if mark not in self._proven and mark in _EITHER[mark].sub("", text):
            self._proven.add(mark)

    def _cell(self, column: Column, cell: str, line: int) -> float:
        try:
            return self._one(column, cell, line)
        except ValueError as error:
            text = cell.strip()[:40]
            cause = (
                f"{text!r} in {column.title} {error}" if text else f"{column.title} has no value"
            )
            if self.strays is None:
                raise self.grid.error(line, cause) from None
            (self.strays.add if text else self.strays.add_blank)(line, cause)
            return np.nan

    def _one(self, column: Column, cell: str, line: int) -> float:
        if not (parts := split_cell(cell)):
            raise ValueError("is not a number")
        digits, exponent, suffix = parts
        try:
            value = float(self._with_point(digits, exponent, line) + exponent)
        except ValueError:
            stated = f" with the decimal mark {self.decimal!r}" if self.decimal else ""
            raise ValueError(f"is not a number{stated}") from None
        if abs(value) >= LARGEST:
            raise ValueError("is out of range")
        if not suffix and column.unit_in_cells:
            raise ValueError("has no unit")
        unit, known = names.unit(suffix), names.UNITS[column.role]
        if not suffix or (unit == column.unit and unit in known):
            return value * column.scale
        law = names.law("", unit)
        if unit in known and column.unit in known and law == names.law("", column.unit) != "db":
            return value * column.scale * known[unit] / known[column.unit]
        raise ValueError("is not a number in that column's unit")

    def _with_point(self, digits: str, exponent: str, line: int) -> str:
        """Without thousands separators, and with a point as the decimal mark."""
        marks = [mark for mark in digits if mark in ".,"]
        if self.decimal:
            mark = self.decimal
        elif len(marks) == 1:
            mark = marks[0]
            self._note(mark, f"\n{digits}{exponent}\n", [line])
        else:
            # 1,234.5 and 1.234.567 show by themselves which mark groups the digits.
            mark = "," if marks[:1] == ["."] else "."
            self._proven.update(mark * bool(marks))
            self._has_groups |= bool(marks)
        other = "," if mark == "." else "."
        if _GROUPS[mark].fullmatch(digits):
            digits = re.sub(f"[{other} '’]", "", digits)
        if other in digits:
            raise ValueError(digits)
        return digits.replace(",", ".")
