"""Process control of one instrument: a chart for each frequency, the counts, the yield and Cpk."""

import cmath
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Ints
from ...core.errors import GammalineError
from ...core.model.flags import Verdict
from ...core.model.limits import Monitoring
from ...core.model.results import Record
from ...core.model.setup import Setup
from ...core.settings import nearest
from ...core.units import format_frequency
from .capability import Capability
from .chart import Chart
from .resonance_charts import ResonanceCharts
from .subgroups import Point, Steps

DRIFT_CHANCE = {"parts": 1e-4, "subgroups": 1e-7}
"""Of a stable line's point raising the alarm. A day has far more subgroups than parts."""
BACK_IN_CONTROL = 0.7
"""The share of the alarm's threshold that a drift must fall below."""


def named_counts(verdicts: Ints) -> dict[str, int]:
    """From the count of each Verdict, shape (5,)."""
    return {verdict.name.lower(): int(verdicts[verdict]) for verdict in Verdict if verdict}


def yield_of(counts: Mapping[str, int], *, limited: bool) -> float | None:
    """The share that passed. What is marginal or invalid did not."""
    total = sum(counts.values())
    return counts["pass"] / total if limited and total else None


class ControlCharts:
    """One instrument's control charts, valid for as long as its `conditions` stay the same."""

    def __init__(self, setup: Setup, conditions: str) -> None:
        self.conditions = conditions
        self.steps = Steps(setup.frequencies_hz)
        self.charts = {step: Chart(self.steps.stated_hz(step)) for step in self.steps.charted}
        self.basis = "parts" if setup.mode == "parts" else "subgroups"
        self._chance = DRIFT_CHANCE[self.basis] / len(self.charts)
        self.resonance = ResonanceCharts(DRIFT_CHANCE[self.basis])
        self._setup = setup
        self._count_afresh()
        self.adopt(setup)

    def adopt(self, setup: Setup) -> None:
        """Take over limits and settings. A yield under other limits is not continued."""
        limits = [s.limits and s.limits.model_dump() for s in (setup, self._setup)]
        kept = ("frequencies_hz", "limits", "monitoring", "mode")
        self._setup = Setup(**{key: getattr(setup, key) for key in kept})
        self.settings = setup.monitoring or Monitoring()
        if limits[0] != limits[1]:
            self._count_afresh()

    def _count_afresh(self) -> None:
        self.verdicts = np.zeros(len(Verdict), int)
        """How many of each, of parts or of sweeps."""
        self.capability = Capability(self._setup.limits, self.steps)

    @property
    def learning(self) -> bool:
        """Whether no chart has a baseline yet."""
        return not any(chart.baseline for chart in self.charts.values())

    def restart(self) -> None:
        """Learn a new baseline, and count afresh."""
        for chart in (*self.charts.values(), *self.resonance.charts.values()):
            chart.restart()
        self._count_afresh()

    def add(self, point: Point) -> list[Record]:
        """Chart a point. Returns the baselines that it has completed."""
        need, least = self.settings.baseline_points, self.settings.drift_min
        learnt = []
        for step, chart in self.charts.items():
            if cmath.isfinite(gamma := complex(point.gamma[step])):
                before = chart.baseline
                chart.add(point.time_ns, gamma, need, self._chance, least)
                if chart.baseline and not before:
                    learnt.append({"frequency_hz": chart.frequency_hz, **chart.baseline.record()})
        if point.resonance:
            self.resonance.add(point.time_ns, point.resonance, need, least)
        return learnt

    def drift(self) -> tuple[str | None, bool]:
        """What has drifted, if anything; and whether all is well back in control."""
        least = self.settings.drift_min
        sizes = {chart: chart.drift(self._chance, least) for chart in self.charts.values()}
        worst = max(sizes, key=sizes.__getitem__)
        size, sentence = self.resonance.drift(least) if self.basis == "parts" else (0.0, "")
        if size > 1:  # That says more than the change of Γ that it causes.
            return sentence, False
        if sizes[worst] <= 1:
            return None, max(size, sizes[worst]) < BACK_IN_CONTROL
        where = f" at {format_frequency(worst.frequency_hz or 0)}" * (len(self.steps) > 1)
        return f"Γ has drifted from its baseline{where}, by {abs(worst.shift):.2g} or more", False

    def summary(self) -> Record:
        """The instrument's entry in the monitor's status."""
        counts = named_counts(self.verdicts)
        return {
            "basis": self.basis,
            "counts": counts,
            "yield": yield_of(counts, limited=self.capability.limited),
            "cpk": self.capability.cpk(),
            "ppk": self.capability.ppk(),
            "baseline": "learning" if self.learning else "set",
        }

    def chart(self, frequency_hz: float | None, quantity: str | None = None) -> Record:
        """The charts of a resonance's quantity, or else of Γ at the nearest or lowest step."""
        if quantity is not None and quantity not in self.resonance.charts:
            raise GammalineError(f"quantity: {nearest(quantity, self.resonance.charts)}")
        if frequency_hz is not None and not frequency_hz > 0:
            raise GammalineError("frequency_hz must be above zero")
        stated_hz = {step: chart.frequency_hz or 0.0 for step, chart in self.charts.items()}
        step = min(stated_hz, key=lambda step: abs(stated_hz[step] - (frequency_hz or 0)))
        chart = self.resonance.charts[quantity] if quantity else self.charts[step]
        return {
            "basis": self.basis,
            "quantity": quantity,
            "quantities": self.resonance.quantities,
            "frequencies_hz": list(filter(None, stated_hz.values())),
            **chart.record(self.settings.baseline_points),
            "yield": self.summary()["yield"],
            "cpk": None if quantity else self.capability.cpk(step),
        }

    def state(self) -> Record:
        """What is stored."""
        return {
            "conditions": self.conditions,
            "setup": self._setup.text,
            "verdicts": self.verdicts.tolist(),
            "capability": self.capability.state(),
            "charts": [chart.state() for chart in self.charts.values()],
            "resonance": self.resonance.state(),
        }

    @classmethod
    def restored(cls, state: Record) -> "ControlCharts":
        """The inverse of `state`."""
        control = cls(Setup.parse(state["setup"]), state["conditions"])
        control.verdicts[:] = state["verdicts"]
        control.capability.restore(state["capability"])
        for chart, stored in zip(control.charts.values(), state["charts"], strict=True):
            chart.restore(stored)
        control.resonance.restore(state.get("resonance", {}))
        return control
