"""A multiport calibration of three or more fixed diodes, from the standards at each frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ...core.model.setup import Detector
from ..correction.error_terms import CONNECTION, ErrorTerms, real_covariance
from ..correction.multiport import MAX_DIODES, Law, Multiport, noise_shape
from ..estimators.amplitude_fit import to_power
from ..estimators.multiport_fit import fit_multiport
from ..flagging import DRIFT
from ..maths.batched import join
from ..maths.geometry import Geometry
from ..maths.noise import LARGER
from .checks import APART, at
from .diode_adjustment import Bends, DiodeReadings
from .diode_checks import advice, check_fits, is_plausible, shortfall
from .diode_choice import (
    Weighed,
    determined,
    has_mismatch,
    noise_exponent,
    rough_fits,
    standards_needed,
    weigh,
)
from .levels import Level, join_levels
from .points import CalibrationPoint
from .scatter import noise_scale

_LAWS: dict[Detector, tuple[Law, ...]] = {
    "square": ("square-knee", "exponent"),
    "linear": ("linear-knee", "exponent"),
    "db": ("exponent", "square-knee", "linear-knee"),
}
"""The laws that are tried for each detector, the usual one first."""
_NOISE_EXPONENTS = {"square": 0.0, "linear": 0.5, "db": 1.0}
"""Of a noise that is the same in every reading."""
_CORRECTS: dict[Bends, set[str]] = {"none": set(), "shared": {"shared law"}, "each": {"law"}}
_GUESSED_NOISE = 1e-3


@dataclass(frozen=True)
class Diodes:
    """What the standards made of the diodes. Without `solved` they could not calibrate them."""

    uncorrected: list[str]
    solved: tuple[Level, Multiport] | None = None


@dataclass(frozen=True)
class _Trial:
    """The diodes solved with one law and one set of terms, at each frequency."""

    found: list[Weighed]
    readings: list[DiodeReadings]
    """With the noise that they were weighted by."""
    exponent: float
    gain: float

    @property
    def fits(self) -> bool:
        """Whether spare readings agree with it at most frequencies."""
        return bool(np.mean([each.z_score < LARGER for each in self.found]) > 0.5)

    def is_better_than(self, other: "_Trial") -> bool:
        """Whether its law explains the other's misfit, and does not just soak up a mistake."""
        is_tested = all(each.spare > 0 and is_plausible(each.solved) for each in self.found)
        is_close = self.fits or self._residual < DRIFT
        return is_tested and is_close and self._residual < other._residual / 2

    @property
    def _residual(self) -> float:
        return float(np.sqrt(np.mean([np.mean(each.solved.relative**2) for each in self.found])))


def calibrate_diodes(
    geometry: Geometry, names: Sequence[str], points: Sequence[CalibrationPoint]
) -> Diodes:
    """The richest multiport that the standards determine. InputError if they contradict it."""
    diodes = len(geometry.distance_m)
    if diodes > MAX_DIODES:
        return Diodes([f"the diodes' unequal gains: a multiport has at most {MAX_DIODES} diodes"])
    for point in points:
        if not geometry.solvable(np.array([point.propagation]))[0]:
            raise InputError(geometry.obstacle(point.propagation) + _where(point, points))
        alike = np.abs(point.defined[:, None] - point.defined) < APART
        distinct = int((~np.tril(alike, -1).any(axis=1)).sum())
        if distinct < standards_needed(diodes, with_law=False):
            return Diodes([shortfall(diodes, f"{distinct} that differ{_where(point, points)}")])
    powers = [_powers(geometry.detector, point) for point in points]
    unit = float(np.mean([power.mean() for power, _ in powers]))
    if not unit > 0:
        raise InputError("the standards' readings show no power")
    readings = [
        _readings(point, power / unit, sigma / unit)
        for point, (power, sigma) in zip(points, powers, strict=True)
    ]
    stated_dof = [
        sum(float(s.noise_dof.sum()) for s in point.scans) * diodes * bool((sigma > 0).all())
        for point, (_, sigma) in zip(points, powers, strict=True)
    ]
    trips = [np.exp(2 * point.propagation * geometry.distance_m) for point in points]

    best = None
    for law in _LAWS[geometry.detector]:
        trial = _try_law(law, readings, trips, stated_dof, _NOISE_EXPONENTS[geometry.detector])
        if trial and (best is None or trial.is_better_than(best)):
            best = trial
        if best is None or best.fits:
            break
    if best is None:
        return Diodes([shortfall(diodes, "these, which are too close or all on one line")])
    found, noisy, exponent, gain = best.found, best.readings, best.exponent, best.gain
    try:
        for point, own, each, trip in zip(points, readings, found, trips, strict=True):
            check_fits(own, each, trip, names, _where(point, points))
    except InputError:
        if found[0].solved.bends == "each":
            raise
        # A law that the standards cannot determine may be all that is wrong.
        return Diodes([shortfall(diodes, "these, which do not fit the stated law")])
    rows = [_multiport(*each, unit, exponent) for each in zip(points, noisy, found, strict=True)]
    levels = [_level(geometry, *each) for each in zip(points, noisy, found, rows, strict=True)]
    whole = join_levels(levels)
    return Diodes(advice(diodes, len(names), whole.corrects, gain), (whole, join(rows)))


