"""The fast way through a clean table: bare numbers with decimal points, and nothing between rows.

It gives what the general reader gives, or declines.
"""

import io
from collections.abc import Callable

import numpy as np

from ...arrays import Array, Floats, Ints
from .header import TableHeader
from .numbers import LARGEST, Column

MIN_CHARACTERS = 20_000
_TEXT_BYTES = 40


def read_plain(
    header: TableHeader,
    columns: dict[int, Column],
    first_line: int,
    is_reading: Callable[[str], bool],
) -> tuple[Ints, dict[int, Floats], Ints, list[str]] | None:
    """The lines, the numbers, and the scans' names with each row's place among them.

    `is_reading` judges a row by its first cell, where that is text.
    """
    grid = header.grid
    # Between semicolons, a point may group thousands.
    if grid.separator not in (",", "\t", "|") or len(grid.text) < MIN_CHARACTERS:
        return None
    body = grid.text.split("\n", first_line - 1)[-1].rstrip("\n")
    if not body.isascii() or '"' in body or "\0" in body:
        return None
    if any(column.unit_in_cells for column in columns.values()):
        return None
    scan_at = header.places.get("scan")
    kinds = [
        (str(at), "f8" if at in columns else f"S{_TEXT_BYTES if at in (0, scan_at) else 1}")
        for at in range(header.width)
    ]
    try:
        rows = np.loadtxt(
            io.BytesIO(body.encode()), kinds, comments=None, delimiter=grid.separator, ndmin=1
        )
    except ValueError:
        return None
    if len(rows) != body.count("\n") + 1:
        return None
    if not all(np.abs(rows[str(at)]).max() < LARGEST for at in columns):
        return None
    texts = {at: _coded(rows[str(at)]) for at in {0, scan_at or 0} - {*columns}}
    codes, labels = texts[scan_at] if scan_at is not None else (np.zeros(0, int), [])
    if max(map(len, labels), default=0) == _TEXT_BYTES:
        return None
    if 0 in texts and not all(cell[:1].isdigit() or is_reading(cell) for cell in texts[0][1]):
        return None
    numbers = {at: rows[str(at)] * column.scale for at, column in columns.items()}
    return first_line + np.arange(len(rows)), numbers, codes, labels


def _coded(cells: Array) -> tuple[Ints, list[str]]:
    """Each cell's place among the distinct ones, and those in order of appearance."""
    starts = np.concatenate([[True], cells[1:] != cells[:-1]])
    runs = b"\n".join(cells[starts].tolist()).decode().split("\n")
    run_of_row = starts.cumsum() - 1
    if len(set(runs)) == len(runs):
        return run_of_row, runs
    known: dict[str, int] = {}
    return np.array([known.setdefault(run, len(known)) for run in runs])[run_of_row], list(known)
