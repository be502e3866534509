"""The noise of a mean whose samples are not independent: filtered noise, 1/f noise and hum.

The mean of n samples has the variance S₀/n, where S₀ is the noise's spectrum at zero frequency.
White noise has S₀ = s², the samples' variance. Other noise shows its spectrum only above zero,
so S₀ is extrapolated, from all of a sweep's channels together.
"""

from functools import lru_cache

import numpy as np

from ..core.arrays import Array, Bools, Floats
from . import sinusoid
from .drive import as_channels, without_drive
from .statistics import Moments, chi_square_ratio

FEWEST_SAMPLES = 8
_NOT_WHITE = 4.0
"""In standard deviations: each of three tests takes one white sweep in 30,000 for correlated."""
_STANDS_OUT = 3.7
"""The same for a line in the spectrum of a sweep that is known not to be white."""
_SLOPE_STANDS_OUT = 2.0
"""The same for the spectrum's two lowest values, a slope and a bend, which are few tests."""
_MOST_LINES = 3
_POINTS = 128
"""Longer readings are averaged in blocks, down to between this many points and twice as many."""
_SLOWEST = 0.25
"""In cycles a reading. A slower wave looks like a straight line, whatever its period."""
_LARGEST_CORRELATION = 0.95
_SHARED = 3.0
"""Hum reaches fixed probes together, and so moves Γ along one line. That line gets about this
many times the variance that independent noise of the same size would give it."""


