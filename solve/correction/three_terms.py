"""The error terms that three standards give when each is read once, in closed form.

With Δ = e₁₀e₀₁ − e₀₀e₁₁, a standard Γᵢ that reads mᵢ gives one linear equation:

    e₀₀ + Γᵢ·mᵢ·e₁₁ + Γᵢ·Δ = mᵢ

Three of them leave nothing over to show the noise. The correction maps each reading exactly onto
its definition, so an error δΓᵢ of that definition moves a result by δΓᵢ·Lᵢ(Γ). Lᵢ is Lagrange's
quadratic, which is one at Γᵢ and zero at the other two standards.
"""

import numpy as np

from ...core.arrays import Complexes, Floats
from .error_terms import ErrorTerms, real_covariance


def three_terms(
    frequency_hz: Floats,
    propagation: Complexes,
    raw: Complexes,
    defined: Complexes,
    uncertainty: Floats,
) -> ErrorTerms:
    """`raw`, `defined` and `uncertainty` have shape (frequencies, 3)."""
    count = len(raw)
    # The first equation, taken from the other two, leaves two unknowns for Cramer's rule.
    a, b, c = ((x[:, 1:] - x[:, :1]).T for x in (defined * raw, defined, raw))
    determinant = a[0] * b[1] - a[1] * b[0]
    match = (c[0] * b[1] - c[1] * b[0]) / determinant
    delta = (a[0] * c[1] - a[1] * c[0]) / determinant
    directivity = raw[:, 0] - defined[:, 0] * (raw[:, 0] * match + delta)
    covariance = np.zeros((count, 3, 6, 6))
    if uncertainty.any():
        second, third = np.roll(defined, 1, axis=1), np.roll(defined, 2, axis=1)
        lagrange = np.stack([second * third, -second - third, np.ones_like(defined)], axis=1)
        effects = lagrange * (uncertainty / ((defined - second) * (defined - third)))[:, None]
        covariance[:, 1] = real_covariance(np.concatenate([effects, 1j * effects], axis=-1))
    return ErrorTerms(
        frequency_hz=frequency_hz,
        propagation=propagation,
        line_variance=np.zeros((count, 2)),
        p=np.stack([np.ones(count), directivity], axis=1),
        q=np.stack([-match, delta], axis=1),
        offset=np.zeros((count, 1), complex),
        imbalance=np.zeros((count, 1), complex),
        covariance=covariance,
        noise=np.full(count, np.nan),
        dof=np.zeros(count),
        misfit=np.zeros(count),
        paper=np.ones((count, 2), complex),
    )
