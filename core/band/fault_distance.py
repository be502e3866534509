"""Distance to fault: how much a line reflects at each distance, from Γ over an even band.

A reflection ρ at the distance d adds ρ·exp(−j·4π·f·d/v) to Γ(f), where v is the speed in the line.
So the inverse Fourier transform of Γ peaks at d. With n frequencies a step Δf apart, it repeats
every v/(2Δf). A window keeps a large reflection from hiding a small one, and is scaled so that a
peak's height is |ρ|. This is an analyser's band-pass mode.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.flags import FAULTS
from ..model.results import Results
from ..units import SPEED_OF_LIGHT, format_frequency

MIN_FREQUENCIES = 16
MAX_FAULTS = 10

_KAISER = 6.0
_SIDE_LOBES = 0.015
"""That window's side lobes are 0.007 of their peak, and those of two peaks may add."""
_WIDTH = 2.0
"""Of a peak at half its height, in units of v/(2·span)."""
_ABOVE_NOISE = 4.5
"""Noise exceeds so many times its median once in a million."""
_LEAST = 1e-4
_FINER = 8
_UNEVEN = 0.01


class Fault(NamedTuple):
    """One reflection, as the instrument sees it through the line's loss."""

    distance_m: float
    magnitude: float
    return_loss_db: float


@dataclass(frozen=True, eq=False)
class FaultProfile:
    """|Γ| against the distance from the reference plane, and its peaks, the nearest first."""

    distance_m: Floats
    magnitude: Floats
    faults: tuple[Fault, ...]
    velocity_factor: float
    range_m: float
    """A reflection that lies farther shows this much too near."""
    resolution_m: float
    """Two reflections that lie closer show as one."""

    def record(self) -> dict[str, Any]:
        """The JSON object."""
        return vars(self) | {
            "distance_m": self.distance_m.tolist(),
            "magnitude": self.magnitude.tolist(),
            "faults": [fault._asdict() for fault in self.faults],
        }


def fault_profile(results: Results, velocity_factor: float) -> FaultProfile:
    """From one sound result at each frequency. Raises InputError."""
    if not 0 < velocity_factor <= 1:
        raise InputError("the velocity factor should be above 0, and at most 1")
    results = results.take(np.argsort(results.frequency_hz))
    range_m = velocity_factor * SPEED_OF_LIGHT / (2 * _step_hz(results))
    window = np.kaiser(len(results), _KAISER)
    count = _FINER * len(results)
    magnitude = np.abs(np.fft.ifft(results.gamma * window, count)) * count / window.sum()
    # The profile begins just before zero, so that a peak at the reference plane shows whole.
    before = round(_WIDTH * _FINER)
    magnitude, step_m = np.roll(magnitude, before), range_m / count
    distance_m = (np.arange(count) - before) * step_m
    faults = tuple(
        Fault(float((place - before) * step_m), height, float(-20 * np.log10(height)))
        for place, height in _peaks(magnitude)
    )
    resolution_m = _WIDTH * range_m / (len(results) - 1)
    return FaultProfile(distance_m, magnitude, faults, velocity_factor, range_m, resolution_m)


def _step_hz(results: Results) -> float:
    frequency_hz = results.frequency_hz
    if (count := len(np.unique(frequency_hz[np.isfinite(frequency_hz)]))) < MIN_FREQUENCIES:
        raise InputError(
            f"distance to fault needs {MIN_FREQUENCIES} frequencies or more, not {count}"
        )
    even_hz, step_hz = np.linspace(frequency_hz[0], frequency_hz[-1], len(results), retstep=True)
    if not np.abs(frequency_hz - even_hz).max() <= _UNEVEN * step_hz:
        raise InputError("distance to fault needs evenly spaced frequencies, with one Γ at each")
    if (bad := (results.flags & FAULTS != 0) | ~np.isfinite(results.gamma)).any():
        at = format_frequency(frequency_hz[bad.argmax()])
        raise InputError(f"distance to fault needs every result, and that at {at} is invalid")
    return float(step_hz)


def _peaks(magnitude: Floats) -> list[tuple[float, float]]:
    """The place and height of each peak that stands out, by a parabola through its top."""
    left, right = np.roll(magnitude, 1), np.roll(magnitude, -1)
    # In a short band the peaks fill much of the profile, so its lowest quarter tells the noise.
    # For noise alone, the median is 1.55 times that quartile.
    noise = 1.55 * float(np.quantile(magnitude, 0.25))
    floor = max(_SIDE_LOBES * magnitude.max(), _ABOVE_NOISE * noise, _LEAST)
    tops = np.flatnonzero((magnitude > left) & (magnitude >= right) & (magnitude > floor))
    tops = np.sort(tops[np.argsort(-magnitude[tops])[:MAX_FAULTS]])
    slope, bend = (right - left)[tops] / 2, (2 * magnitude - left - right)[tops]
    places, heights = tops + slope / bend, magnitude[tops] + slope**2 / bend / 2
    return list(zip(places.tolist(), heights.tolist(), strict=True))
