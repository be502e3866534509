"""Finding the header among titles and comments, and which column is which."""

from collections.abc import Collection
from dataclasses import dataclass

from ...errors import InputError
from ..encoding import UNREADABLE
from . import names
from .format import TableFormat
from .names import Role
from .numbers import is_number
from .rows import Grid, is_remark

Places = dict[Role, list[int]]


@dataclass(frozen=True)
class TableHeader:
    """A table's header and its place.

    With no header, `cells` are empty and `line` is above the data.
    """

    grid: Grid
    line: int
    cells: list[str]
    places: dict[Role, int]

    def title(self, role: Role) -> str:
        """How a message names the column."""
        text = self.cells[self.places[role]].strip()
        return f"column {text[:60]!r}" if text else f"column {self.places[role] + 1}"


def find_header(grid: Grid, table: TableFormat) -> TableHeader | None:
    """The first row that names every column needed, or that holds the numbered ones."""
    named = table.named_columns()
    # Split at spaces, a title such as "Amplitude against position" would pass for a header.
    if grid.aligned and not _splits_numbers(grid):
        return None
    for line, row in grid.head:
        cells = _uncommented(grid, row)
        places = _places(cells, named)
        if _lacking(places, named):
            continue
        by_number = {at[0] for role, at in places.items() if named.get(role, "").isdecimal()}
        if any(is_number(cells[at]) for at in by_number):
            if len(by_number) == len(places) and not is_remark(row):
                return TableHeader(
                    grid, line - 1, [""] * len(cells), _single(grid, line, cells, places)
                )
        elif len(by_number) < len(places) or any(names.heading(cell).role for cell in cells):
            return TableHeader(grid, line, cells, _single(grid, line, cells, places))
    return None


def no_header(name: str, grids: Collection[Grid], table: TableFormat) -> InputError:
    """Say what the row that comes nearest to a header lacks."""
    named = table.named_columns()
    rows = [(grid, line, _uncommented(grid, row)) for grid in grids for line, row in grid.head]
    rows = [row for row in rows if any(cell.strip() for cell in row[2])]
    if not rows:
        return InputError(f"{name}: is empty")

    splits = {id(grid): _splits_numbers(grid) for grid in grids}

    def likeness(row: tuple[Grid, int, list[str]]) -> tuple[bool, int, int]:
        grid, _, cells = row
        words = sum(bool(cell.strip()) and not is_number(cell) for cell in cells[:50])
        return splits[id(grid)], len(_places(cells, named)), words

    grid, line, cells = max(rows, key=likeness)
    places = _places(cells, named)
    if not (lacking := _lacking(places, named)) and not named:
        return InputError(f"{name}: has a header but no data")
    if not lacking or (not places and likeness((grid, line, cells))[2] < 2):
        return InputError(
            f"{name}: no header such as position_mm,i,q; add one, or give the columns' numbers "
            "with --position-column and --i-column and --q-column, or --amplitude-column"
        )
    found = ", ".join(repr(cell.strip()[:30]) for cell in cells[:12] if cell.strip())
    hint = "; some letters are unreadable, so state --encoding" * (UNREADABLE in "".join(cells))
    return grid.error(line, f"the columns are {found}: {lacking}{hint}")


def _splits_numbers(grid: Grid) -> bool:
    return any(sum(map(is_number, row[:50])) > 1 for _, row in grid.head)


def _uncommented(grid: Grid, cells: list[str]) -> list[str]:
    """NumPy and gnuplot put `# ` before a header."""
    return cells[1:] if grid.aligned and cells[:1] in (["#"], ["%"], ["!"], ["//"]) else cells


def _places(cells: list[str], named: dict[Role, str]) -> Places:
    """The candidates for each role that the reading will use."""
    headings = [names.heading(cell) for cell in cells[:1000]]
    places: Places = {}
    for role, name in named.items():
        if name.isdecimal():
            places[role] = [at for at in range(len(headings)) if str(at + 1) == name]
        else:
            exact = [at for at, cell in enumerate(cells[:1000]) if _same(cell, name)]
            places[role] = exact or [at for at, h in enumerate(headings) if _same(h.name, name)]
    taken = {at for found in places.values() for at in found}
    for role in names.ROLES:
        if role not in named:
            found = [at for at, h in enumerate(headings) if h.role == role and at not in taken]
            places[role] = [at for at in found if headings[at].sure] or found
    polar = "amplitude" in named or "phase" in named
    if not polar and ("i" in named or "q" in named or (places["i"] and places["q"])):
        del places["amplitude"], places["phase"]
    elif polar or places["amplitude"]:
        del places["i"], places["q"]
    return {role: found for role, found in places.items() if found}


def _same(cell: str, name: str) -> bool:
    return names.fold(cell).lstrip("# ") == names.fold(name).lstrip("# ")


def _lacking(places: Places, named: dict[Role, str]) -> str | None:
    for role, name in named.items():
        if role not in places:
            return f"none is {name!r}, which --{role}-column asks for"
    if "position" not in places:
        return "none is a position; call it position_mm, or name it with --position-column"
    if "amplitude" in places or ("i" in places and "q" in places):
        return None
    if "i" in places:
        return "there is I but no Q; name it with --q-column, or use --amplitude-column"
    if "q" in places:
        return "there is Q but no I; name it with --i-column"
    return (
        "no i and q, or amplitude; name them with --i-column and --q-column, or --amplitude-column"
    )


def _single(grid: Grid, line: int, cells: list[str], places: Places) -> dict[Role, int]:
    roles: dict[int, Role] = {}
    for role, (at, *others) in places.items():
        if others:
            both = " and ".join(f"{n + 1} ({cells[n].strip()!r})" for n in (at, others[0]))
            raise grid.error(line, f"columns {both} could be {role}: choose with --{role}-column")
        if roles.setdefault(at, role) != role:
            raise grid.error(line, f"column {at + 1} cannot be both {roles[at]} and {role}")
    return {role: at for at, role in roles.items()}