def is_correlated(found: Moments, count: int) -> Bools:
    """Whether neighbours agree, or the rows slope or bend, more than in white noise."""
    neighbours, trend, shared_trend = _limits(found.mean.size // len(found.mean), count)
    suspect: Bools = found.neighbours > neighbours * found.scatter
    suspect |= found.trend > trend * found.scatter
    suspect |= found.shared_trend > shared_trend * found.scatter
    return suspect


@lru_cache(maxsize=8)
def _limits(rows: int, count: int) -> tuple[float, float, float]:
    """Of white noise, as shares of the scatter.

    The neighbours' share has the mean −1/(n − 1) and about the variance (n − 3)/(rows·(n − 1)²).
    A share b that k shapes explain has a beta distribution, for which −(ν − k/2 − 1)·ln(1 − b) is
    nearly χ² with k degrees of freedom (Bartlett). The scatter has ν = rows·(n − 1).
    """

    def explained(shapes: int) -> float:
        chi_square = shapes * chi_square_ratio(shapes, _NOT_WHITE)
        return float(-np.expm1(-chi_square / (rows * (count - 1) - shapes / 2 - 1)))

    neighbours = (_NOT_WHITE * ((count - 3) / rows) ** 0.5 - 1) / (count - 1)
    return neighbours, explained(rows), explained(2)


def noise_of_mean(series: Array, drive: Array | None) -> tuple[Floats, Floats]:
    """The variance of one channel of each mean, and the degrees of freedom a position.

    `series` has shape (sweeps, positions, n). `drive`, shape (sweeps, positions), is the direction
    in which the drive moves the readings of fixed probes. Such a move leaves Γ alone, so it is no
    noise. The results have shapes (sweeps, positions) and (sweeps,).
    """
    sweeps, positions, count = series.shape
    series = series - series.mean(axis=2, keepdims=True)
    own = np.vecdot(series, series).real
    share = own / own.mean(axis=1, keepdims=True)
    kept = 1.0
    if drive is not None:
        series, kept = without_drive(series, drive[..., None]), 1 - 1 / positions
        # Where the drive made most of the scatter, that says nothing of which probe is noisier.
        share[np.vecdot(series, series).real.sum(axis=1) < kept * own.sum(axis=1) / 2] = 1
    rows = as_channels(series).reshape(sweeps, -1, count)
    block = max(1, count // _POINTS)
    points = count // block
    rows = rows[..., : points * block].reshape(sweeps, -1, points, block).mean(axis=3)
    independent = rows.shape[1] * kept
    smooth, smooth_dof, lines = _spectrum_at_zero(rows, independent, count / (points * block))
    if drive is not None:
        lines *= min(independent, _SHARED)
    at_zero = smooth + lines
    # Welch–Satterthwaite.
    dof = np.nan_to_num(at_zero**2 / (smooth**2 / smooth_dof + lines**2 / independent))
    return share * (at_zero * block / (count * kept))[:, None], dof / positions


def _spectrum_at_zero(
    rows: Floats, independent: float, stretch: float
) -> tuple[Floats, float, Floats]:
    """S₀ of the smooth noise, its degrees of freedom, and what lines such as hum add to it.

    `rows` has shape (sweeps, rows, n), and is changed: the lines are fitted and taken out one by
    one. A reading is `stretch` times as long as a row.
    """
    sweeps, _, count = rows.shape
    band = min(count - 1, max(7, count // 4))
    median = chi_square_ratio(independent, 0)
    # The median that a line is held against is itself uncertain.
    limit = np.full(count - 1, chi_square_ratio(independent, _STANDS_OUT))
    limit[:2] = chi_square_ratio(independent, _SLOPE_STANDS_OUT)
    limit *= 1 + 2 / (independent * band) ** 0.5
    power, lines = _cosine_spectrum(rows), np.zeros(sweeps)
    for _ in range(_MOST_LINES):
        floor = np.median(power[:, :band], axis=1) / median
        if not (has := (power / limit).max(axis=1) > floor).any():
            break
        some = rows[has]
        cycles = sinusoid.refine(some, (power[has].argmax(axis=1) + 1) / 2, _SLOWEST)
        basis, inverse = sinusoid.design(cycles, count)
        rows[has] = some - some @ inverse @ basis
        energy = (some.var(axis=2) - rows[has].var(axis=2)).mean(axis=1) * count
        lines[has] += _leak(some, cycles, energy, floor[has], stretch)
        # The fit took the noise of two coefficients with it, which the floor puts back.
        angle = np.pi / count * np.outer(np.arange(1, count), np.arange(count) + 0.5)
        cosines = np.sqrt(2 / count) * np.cos(angle)
        taken = np.vecdot(cosines @ inverse, cosines @ basis.mT)
        power[has] = _cosine_spectrum(rows[has])
        power[has] += taken * np.median(power[has, :band], axis=1, keepdims=True) / median
    return _extrapolated(power, band), independent * band / 2, lines


def _leak(rows: Floats, cycles: Floats, energy: Floats, floor: Floats, stretch: float) -> Floats:
    """What a wave adds to S₀, from the scatter that it explains and the noise's spectrum.

    A wave of c cycles a reading puts sinc²c of its power into the mean, on average over its phase.
    The rest is the scatter. Whole cycles therefore add nothing.
    """
    # Less than a cycle shows its period poorly, so the slowest that fits is taken.
    slowest = np.fmax(cycles - 2 * np.sqrt(floor / energy), _SLOWEST)
    cycles = np.where(cycles < 0.75, slowest, cycles)
    share = np.sinc(cycles * stretch) ** 2
    usual = np.maximum(energy - 2 * floor, 0) * share / (1 - share)
    # At its crest a slow wave scatters least and moves the mean most. Its curvature shows that.
    basis, inverse = sinusoid.design(cycles, rows.shape[2])
    to_mean = inverse[..., :2] @ basis[:, :2].mean(axis=2, keepdims=True)
    crest = np.mean((rows @ to_mean) ** 2, axis=(1, 2)) - floor * np.sum(to_mean**2, axis=(1, 2))
    leak: Floats = np.fmax(usual, crest * rows.shape[2] * (cycles < 0.75))
    return leak


def _cosine_spectrum(rows: Floats) -> Floats:
    """The mean square of the cosine transform at 1 to n − 1 half cycles, shape (sweeps, n − 1).

    White noise gives its variance at each. Unlike Fourier's, this transform does not smear a trend.
    """
    count = rows.shape[-1]
    mirrored = np.fft.rfft(np.concatenate([rows, rows[..., ::-1]], axis=-1))[..., 1:count]
    power: Floats = np.mean(np.abs(mirrored) ** 2, axis=1) / (2 * count)
    return power


def _extrapolated(power: Floats, band: int) -> Floats:
    """A smooth spectrum at zero, from its lowest `band` values (Andrews and Monahan, 1992).

    A one-pole filter whose neighbouring samples have the correlation ρ gives the spectrum
    S(ω) = S₀·(1 − ρ)²/(1 + ρ² − 2ρ·cos ω). Dividing that shape out leaves the band nearly flat,
    also behind another filter, so that its mean can stand for S₀.
    """
    cosine = np.cos(np.pi * np.arange(1, power.shape[1] + 1) / (power.shape[1] + 1))
    # The lowest value stands in for the one at zero, which the mean took.
    rho = (power @ cosine + power[:, 0]) / (power.sum(axis=1) + power[:, 0])
    # Short rows understate ρ (Kendall, 1954).
    rho += 2 * rho / len(cosine)
    rho = np.nan_to_num(rho).clip(0, _LARGEST_CORRELATION)[:, None]
    flat: Floats = power[:, :band] * (1 + rho**2 - 2 * rho * cosine[:band]) / (1 - rho) ** 2
    at_zero: Floats = flat.mean(axis=1)
    return at_zero
