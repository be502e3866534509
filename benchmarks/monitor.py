"""The monitor's false alarms, and how soon it sees a shift. All data is simulated."""

from collections.abc import Iterator

import numpy as np

from gammaline.core.model.limits import Monitoring
from gammaline.core.model.setup import Setup
from gammaline.sinks.monitor.alarms import AlarmList
from gammaline.sinks.monitor.instrument import DRIFT_POINTS
from gammaline.sinks.spc.charts import ControlCharts
from gammaline.sinks.spc.subgroups import Point

RNG = np.random.default_rng(0)
SIGMA = 0.01


def alarms(mode: str, points: int, shift: float = 0.0) -> Iterator[int]:
    """The points after a new baseline at which the drift alarm is raised. No `drift_min` helps."""
    settings, book = Monitoring(drift_min=0), AlarmList()
    control, need = (
        ControlCharts(Setup(mode=mode, monitoring=settings), ""),
        settings.baseline_points,
    )
    gamma = 0.2 + RNG.normal(0, SIGMA, (need + points, 2)) @ [[1], [1j]]
    gamma[need:] += shift * SIGMA
    for index, value in enumerate(gamma):
        control.add(Point(index, value))
        trouble, good = control.drift()
        after = {"raise_after": DRIFT_POINTS, "clear_after": settings.clear_after}
        book.observe(("line", "drift"), trouble, good=good, **after)
        if book.events and book.events.pop()["state"] == "raised":
            yield index + 1 - need


def main() -> None:
    """Print the figures of docs/monitoring.md."""
    for mode in ("continuous", "parts"):
        false = sum(len(list(alarms(mode, 2000))) for _ in range(1000))
        print(f"{mode}: {false} false alarms in 2,000,000 points of 1,000 baselines")
        for shift in (2, 3, 4):
            delays = [next(alarms(mode, 500, shift), np.inf) for _ in range(201)]
            print(f"  a shift of {shift} σ: median {np.median(delays):g} points", flush=True)
