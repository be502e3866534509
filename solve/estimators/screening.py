"""What a scan shows of its own faults: a wild reading, a wrong detector law, or a second load.

All rest on a loose linear model, which any load fits in either I/Q sense and in either direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...core.arrays import Array, Bools, Floats
from ...core.model.setup import Detector
from ..maths.batched import squared
from ..maths.geometry import DENSE
from .amplitude_fit import to_power, to_reading

_FALSE_ALARM = 1e-5
_WILD = 8.0
"""In standard deviations of the other readings' residual."""
_MATTERS = 0.03
"""Of the scan's RMS level."""
_MAX_WILD = 5
_BETTER = 2.5
"""A rival law must leave this many times less squared residual."""
_FITS = 0.2
"""And its RMS residual must be below this share of the readings' own spread."""
_ROUNDING = 1e-8
"""A squared residual, over the readings' squared spread, that is no misfit."""
_SAME_LOAD, _BACKLASH = 0.003, 0.03
"""How far one pass may lie from the mean of all: in Γ, and as a share of it."""
_LAWS: tuple[Detector, ...] = ("square", "linear", "db")


@dataclass(frozen=True)
class Readings:
    """Sweeps that share their positions and their line."""

    positions_m: Floats
    values: Array
    """Shape (sweeps, positions)."""
    propagation: complex
    rough: bool = False
    """Whether `propagation` is an estimate."""

    def basis(self, positions_m: Floats | None = None) -> Array:
        """The model's columns, at its own positions or at others; shape (positions, columns).

        Columns times the distance take up a small error of the wavelength or the loss.
        """
        own = self.positions_m
        x = (own if positions_m is None else positions_m) - own.mean()
        count, lever = len(np.unique(own)), x / (np.ptp(own) or 1)
        turn, lossy = np.exp(1j * self.propagation.imag * x), self.propagation.real > 0
        loose = self.rough or count >= 2 * DENSE
        if np.iscomplexobj(self.values):
            columns = [turn, 1 / turn, turn**0]
            columns += [lever * turn, lever / turn] * (loose or lossy)
            columns += [turn**3, turn**-3] * (count >= 2 * DENSE)
        else:
            cos, sin = (turn**2).real, (turn**2).imag
            columns = [np.cosh(2 * self.propagation.real * x), cos, sin]
            columns += [np.sinh(2 * self.propagation.real * x)] * lossy
            columns += [lever * cos, lever * sin] * loose
        return np.stack(columns, axis=1)


@dataclass(frozen=True)
class Rival:
    """A detector law that fits far better than the stated one."""

    detector: Detector
    negated: bool
    ratio: float
    """Of the two RMS residuals."""


