"""Which terms a diode multiport's standards can determine, and how noisy their readings are.

N diodes have 3N − 1 gains and places, and N more terms with their laws. A standard gives N
readings and costs its own level. Counting is not enough, since standards may be ill placed, so a
set of terms is judged by its noise gain: the error in Γ over the relative error of the readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.arrays import Complexes, Floats
from ..correction.multiport import Law, linearised, noise_shape
from ..maths.noise import LARGER, z_score
from .diode_adjustment import Bends, DiodeAdjustment, DiodeReadings, adjust_diodes, ideal_terms

MAX_GAIN = 50.0
_NOMINAL = 1e-3
"""The error of a standard's mean reading at which a noise gain is found."""
_MAX_BEND_ERROR = 0.15
_COARSE = 1e-2
_NEAR_UNITY = 0.06
"""Beyond this ln|w|, a diode's mirror image would need an amplifier."""
_RIVAL = 9.0
"""In χ²: a solution this near the best may be the true one."""
_LIKELIER = 8.0
"""In log likelihood: what another law of the noise must gain over the detector's usual one."""


@dataclass(frozen=True)
class Weighed:
    """An adjustment whose weights agree with its residuals."""

    solved: DiodeAdjustment
    scale: float
    """The readings' noise over the `sigma` that they came with, or NaN."""
    noise_dof: float
    dof: float
    """Behind the covariance: few, if it was scaled to the standards' misfit."""
    z_score: float
    """How far the standards' misfit exceeds their noise and uncertainty; NaN if nothing tells."""
    excess: float
    """The factor on the noise that explains that misfit."""
    spare: int
    """How many more readings the standards give than the terms need."""


def has_mismatch(defined: Complexes) -> bool:
    """Whether a standard lies well between a match and a full reflection.

    Near |Γ| = 1 a standing wave's depth hardly changes with |w|, so shorts alone show it poorly.
    """
    return bool(((np.abs(defined) > 0.15) & (np.abs(defined) < 0.85)).any())


