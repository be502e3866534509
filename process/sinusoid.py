"""Least-squares fits of one sinusoid and a constant, at a known frequency or an unknown one."""

import math

import numpy as np

from ..core.arrays import Floats

_LONGEST_STEP = 0.25
"""In cycles a window. Further than this, the fit is not linear in the frequency."""


def design(cycles: Floats, count: int) -> tuple[Floats, Floats]:
    """The basis cos ωk, sin ωk, 1, shape (..., 3, n), and its inverse (..., n, 3).

    `cycles`, shape (...,), is the number of periods in the n samples: ω = 2π·cycles/n.
    """
    # Products of 2·√n exponentials are far quicker than n of them.
    side = math.isqrt(count) + 1
    angle = np.multiply.outer(cycles, 2j * np.pi / count * np.arange(side))
    wave = np.exp(side * angle)[..., None] * np.exp(angle)[..., None, :]
    wave = wave.reshape(*cycles.shape, -1)[..., :count]
    basis = np.stack([wave.real, wave.imag, np.ones(wave.shape)], axis=-2)
    return basis, basis.mT @ np.linalg.pinv(basis @ basis.mT, hermitian=True)


def refine(rows: Floats, cycles: Floats, fewest: float = -np.inf, steps: int = 4) -> Floats:
    """The cycles, near these, of the sinusoid that best fits rows of shape (..., rows, n).

    Each row has its own amplitude, phase and constant. This is Gauss–Newton: with d the fitted
    wave's derivative against `cycles`, less what the basis can absorb of it, and r the residual,
    a step is Σd·r/Σd².
    """
    count = rows.shape[-1]
    lever = 2 * np.pi / count * np.arange(count)
    for _ in range(steps):
        basis, inverse = design(cycles, count)
        fitted = rows @ inverse
        derivative = (fitted[..., 1::-1] * [1, -1]) @ basis[..., :2, :] * lever
        derivative -= derivative @ inverse @ basis
        gain = np.vecdot(derivative, rows - fitted @ basis).sum(axis=-1)
        step = np.nan_to_num(gain / np.vecdot(derivative, derivative).sum(axis=-1))
        cycles = np.maximum(cycles + step.clip(-_LONGEST_STEP, _LONGEST_STEP), fewest)
    return cycles
