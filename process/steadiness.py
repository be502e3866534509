"""Whether the load moved within a reading of fixed probes.

The drive scales and turns the vector of the probes' readings, and only the load changes its
direction. For probes spread over half a wavelength, two loads near a match give directions that
differ by an angle whose sine is |Γ₁ − Γ₂|. Towards |Γ| = 1 the angle is half as large.
"""

import numpy as np

from ..core.arrays import Array, Bools, Floats
from ..core.model.line import NEPER_PER_DB
from ..core.model.setup import Setup
from .drive import without_drive

STEADY_WITHIN = 0.05
"""How far Γ may move, unless the setup says."""
_SLICES = 8
_FILTERED = 3.0
"""Filtered noise can move a slice's mean this many times more, in variance, than white noise."""
_ANGLE_PER_GAMMA: dict[str, float] = {
    "iq": 1.0,
    "square": 2**0.5,
    "linear": 0.5**0.5,
    "db": 0.5**0.5,
}


def may_have_moved(setup: Setup, scatter: Floats, values: Array, count: int) -> Bools:
    """A cheap screen, from each sweep's scatter about its `values`, the means of `count` samples.

    A move in just one of the slices gives the least variance: about a tenth of its square.
    """
    least = count * _largest_angle(setup) ** 2 / 16
    if setup.detector == "db":
        power = values.shape[1] / NEPER_PER_DB**2
    else:
        power = np.vecdot(values, values).real
    suspect: Bools = scatter > least * power
    return suspect


def moved(setup: Setup, series: Array) -> Bools:
    """Whether two slices of a reading differ by more than the limit, and than noise explains.

    `series` has shape (sweeps, probes, n), with n ≥ 4. A slice below half the strongest one's
    level is left out, because offsets and noise rule it.
    """
    if setup.detector == "db":
        series = np.exp(NEPER_PER_DB * series)
    _, probes, count = series.shape
    slices = min(_SLICES, count // 2)
    edges = np.arange(slices + 1) * count // slices
    lengths = np.diff(edges)
    means = np.add.reduceat(series, edges[:-1], axis=2) / lengths
    gram = means.conj().mT @ means
    power = np.diagonal(gram, axis1=1, axis2=2).real
    sine2 = 1 - np.abs(gram) ** 2 / (power[:, :, None] * power[:, None, :])

    # Each slice's scatter about its own direction gives the variance of that direction.
    rest = without_drive(series, np.repeat(means, lengths, axis=2))
    scatter = np.add.reduceat(np.sum(np.abs(rest) ** 2, axis=1), edges[:-1], axis=1)
    on = power > power.max(axis=1, keepdims=True) / 4
    variance = np.sum(scatter * on, axis=1) / (on @ (lengths - 1))
    wobble = variance[:, None] / (lengths * power)
    # The length of a normal vector seldom exceeds its RMS by 5 deviations of one dimension.
    dimensions = (probes - 1) * (1 + (series.dtype.kind == "c"))
    noise2 = _FILTERED * (1 + 5 / dimensions**0.5) ** 2 * (wobble[:, :, None] + wobble[:, None, :])
    apart = sine2 > np.maximum(_largest_angle(setup) ** 2, noise2)
    unsteady: Bools = np.any(apart & on[:, :, None] & on[:, None, :], axis=(1, 2))
    return unsteady


def _largest_angle(setup: Setup) -> float:
    return (setup.steady_within or STEADY_WITHIN) * _ANGLE_PER_GAMMA[setup.detector]
