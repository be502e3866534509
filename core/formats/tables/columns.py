"""The unit of each column, and the detector's law, from everything that states them."""

import re
from itertools import pairwise
from typing import Literal

from . import names
from .format import TableFormat
from .header import TableHeader
from .numbers import Column, is_number, split_cell
from .rows import Row

Law = Literal["linear", "square", "db"]

_NO_READING = re.compile(r"[+-]?(nan|inf\w*|n/?a|null|none|err\w*|over\w*|ovl\w*|#.+)")


def is_unit_row(header: TableHeader, cells: list[str]) -> bool:
    """Whether the row below the header holds words where the numbers will be."""
    used = [names.fold(cells[at]) for at in header.numeric if at < len(cells)]
    return any(used) and not any(is_number(cell) or _NO_READING.fullmatch(cell) for cell in used)


def numeric_columns(
    header: TableHeader, unit_row: Row | None, first: Row, table: TableFormat
) -> dict[int, Column]:
    """Every column but the scan's name, by its place. `first` is the first row of data."""
    columns = {at: _column(header, at, unit_row, first, table) for at in header.numeric}
    readings = [c for c in columns.values() if c.role in ("i", "q", "amplitude")]
    if any(column.role != "amplitude" and names.law("", column.unit) for column in readings):
        raise header.grid.error(header.line, "I and Q are voltages, not decibels or power")
    for one, other in pairwise(readings):
        units, laws = {one.unit, other.unit}, {names.law("", c.unit) for c in (one, other)}
        converted = units <= {*names.UNITS[one.role]} and "db" not in laws
        unscaled = (one.scale, other.scale) == (1, 1) and laws == {None}
        if len(laws) > 1 or (len(units) > 1 and not converted and not unscaled):
            raise header.grid.error(
                header.line, f"{one.title} and {other.title} differ in their unit"
            )
    return columns


def header_laws(header: TableHeader, columns: dict[int, Column]) -> tuple[Law, ...]:
    """The detector laws that the amplitude's heading allows, the usual one first."""
    if (at := header.places.get("amplitude")) is None:
        return ("linear",)
    if own := names.law(names.heading(header.cells[at]).name, columns[at].unit):
        return (own,)
    in_volts = columns[at].unit in names.UNITS["i"]
    return ("linear", "square") if in_volts else ("linear", "square", "db")


def detector_law(header: TableHeader, laws: tuple[Law, ...], table: TableFormat) -> Law:
    """What the amplitude column holds, of the `laws` that its heading allows."""
    law = table.detector or laws[0]
    if "i" in header.places and (law != "linear" or table.negative_detector):
        option = "--negative-detector" if table.negative_detector else "--detector"
        raise header.grid.error(header.line, f"has I and Q, and {option} is for an amplitude")
    if "amplitude" in header.places and law not in laws:
        holds = {"linear": "volts", "db": "decibels", "square": "power"}[laws[0]]
        title = header.title(header.places["amplitude"])
        raise header.grid.error(header.line, f"{title} holds {holds}, but --detector says {law}")
    return law


def _column(
    header: TableHeader, at: int, unit_row: Row | None, first: Row, table: TableFormat
) -> Column:
    role, title = header.roles[at], header.title(at)
    known = names.UNITS[role]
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
