"""A rotation capture: as the reference phase turns, each detector draws an ellipse.

A steady field whose phase turns draws a circle about zero. A detector with an imbalance κ and an
offset c reads it as z, such that w = z − κ·conj(z) − c lies on a circle again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ..correction.compatibility import describe_positions, same_positions
from ..maths.geometry import Geometry
from .standards import ScanSet, circles

_MIN_READINGS = 8
_MAX_GAP_DEG = 100.0
_MAX_MISFIT = 0.05


@dataclass(frozen=True)
class Detectors:
    """The detectors' faults that a rotation capture measured, with their errors.

    `values` is each detector's imbalance and then each one's offset, shape (2·detectors,). For a
    batch of frequencies, both arrays have the frequency as a first axis.
    """

    values: Complexes
    effects: Complexes
    """Of each independent unit error on `values`, shape (2·detectors, 4·detectors)."""


class Rotation:
    """The rotation captures of one bench. One of a single frequency is fitted once for all."""

    def __init__(self, captures: Sequence[ScanSet], geometry: Geometry) -> None:
        self._captures, self._geometry = captures, geometry
        known_hz = np.concatenate([capture.sweeps.frequency_hz for capture in captures])
        self._serves_all = len(np.unique(known_hz)) == 1
        self._fitted: dict[tuple[float, str], Detectors] = {}

    def detectors(self, frequency_hz: float, sense: str) -> Detectors:
        """The detectors' faults at one frequency, or InputError."""
        if (key := (0.0 if self._serves_all else frequency_hz, sense)) not in self._fitted:
            try:
                self._fitted[key] = self._fit(frequency_hz, sense)
            except InputError as error:
                raise InputError(f"{self._captures[0].source}: {error}") from None
        return self._fitted[key]

    def _fit(self, frequency_hz: float, sense: str) -> Detectors:
        found, fixed_probes = circles(self._captures, frequency_hz), self._geometry.fixed_probes
        ours, theirs = np.array(list(found)), self._geometry.distance_m
        theirs = theirs if theirs[0] <= theirs[-1] else -theirs
        if fixed_probes and not same_positions(ours, theirs):
            raise InputError(f"it has {describe_positions(ours)}, not {describe_positions(theirs)}")
        named = {f"{m * 1e3:g} mm": z.conj() if sense == "paper" else z for m, z in found.items()}
        return fit_rotation(named, shared=not fixed_probes)


def fit_rotation(circles: dict[str, Complexes], *, shared: bool) -> Detectors:
    """From the readings at each named position. `shared`: one detector made them all."""
    fits, failures = [], []
    for place, readings in circles.items():
        try:
            fits.append(_ellipse(readings))
        except InputError as error:
            failures.append(f"at {place} {error}")
    if failures and not (shared and fits):
        raise InputError(failures[0])
    if shared:
        # The weighted mean (ΣNᵢ)⁻¹·ΣNᵢxᵢ, where an information matrix N is an inverse covariance.
        information = sum(info for _, info in fits)
        mean = np.linalg.solve(information, sum(info @ values for values, info in fits))
        fits = [(mean, np.asarray(information))]
    count = len(fits)
    values, effects = np.empty(2 * count, complex), np.zeros((2 * count, 4 * count), complex)
    for index, (components, info) in enumerate(fits):
        # With N = L·Lᵀ, the columns of L⁻ᵀ are independent errors whose covariance is N⁻¹.
        factor = np.linalg.inv(np.linalg.cholesky(info)).T
        values[index::count] = components[::2] + 1j * components[1::2]
        effects[index::count, 4 * index : 4 * index + 4] = factor[::2] + 1j * factor[1::2]
    return Detectors(values, effects)


def _ellipse(z: Complexes) -> tuple[Floats, Floats]:
    """Re and Im of κ and c that make |z − κ·conj(z) − c| constant, and their information matrix.

    Gauss–Newton minimises Σ(|w| − R)² over x = (Re κ, Im κ, Re c, Im c, R). It starts from the
    circle |z|² = 2·Re(z·conj(c)) + const, which is linear in c. With J the Jacobian and s² the
    residual's variance, x has the covariance s²·(JᵀJ)⁻¹. The information matrix is the inverse of
    its first four rows and columns, which allows for the unknown radius R.
    """
    if len(z) < _MIN_READINGS:
        raise InputError(f"a rotation needs {_MIN_READINGS} readings or more, not {len(z)}")
    ones = np.ones(len(z))
    circle = np.linalg.lstsq(np.stack([2 * z.real, 2 * z.imag, ones], 1), np.abs(z) ** 2)[0]
    x = np.array([0, 0, *circle[:2], np.abs(z - complex(*circle[:2])).mean()])
    for angles in (np.angle(z), np.angle(z - complex(*circle[:2]))):
        gap_deg = np.degrees(np.diff(np.sort(angles), append=angles.min() + 2 * np.pi).max())
        if gap_deg > _MAX_GAP_DEG:
            raise InputError(
                f"the phase leaves a gap of {gap_deg:.0f}°: turn it all the way round, "
                "with a matched load on the line"
            )
    for _ in range(10):
        w = z - complex(*x[:2]) * z.conj() - complex(*x[2:4])
        outward = np.exp(-1j * np.angle(w))
        moves = np.stack([z.conj(), 1j * z.conj(), ones, 1j * ones], axis=1)
        slopes = np.column_stack([(outward[:, None] * moves).real, ones])
        residuals = np.abs(w) - x[4]
        x += np.linalg.lstsq(slopes, residuals)[0]
    noise = max(np.sqrt(residuals @ residuals / (len(z) - 5)), 1e-9 * x[4])
    if not noise < _MAX_MISFIT * x[4] or np.hypot(*x[:2]) > 0.5:
        raise InputError("the readings do not lie on an ellipse: keep the drive's level steady")
    return x[:4], np.linalg.inv(np.linalg.inv(slopes.T @ slopes)[:4, :4]) / noise**2
