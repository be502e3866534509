"""Points in any order to sweeps, grouped by their positions."""

import numpy as np

from ...arrays import Array, Floats, Ints
from ..scans import ScanGroup


def numbered(key: Array) -> tuple[Ints, Ints]:
    """Number the distinct keys in order of appearance: each row's number, and each's first row."""
    if key.dtype.kind == "i" and (steps := np.diff(key, prepend=key[:1] - 1)).min() >= 0:
        return (steps > 0).cumsum() - 1, np.flatnonzero(steps)
    _, first_rows, by_size = np.unique(key, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_rows))[by_size], np.sort(first_rows)


def group_sweeps(
    sweep: Ints, positions_m: Floats, values: Array, frequency_hz: Floats, lines: Ints
) -> tuple[ScanGroup, ...]:
    """The arguments have shape (points,). `sweep` numbers the sweeps from zero, with no gap."""
    steps = np.diff(sweep)
    in_order = ((steps > 0) | ((steps == 0) & (np.diff(positions_m) >= 0))).all()
    points = np.arange(len(sweep)) if in_order else np.lexsort((positions_m, sweep))
    sizes = np.bincount(sweep)
    starts = sizes.cumsum() - sizes
    groups = []
    for alike in _members(sizes):
        index = points[starts[alike, None] + np.arange(sizes[alike[0]])]
        stops = positions_m[index]
        as_one_value = stops.view(f"V{stops[0].nbytes}")[:, 0]
        for own in [slice(None)] if (stops == stops[0]).all() else _members(as_one_value):
            at = index[own]
            groups.append(
                ScanGroup(
                    positions_m[at[0]], values[at], frequency_hz[at[:, 0]], alike[own], lines[at]
                )
            )
    return tuple(sorted(groups, key=lambda group: group.order[0]))


def _members(key: Array) -> list[Ints]:
    """The rows of each distinct key."""
    number = numbered(key)[0]
    return np.split(np.argsort(number, kind="stable"), np.bincount(number).cumsum()[:-1])
