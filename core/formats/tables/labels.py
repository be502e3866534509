"""Which columns tell sweeps apart, whatever they are called.

Such a column cuts the rows into groups that are each a whole scan. One that merely varies, as a
time stamp or a temperature does, cuts them into fragments.
"""

import re

import numpy as np

from ...arrays import Bools, Floats, Ints
from . import names
from .body import Texts, checked_labels, read_texts
from .header import TableHeader
from .numbers import is_number
from .sweeps import numbered

_NAMING = re.compile(
    r"(part|sample|specimen|dut|device|serial|sn|s n|load|label|name|id|item|run|trial|"
    r"деталь|образец|нагрузка|prüfling|teil|pièce)( (no|nr|number|id|name))?"
)
_VARYING = re.compile(r"^t$|time|date|temp|humid|zeit|datum|время|дата|темп")
_MAX_COLUMNS = 64
_COVERED = 0.85
"""The share of all positions that scans in any order must have, on average."""

Named = tuple[int, Texts]
"""A column's place, and its cells."""


def scan_columns(
    header: TableHeader, lines: Ints, rows: Ints, sweep: Ints, positions_m: Floats
) -> list[Named]:
    """The unused columns that cut the sweeps further, for the `rows` of the body's `lines`."""
    order = np.argsort(sweep, kind="stable")
    places = _unused(header)
    if places and not _turns(sweep[order], positions_m[order]):
        places = [at for at in places if _is_naming(header, at)]
    found: list[Named] = []
    for at, whole in _candidates(header, places, lines):
        for texts in _as_meant(Texts(whole.codes[rows], whole.values)):
            group = numbered(sweep * len(texts.values) + texts.codes)[0]
            naming = _is_naming(header, at)
            if group.max() > sweep.max():
                tells = _are_scans(sweep, group, positions_m, naming=naming)
            else:
                is_first = not found and "scan" not in header.places
                tells = naming and is_first and bool(np.ptp(texts.codes))
            if tells:
                found.append((at, checked_labels(header, at, texts, lines[rows])))
                sweep = group
                break
    return found


def row_column(header: TableHeader, lines: Ints) -> Texts | None:
    """The column that names the rows of a table with one sweep a row."""
    for at, texts in _candidates(header, _unused(header), lines):
        words = not is_number(texts.values[0]) and all(texts.values)
        if _is_naming(header, at) or (len(texts.values) > 1 and (words or at == 0)):
            return checked_labels(header, at, texts, lines) if any(texts.values) else None
    return None


def filled_down(texts: Texts) -> Texts:
    """With each empty cell taking the text above it, as merged cells mean."""
    written = np.array([bool(value) for value in texts.values])[texts.codes]
    above = np.maximum.accumulate(np.where(written, np.arange(len(written)), 0))
    return Texts(texts.codes[above], texts.values)


def _as_meant(texts: Texts) -> list[Texts]:
    return [filled_down(texts), texts] if "" in texts.values else [texts]


def _unused(header: TableHeader) -> list[int]:
    return [at for at in range(header.width) if at not in header.roles][:_MAX_COLUMNS]


def _is_naming(header: TableHeader, at: int) -> bool:
    return bool(_NAMING.fullmatch(names.heading(header.cells[at]).name))


def _candidates(header: TableHeader, places: list[int], lines: Ints) -> list[Named]:
    """The columns, with those first that a person would call a scan by."""

    def rank(column: Named) -> tuple[bool, bool, bool, int]:
        at, texts = column
        varying = bool(_VARYING.search(names.heading(header.cells[at]).name))
        return not _is_naming(header, at), varying, is_number(texts.values[0]), -len(texts.values)

    columns = read_texts(header, places, lines) if places else []
    return sorted(zip(places, columns, strict=True), key=rank)


def _turns(sweep: Ints, positions_m: Floats) -> bool:
    """Whether the probe ever stays or goes back within a sweep. The sweeps are in order."""
    within, way = np.diff(sweep) == 0, np.sign(np.diff(positions_m))
    return bool(
        (within & (way == 0)).any() or (within[1:] & within[:-1] & (np.diff(way) != 0)).any()
    )


def _are_scans(sweep: Ints, group: Ints, positions_m: Floats, *, naming: bool) -> bool:
    """Whether the groups that the sweeps are cut into are scans of their own."""
    parent = np.zeros(group.max() + 1, int)
    parent[group] = sweep
    cut = (np.bincount(parent) > 1)[sweep]
    sweep, group, positions_m = numbered(sweep[cut])[0], numbered(group[cut])[0], positions_m[cut]
    stop = np.unique(positions_m, return_inverse=True)[1]
    distinct, even = _stops(group, stop)
    # One name may be a slip of the pen, or a scan that was broken off.
    if np.count_nonzero(distinct < 2) > (len(distinct) > 2) + len(distinct) // 20:
        return False
    covered = (distinct[group] / _stops(sweep, stop)[0][sweep]).mean()
    return bool(
        (naming and (distinct[group] >= 2).mean() > _COVERED and np.median(distinct) >= 3)
        or (covered >= _COVERED and even[group].mean() >= _COVERED)
        or _in_passes(sweep, group, positions_m)
        or _side_by_side(sweep, group, positions_m)
    )


def _stops(group: Ints, stop: Ints) -> tuple[Ints, Bools]:
    """How many positions each group has, and whether it reads them all equally often."""
    pairs, counts = np.unique(group * (stop.max() + 1) + stop, return_counts=True)
    owner = pairs // (stop.max() + 1)
    distinct = np.bincount(owner)
    return distinct, np.bincount(owner, counts**2) * distinct == np.bincount(owner, counts) ** 2


def _in_passes(sweep: Ints, group: Ints, positions_m: Floats) -> bool:
    """Whether the rows come in blocks that each go along the line anew, at any positions."""
    order = np.argsort(sweep, kind="stable")
    sweep, group, x = sweep[order], group[order], positions_m[order]
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    ends = np.append(starts[1:], len(x)) - 1
    low, high = np.minimum.reduceat(x, starts), np.maximum.reduceat(x, starts)
    way, follows = np.sign(x[ends] - x[starts]), np.diff(sweep[starts]) == 0
    overlap = np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])
    overlaps = overlap >= 0.5 * np.minimum((high - low)[1:], (high - low)[:-1])
    goes_on = (way[1:] == way[:-1]) & (np.sign(x[starts[1:]] - x[ends[:-1]]) == way[1:])
    # A pass starts at one end of its range and stops at the other.
    whole = (np.abs(x[ends] - x[starts]) >= 0.9 * (high - low)) & (high - low >= 0.2 * np.ptp(x))
    whole[-1] |= len(whole) > 2
    return bool(whole.all() and (overlaps & ~goes_on)[follows].all())


def _side_by_side(sweep: Ints, group: Ints, positions_m: Floats) -> bool:
    """Whether the groups have nearly the same positions, as an encoder reads them."""
    sizes = np.bincount(group)
    if np.ptp(sizes) or sizes[0] < 3:
        return False
    order = np.lexsort((positions_m, group, sweep))
    stops, owner = positions_m[order].reshape(len(sizes), -1), sweep[order][:: sizes[0]]
    apart = np.abs(np.diff(stops, axis=0))[np.diff(owner) == 0]
    return bool(apart.max() < 0.25 * np.median(np.diff(stops)))
