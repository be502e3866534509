"""The numbers of a trace's columns, and the labels that tell its sweeps apart."""

import re

import numpy as np

from ...arrays import Bools, Floats
from ..tables import TableFormat, names
from ..tables.numbers import Column, Numbers, split_cell
from ..tables.rows import Grid
from ..touchstone_text import complex_values
from .columns import titles
from .headings import FREQUENCY_UNITS, Kind, heading, is_frequency
from .pairs import Group, Place
from .sections import Section, is_value, trimmed
from .series import Series

_COUNTERS = re.compile(r"|pnt|points?|index|idx|n|no|nr|row|unnamed 0|t|time|timestamp|date")
_IN_HERTZ = re.compile(r"(?i)formatted data|^(re|mag|db):?(trc|mem)")
_MINUS_INFINITY = re.compile(r"(?i)\s*-inf(inity)?\s*")


class TableValues:
    """A reader of the traces in one table."""

    def __init__(self, grid: Grid, table: TableFormat, *, in_degrees: bool) -> None:
        """`in_degrees`: an option has said so of a phase that states no unit."""
        self._grid, self._table, self._in_degrees = grid, table, in_degrees
        self._mark = {"point": ".", "comma": ",", None: None}[table.decimal]
        self._numbers = Numbers(grid, self._mark)
        self._checked: set[int] = set()
        self._used: set[tuple[int, int]] = set()
        self._axes: dict[tuple[int, int], tuple[Floats, list[str] | None]] = {}
        self._warnings: list[str] = []

    def read(self, groups: list[Group]) -> list[Series]:
        """Each group's numbers, with one decimal mark for all."""
        self._used = {(p.section.line, p.at) for g in groups for p in g.pair_places()}
        found = [self._series(group) for group in groups]
        if mark := self._numbers.resolve_decimal():
            self._numbers, self._axes = Numbers(self._grid, mark), {}
            return [self._series(group) for group in groups]
        return found

    def _series(self, group: Group) -> Series:
        assert group.pair
        kind, (one, other) = group.pair[0], group.pair_places()
        frequency_hz, labels = self._axis(one)
        if not np.array_equal(frequency_hz, self._axis(other)[0]):
            cause = f"the two halves of {group.identity} are at different frequencies"
            raise self._grid.error(other.section.line, cause)
        if group.pair[1] == "phase":
            values = complex_values("ma", self._modulus(kind, one), self._degrees(other))
        else:
            values = complex_values("ri", self._column(one, "i"), self._column(other, "q"))
        doubts = tuple(self._warnings[-1:])
        return Series(
            group.identity, frequency_hz, values, group.is_impedance, labels, None, doubts
        )

    def _axis(self, place: Place) -> tuple[Floats, list[str] | None]:
        """The frequencies and labels of a column's rows. Many traces may share them."""
        if (key := (place.section.line, place.frequency_at)) not in self._axes:
            frequency_hz = self._frequencies(place)
            self._axes[key] = frequency_hz, self._labels(place, frequency_hz)
        return self._axes[key]

    def _modulus(self, kind: Kind, place: Place) -> Floats:
        if kind == "db":
            return 10 ** (self._column(place, "amplitude", "db") / 20)
        values = self._column(place, "amplitude", "db" * (kind == "loss"))
        remedy = "state --trace-format db if it is 20 log |Γ|"
        if kind == "loss":
            if np.median(values) < 0:
                self._refuse(place, values < 0, f"is negative, unlike a return loss: {remedy}")
            return 10 ** (-values / 20)
        if kind == "vswr":
            self._refuse(place, values < 1, "is below 1, which a VSWR cannot be")
            return (values - 1) / (values + 1)
        self._refuse(place, values < 0, f"is negative, which a modulus cannot be: {remedy}")
        return values

    def _degrees(self, place: Place) -> Floats:
        usual = "deg" * self._in_degrees
        unit = self._unit(place, "phase", place.unit, self._table.phase_unit, usual)
        return self._column(place, "phase", unit) * (1 if unit == "deg" else 180 / np.pi)

    def _frequencies(self, place: Place) -> Floats:
        section = place.section
        place = Place(section, place.frequency_at, place.frequency_at)
        own = heading(titles(section)[place.at]).unit
        for line in section.preamble:
            if not own and (stated := re.match(r"(?i)freq(?:uency)? units?\W+(\w+)", line)):
                own = names.unit(stated[1])
        # These makers' headers name no unit, and their files are always in hertz.
        usual = "hz" * any(_IN_HERTZ.search(cell) for cell in section.cells)
        unit = self._unit(place, "frequency", own, self._table.frequency_unit, usual)
        frequency_hz = self._column(place, "frequency", unit) * FREQUENCY_UNITS[unit]
        self._refuse(place, frequency_hz < 0, "is negative")
        return frequency_hz

    def _unit(
        self, place: Place, role: names.Role, own: str, option: str | None, usual: str
    ) -> str:
        stated = names.unit(option or "")
        cells = place.section.rows[0][1]
        parts = split_cell(cells[place.at]) if place.at < len(cells) else None
        own = own or (names.unit(parts[2]) if parts else "")
        if own and stated and own != stated:
            cause = f"is in {own}, but --{role}-unit says {stated}"
        elif (unit := own or stated or usual) in names.UNITS[role]:
            return unit
        else:
            cause = f"has no unit: put {names.EXAMPLES[role]} in its header, or state --{role}-unit"
        raise self._grid.error(place.section.line, f"{_title(place)} {cause}")

    def _column(self, place: Place, role: names.Role, unit: str = "") -> Floats:
        cells = self._cells(place.section, place.at)
        # A perfect match is −∞ dB.
        silent = [unit == "db" and bool(_MINUS_INFINITY.fullmatch(cell)) for cell in cells]
        cells = ["0" if is_silent else cell for cell, is_silent in zip(cells, silent, strict=True)]
        lines = [line for line, _ in place.section.rows]
        values = self._numbers.read(Column(role, _title(place), unit, 1.0, False), cells, lines)
        return np.where(silent, -np.inf, values)

    def _cells(self, section: Section, at: int) -> list[str]:
        if section.line not in self._checked:
            self._checked.add(section.line)
            self._check_widths(section)
        return [cells[at] if at < len(cells) else "" for _, cells in section.rows]

    def _check_widths(self, section: Section) -> None:
        """Refuse a row whose cells may have slipped to other columns. Words after it are a note."""
        width, separator = len(titles(section)), self._grid.separator
        for line, cells in section.rows:
            if len(cells) != width and separator:
                filled = trimmed(cells)
                if len(cells) < width or (len(filled) > width and is_value(filled[width])):
                    hint = "; a decimal comma needs ; or a tab between cells"
                    hint *= separator == "," and len(filled) > width
                    cause = f"has {len(filled)} cells where the table has {width}{hint}"
                    raise self._grid.error(line, cause)

    def _labels(self, one: Place, frequency_hz: Floats) -> list[str] | None:
        """The values of the columns that tell sweeps apart, whatever their names."""
        section, named, columns = one.section, self._table.scan_column, []
        repeats = len(np.unique(frequency_hz)) < len(frequency_hz)
        for at, title in enumerate(titles(section)):
            is_stated = named == str(at + 1) or (named and names.fold(named) == names.fold(title))
            is_scan = is_stated or (not named and names.heading(title).role == "scan")
            is_used = at == one.frequency_at or (section.line, at) in self._used
            is_free = not (is_used or is_frequency(title))
            if is_scan or (repeats and is_free and not heading(title).parameter):
                cells = [" ".join(cell.split()) for cell in self._cells(section, at)]
                if is_scan:
                    columns.append(cells)
                elif _tells_apart(title, cells, frequency_hz):
                    columns.append(cells)
                    self._doubt(one, title, cells)
        return [" ".join(cells).strip() for cells in zip(*columns, strict=True)] or None

    def _doubt(self, place: Place, title: str, cells: list[str]) -> None:
        """A scan whose position has an unknown name looks like many loads."""
        says_gamma = any(heading(cell).subject for cell in place.section.cells if cell != title)
        if not says_gamma and len(set(cells)) > 2 and all(map(is_value, cells)):
            self._warnings.append(
                f"each row of {self._grid.name} is read as a Γ, and column {title[:60]!r} as the "
                "name of its sweep: state --scan-column if that is so, or --position-column if "
                "the table is a scan"
            )

    def _refuse(self, place: Place, bad: Bools, cause: str) -> None:
        if bad.any():
            line = place.section.rows[int(bad.argmax())][0]
            raise self._grid.error(line, f"{_title(place)} {cause}")


def _tells_apart(title: str, cells: list[str], frequency_hz: Floats) -> bool:
    """Whether the column differs between two rows of one frequency, and is no reading or count."""
    frequencies, values = len(np.unique(frequency_hz)), len(set(cells))
    if len(set(zip(frequency_hz.tolist(), cells, strict=True))) == frequencies:
        return False
    if frequencies > 1:
        return values < len(cells) and (
            not heading(title).kind or values * frequencies <= len(cells)
        )
    is_counter = values == len(cells) and _COUNTERS.fullmatch(names.heading(title).name)
    return not is_counter and not (heading(title).kind and not heading(title).trace)


def _title(place: Place) -> str:
    text = titles(place.section)[place.at]
    return f"column {text[:60]!r}" if text else f"column {place.at + 1}"