def wild_points(readings: Readings, detector: Detector) -> Bools:
    """The readings that lie far off the curve through the others; shape (sweeps, positions)."""
    values, basis = _linear(readings.values, detector), readings.basis()
    wild = np.zeros(values.shape, bool)
    worst = _worst(basis, values)
    for row in np.flatnonzero(worst >= 0).tolist():
        kept, index = np.arange(len(basis)), worst[row]
        for _ in range(min(_MAX_WILD, len(basis) // DENSE)):
            wild[row, kept[index]] = True
            kept = np.delete(kept, index)
            if (index := _worst(basis[kept], values[row, kept][None])[0]) < 0:
                break
    return wild


def predicted(readings: Readings, detector: Detector, positions_m: Floats) -> Array:
    """What the sweeps would have read at other positions; shape (sweeps, positions)."""
    weights = readings.basis(positions_m) @ np.linalg.pinv(readings.basis(), 1e-9)
    values: Array = _linear(readings.values, detector) @ weights.T
    if detector == "iq":
        return values
    return to_reading(np.maximum(values, 0), detector)


def better_law(scans: Sequence[Readings], stated: Detector) -> Rival | None:
    """The law that all these amplitude scans clearly favour over `stated`, if there is one.

    Under the right law |E|² is a sinusoid, and a wrong one adds its second harmonic. The laws are
    compared by their residuals in the readings' own unit. Scans may repeat the same errors, such
    as their probes' gains, so together they are given the degrees of freedom of one.
    """
    dofs = [len(each.positions_m) - each.basis().shape[1] for each in scans]
    scans = [each for each, dof in zip(scans, dofs, strict=True) if dof > 0]
    if not scans:
        return None
    dof = np.mean([dof for dof in dofs if dof > 0])
    spread = sum(float(each.values.var(axis=1).sum()) * len(each.positions_m) for each in scans)

    def left(detector: Detector, sign: int) -> float:
        return sum(_squares(each, detector, sign) for each in scans) + _ROUNDING * spread

    own = left(stated, 1)
    rivals = {(law, sign): left(law, sign) for law in _LAWS for sign in (1, -1)}
    least = min(rivals.values())
    needed = max(_BETTER, 1 + stdtrit(dof, _FALSE_ALARM) ** 2 / dof)
    if not (least < _FITS**2 * spread and own > needed * least):
        return None
    # Over a small range, decibels are as good as a square law. The likelier one is named.
    law, sign = next(rival for rival, squares in rivals.items() if squares <= 1.5 * least)
    return Rival(law, sign < 0, float(np.sqrt(own / rivals[law, sign])))


def _linear(values: Array, detector: Detector) -> Array:
    """The field or its power, in which the model is linear."""
    return values if detector in ("iq", "square") else to_power(values, detector)[0]


def _worst(basis: Array, values: Array) -> Array:
    """Each sweep's wild reading, or −1.

    Leaving out reading k lowers the squared residual by |rₖ|²/(1 − Hₖₖ), with H the hat matrix.
    That is held against what is left, by an F test over all the readings.
    """
    inverse = np.linalg.pinv(basis, 1e-9)
    redundancy = np.maximum(1 - np.einsum("pc,cp->p", basis, inverse).real, 1e-6)
    parts = 1 + np.iscomplexobj(values)
    if (dof := parts * (len(basis) - basis.shape[1] - 1)) < 3:
        return np.full(len(values), -1)
    power = squared(values - values @ inverse.T @ basis.T)
    index = (power / redundancy).argmax(axis=1)
    gain = (power / redundancy).max(axis=1)
    rest = power.sum(axis=1) - gain
    needed = max(_WILD**2, dof * ((len(basis) / _FALSE_ALARM) ** (2 / dof) - 1))
    matters = gain > _MATTERS**2 * np.median(squared(values), axis=1)
    return np.where(matters & (gain * dof > needed * rest), index, -1)


def _squares(readings: Readings, detector: Detector, sign: int) -> float:
    """The squared residual of the readings under one law. Infinite if they cannot follow it."""
    values = sign * readings.values
    if detector == "db":
        values = values - values.max(axis=1, keepdims=True)
        if values.min() < -150:
            return np.inf
    elif values.sum() <= 0:
        return np.inf
    power, slope = to_power(values, detector)
    if detector == "linear":
        slope = np.maximum(slope, 0.05 * np.abs(slope).max(axis=1, keepdims=True) + 1e-300)
    basis = readings.basis()
    coefficients = np.linalg.pinv(basis / slope[..., None], 1e-12) @ (power / slope)[..., None]
    fitted = (basis @ coefficients)[..., 0]
    if detector != "square":
        fitted = np.maximum(fitted, 0.25 * power.min(axis=1, keepdims=True))
    return float(((values - to_reading(fitted, detector)) ** 2).sum())


def passes_disagree(readings: Readings, detector: Detector) -> Bools:
    """For each sweep that goes over its positions more than once: are the passes of two loads?

    Each pass is fitted alone, and gives the ratio of its two waves, which no drift of the source
    changes. Backlash turns that ratio a little, and is allowed for.
    """
    at_m, values = readings.positions_m, readings.values
    number = np.arange(len(at_m)) - np.searchsorted(at_m, at_m)
    whole = np.flatnonzero(np.bincount(number) >= DENSE)
    if len(whole) < 2:
        return np.zeros(len(values), bool)
    values = values if np.iscomplexobj(values) else to_power(values, detector)[0]
    basis, waves, noise = readings.basis()[:, :3], [], []
    for own in (number == each for each in whole):
        fitted = values[:, own] @ np.linalg.pinv(basis[own]).T
        left = values[:, own] - fitted @ basis[own].T
        noise.append(np.sqrt(squared(left).mean(axis=1) / (own.sum() - 3)))
        standing = (fitted[:, 1] + 1j * fitted[:, 2]) / 2
        waves.append([fitted[:, 0], fitted[:, 1] if np.iscomplexobj(values) else standing])
    first, second = np.moveaxis(np.array(waves), 1, 0)
    swap = np.abs(second).sum(axis=0) > np.abs(first).sum(axis=0)
    larger, smaller = np.where(swap, [second, first], [first, second])
    mean = (ratio := smaller / larger).mean(axis=0)
    allowed = _SAME_LOAD + _BACKLASH * np.abs(mean) + _WILD * np.array(noise) / np.abs(larger)
    apart: Bools = (np.abs(ratio - mean) > allowed).any(axis=0)
    return apart
