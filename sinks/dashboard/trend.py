"""An instrument's past in fixed memory: each slice of time keeps its extremes and its verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.clock import NS, iso, parse_time
from ...core.model.flags import Verdict
from ...core.model.limits import Limits
from ...core.model.record_types import AnyRecord
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ..state.band import is_product

SPANS_S = {"2min": 120, "15min": 900, "1h": 3600, "8h": 28_800, "24h": 86_400}
SLICES = 240

_WIDTHS_NS = np.array([[span_s * NS // SLICES] for span_s in SPANS_S.values()])
_RINGS = SLICES * np.arange(len(SPANS_S))[:, None]
_LABELS = [[v.label for v in Verdict if v and bits >> v & 1] for bits in range(1 << len(Verdict))]
_EMPTY = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Points:
    """What a trend needs of sweeps or parts, each of shape (points,)."""

    time_ns: Ints
    frequency_hz: Floats
    gamma: Complexes
    phase_deg: Floats
    verdict: Ints

    def __len__(self) -> int:
        return len(self.time_ns)

    @classmethod
    def of_sweeps(cls, results: Results) -> "Points":
        """Those that are of the product, and not of a calibration standard."""
        if not (kept := is_product(results)).all():
            results = results.take(kept)
        return cls(
            results.time_ns, results.frequency_hz, results.gamma, results.phase_deg, results.verdict
        )

    @classmethod
    def of_records(cls, records: Sequence[AnyRecord]) -> "Points":
        """Of parts, or of one part's results."""

        def column(key: str) -> Floats:
            return np.array([record.get(key) for record in records], float)

        return cls(
            np.array([parse_time(r["time"]) if "time" in r else 0 for r in records], np.int64),
            column("frequency_hz"),
            column("re") + 1j * column("im"),
            column("phase_deg"),
            np.array([Verdict.of(r["verdict"]) for r in records], np.uint8),
        )

    def until(self, time_ns: int) -> "Points":
        """Those that are not later than this."""
        kept = self.time_ns <= time_ns
        return Points(**{name: column[kept] for name, column in vars(self).items()})

    def margin(self, limits: Limits | None, nominal_hz: float | None = None) -> Floats:
        """How far each Γ lies inside its tightest limit. NaN where none holds."""
        if not (limits and (regions := limits.regions)):
            return np.full(len(self), np.nan)
        frequency_hz = np.full(len(self), nominal_hz) if nominal_hz else self.frequency_hz
        with np.errstate(invalid="ignore"):
            return regions.margin(self.gamma, regions.rows(frequency_hz))


class Trend:
    """One instrument's extremes and verdicts over time.

    A ring of slices for each span. Points may come in any order, and twice.
    """

    def __init__(self, limits: Limits | None, nominal_hz: float | None = None) -> None:
        self._limits, self._nominal_hz = limits, nominal_hz
        size = SLICES * len(SPANS_S)
        self._numbers = np.full(size, _EMPTY)
        self._verdicts = np.zeros(size, np.uint8)
        # |Γ|, the margin, the phase cut at 180° and at 0°; then the same negated, for the minima.
        self._greatest = np.full((8, size), np.nan)

    def add(self, points: Points) -> None:
        """Widen the slices that the points fall in, unless newer ones have taken their place."""
        numbers = points.time_ns // _WIDTHS_NS
        slots = numbers % SLICES + _RINGS
        before = self._numbers[slots]
        np.maximum.at(self._numbers, slots.ravel(), numbers.ravel())
        after = self._numbers[slots]
        reused = slots[after != before]
        self._greatest[:, reused], self._verdicts[reused] = np.nan, 0
        current = numbers == after
        slots, rows = slots[current], np.nonzero(current)[1]
        sizes = (np.abs(points.gamma), points.margin(self._limits, self._nominal_hz))
        values = np.array([*sizes, points.phase_deg, points.phase_deg % 360])[:, rows]
        for greatest, column in zip(self._greatest, (*values, *-values), strict=True):
            np.fmax.at(greatest, slots, column)
        bits = np.uint8(1) << np.minimum(points.verdict[rows], np.uint8(Verdict.INVALID))
        np.bitwise_or.at(self._verdicts, slots, bits)

    def forget_after(self, time_ns: int) -> None:
        """After a clock was set back, the future must not keep the present out."""
        rings = self._numbers.reshape(len(SPANS_S), SLICES)
        rings[rings > time_ns // _WIDTHS_NS] = _EMPTY

    def view(self, span: str, end_ns: int) -> Record:
        """The JSON object of the span that ends at `end_ns`."""
        start_ns, width_ns, greatest, verdicts = self._window(span, end_ns, 1)
        high, low = greatest[:4], -greatest[4:]
        cut = 2 + int(_spread(low[3], high[3]) < _spread(low[2], high[2]) - 1)
        return {
            "start": iso(start_ns),
            "step_s": width_ns / NS,
            "magnitude": {"min": nullable(low[0]), "max": nullable(high[0])},
            "margin": {"min": nullable(low[1]), "max": nullable(high[1])},
            "phase_deg": {"min": nullable(low[cut]), "max": nullable(high[cut])},
            "verdicts": [_LABELS[bits] for bits in verdicts.tolist()],
        }

    def sketch(self, end_ns: int) -> Record:
        """For a tile: how far past its limit Γ lies, or without limits |Γ|. A verdict is a bit."""
        _, _, greatest, verdicts = self._window(next(iter(SPANS_S)), end_ns, 4)
        is_limited = bool(self._limits and self._limits.regions)
        high, negated_low = np.ceil(greatest[[5, 1] if is_limited else [0, 4]] * 1e5) / 1e5
        edges = {"min": nullable(-negated_low), "max": nullable(high)}
        return edges | {"limit": 0 if is_limited else None, "verdicts": verdicts.tolist()}

    def _window(self, span: str, end_ns: int, joined: int) -> tuple[int, int, Floats, Ints]:
        ring = list(SPANS_S).index(span)
        width_ns = int(_WIDTHS_NS[ring, 0])
        numbers = (end_ns // width_ns // joined + 1) * joined + np.arange(-SLICES, 0)
        slots = numbers % SLICES + ring * SLICES
        held = self._numbers[slots] == numbers
        greatest = np.where(held, self._greatest[:, slots], np.nan).reshape(8, -1, joined)
        verdicts = np.bitwise_or.reduce((self._verdicts[slots] * held).reshape(-1, joined), axis=1)
        return int(numbers[0]) * width_ns, width_ns, np.fmax.reduce(greatest, axis=2), verdicts


def nominal_hz(setup: Setup) -> float | None:
    """Where a mask is read if the frequency is tracked. Otherwise each result's own counts."""
    return setup.frequencies_hz[0] if setup.track_frequency and setup.frequencies_hz else None


def nullable(values: Floats) -> list[Any]:
    """For JSON, which has no NaN."""
    return [value if value - value == 0 else None for value in values.tolist()]


def _spread(low: Floats, high: Floats) -> float:
    return float(np.fmax.reduce(high) - np.fmin.reduce(low))
