"""A calibration's error terms over frequency, and how they correct a reading.

With two channels, the raw reflection is their ratio, m = (p₁ + Γ·q₁)/(p₀ + Γ·q₀). That is the
three-term model of a one-port analyser, m = e₀₀ + e₁₀e₀₁·Γ/(1 − e₁₁·Γ), with

    directivity e₀₀ = p₁/p₀,   source match e₁₁ = −q₀/p₀,   tracking e₁₀e₀₁ = (p₀q₁ − p₁q₀)/p₀²

A small error of the terms moves a result by δΓ = Σ wᵢ·fᵢ. The fᵢ are known functions of Γ and
the drive (`features`), and the weights wᵢ do not depend on the load. A calibration stores the
covariance of the weights, from which `spread` gives the uncertainty at any Γ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Complexes, Floats, Ints
from ..maths import grids
from ..maths.batched import row_matmul, squared

RESIDUAL, CONNECTION = 2, 3
"""Places among the shares of `ErrorTerms.covariance`."""


@dataclass(frozen=True)
class ErrorTerms:
    """The error model at each frequency: a load Γ reads as drive·(p + Γ·q) on its channels.

    The channels are fixed probes, or the incident and reflected waves of a fit, or (1, m) for a
    raw reflection m. Before that, a reading v becomes v − imbalance·conj(v) − offset, and is
    then `decompressed`.
    """

    frequency_hz: Floats
    """Ascending, shape (frequencies,) like every column that states no other; or one NaN."""
    propagation: Complexes
    """NaN where the calibration needs no line."""
    line_variance: Floats
    """Of α and of β where the standards' scans showed them, else zero; shape (frequencies, 2)."""
    p: Complexes
    """Shape (frequencies, channels), as is `q`."""
    q: Complexes
    offset: Complexes
    """Shape (frequencies, detectors), as is `imbalance`."""
    imbalance: Complexes
    covariance: Floats
    """Of the weights of `features`, real parts first; shape (frequencies, shares, 2n, 2n).

    The shares are the error in Γ from the standards' noise, that from their definitions, and the
    residual that the terms' own errors leave in a sound sweep. With a measured repeatability, a
    fourth is the error in Γ from connecting the standards and the load.
    """
    noise: Floats
    """The standard deviation of one reading of a standard, or NaN."""
    dof: Floats
    """Behind `noise`."""
    misfit: Floats
    """The relative residual of the standards, beyond their noise."""
    paper: Complexes
    """What refers the paper's two estimates to the short, shape (frequencies, 2)."""
    gain: Complexes | None = None
    """Of each stop of a carriage, shape (frequencies, positions)."""
    compression: Complexes | None = None
    """The k of `decompressed`."""
    line_error: Complexes | None = None
    """The error of `propagation` that a carriage's standards showed, times the scan's length."""
    noise_scale: Floats | None = None
    """For correlated samples, shape (frequencies, 3): the factors on the variance that they state,
    in Γ and in the residual, and the factors' degrees of freedom (zero if they are not needed)."""

    @cached_property
    def forms(self) -> Complexes:
        """`covariance` as `spread` reads it, shape (frequencies, n, (shares + 1)·n).

        For weights w = x + jy, it holds H = E[w·wᴴ] of each share, and then
        P = E[w·wᵀ] of the errors in Γ together. With xy for E[x·yᵀ], and so on:

            H = xx + yy + j·(yx − xy),   P = xx − yy + j·(yx + xy)
        """
        n = self.covariance.shape[-1] // 2
        xx, xy = self.covariance[..., :n, :n], self.covariance[..., :n, n:]
        yy = self.covariance[..., n:, n:]
        hermitian = xx + yy + 1j * (xy.mT - xy)
        pseudo = np.delete(xx - yy + 1j * (xy.mT + xy), RESIDUAL, axis=1).sum(axis=1)
        return np.concatenate([*hermitian.swapaxes(0, 1), pseudo], axis=-1)

    @cached_property
    def _polynomials(self) -> tuple[Floats, Complexes, Complexes]:
        """`forms` of 1, Γ and Γ² multiplied out, with the frequency last.

        With f = (1, Γ, Γ²), the quadratic forms of `spread` are

            E|δΓ|² = H₀₀ + H₁₁·|Γ|² + H₂₂·|Γ|⁴ + 2·Re(H₁₀·Γ + H₂₁·Γ·|Γ|² + H₂₀·Γ²)
            E[δΓ²] = P₂₂·Γ⁴ + 2P₁₂·Γ³ + (P₁₁ + 2P₀₂)·Γ² + 2P₀₁·Γ + P₀₀
        """
        rows, count = self.forms.shape[:2]
        forms = self.forms.reshape(rows, count, -1, count).transpose(1, 3, 2, 0)
        h, p = np.delete(forms[:, :, :-1], RESIDUAL, axis=2), forms[:, :, -1]
        return (
            np.array([h[0, 0].real, h[1, 1].real, h[2, 2].real]),
            2 * np.array([h[1, 0], h[2, 1], h[2, 0]]),
            np.array([p[2, 2], 2 * p[1, 2], p[1, 1] + 2 * p[0, 2], 2 * p[0, 1], p[0, 0]]),
        )

    def one_port_spread(self, gamma: Complexes) -> tuple[Floats, Complexes]:
        """`spread` of a raw reflection at each frequency, without a small product for each.

        The variances are those of the errors in Γ, shape (shares − 1, frequencies).
        """
        even, odd, powers = self._polynomials
        modulus2 = squared(gamma)
        variances = even[0] + modulus2 * (even[1] + modulus2 * even[2])
        variances += (gamma * (odd[0] + modulus2 * odd[1] + gamma * odd[2])).real
        pseudo = powers[0]
        for weight in powers[1:]:
            pseudo = pseudo * gamma + weight
        return np.maximum(variances, 0), pseudo

    def locate(self, frequency_hz: Floats) -> tuple[Ints, Bools, Bools]:
        """Each frequency's nearest row, whether it is that row's, and whether it is in the band."""
        known = self.frequency_hz
        if np.isnan(known[0]):
            everywhere = np.ones(len(frequency_hz), bool)
            return np.zeros(len(frequency_hz), int), everywhere, everywhere
        return grids.locate(known, frequency_hz)


