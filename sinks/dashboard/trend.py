"""An instrument's past in fixed memory: each slice of time keeps its extremes and its verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import NS, iso, parse_time
from ...core.flags import Flag, Verdict
from ...core.results import Record, Results

SPANS_S = {"2min": 120, "15min": 900, "1h": 3600, "8h": 28_800, "24h": 86_400}
SLICES = 240
VERDICT_CODES: dict[str | None, int] = {verdict.label: int(verdict) for verdict in Verdict}

_WIDTHS_NS = np.array([[span_s * NS // SLICES] for span_s in SPANS_S.values()])
_RINGS = SLICES * np.arange(len(SPANS_S))[:, None]
_LABELS = [[v.label for v in Verdict if v and bits >> v & 1] for bits in range(1 << len(Verdict))]
_EMPTY = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Points:
    """What a trend needs of sweeps or parts, each of shape (points,)."""

    time_ns: Ints
    magnitude: Floats
    phase_deg: Floats
    verdict: Ints

    def __len__(self) -> int:
        return len(self.time_ns)

    @classmethod
    def of_sweeps(cls, results: Results) -> "Points":
        """Those that are of the product, and not of a calibration standard."""
        kept = is_product(results)
        magnitude, phase_deg = results.magnitude[kept], results.phase_deg[kept]
        return cls(results.time_ns[kept], magnitude, phase_deg, results.verdict[kept])

    @classmethod
    def of_parts(cls, parts: Sequence[Record]) -> "Points":
        """From the records of parts."""
        return cls(
            np.array([parse_time(part["time"]) for part in parts], np.int64),
            np.array([part.get("magnitude") for part in parts], float),
            np.array([part.get("phase_deg") for part in parts], float),
            verdict_codes(parts),
        )


def is_product(results: Results) -> Bools:
    """Which sweeps are not of a standard, shape (sweeps,)."""
    product: Bools = results.flags & Flag.STANDARD.value == 0
    return product


def verdict_codes(records: Sequence[Record]) -> Ints:
    """The Verdict of each record. One from a newer release reads as invalid."""
    codes = [VERDICT_CODES.get(record["verdict"], Verdict.INVALID) for record in records]
    return np.array(codes, np.uint8)


class Trend:
    """A ring of slices for each span. Points may come in any order, and twice."""

    def __init__(self) -> None:
        size = SLICES * len(SPANS_S)
        self._numbers = np.full(size, _EMPTY)
        self._verdicts = np.zeros(size, np.uint8)
        # |Γ|, and the phase cut at 180° and at 0°; then the same negated, for the minima.
        self._greatest = np.full((6, size), np.nan)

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
        values = np.array([points.magnitude, points.phase_deg, points.phase_deg % 360])[:, rows]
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
        high, low = greatest[:3], -greatest[3:]
        cut = 1 + int(_spread(low[2], high[2]) < _spread(low[1], high[1]) - 1)
        return {
            "start": iso(start_ns),
            "step_s": width_ns / NS,
            "magnitude": {"min": nullable(low[0]), "max": nullable(high[0])},
            "phase_deg": {"min": nullable(low[cut]), "max": nullable(high[cut])},
            "verdicts": [_LABELS[bits] for bits in verdicts.tolist()],
        }

    def sketch(self, end_ns: int) -> Record:
        """|Γ| over the shortest span, coarse enough for a tile. A verdict is a bit."""
        _, _, greatest, verdicts = self._window(next(iter(SPANS_S)), end_ns, 4)
        low, high = np.floor(greatest[3] * -1e5) / 1e5, np.ceil(greatest[0] * 1e5) / 1e5
        return {"min": nullable(low), "max": nullable(high), "verdicts": verdicts.tolist()}

    def _window(self, span: str, end_ns: int, joined: int) -> tuple[int, int, Floats, Ints]:
        ring = list(SPANS_S).index(span)
        width_ns = int(_WIDTHS_NS[ring, 0])
        numbers = (end_ns // width_ns // joined + 1) * joined + np.arange(-SLICES, 0)
        slots = numbers % SLICES + ring * SLICES
        held = self._numbers[slots] == numbers
        greatest = np.where(held, self._greatest[:, slots], np.nan).reshape(6, -1, joined)
        verdicts = np.bitwise_or.reduce((self._verdicts[slots] * held).reshape(-1, joined), axis=1)
        return int(numbers[0]) * width_ns, width_ns, np.fmax.reduce(greatest, axis=2), verdicts


def nullable(values: Floats) -> list[Any]:
    """For JSON, which has no NaN."""
    return [value if value - value == 0 else None for value in values.tolist()]


def _spread(low: Floats, high: Floats) -> float:
    return float(np.fmax.reduce(high) - np.fmin.reduce(low))
