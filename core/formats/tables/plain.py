"""The fast way through a clean table: bare numbers with decimal points, and nothing between rows.

It gives what the general reader gives, or declines.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array, Floats, Ints
from .header import TableHeader
from .numbers import LARGEST, Column

MIN_CHARACTERS = 20_000
_PIECE = 400_000
_CELL_BYTES = 64
_EXACT_DIGITS = 15
_TENS = np.array([float(10**power) for power in range(_CELL_BYTES + 1)])


def read_plain(
    header: TableHeader,
    columns: dict[int, Column],
    first_line: int,
    is_reading: Callable[[str], bool],
) -> tuple[Ints, dict[int, Floats], Ints, list[str]] | None:
    """The lines, the numbers, and the scans' names with each row's place among them.

    `is_reading` judges a row by its first cell, where that is text.
    """
    grid, scan_at = header.grid, header.places.get("scan")
    # Between semicolons, a point may group thousands.
    if grid.separator not in (",", "\t", "|") or len(grid.text) < MIN_CHARACTERS:
        return None
    if any(column.unit_in_cells for column in columns.values()):
        return None
    found: dict[int, list[Array]] = {at: [] for at in (0, *header.roles)}
    try:
        for piece in _pieces(grid.text, first_line):
            cells_of = _split(piece, ord(grid.separator), header.width)
            for at, own in found.items():
                cells = cells_of(at)
                own.append(_numbers(cells) * columns[at].scale if at in columns else _bytes(cells))
    except ValueError:
        return None
    whole = {at: np.concatenate(own) for at, own in found.items()}
    texts = {at: _coded(cells) for at, cells in whole.items() if at not in columns}
    if 0 in texts and not all(cell[:1].isdigit() or is_reading(cell) for cell in texts[0][1]):
        return None
    codes, labels = texts[scan_at] if scan_at is not None else (np.zeros(0, int), [])
    return first_line + np.arange(len(whole[0])), {at: whole[at] for at in columns}, codes, labels


def _pieces(text: str, first_line: int) -> Iterator[bytes]:
    """Whole lines, few enough for the processor's cache."""
    start, end = 0, len(text)
    for _ in range(first_line - 1):
        start = text.index("\n", start) + 1
    while text[end - 1] == "\n":
        end -= 1
    while start < end:
        stop = text.find("\n", start + _PIECE, end) + 1 or end + 1
        yield text[start : stop - 1].encode()
        start = stop


def _split(piece: bytes, separator: int, width: int) -> Callable[[int], Array]:
    """A function that gives a column's cells, padded with zeros; shape (rows, bytes)."""
    if b'"' in piece or b"\0" in piece:
        raise ValueError("not plain text")
    data = np.frombuffer(piece + b"\n" + bytes(_CELL_BYTES), np.uint8)
    line_ends = data == ord("\n")
    ends = np.flatnonzero(line_ends | (data == separator))
    if not np.array_equal(ends[width - 1 :: width], np.flatnonzero(line_ends)):
        raise ValueError("a row of another width")
    starts = np.append(0, ends[:-1] + 1)

    def cells_of(at: int) -> Array:
        lengths = ends[at::width] - starts[at::width]
        if not 0 < (longest := lengths.max()) <= _CELL_BYTES:
            raise ValueError("cells of no usual length")
        masks = np.tri(longest + 1, longest, -1, np.uint8)
        cells: Array = sliding_window_view(data, longest)[starts[at::width]]
        cells *= masks.take(lengths, axis=0)
        return cells

    return cells_of


def _bytes(cells: Array) -> Array:
    return cells.view(f"S{cells.shape[1]}")[:, 0]


def _numbers(cells: Array) -> Floats:
    """Cells such as `-1.25`, as 125/100: both are exact, so the quotient is the nearest float."""
    chars = cells.T.copy()
    digit, point = chars - np.uint8(ord("0")), chars == ord(".")
    is_digit = digit < 10
    known = is_digit | point | (chars == 0)
    known[0] |= (minus := chars[0] == ord("-"))
    count, points = is_digit.sum(axis=0, dtype=np.uint8), point.sum(axis=0, dtype=np.uint8)
    if not (known.all() and points.max() <= 1 and 0 < count.min() <= count.max() <= _EXACT_DIGITS):
        values = _bytes(cells).astype(float)
        if (chars == ord("_")).any() or not np.abs(values).max() < LARGEST:
            raise ValueError("no reading")
        return values
    whole, decimals = np.zeros(len(cells)), np.zeros(len(cells), np.uint8)
    after_point = np.zeros(len(cells), bool)
    for place, counts in enumerate(is_digit):
        whole *= counts * np.uint8(9) + np.uint8(1)
        whole += digit[place] * counts
        decimals += counts & after_point
        after_point |= point[place]
    return np.asarray(np.where(minus, -whole, whole) / _TENS[decimals])


def _coded(cells: Array) -> tuple[Ints, list[str]]:
    """Each cell's place among the distinct ones, and those in order of appearance."""
    starts = np.concatenate([[True], cells[1:] != cells[:-1]])
    runs = b"\n".join(cells[starts].tolist()).decode().split("\n")
    run_of_row = starts.cumsum() - 1
    if len(set(runs)) == len(runs):
        return run_of_row, runs
    known: dict[str, int] = {}
    return np.array([known.setdefault(run, len(known)) for run in runs])[run_of_row], list(known)
