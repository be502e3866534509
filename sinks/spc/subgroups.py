"""The points of an instrument's charts: its parts, or the means of its sweeps over short times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.clock import NS
from ...core.model.record_types import PartRecord

MAX_CHARTS = 32


class Steps:
    """An instrument's frequencies in ascending order, and which of them have a chart."""

    def __init__(self, frequencies_hz: Sequence[float]) -> None:
        self.frequency_hz: Floats = np.unique(frequencies_hz or [np.nan])
        count = len(self.frequency_hz)
        self.charted: list[int] = (
            np.linspace(0, count - 1, min(count, MAX_CHARTS)).round().astype(int).tolist()
        )
        self._edges_hz = (self.frequency_hz[1:] + self.frequency_hz[:-1]) / 2

    def __len__(self) -> int:
        return len(self.frequency_hz)

    def of(self, frequency_hz: Floats) -> Ints:
        """The nearest step of each sweep, (sweeps,) -> (sweeps,)."""
        if len(self) == 1:
            return np.zeros(len(frequency_hz), np.intp)
        return self._edges_hz.searchsorted(frequency_hz)

    def stated_hz(self, step: int) -> float | None:
        """A step's frequency as JSON has it."""
        return None if np.isnan(frequency_hz := self.frequency_hz[step]) else float(frequency_hz)


@dataclass(frozen=True)
class Point:
    """One point of the control charts: a subgroup's mean, or a part.

    Γ at each step, shape (steps,). NaN where there was no sound result.
    """

    time_ns: int
    gamma: Complexes
    resonance: Mapping[str, float] | None = None

    @classmethod
    def of_part(cls, part: PartRecord, time_ns: int, steps: Steps) -> "Point":
        """From a part's record."""
        gamma = np.full(len(steps), np.nan, complex)
        sound = [result for result in part.get("results", ()) if result["verdict"] != "invalid"]
        frequency_hz = np.array([result["frequency_hz"] for result in sound], float)
        pairs = np.array([(result["re"], result["im"]) for result in sound], float)
        gamma[steps.of(frequency_hz)] = pairs.view(complex).ravel()
        return cls(time_ns, gamma, part.get("resonance") if part["verdict"] != "invalid" else None)


class Subgroups:
    """The division of a stream of sweeps into spans of equal length, by the sweeps' own times."""

    def __init__(self, steps: int, length_s: float) -> None:
        self._length_ns = round(length_s * NS)
        self._sum = np.zeros(steps, complex)
        self._count, self._usual = np.zeros((2, steps), int)
        self._was_short = np.zeros(steps, bool)
        self._start_ns: int | None = None
        self._newest_ns = 0

    def add(self, time_ns: Ints, step: Ints, gamma: Complexes) -> Iterator[Point]:
        """Take sound sweeps, each array of shape (sweeps,), and give the subgroups they end."""
        if not len(time_ns):
            return
        if self._start_ns is None:
            self._start_ns = int(time_ns[0])
        origin_ns = self._start_ns
        span = (time_ns - origin_ns) // self._length_ns
        cuts = (np.flatnonzero(span[1:] != span[:-1]) + 1).tolist()
        for first, stop in zip([0, *cuts], [*cuts, len(span)], strict=True):
            if (start_ns := origin_ns + int(span[first]) * self._length_ns) != self._start_ns:
                yield from self.close()
                self._start_ns = start_ns
            rows, steps = slice(first, stop), len(self._sum)
            self._count += np.bincount(step[rows], minlength=steps)
            self._sum.real += np.bincount(step[rows], gamma[rows].real, steps)
            self._sum.imag += np.bincount(step[rows], gamma[rows].imag, steps)
            self._newest_ns = int(time_ns[stop - 1])

    def close(self) -> Iterator[Point]:
        """End the open subgroup."""
        count, total = self._count, self._sum
        self._count, self._sum, self._start_ns = np.zeros_like(count), np.zeros_like(total), None
        # A subgroup that was cut short scatters more than the baseline's did.
        whole = (count > 0) & (2 * count >= self._usual)
        # A step of the clock cuts two in a row, so the first does not set the standard.
        self._usual = np.where(whole | (self._was_short & (count > 0)), count, self._usual)
        self._was_short = np.where(count > 0, ~whole, self._was_short)
        if whole.any():
            yield Point(self._newest_ns, np.where(whole, total / np.maximum(count, 1), np.nan))
