"""What one instrument measured under one set of limits, gathered in constant memory."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.model.flags import Verdict
from ...core.model.limits import Monitoring
from ...core.model.record_types import EventRecord, PartRecord
from ...core.model.results import Results
from ...core.model.setup import Setup
from ..spc.baseline import Baseline
from ..spc.capability import Capability
from ..spc.charts import named_counts, yield_of
from ..spc.rules import EWMA_WEIGHT
from ..spc.subgroups import Point, Steps, Subgroups

BINS = 240
TRACES = ("sweeps", "points", "ewma", "t2", "centre", "sigma", "ewma_reach", "t2_upper")


@dataclass(frozen=True)
class Period:
    """From `since_ns` up to `until_ns`, cut into BINS."""

    since_ns: int
    until_ns: int

    def bins(self, time_ns: Ints) -> Ints:
        """The bin of each time."""
        share = (time_ns - self.since_ns) / (self.until_ns - self.since_ns)
        bins: Ints = np.clip(share * BINS, 0, BINS - 1).astype(int)
        return bins

    def edges_ns(self) -> Ints:
        """Shape (BINS + 1,)."""
        length_ns = self.until_ns - self.since_ns
        return np.array([self.since_ns + length_ns * edge // BINS for edge in range(BINS + 1)])


class Summary:
    """What one instrument measured in a period, under one set of limits.

    Each trace keeps its least and greatest value in each bin, so no excursion is hidden.
    """

    def __init__(
        self, setup: Setup, period: Period, baseline_events: Iterator[EventRecord]
    ) -> None:
        self.mode, self.limits, self.period = setup.mode, setup.limits, period
        self.subgroup_s = (setup.monitoring or Monitoring()).subgroup
        self.steps = steps = Steps(setup.frequencies_hz)
        self.verdicts = np.zeros((BINS, len(Verdict)), int)
        """Of parts, or of sweeps."""
        self.traces = {name: np.full((2, len(steps.charted), BINS), np.nan) for name in TRACES}
        self.magnitude = np.full((2, len(steps)), np.nan)
        """The least and greatest |Γ| at each frequency."""
        self.calibrations: dict[str | None, None] = {}
        """When each calibration that was used was made."""
        self.capability = Capability(setup.limits, steps)
        self._subgroups = Subgroups(len(steps), self.subgroup_s)
        self._chart_of = np.full(len(steps), -1)
        self._chart_of[steps.charted] = range(len(steps.charted))
        self._events, self._event = baseline_events, next(baseline_events, None)
        self._baselines: dict[float | None, Baseline] = {}
        self._ewma: dict[float | None, float] = {}

    def add_sweeps(self, results: Results) -> None:
        """Take sweeps of the product, in order of time."""
        bins = self.period.bins(results.time_ns)
        verdict = np.minimum(results.verdict, Verdict.INVALID.value)
        np.add.at(self.verdicts, (bins, verdict), 1)
        sound = (verdict != Verdict.INVALID) & np.isfinite(results.gamma)
        step, gamma = self.steps.of(results.frequency_hz[sound]), results.gamma[sound]
        _widen(self.magnitude, step, np.abs(gamma))
        self.capability.add(step, gamma)
        charted = (chart := self._chart_of[step]) >= 0
        _widen(self.traces["sweeps"], (chart[charted], bins[sound][charted]), abs(gamma[charted]))
        for point in self._subgroups.add(results.time_ns[sound], step, gamma):
            self._add_point(point)

    def add_part(self, part: PartRecord, time_ns: int) -> None:
        """Take a part, in the order of measuring."""
        self.verdicts[self.period.bins(np.array(time_ns)), Verdict.of(part["verdict"])] += 1
        point = Point.of_part(part, time_ns, self.steps)
        _widen(self.magnitude, np.arange(len(self.steps)), np.abs(point.gamma))
        self.capability.add_point(point)
        self._add_point(point)

    def finish(self) -> None:
        """Nothing more will come."""
        for point in self._subgroups.close():
            self._add_point(point)

    @property
    def counts(self) -> dict[str, int]:
        """By the verdict's name."""
        return named_counts(self.verdicts.sum(axis=0))

    @property
    def yield_(self) -> float | None:
        """The share that passed."""
        return yield_of(self.counts, limited=self.capability.limited)

    @property
    def worst_step(self) -> int:
        """The one with the lowest Cpk."""
        return int(self.capability.each().argmin())

    def _add_point(self, point: Point) -> None:
        self._follow_baselines(point.time_ns)
        at = int(self.period.bins(np.array(point.time_ns)))
        for chart, step in enumerate(self.steps.charted):
            if cmath.isfinite(gamma := complex(point.gamma[step])):
                for name, value in self._charted(self.steps.stated_hz(step), gamma).items():
                    extent = self.traces[name][:, chart, at]
                    # With NaN second, a comparison that is false keeps the first.
                    extent[:] = min(value, extent[0]), max(value, extent[1])

    def _charted(self, frequency_hz: float | None, gamma: complex) -> dict[str, float]:
        if (baseline := self._baselines.get(frequency_hz)) is None:
            return {"points": abs(gamma)}
        self._ewma[frequency_hz] += EWMA_WEIGHT * (abs(gamma) - self._ewma[frequency_hz])
        return {
            "points": abs(gamma),
            "ewma": self._ewma[frequency_hz],
            "t2": baseline.t2(gamma - baseline.gamma),
            "centre": baseline.magnitude,
            "sigma": baseline.sigma,
            "ewma_reach": baseline.ewma_reach,
            "t2_upper": baseline.t2_upper,
        }

    def _follow_baselines(self, time_ns: int) -> None:
        while self._event and self._event["time_ns"] < time_ns:
            if self._event["state"] == "learning":
                self._baselines.clear()
            for record in self._event.get("baselines", ()):
                self._baselines[record["frequency_hz"]] = Baseline.read(record)
                self._ewma[record["frequency_hz"]] = record["magnitude"]
            self._event = next(self._events, None)


def _widen(extent: Floats, where: Ints | tuple[Ints, Ints], values: Floats) -> None:
    np.fmin.at(extent[0], where, values)
    np.fmax.at(extent[1], where, values)
