"""A full cell: its CPU time beside the release's, and its display's lag with 256 instruments."""

import numpy as np

from support.release import TODAY, released

from .scale import RATE, Load, measure
from .speed import heading, row

MAX_LAG_MS = 200


def _cpu_us(loads: list[Load]) -> float:
    """For each sweep, over all processes."""
    return 1e6 * sum(load.cores.total() for load in loads) / sum(load.rate for load in loads)


def cpu(*, alike: bool, seconds: float = 12) -> bool:
    """64 instruments. Unless they are `alike`, each has a setup of its own."""
    ours, release = (measure(64, seconds, alike=alike, prefix=p) for p in (TODAY, released()))
    what = f"CPU of 64 {'alike' if alike else 'different'} instruments, µs a sweep"
    return row(what, _cpu_us([ours]), _cpu_us([release]), 0.5, most=True)


def lag(count: int = 256, seconds: float = 15) -> bool:
    """The instruments must also keep their pace, and every sweep must be stored."""
    load = measure(count, seconds)
    print(f"{count} instruments take {load.cores.total():.0%} of one core")
    lag_ms = 1000 * np.median(load.lags_s)
    return all(
        [
            row(f"{count} instruments, sweeps a second", load.rate, count * RATE, 0.98),
            row(f"{count} instruments, the display's lag, ms", lag_ms, MAX_LAG_MS, 1, most=True),
        ]
    )


def main() -> bool:
    """Print the table, and return whether every target was met."""
    heading()
    return all([cpu(alike=True), cpu(alike=False), lag()])