def correct(p: Complexes, q: Complexes, raw: Complexes) -> tuple[Complexes, Complexes]:
    """Γ behind a raw reflection, and dΓ/d(raw); `p` and `q` have shape (rows or 1, 2).

    Solving m = (p₁ + Γ·q₁)/(p₀ + Γ·q₀) gives Γ = (m·p₀ − p₁)/(q₁ − m·q₀).
    """
    scale = 1 / (q[:, 1] - raw * q[:, 0])
    gamma = (raw * p[:, 0] - p[:, 1]) * scale
    return gamma, (p[:, 0] + gamma * q[:, 0]) * scale


def decompressed(field: Complexes, compression: Complexes | complex) -> Complexes:
    """Readings w as a detector without compression would give them: w·(1 + k·|w|²)."""
    return field * (1 + compression * squared(field))


def features(gamma: Complexes, drive: Complexes | None, count: int) -> Complexes:
    """The functions whose weighted sum is any small error of the terms, shape (sweeps, count).

    1, Γ, Γ² for the one-port terms; with w = conj(drive)/drive, then w, wΓ, w·conj(Γ), w|Γ|²
    for the imbalance; and 1/drive, Γ/drive for the offset.
    """
    columns = np.empty((count, len(gamma)), complex)
    columns[0], columns[1], columns[2] = 1, gamma, gamma * gamma
    if count > 3 and drive is not None:
        inverse = 1 / drive
        columns[3] = drive.conj() * inverse
        columns[5] = columns[3] * gamma.conj()
        columns[4], columns[6] = columns[3] * gamma, columns[5] * gamma
        if count > 7:
            columns[7], columns[8] = inverse, inverse * gamma
    return np.ascontiguousarray(columns.T)


def spread(forms: Complexes, gamma: Complexes, drive: Complexes | None) -> tuple[Floats, Complexes]:
    """The variances of `ErrorTerms.covariance`, shape (sweeps, shares), and E[δΓ²], (sweeps,).

    With f the `features` and H and P the `forms`, E|δΓ|² = fᵀ·H·conj(f) and E[δΓ²] = fᵀ·P·f.
    """
    count = forms.shape[1]
    values = features(gamma, drive, count)
    halves = row_matmul(values, forms).reshape(len(gamma), -1, count)
    variances = np.vecdot(values[:, None], halves[:, :-1]).real
    return np.maximum(variances, 0), np.vecdot(values.conj(), halves[:, -1])


def plane_inverse(p: Complexes, q: Complexes) -> Complexes:
    """The pseudo-inverse of the columns [p q], (rows, channels) -> (rows, 2, channels).

    With r the part of q across p, its second row is rᴴ/‖r‖². The first is pᴴ/‖p‖², less what that
    takes of q. This is many times quicker than a singular value decomposition for each row.
    """
    first = p.conj() / np.vecdot(p, p).real[:, None]
    along = (first * q).sum(axis=1, keepdims=True)
    across = q - along * p
    second = across.conj() / np.vecdot(across, across).real[:, None]
    return np.stack([first - along * second, second], axis=1)


def weights(p: Complexes, q: Complexes, error_p: Complexes, error_q: Complexes) -> Complexes:
    """The weights of 1, Γ and Γ² for errors in p and q, (rows, channels, n) -> (rows, 3, n).

    δΓ = (Γ·a − b)·(δp + Γ·δq), where a and b are the rows of the pseudo-inverse of [p q].
    """
    inverse = plane_inverse(p, q)
    (ap, bp), (aq, bq) = ((inverse @ error).swapaxes(0, 1) for error in (error_p, error_q))
    return np.stack([-bp, ap - bq, aq], axis=1)


def real_covariance(effects: Complexes) -> Floats:
    """Of real parts then imaginary parts, given each unit cause's effect: (…, n, causes).

    The causes are independent and have unit variance, so effects E give the covariance E·Eᵀ.
    """
    parts = np.concatenate([effects.real, effects.imag], axis=-2)
    covariance: Floats = parts @ parts.mT
    return covariance
