"""What one instrument measured under one set of limits. Sweeps take constant memory."""

import cmath
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.model.flags import Verdict
from ...core.model.limits import Monitoring
from ...core.model.record_types import EventRecord, PartRecord
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ..spc.baseline import Baseline
from ..spc.characteristic import Characteristic
from ..spc.charts import named_counts, yield_of
from ..spc.quantities import Readings, quantities
from ..spc.rules import EWMA_WEIGHT
from ..spc.subgroups import Point, Steps, Subgroups
from .causes import causes_of_sweeps
from .gauge_study import GaugeStudy, Operators
from .yields import Group, Tally

BINS = 240
_MAX_CALIBRATIONS = 20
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
        self.product, self.is_limited = setup.product, bool(setup.limits and setup.limits.by_key)
        self.span_ns = period.until_ns, period.since_ns
        """The times of the first and the last result."""
        self.subgroup_s = (setup.monitoring or Monitoring()).subgroup
        self.steps = steps = Steps(setup.frequencies_hz)
        self.verdicts = np.zeros((BINS, len(Verdict)), int)
        """Of parts, or of sweeps."""
        self.under_other_limits = np.zeros(BINS, bool)
        """The bins in which the instrument ran another product, or had other limits."""
        self.traces = {name: np.full((2, len(steps.charted), BINS), np.nan) for name in TRACES}
        self.magnitude = np.full((2, len(steps)), np.nan)
        """The least and greatest |Γ| at each frequency."""
        self.calibrations: dict[str | None, int] = {}
        """When each calibration was made (None: there was none), and when it was first used."""
        self.tallies: defaultdict[Group, Tally] = defaultdict(Tally)
        self.characteristics = [Characteristic(q, steps) for q in quantities(setup.limits, steps)]
        self.gauge: Record | None = None
        self._measured: dict[str, Operators] = {}
        self._subgroups = Subgroups(len(steps), self.subgroup_s)
        self._chart_of = np.full(len(steps), -1)
        self._chart_of[steps.charted] = range(len(steps.charted))
        self._events, self._event = baseline_events, next(baseline_events, None)
        self._baselines: dict[float | None, Baseline] = {}
        self._ewma: dict[float | None, float] = {}

    def add_sweeps(self, results: Results, group: Group, setup: Setup) -> None:
        """Take sweeps of the product, in order of time."""
        self._note_use(setup, int(results.time_ns[0]), int(results.time_ns[-1]))
        bins = self.period.bins(results.time_ns)
        verdict = np.minimum(results.verdict, Verdict.INVALID.value)
        np.add.at(self.verdicts, (bins, verdict), 1)
        tally, counts = self.tallies[group], np.bincount(verdict, minlength=len(Verdict))
        tally.verdicts += counts
        # A limit on the resonance judges a whole band, and never a sweep.
        if self.limits and self.limits.by_key.keys() - self.limits.on_resonance.keys():
            tally.tested += int(counts[Verdict.PASS :].sum())
            tally.first_pass = tally.final_pass = int(tally.verdicts[Verdict.PASS])
            tally.causes += causes_of_sweeps(results, self.limits)
        sound = (verdict != Verdict.INVALID) & np.isfinite(results.gamma)
        step, gamma = self.steps.of(results.frequency_hz[sound]), results.gamma[sound]
        _widen(self.magnitude, step, np.abs(gamma))
        readings = Readings(step, gamma, results.incident_w[sound])
        for characteristic in self.characteristics:
            characteristic.add(readings)
        charted = (chart := self._chart_of[step]) >= 0
        _widen(self.traces["sweeps"], (chart[charted], bins[sound][charted]), abs(gamma[charted]))
        for point in self._subgroups.add(results.time_ns[sound], step, gamma):
            self._add_point(point)

    def add_part(self, part: PartRecord, time_ns: int, group: Group, setup: Setup) -> Tally:
        """Take a part, in the order of measuring. Returns the tally that it is counted in."""
        self._note_use(setup, time_ns, time_ns)
        verdict, tally = Verdict.of(part["verdict"]), self.tallies[group]
        tally.verdicts[verdict] += 1
        if verdict != Verdict.INVALID:
            operators = self._measured.setdefault(part["serial"], [])
            operators.append(part["operator"])
            # With its retests, a bad part would weigh more than a good one.
            if len(operators) == 1:
                readings = Readings.of_part(part, self.steps)
                for characteristic in self.characteristics:
                    if self.mode == "parts" or characteristic.quantity.is_of_band:
                        characteristic.add(readings)
        if self.mode == "parts":
            self.verdicts[self.period.bins(np.array(time_ns)), verdict] += 1
            point = Point.of_part(part, time_ns, self.steps)
            _widen(self.magnitude, np.arange(len(self.steps)), np.abs(point.gamma))
            self._add_point(point)
        return tally

    def finish(self, parts_of: Callable[[str], Iterable[PartRecord]], *, any_study: bool) -> None:
        """Nothing more will come. `any_study` admits a gauge study with a single operator."""
        for point in self._subgroups.close():
            self._add_point(point)
        study = GaugeStudy(self._measured, least_operators=1 if any_study else 2)
        self.gauge = study.record(parts_of, self.characteristics, self.steps)
        self._measured.clear()

    @property
    def counts(self) -> dict[str, int]:
        """By the verdict's name."""
        return named_counts(self.verdicts.sum(axis=0))

    @property
    def yield_(self) -> float | None:
        """The share of all measurements that passed."""
        return yield_of(self.counts, limited=self.is_limited)

    @property
    def worst_step(self) -> int:
        """The one that the first limited quantity is worst at, or else that of the dip."""
        if self.characteristics[0].quantity.is_of_band:
            return int(np.nan_to_num(self.magnitude[1], nan=np.inf).argmin())
        return self.characteristics[0].worst_step

    def _note_use(self, setup: Setup, first_ns: int, last_ns: int) -> None:
        self.span_ns = min(self.span_ns[0], first_ns), max(self.span_ns[1], last_ns)
        if len(self.calibrations) < _MAX_CALIBRATIONS:
            made = str(setup.calibration.get("time")) if setup.calibration else None
            self.calibrations.setdefault(made, first_ns)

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
