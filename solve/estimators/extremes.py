"""The textbook's method: Γ from the maxima and minima of a standing wave.

    |Γ| = (S − 1)/(S + 1),  S = U_max/U_min         arg Γ = 2β·l_min − π

The extremes lie a quarter of a wavelength q apart. Each has a count n of quarters, even at a
minimum, so every position has a say: l_min = mean(l) − q·mean(n). A short's minima stand for l = 0.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.model.flags import Flag
from ...core.model.setup import Detector
from .amplitude_fit import to_power
from .drift import WAVELENGTH

_UNEVEN = 0.08
"""The scatter of the readings, as a share of the maximum, at which extremes fit poorly."""
_OFF_GRID = 0.15
"""The RMS distance from their places, in quarter waves, at which extremes fit poorly."""


@dataclass(frozen=True)
class Extremes:
    """A scan's maxima and minima, by ascending distance from the load."""

    distance_m: Floats
    readings: Floats


@dataclass(frozen=True)
class ExtremesFit:
    """What the extremes of one scan give."""

    gamma: complex
    along: float
    """The variance along Γ. NaN from one maximum and one minimum, which show no scatter."""
    across: float
    dof: int
    beta: float
    incident_power: float
    flags: int


def fit_extremes(
    load: Extremes, short: Extremes | None, detector: Detector, alpha: float, beta: float | None
) -> ExtremesFit:
    """Without `beta`, the extremes are taken to be neighbours, and show the wavelength."""
    if len(load.readings) < 2:
        raise InputError("the extremes need a maximum and a minimum")
    quarter_m = np.pi / (2 * beta) if beta else _spacing(load)
    counts = _counts(load, quarter_m)
    high = counts % 2 == 1
    if high.all() or not high.any():
        raise InputError(
            "the extremes are all half a wavelength apart: they need a maximum and a minimum"
        )
    if load.readings[high].min() < load.readings[~high].max() and not _is_flat(load):
        raise InputError(
            "the readings are not maxima and minima a quarter of a wavelength apart: "
            "check the wavelength, or leave out --extremes"
        )
    sets = [(load.distance_m, counts)]
    if short:
        sets.append((short.distance_m, _counts(short, quarter_m)))
        if not (sets[1][1] % 2).any() and _are_maxima(short, load):
            raise InputError("the short's readings are not those of minima")
    phase_rad, phase_variance, quarter_m, flags = _phase(sets, quarter_m, stated=bool(beta))

    levels = np.array([load.readings[high].mean(), load.readings[~high].mean()])
    dof = len(counts) - 2
    scatter = ((load.readings - levels[1 - high]) ** 2).sum() / dof if dof else np.nan
    # Readings that round alike have the same error, which no mean makes smaller.
    sigma = np.sqrt(scatter / np.bincount(1 - high) + _step(load.readings) ** 2 / 12)
    modulus = _modulus(levels, detector)
    shifts = [
        max(abs(_modulus(levels + way * shift, detector) - modulus) for way in (1, -1))
        for shift in np.diag(np.nan_to_num(sigma))
    ]
    along = float(np.square(shifts).sum()) if dof else np.nan
    if np.sqrt(scatter) > _UNEVEN * (8.686 if detector == "db" else levels[0]):
        flags |= Flag.POOR_FIT
    gain = np.exp(2 * alpha * load.distance_m.mean())
    return ExtremesFit(
        complex(gain * modulus * np.exp(1j * phase_rad)),
        along * gain**2,
        phase_variance * (modulus**2 + along) * gain**2,
        dof,
        np.pi / (2 * quarter_m),
        float(_amplitudes(levels, detector).mean() ** 2),
        flags,
    )


def alternate(readings: Floats) -> bool:
    """Whether readings in the order of their positions are high and low in turn."""
    high = readings > (readings.max() + readings.min()) / 2
    return len(high) > 1 and bool(np.diff(high).mean() > 0.6 or (len(high) == 3 and high.any()))


