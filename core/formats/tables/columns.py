"""The unit of each column, and the detector's law, from everything that states them."""

from typing import Literal

from . import names
from .format import TableFormat
from .header import TableHeader
from .names import Role
from .numbers import Column, is_number, split_cell
from .rows import Row

Law = Literal["linear", "square", "db"]


def is_unit_row(header: TableHeader, cells: list[str]) -> bool:
    """Whether the row below the header holds words where the numbers will be."""
    used = [at for role, at in header.places.items() if role != "scan" and at < len(cells)]
    return not any(is_number(cells[at]) for at in used)


def numeric_columns(
    header: TableHeader, unit_row: Row | None, first: Row, table: TableFormat
) -> dict[Role, Column]:
    """Every column but the scan's name. `first` is the first row of data."""
    columns: dict[Role, Column] = {
        role: _column(header, role, unit_row, first, table)
        for role in header.places
        if role != "scan"
    }
    if "i" in columns:
        i, q = columns["i"], columns["q"]
        if names.law("", i.unit) or names.law("", q.unit):
            raise header.grid.error(header.line, "I and Q are voltages, not decibels or power")
        if (
            i.unit != q.unit
            and not {i.unit, q.unit} <= {*names.UNITS["i"]}
            and (i.scale, q.scale) != (1, 1)
        ):
            raise header.grid.error(header.line, f"{i.title} and {q.title} differ in their unit")
    return columns


def detector_law(header: TableHeader, columns: dict[Role, Column], table: TableFormat) -> Law:
    """What the amplitude column holds."""
    if "amplitude" not in columns:
        if table.detector not in (None, "linear") or table.negative_detector:
            option = "--negative-detector" if table.negative_detector else "--detector"
            raise header.grid.error(header.line, f"has I and Q, and {option} is for an amplitude")
        return "linear"
    column = columns["amplitude"]
    own = names.law(names.heading(header.cells[header.places["amplitude"]]).name, column.unit)
    in_volts = table.detector == "db" and column.unit in names.UNITS["i"]
    if in_volts or (own and table.detector and own != table.detector):
        holds = {None: "volts", "db": "decibels", "square": "power"}[own]
        raise header.grid.error(
            header.line, f"{column.title} holds {holds}, but --detector says {table.detector}"
        )
    return own or table.detector or "linear"


def _column(
    header: TableHeader, role: Role, unit_row: Row | None, first: Row, table: TableFormat
) -> Column:
    at, title, known = header.places[role], header.title(role), names.UNITS[role]
    stated = {"its header": names.heading(header.cells[at]).unit}
    if unit_row and at < len(unit_row[1]):
        stated[f"line {unit_row[0]}"] = names.unit(unit_row[1][at])
    if role in names.EXAMPLES:
        stated[f"--{role}-unit"] = names.unit(getattr(table, f"{role}_unit") or "")
    stated = {source: unit for source, unit in stated.items() if unit}
    line = header.line or first[0]
    if len(set(stated.values())) > 1:
        claims = ", but ".join(f"{source} says {unit!r}" for source, unit in stated.items())
        raise header.grid.error(line, f"the unit of {title} is unclear: {claims}")
    unit = next(iter(stated.values()), "")
    if role == "position" and table.position_scale:
        return Column(role, title, unit, table.position_scale, unit_in_cells=False)
    parts = split_cell(first[1][at]) if at < len(first[1]) else None
    in_cells = not unit and parts is not None and names.unit(parts[2]) in known
    if parts and in_cells:
        unit = names.unit(parts[2])
    if role in names.EXAMPLES and unit not in known:
        has = f"the unknown unit {unit!r}" if unit else "no unit"
        option = "" if unit else f", or state --{role}-unit"
        scale = ", or state --position-scale" * (role == "position" and bool(unit))
        raise header.grid.error(
            line, f"{title} has {has}: put {names.EXAMPLES[role]} in its header{option}{scale}"
        )
    return Column(role, title, unit, known.get(unit, 1.0), in_cells)