def standards_needed(diodes: int, *, with_law: bool) -> int:
    """The fewest that can determine the terms."""
    return -(-((3 + with_law) * diodes - 1) // (diodes - 1))


def rough_fits(
    readings: DiodeReadings, round_trip: Complexes, law: Law
) -> dict[Bends, tuple[DiodeAdjustment, float]]:
    """Each set of terms, solved with equal weights, and its noise gain."""
    counts = np.bincount(readings.standard)[readings.standard, None]
    exact = replace(readings, uncertainty=0 * readings.uncertainty)
    coarse, nominal = (exact.with_noise(size * np.sqrt(counts)) for size in (_COARSE, _NOMINAL))
    level = readings.x.sum(axis=1, keepdims=True)
    levels_vary = np.std(level / readings.means(level)[readings.standard]) > 0.1
    centre = start = ideal_terms(readings, round_trip)
    fits: dict[Bends, tuple[DiodeAdjustment, float]] = {}
    bends: Bends
    for bends in ("none", "shared", "each"):
        start = adjust_diodes(coarse, law, bends, start, centre).terms
        solved = adjust_diodes(nominal, law, bends, start, centre, steps=10)
        # A bend that only its prior holds is not determined, however little it moves Γ.
        is_held = np.linalg.norm(solved.effects[0][3::4], axis=1).max() < _MAX_BEND_ERROR
        # A standard that is read at several levels counts as more than one.
        is_held &= solved.free <= len(readings.defined) * (len(centre) - 1) or levels_vary
        fits[bends] = solved, solved.error() / _NOMINAL if is_held else np.inf
    return fits


def determined(fits: Sequence[dict[Bends, tuple[DiodeAdjustment, float]]]) -> list[Bends]:
    """The sets of terms that the standards determine at every frequency, the fullest first."""
    return [b for b in reversed(fits[0]) if all(each[b][1] < MAX_GAIN for each in fits)]


def weigh(readings: DiodeReadings, start: DiodeAdjustment, stated_dof: float) -> Weighed:
    """Solve with the right weights. `stated_dof` is behind `readings.sigma`: zero for a guess.

    The scatter of each standard's scans shows the noise. What else is left is the standards'
    misfit, which no averaging removes. If that is significant, the noise is scaled to explain it.
    """

    def solve(factor: float, terms: Floats) -> DiodeAdjustment:
        noisy = readings.with_noise(readings.sigma * factor)
        return adjust_diodes(noisy, start.law, start.bends, terms, start.centre)

    solved, scale, dof = solve(1.0, start.terms), 1.0, stated_dof
    scatter, scatter_dof = _scatter(readings, solved)
    if scatter_dof and not (dof and _z(scatter / scatter_dof, scatter_dof, dof) < LARGER):
        # Scans that are copies of each other show no noise.
        scale, dof = max(np.sqrt(scatter / scatter_dof), 1e-7), scatter_dof
        solved = solve(scale, solved.terms)
    if not has_mismatch(readings.defined):
        solved = _among_mirrors(readings.with_noise(readings.sigma * scale), solved)
    spare = len(readings.defined) * (readings.x.shape[1] - 1) - solved.free
    misfit = (solved.chi2 - _scatter(readings, solved)[0]) / max(spare, 1)
    z = _z(misfit, spare, dof) if spare > 0 and dof else np.nan
    if spare <= 0 or z < LARGER:
        return Weighed(solved, scale if dof else np.nan, dof, dof, z, 1.0, spare)
    excess = 1.0
    # Each standard's own uncertainty takes up some of the misfit, so the factor has to settle.
    for _ in range(6):
        excess *= max(np.sqrt(max(misfit, 0)), 0.02)
        solved = solve(scale * excess, solved.terms)
        misfit = (solved.chi2 - _scatter(readings, solved)[0]) / spare
        if abs(misfit - 1) < 0.1:
            break
    if not dof:
        return Weighed(solved, excess, spare, spare, z, 1.0, spare)
    return Weighed(solved, scale, dof, spare, z, excess, spare)


def noise_exponent(readings: DiodeReadings, start: DiodeAdjustment, usual: float) -> float:
    """Whether a table's noise is constant in power (0), in amplitude (0.5) or in decibels (1).

    It is the one under which the scatter of the scans is likeliest, once their levels are
    integrated out (restricted maximum likelihood).
    """
    repeats = 1 - 1 / np.bincount(readings.standard)[readings.standard]
    likelihood = {}
    for exponent in (0.0, 0.5, 1.0):
        sigma = _NOMINAL * noise_shape(readings.x, exponent)
        noisy = readings.with_noise(sigma)
        solved = adjust_diodes(noisy, start.law, start.bends, start.terms, start.centre, steps=3)
        scatter, dof = _scatter(readings, solved)
        if not (dof and scatter > 1e-10):
            return usual
        power, slope, _ = linearised(start.law, readings.x, solved.terms[:, 3])
        size = np.linalg.norm(power / (slope * sigma), axis=1)
        volume = repeats @ (np.log(sigma).sum(axis=1) + np.log(size))
        likelihood[exponent] = _LIKELIER * (exponent == usual) - dof / 2 * np.log(scatter) - volume
    return max(likelihood, key=likelihood.__getitem__)


def _among_mirrors(readings: DiodeReadings, solved: DiodeAdjustment) -> DiodeAdjustment:
    """The best of the solutions that full reflections cannot tell apart, with the others as errors.

    At |Γ| = 1, a diode reads the same with 1/conj(w) and k·|w|² as with w and k.
    """
    diodes = len(solved.terms)
    if np.abs(solved.terms[:, 1]).max() > _NEAR_UNITY:
        return solved
    flips = np.array(list(product((0, 1), repeat=diodes))[1:]) if diodes <= 4 else None
    found = [solved]
    for flip in np.vstack([np.eye(diodes), np.ones(diodes)]) if flips is None else flips:
        terms = solved.terms.copy()
        terms[:, :2] += np.outer(flip * terms[:, 1], [2, -2])
        found.append(adjust_diodes(readings, solved.law, solved.bends, terms, solved.centre, 15))
    # A connector is passive, so of two that fit alike the smaller |w| is the likelier.
    cost = np.array([each.chi2 + 100 * each.terms[:, 1].mean() for each in found])
    best = found[int(cost.argmin())]
    rivals = [each for each, own in zip(found, cost, strict=True) if own < cost.min() + _RIVAL]
    gaps = [(each.terms - best.terms).ravel() for each in rivals]
    # Half of the widest gap as a standard deviation puts that rival inside the 95 % region.
    widest = max(gaps, key=lambda gap: float(np.linalg.norm(gap))) / 2
    return replace(best, effects=(np.column_stack([best.effects[0], widest]), best.effects[1]))


def _scatter(readings: DiodeReadings, solved: DiodeAdjustment) -> tuple[float, int]:
    """The weighted squares of the scans about their standard's mean, and their freedom."""
    departure = solved.weighted - readings.means(solved.weighted)[readings.standard]
    scans, diodes = departure.shape
    return float((departure**2).sum()), (scans - len(readings.defined)) * (diodes - 1)


def _z(ratio: float, dof: float, reference_dof: float) -> float:
    return float(z_score(np.array(max(ratio, 0)), np.array(dof), np.array(reference_dof)))