def _spacing(load: Extremes) -> float:
    """A quarter of the wavelength, roughly."""
    high = load.readings > (load.readings.max() + load.readings.min()) / 2
    gaps_m = np.diff(load.distance_m) / np.where(np.diff(high), 1, 2)
    # A much smaller gap is between two readings of one extreme.
    gaps_m = gaps_m[gaps_m > 0.15 * gaps_m.max()]
    if not len(gaps_m):
        raise InputError("the extremes are all at one position")
    return float(np.median(gaps_m[gaps_m < 2 * gaps_m.min()]))


def _counts(scan: Extremes, quarter_m: float) -> Floats:
    """Each extreme's place in quarter waves, even at the minima."""
    counts: Floats = np.round(np.diff(scan.distance_m, prepend=scan.distance_m[0]) / quarter_m)
    counts = counts.cumsum()
    odd = counts % 2 == 1
    is_shifted = odd.any() and scan.readings[odd].mean() < scan.readings[~odd].mean()
    return counts + 1 if is_shifted else counts


def _is_flat(load: Extremes) -> bool:
    """Whether noise may have swapped a maximum and a minimum."""
    return bool(np.ptp(load.readings) < 0.05 * np.abs(load.readings).max())


def _are_maxima(short: Extremes, load: Extremes) -> bool:
    return bool(short.readings.any() and short.readings.mean() > load.readings.max())


def _phase(
    sets: list[tuple[Floats, Floats]], quarter_m: float, *, stated: bool
) -> tuple[float, float, float, int]:
    """arg Γ, its variance, the quarter wave and flags, from the load's and the short's places."""
    x = np.concatenate([distance_m - distance_m.mean() for distance_m, _ in sets])
    n = np.concatenate([counts - counts.mean() for _, counts in sets])
    found_m, spare = float(x @ n / (n @ n)), len(x) - len(sets) - 1
    rounding = _step(np.concatenate([distance_m for distance_m, _ in sets]) * 1e3) ** 2 / 12e6
    own_scatter = ((x - found_m * n) ** 2).sum() / spare if spare else np.nan
    flags = 0
    if stated:
        allowed_m = np.sqrt((np.nan_to_num(own_scatter) + rounding) / (n @ n)) * 5
        if abs(found_m - quarter_m) > max(allowed_m, max(WAVELENGTH, 0.2 / np.ptp(n)) * quarter_m):
            flags |= Flag.WAVELENGTH_MISMATCH
        scatter, quarter_variance = ((x - quarter_m * n) ** 2).sum() / (spare + 1), 0.0
    else:
        quarter_m, scatter = found_m, own_scatter
        quarter_variance = (scatter + rounding) / (n @ n)
    if scatter > (_OFF_GRID * quarter_m) ** 2:
        flags |= Flag.POOR_FIT
    signed = list(zip((1, -1), sets, strict=False))
    length_m = sum(sign * distance_m.mean() for sign, (distance_m, _) in signed)
    count = sum(sign * counts.mean() for sign, (_, counts) in signed)
    variance_m2 = sum(scatter / len(counts) + rounding for _, counts in sets)
    variance_m2 += (length_m / quarter_m) ** 2 * quarter_variance
    phase_rad = np.pi * (length_m / quarter_m - count - 1)
    return phase_rad, variance_m2 * (np.pi / quarter_m) ** 2, quarter_m, flags


def _amplitudes(levels: Floats, detector: Detector) -> Floats:
    levels = levels if detector == "db" else np.maximum(levels, 0)
    amplitudes: Floats = np.sqrt(to_power(levels[None], detector)[0][0])
    return amplitudes


def _modulus(levels: Floats, detector: Detector) -> float:
    high, low = _amplitudes(levels, detector)
    return float((high - low) / (high + low))


def _step(values: Floats) -> float:
    """The last digit that the values were written to, at most a unit; zero if they have many."""
    largest = np.abs(values).max()
    for digits in range(12):
        step = 10.0**-digits
        if step < largest and np.abs(values - values.round(digits)).max() < 1e-9 * largest:
            return step
    return 0.0
