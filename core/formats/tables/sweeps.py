"""Rows in any order to sweeps, grouped by their positions."""

import numpy as np

from ...arrays import Array, Floats, Ints
from ..scans import ScanGroup


def group_sweeps(
    positions_m: Floats, values: Array, scan: Ints, frequency_hz: Floats
) -> tuple[tuple[ScanGroup, ...], Ints]:
    """The groups, and each sweep's first row. The arguments have shape (rows,).

    A sweep is the rows that share a scan and a frequency. Sweeps count in order of appearance.
    """
    frequencies, frequency_code = np.unique(frequency_hz, return_inverse=True)
    key = scan * len(frequencies) + frequency_code
    _, first_rows, sorted_sweep = np.unique(key, return_index=True, return_inverse=True)
    sweep = np.argsort(np.argsort(first_rows))[sorted_sweep]
    first_rows.sort()

    rows = np.lexsort((positions_m, sweep))
    ends = np.cumsum(np.bincount(sweep))
    starts = np.concatenate([[0], ends[:-1]])
    in_order = positions_m[rows]
    members: dict[bytes, list[int]] = {}
    for number, (start, end) in enumerate(zip(starts, ends, strict=True)):
        members.setdefault(in_order[start:end].tobytes(), []).append(number)

    groups = []
    for numbers in members.values():
        order = np.array(numbers)
        index = rows[starts[order, None] + np.arange(ends[order[0]] - starts[order[0]])]
        groups.append(
            ScanGroup(positions_m[index[0]], values[index], frequency_hz[index[:, 0]], order)
        )
    return tuple(groups), first_rows
