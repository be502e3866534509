"""Finding the header among titles and comments, and which column is which."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from ...errors import InputError
from ..encoding import UNREADABLE
from . import names
from .format import TableFormat
from .names import Role
from .numbers import is_number
from .rows import Grid, is_remark

Places = dict[Role, list[int]]
_READINGS: tuple[Role, ...] = ("i", "q", "amplitude", "phase")
_MAX_COLUMNS = 1000
_SHORT = re.compile(r"\b(short|sc|kurzschluss|кз)\b")


@dataclass(frozen=True)
class TableHeader:
    """A table's header and its place.

    With no header, `cells` are empty and `line` is above the data.
    """

    grid: Grid
    line: int
    cells: list[str]
    places: dict[Role, int]
    """The column of each role. Those of the reading are the first probe's."""
    probes: list[dict[Role, int]]
    """The columns of each reading in a row: one, unless the table has one column a probe."""

    @cached_property
    def roles(self) -> dict[int, Role]:
        """Every column that is read."""
        return {at: role for places in (self.places, *self.probes) for role, at in places.items()}

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that are read as numbers."""
        return [at for at, role in self.roles.items() if role != "scan"]

    @cached_property
    def width(self) -> int:
        """The number of columns, without trailing separators."""
        titled = [at for at, cell in enumerate(self.cells) if cell.strip()]
        return max(*titled, *self.roles) + 1 if titled else len(self.cells)

    def title(self, at: int) -> str:
        """How a message names the column."""
        text = self.cells[at].strip()
        return f"column {text[:60]!r}" if text else f"column {at + 1}"


class Wanted:
    """The columns that a header must have."""

    def __init__(self, table: TableFormat, *, readings: bool = True) -> None:
        """Without `readings`, the positions alone are read."""
        self.table, self.readings = table, readings
        self.probes = table.probe_names()
        self.named = table.named_columns()
        if not readings:
            self.named = {role: n for role, n in self.named.items() if role not in _READINGS}

    def option(self, role: Role) -> str:
        """The option that names the column."""
        if self.probes and role in _READINGS:
            return "--coupler-columns" if self.table.coupler else "--probe-columns"
        return f"--{role}-column"

    def places(self, cells: list[str]) -> list[Places]:
        """For each probe, the candidates for each role that the reading will use."""
        cells = cells[:_MAX_COLUMNS]
        headings = [names.heading(cell) for cell in cells]
        shared = {role: _find(cells, headings, name) for role, name in self.named.items()}
        probes = [
            {role: _find(cells, headings, name) for role, name in probe.items()}
            for probe in self.probes
        ]
        taken = {at for places in (shared, *probes) for found in places.values() for at in found}
        for name in re.split("[,;:]", self.table.short_column or ""):
            taken.update(_find(cells, headings, name) if name else ())
        roles: list[Role] = ["scan", "frequency"]
        if not probes:
            roles += ["position", *_READINGS * self.readings]
        for role in roles:
            if role not in shared:
                found = [at for at, h in enumerate(headings) if h.role == role and at not in taken]
                shared[role] = [at for at in found if headings[at].sure] or found
        if not probes and self.readings:
            polar = "amplitude" in self.named or "phase" in self.named
            if not polar and ({"i", "q"} & {*self.named} or (shared["i"] and shared["q"])):
                del shared["amplitude"], shared["phase"]
            elif polar or shared["amplitude"]:
                del shared["i"], shared["q"]
        return [{r: at for r, at in (shared | probe).items() if at} for probe in probes or [{}]]

    def lacking(self, found: list[Places]) -> str | None:
        """What is missing, and the option that supplies it."""
        for places, probe in zip(found, self.probes or [{}], strict=True):
            for role, name in (self.named | probe).items():
                if role not in places:
                    return f"none is {name!r}, which {self.option(role)} asks for"
        places = found[0]
        if not self.probes and "position" not in places:
            return (
                "none is a position; call it position_mm, or name it with --position-column; "
                "for one column a probe, give --probes and --probe-columns"
            )
        if "amplitude" in places or ("i" in places and "q" in places) or not self.readings:
            return None
        if "i" in places:
            return "there is I but no Q; name it with --q-column, or use --amplitude-column"
        if "q" in places:
            return "there is Q but no I; name it with --i-column"
        return (
            "no i and q, or amplitude; name them with --i-column and --q-column, "
            "or --amplitude-column"
        )


def find_header(grid: Grid, wanted: Wanted) -> TableHeader | None:
    """The first row that names every column needed, or that holds the numbered ones."""
    # Split at spaces, a title such as "Amplitude against position" would pass for a header.
    if grid.aligned and wanted.readings and not _splits_numbers(grid):
        return None
    for index, (line, row) in enumerate(grid.head):
        cells = _uncommented(grid, row)
        found = wanted.places(cells)
        if wanted.lacking(found):
            continue
        used = {at[0] for places in found for at in places.values()}
        by_number = {
            places[role][0]
            for places, probe in zip(found, wanted.probes or [{}], strict=True)
            for role, name in (wanted.named | probe).items()
            if name.isdecimal()
        }
        if any(is_number(cells[at]) for at in by_number):
            if by_number == used and not is_remark(row):
                return _header(grid, line - 1, [""] * len(cells), found, wanted)
        elif (
            by_number != used
            or any(names.heading(cell).role for cell in cells)
            or (wanted.probes and _heads_numbers(grid, index, used))
        ):
            return _header(grid, line, cells, found, wanted)
    return None


def _heads_numbers(grid: Grid, index: int, used: set[int]) -> bool:
    """Whether the row has a title for each used column, and one of the next two has numbers."""
    titles = _uncommented(grid, grid.head[index][1])
    return all(titles[at].strip() for at in used) and any(
        all(at < len(row) and is_number(row[at]) for at in used)
        for _, row in grid.head[index + 1 : index + 3]
    )


def no_header(name: str, grids: Collection[Grid], wanted: Wanted) -> InputError:
    """Say what the row that comes nearest to a header lacks."""
    rows = [(grid, line, _uncommented(grid, row)) for grid in grids for line, row in grid.head]
    rows = [row for row in rows if any(cell.strip() for cell in row[2])]
    if not rows:
        return InputError(f"{name}: is empty")

    splits = {id(grid): _splits_numbers(grid) for grid in grids}

    def likeness(row: tuple[Grid, int, list[str]]) -> tuple[bool, int, bool, int]:
        grid, _, cells = row
        words = sum(bool(cell.strip()) and not is_number(cell) for cell in cells[:50])
        all_words = words > 1 and not grid.aligned and not any(map(is_number, cells[:50]))
        return splits[id(grid)], sum(map(len, wanted.places(cells))), all_words, words

    grid, line, cells = max(rows, key=likeness)
    found = wanted.places(cells)
    if not (lacking := wanted.lacking(found)) and not (wanted.named or wanted.probes):
        return InputError(f"{name}: has a header but no data")
    if not lacking or (not any(found) and likeness((grid, line, cells))[-1] < 2):
        return InputError(
            f"{name}: no header such as position_mm,i,q; add one, or give the columns' numbers "
            "with --position-column and --i-column and --q-column, or --amplitude-column; "
            "for one column a probe, with --probes and --probe-columns"
        )
    titles = ", ".join(repr(cell.strip()[:30]) for cell in cells[:12] if cell.strip())
    if not wanted.table.short_column and any(_SHORT.search(names.heading(c).name) for c in cells):
        lacking += "; name a short's readings with --short-column"
    hint = "; some letters are unreadable, so state --encoding" * (UNREADABLE in "".join(cells))
    return grid.error(line, f"the columns are {titles}: {lacking}{hint}")


def _splits_numbers(grid: Grid) -> bool:
    return any(sum(map(is_number, row[:50])) > 1 for _, row in grid.head)


def _uncommented(grid: Grid, cells: list[str]) -> list[str]:
    """NumPy and gnuplot put `# ` before a header."""
    return cells[1:] if grid.aligned and cells[:1] in (["#"], ["%"], ["!"], ["//"]) else cells


def _find(cells: list[str], headings: list[names.Heading], name: str) -> list[int]:
    """The columns that an option's name or number may mean."""
    if name.isdecimal():
        return [at for at in range(len(cells)) if str(at + 1) == name]
    text, own = names.fold(name).lstrip("# "), names.heading(name)
    exact = [at for at, cell in enumerate(cells) if names.fold(cell).lstrip("# ") == text]
    alike = {text, own.name} if own.name and not own.unit else {text}
    return exact or [at for at, heading in enumerate(headings) if heading.name in alike]


def _header(
    grid: Grid, line: int, cells: list[str], found: list[Places], wanted: Wanted
) -> TableHeader:
    """With one column for each role, and one role for each column."""
    roles: dict[int, Role] = {}
    for places in found:
        for role, (at, *others) in places.items():
            option = wanted.option(role)
            if others:
                both = " and ".join(f"{n + 1} ({cells[n].strip()!r})" for n in (at, others[0]))
                raise grid.error(line, f"columns {both} could be {role}: choose with {option}")
            if roles.get(at, role) != role:
                raise grid.error(line, f"column {at + 1} cannot be both {roles[at]} and {role}")
            if at in roles and role in _READINGS:
                raise grid.error(line, f"{option} names column {at + 1} twice")
            roles[at] = role
    probes = [{role: at[0] for role, at in places.items() if role in _READINGS} for places in found]
    return TableHeader(grid, line, cells, {role: at[0] for role, at in found[0].items()}, probes)
