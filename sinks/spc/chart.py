"""The control charts of one instrument at one frequency, and how far it has drifted."""

import math
from array import array
from typing import Any

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.clock import iso_many
from ...core.model.results import Record
from .baseline import Baseline
from .rules import EWMA_WEIGHT, ewma, ewma_sigma, t2_limit, western_electric

SHOWN = 500
_KEPT = SHOWN + 50
"""So that the EWMA and the rules of the oldest point shown have their past."""
_LARGEST_STEP = 2.0
"""In units of the alarm's threshold. It takes four wild points in a row to look like a drift."""


class Chart:
    """The newest points, and the baseline that they are held against."""

    def __init__(self, frequency_hz: float | None) -> None:
        self.frequency_hz = frequency_hz
        self._time_ns, self._re_im = array("q"), array("d")
        self.restart()

    def restart(self) -> None:
        """Learn a new baseline from the next points."""
        self.baseline: Baseline | None = None
        self.count = 0
        """Points since then."""
        self.shift = 0j
        """The EWMA of Γ's departure from the baseline."""
        self._judged = 0

    @property
    def has_points(self) -> bool:
        """Whether there is anything to draw."""
        return bool(self._time_ns)

    def add(self, time_ns: int, gamma: complex, need: int, chance: float, least: float) -> None:
        """Take a point. A baseline takes `need` of them; for the rest see `drift`."""
        self._time_ns.append(time_ns)
        self._re_im.extend((gamma.real, gamma.imag))
        del self._time_ns[:-_KEPT], self._re_im[: -2 * _KEPT]
        self.count += 1
        if self.baseline:
            self._judged += 1
            departure = gamma - self.baseline.gamma
            departure /= max(1.0, self._size(departure, chance, least) / _LARGEST_STEP)
            self.shift += EWMA_WEIGHT * (departure - self.shift)
        elif self.count >= need:
            self.baseline = Baseline.learn(self._gamma()[-need:], time_ns)

    def drift(self, chance: float, least: float) -> float:
        """Above 1 if the shift is both rarer than `chance` and larger than `least`."""
        return self._size(self.shift, chance, least)

    def _size(self, shift: complex, chance: float, least: float) -> float:
        if self.baseline is None:
            return 0.0
        points = self.baseline.points
        limit = (ewma_sigma() ** 2 + 1 / points) * t2_limit(points, chance)
        certain = math.sqrt(max(0.0, self.baseline.t2(shift)) / limit)
        return min(certain, abs(shift) / least) if least else certain

    def record(self, need: int) -> Record:
        """The charts, as the `chart` command gives them."""
        gamma, baseline = self._gamma(), self.baseline
        shown = min(len(gamma), SHOWN)
        judged = gamma[len(gamma) - min(self._judged, len(gamma)) :]

        def padded(values: list[Any], blank: Any = None) -> list[Any]:
            return [blank] * (shown - len(values)) + values[-SHOWN:]

        smooth: Floats = np.empty(0)
        t2, signals = smooth, []
        centre = sigma = upper = None
        if baseline:
            centre, sigma, upper = baseline.magnitude, baseline.sigma, baseline.t2_upper
            smooth, t2 = ewma(np.abs(judged), centre), baseline.t2(judged - baseline.gamma)
            broken = western_electric((np.abs(judged) - centre) / sigma)
            broken |= {"ewma": abs(smooth - centre) > baseline.ewma_reach, "hotelling": t2 > upper}
            signals = [[name for name in broken if broken[name][i]] for i in range(len(judged))]
        return {
            "frequency_hz": self.frequency_hz,
            "baseline": baseline and baseline.record(),
            "learning": None if baseline else {"have": self.count, "need": need},
            "time": iso_many(np.array(self._time_ns[-SHOWN:], np.int64)),
            "individuals": {
                "value": np.abs(gamma[-SHOWN:]).tolist(),
                "centre": centre,
                "sigma": sigma,
                **_about(centre, sigma and 3 * sigma),
            },
            "ewma": {
                "value": padded(smooth.tolist()),
                **_about(centre, baseline.ewma_reach if baseline else None),
            },
            "hotelling": {"value": padded(t2.tolist()), "upper": upper},
            "signals": padded(signals, []),
        }

    def state(self) -> Record:
        """What is stored."""
        return {
            "baseline": self.baseline and self.baseline.record(),
            "count": self.count,
            "judged": self._judged,
            "shift": [self.shift.real, self.shift.imag],
            "time_ns": self._time_ns.tolist(),
            "re_im": self._re_im.tolist(),
        }

    def restore(self, state: Record) -> None:
        """The inverse of `state`."""
        self.baseline = Baseline.read(state["baseline"]) if state["baseline"] else None
        self.count, self._judged = int(state["count"]), int(state["judged"])
        self.shift = complex(*state["shift"])
        self._time_ns, self._re_im = array("q", state["time_ns"]), array("d", state["re_im"])
        if len(self._re_im) != 2 * len(self._time_ns):
            raise ValueError("a point lacks its time")

    def _gamma(self) -> Complexes:
        return np.array(self._re_im).view(complex)


def _about(centre: float | None, reach: float | None) -> Record:
    if centre is None or reach is None:
        return {"lower": None, "upper": None}
    return {"lower": centre - reach, "upper": centre + reach}
