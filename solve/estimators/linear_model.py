"""The linear model of a geometry at each frequency, inverted once for any number of sweeps.

A sweep's readings are y = X·θ + noise. X holds the columns of `Geometry.basis`, and θ their
coefficients. Ordinary least squares gives θ = X⁺·y, with X⁺ the pseudo-inverse. If reading k has
independent noise of variance σₖ² in each channel (I, Q or a diode), then for each channel

    cov(θᵢ, θⱼ) = Σₖ X⁺ᵢₖ·conj(X⁺ⱼₖ)·σₖ²
    E‖y − X·θ‖² = Σₖ (1 − Hₖₖ)·σₖ²,   with the hat matrix H = X·X⁺

Both are linear in the σₖ². `Model.moments` holds their factors, so that one matrix product gives
a sweep's covariance and the residual that its noise should leave.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats, Ints
from ...core.model.flags import Calibrated
from ..correction.error_terms import ErrorTerms
from ..correction.multiport import Multiport
from ..maths.geometry import OFFSET, Geometry
from .two_distribution import stencil_stride


@dataclass(frozen=True)
class Model:
    """A linear model and its inverse, one row a frequency. Shapes omit that first axis."""

    propagation: Complexes
    solvable: Bools
    inverse: Array
    """Readings to coefficients, shape (positions, columns)."""
    basis: Array
    """Coefficients to readings, shape (columns, positions)."""
    moments: Floats
    """Each reading's variance to the coefficients' covariance, and last to the squared residual.

    With I and Q the columns are var a, var b, and Re and Im of cov(a, b): shape (positions, 5).
    Without, they are the 3×3 covariance row by row: shape (positions, 10).
    """
    unit: Floats
    """`moments` summed over the positions: those of a unit noise."""
    dof: Floats
    """Of the residual."""
    effective: Floats
    """The number of positions whose noise counts: (Σw)²/Σw², w being each one's weight in θ."""
    waves: Array
    """With I and Q: readings to the incident and reflected waves at mid-scan, (positions, 2).

    Without: the column of the reflected power, and its own residual.
    """
    gram: Array
    """With I and Q: the mean of |p|², |q|² and conj(p)·q. Without: `waves[:, 0]` fitted."""
    stride: Ints
    """Of the paper's three-stop stencil. Zero where the scan does not allow its estimators."""
    calibrated: Ints
    """A Calibrated. NONE together with `terms` is out of band."""
    terms: ErrorTerms | None
    line_error: Complexes
    """That of the terms, and NaN if they do not tell it. Without terms it is taken as zero."""
    span_rad: Floats | None = None
    """β times the length of a dense I/Q scan, whose source may drift. None for any other."""
    slope: Complexes | None = None
    """Of such a scan: how the waves' columns change with γ times its length, (2, positions)."""
    multiport: Multiport | None = None
    """The terms of calibrated diodes, which take the place of the linear model."""


def build_model(
    geometry: Geometry,
    propagation: Complexes,
    terms: ErrorTerms | None = None,
    *,
    per_probe: bool = False,
    gain: Complexes | None = None,
) -> Model:
    """The model for each γ. `per_probe`: the terms' channels are the probes themselves.

    `gain` is each stop's, shape (frequencies, positions). By default it is that of the terms.
    """
    solvable = geometry.solvable(propagation)
    # A stand-in keeps the algebra finite in the rows that are never used.
    basis = geometry.basis(np.where(solvable, propagation, 1j))
    gain = terms.gain if terms is not None and gain is None else gain
    if gain is not None:
        basis[..., np.arange(basis.shape[-1]) != OFFSET] *= gain[..., None]
    inverse, slope, line_error = _invert(basis), None, np.zeros(len(basis), complex)
    if geometry.dense and geometry.has_phase:
        slope = basis[..., :2] * geometry.slope
    if terms is not None:
        line_error += np.nan if terms.line_error is None else terms.line_error
    if geometry.has_phase:
        waves = inverse[:, :2].mT * np.sqrt(np.mean(np.abs(basis[..., :2]) ** 2, 1))[:, None]
        if terms is not None:
            plane = np.stack([terms.p, terms.q], axis=-1)
            if per_probe:
                basis, solvable = plane, np.ones(len(plane), bool)
            else:
                # The calibration's channels are the two waves, so p and q mix their columns.
                basis[..., :2] = basis[..., :2] @ plane
                slope = None if slope is None else slope @ plane
            inverse = _invert(basis)
        p, q, a, b = basis[..., 0], basis[..., 1], inverse[:, 0], inverse[:, 1]
        gram = np.stack([p.conj() * p, q.conj() * q, p.conj() * q], axis=-1).mean(axis=1)
        products = [np.abs(a) ** 2, np.abs(b) ** 2, (a * b.conj()).real, (a * b.conj()).imag]
    else:
        # The reflected power's column, e^{−2αl}, is not fitted: see `amplitude_fit`.
        reflected = 1 / basis[..., :1]
        gram = (inverse @ reflected)[..., 0]
        waves = np.concatenate([reflected, reflected - basis @ gram[..., None]], axis=-1)
        products = [inverse[:, i] * inverse[:, j] for i in range(3) for j in range(3)]
    channels = 2 if geometry.has_phase else 1
    # 1 − Hₖₖ in each channel. Its sum is the residual's degrees of freedom.
    redundancy = channels * np.maximum(1 - np.einsum("fpc,fcp->fp", basis, inverse).real, 0)
    weight = (np.abs(inverse[:, :2]) ** 2).sum(axis=1)
    moments = np.stack([*products, redundancy], axis=-1)
    return Model(
        propagation=propagation,
        solvable=solvable,
        inverse=np.ascontiguousarray(inverse.mT),
        basis=np.ascontiguousarray(basis.mT),
        moments=moments,
        unit=moments.sum(axis=1),
        dof=redundancy.sum(axis=1).round(),
        effective=weight.sum(axis=1) ** 2 / (weight**2).sum(axis=1),
        waves=np.ascontiguousarray(waves),
        gram=gram,
        stride=stencil_stride(geometry, propagation),
        calibrated=np.full(len(basis), Calibrated.NONE, np.uint8),
        terms=terms,
        line_error=line_error,
        span_rad=None if slope is None else propagation.imag * geometry.span_m,
        slope=None if slope is None else np.ascontiguousarray(slope.mT),
    )


def _invert(basis: Array) -> Array:
    """The pseudo-inverse, with the columns brought to one size first."""
    size = np.linalg.norm(basis, axis=1, keepdims=True)
    size[size == 0] = 1
    inverse: Array = np.linalg.pinv(basis / size, rcond=1e-9) / size.mT
    return inverse
