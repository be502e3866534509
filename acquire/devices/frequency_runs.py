"""Any list of frequencies, as the evenly spaced runs that a network analyser can sweep."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats


@dataclass(frozen=True)
class Run:
    """One linear sweep of an analyser, in whole hertz.

    It has at least two points, because some firmware divides by `points − 1`. A lone frequency
    is measured twice, with a step of 0.
    """

    start_hz: int
    step_hz: int
    points: int

    @property
    def stop_hz(self) -> int:
        """The last point's frequency."""
        return self.start_hz + self.step_hz * (self.points - 1)

    @property
    def frequencies_hz(self) -> Floats:
        """Of each point."""
        return self.start_hz + self.step_hz * np.arange(self.points, dtype=float)

    @property
    def kept(self) -> slice:
        """The points that count."""
        return slice(0 if self.step_hz else -1, None)


def rounding_hz(frequencies_hz: Floats) -> Floats:
    """How far each of these increasing frequencies may be missed and still count as met.

    That is 0.1 ppm, which is finer than an analyser's own clock, and at least 1 Hz. Points that
    lie close together resolve a narrow resonance, so it is at most a thousandth of their distance.
    """
    gaps_hz = np.diff(frequencies_hz, prepend=-np.inf, append=np.inf)
    nearest_hz = np.minimum(gaps_hz[:-1], gaps_hz[1:])
    allowed_hz: Floats = np.maximum(1.0, np.minimum(1e-7 * frequencies_hz, 1e-3 * nearest_hz))
    return allowed_hz


def runs_of(frequencies_hz: Floats, most_points: int) -> list[Run]:
    """Runs whose kept points are these increasing frequencies, each within its `rounding_hz`."""
    allowed_hz, runs, first = rounding_hz(frequencies_hz), [], 0
    while first < len(frequencies_hz):
        wanted_hz = frequencies_hz[first : first + most_points]
        start_hz = round(wanted_hz[0])
        step_hz = round(wanted_hz[1] - wanted_hz[0]) if len(wanted_hz) > 1 else 0
        missed_hz = np.abs(Run(start_hz, step_hz, len(wanted_hz)).frequencies_hz - wanted_hz)
        met = missed_hz <= allowed_hz[first : first + len(wanted_hz)]
        count = int(np.logical_and.accumulate(met).sum()) if step_hz else 1
        runs.append(Run(start_hz, step_hz, count) if count > 1 else Run(start_hz, 0, 2))
        first += count
    return runs
