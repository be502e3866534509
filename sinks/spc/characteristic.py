"""How one quantity stands against its limits: its indices and its histogram, where it is worst."""

import math

import numpy as np

from ...core.model.results import Record
from .capability import LEAST_COUNT
from .histogram import Histogram
from .indices import Spread
from .quantities import Quantity, Readings
from .subgroups import Steps

_SKEWED_BELOW = 3.0
"""In σ. The distance of a normal scatter from its own centre has a mean of 1.9 σ (Rayleigh)."""


class Characteristic:
    """The statistics of one quantity under one set of limits."""

    def __init__(self, quantity: Quantity, steps: Steps) -> None:
        self.quantity, self._steps = quantity, steps
        self._spread = Spread(len(quantity.low))
        self._histogram = Histogram(quantity.low, quantity.high)

    def add(self, readings: Readings) -> None:
        """Take readings in the order of measuring."""
        step, values = self.quantity.values(readings)
        self._spread.add(step, values)
        self._histogram.add(step, values)

    @property
    def worst_step(self) -> int:
        """The one with the lowest Ppk; failing that the least margin, or the greatest mean."""
        spread, limits = self._spread, (self.quantity.low, self.quantity.high)
        return int(np.lexsort([-spread.mean, spread.margin(*limits), spread.ppk(*limits)])[0])

    def heading(self) -> Record:
        """The keys of a JSON object that say which quantity it is of, and where."""
        quantity, step = self.quantity, self.worst_step
        return {
            "quantity": quantity.name,
            "label": quantity.label,
            "unit": quantity.unit,
            "frequency_hz": None if quantity.is_of_band else self._steps.stated_hz(step),
            "low": _number(quantity.low[step]),
            "high": _number(quantity.high[step]),
        }

    def record(self) -> Record:
        """The JSON object."""
        spread, step = self._spread, self.worst_step
        limits, count = (self.quantity.low, self.quantity.high), int(spread.count[step])
        record = self.heading() | {
            "count": count,
            "outside": int(self._histogram.outside[step]),
            "mean": _number(spread.mean[step]) if count else None,
            "sigma_within": _number(spread.sigma_within[step]),
            "sigma_overall": _number(spread.sigma_overall[step]),
            "cpk": _number(spread.cpk(*limits)[step]),
            "ppk": _number(spread.ppk(*limits)[step]),
            "histogram": self._histogram.record(step),
        }
        return record | {"note": self._note(record)}

    def _note(self, record: Record) -> str | None:
        if not self.quantity.is_limited:
            return "No Cpk or Ppk: there is no limit."
        if record["count"] < LEAST_COUNT:
            return f"No Cpk or Ppk: they need {LEAST_COUNT} values."
        if record["ppk"] is None:
            return "No Cpk or Ppk: the values do not scatter."
        if self.quantity.is_distance and record["mean"] < _SKEWED_BELOW * record["sigma_overall"]:
            return "The values are skewed, so more may lie past the limit than the indices suggest."
        return None


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