def _try_law(
    law: Law,
    readings: list[DiodeReadings],
    trips: list[Complexes],
    stated_dof: list[float],
    usual_exponent: float,
) -> _Trial | None:
    """With the richest terms that the standards determine at every frequency, if there are any."""
    fits = [rough_fits(*pair, law) for pair in zip(readings, trips, strict=True)]
    trial = None
    for bends in determined(fits):
        starts = [each[bends][0] for each in fits]
        exponent = noise_exponent(readings[0], starts[0], usual_exponent)
        noisy = [
            own if dof else own.with_noise(_GUESSED_NOISE * noise_shape(own.x, exponent))
            for own, dof in zip(readings, stated_dof, strict=True)
        ]
        found = [weigh(*each) for each in zip(noisy, starts, stated_dof, strict=True)]
        poorer = _Trial(found, noisy, exponent, max(each[bends][1] for each in fits))
        # One law for all is a makeshift, which only a misfit without it calls for.
        trial = poorer if trial is None or poorer.fits else trial
        if bends == "each":
            break
    return trial


def _where(point: CalibrationPoint, points: Sequence[CalibrationPoint]) -> str:
    return at(np.array([point.frequency_hz])) * (len(points) > 1)


def _powers(detector: Detector, point: CalibrationPoint) -> tuple[Floats, Floats]:
    """Every scan's powers by the stated law, and their noise pooled over each standard's scans."""
    powers, sigmas = [], []
    for sweeps in point.scans:
        power, slope = to_power(np.asarray(sweeps.amplitude, float), detector)
        powers.append(power)
        sigmas.append(0 * power + np.sqrt(np.mean((sweeps.noise * slope) ** 2, axis=0)))
    return np.concatenate(powers), np.concatenate(sigmas)


def _readings(point: CalibrationPoint, x: Floats, sigma: Floats) -> DiodeReadings:
    standard = np.repeat(np.arange(len(point.scans)), [len(sweeps) for sweeps in point.scans])
    uncertainty = point.uncertainty
    if point.repeatability:
        uncertainty = np.hypot(uncertainty, point.repeatability.uncertainty(point.defined[None])[0])
    return DiodeReadings(x, sigma, standard, point.defined, uncertainty)


def _multiport(
    point: CalibrationPoint, readings: DiodeReadings, found: Weighed, unit: float, exponent: float
) -> Multiport:
    by_noise, by_standards = found.solved.effects
    # Each standard has two causes, its real and its imaginary part.
    defined = np.tile(point.uncertainty / np.maximum(readings.uncertainty, 1e-300), 2)
    connected = np.sqrt(np.maximum(1 - defined**2, 0))
    shares = (by_noise * (found.dof > 0), by_standards * defined, by_standards * connected)
    noise = found.scale * np.median(readings.sigma / noise_shape(readings.x, exponent))
    return Multiport(
        law=found.solved.law,
        unit=unit,
        noise_exponent=exponent,
        terms=found.solved.terms[None],
        covariance=np.array([[effects @ effects.T for effects in shares]]),
        noise=np.array([noise]),
        noise_dof=np.array([found.noise_dof]),
    )


def _level(
    geometry: Geometry,
    point: CalibrationPoint,
    readings: DiodeReadings,
    found: Weighed,
    multiport: Multiport,
) -> Level:
    """The one-port terms of a multiport change nothing. They hold the band and the connection."""
    covariance = np.zeros((1, CONNECTION, 6, 6))
    if point.repeatability:
        own = real_covariance(point.repeatability.effects())
        covariance = np.concatenate([covariance, own[:, None]], axis=1)
    relative = found.solved.relative
    misfit = np.sqrt(np.mean(readings.means(relative) ** 2, axis=1))
    terms = ErrorTerms(
        frequency_hz=np.array([point.frequency_hz]),
        propagation=np.array([point.propagation]),
        line_variance=np.zeros((1, 2)),
        p=np.array([[1, 0]], complex),
        q=np.array([[0, 1]], complex),
        offset=np.zeros((1, 1), complex),
        imbalance=np.zeros((1, 1), complex),
        covariance=covariance,
        noise=multiport.noise,
        dof=np.array([found.dof]),
        misfit=np.array([misfit.max() * (found.excess > 1)]),
        paper=np.ones((1, 2), complex),
    )
    power, unknown = readings.x * multiport.unit, np.full(readings.x.shape, np.nan)
    gamma = fit_multiport(multiport, terms, power, unknown, unknown, unknown[:, 0]).gamma
    miss, defined = readings.means(gamma[:, None])[:, 0] - point.defined, point.defined
    # Diodes hardly see the modulus of a full reflection, so only its phase counts.
    miss = np.where(np.abs(defined) > 0.85, 1j * (miss / defined).imag * defined, miss)
    corrects = {"gain", *_CORRECTS[found.solved.bends]}
    if found.solved.bends == "none" and found.z_score < LARGER:
        corrects.add("shared law")
    return Level(
        terms=replace(terms, noise_scale=noise_scale(geometry, point.scans)[None]),
        corrects=frozenset(corrects | ({"depth"} if has_mismatch(point.defined) else set())),
        miss=miss[None],
        residual=np.sqrt(readings.means(relative**2).mean(axis=1))[None],
        z_score=np.array([found.z_score]),
    )
