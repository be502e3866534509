"""Which of a few probes explains a misfit: a dead one, or a loose one."""

import numpy as np

from ...core.arrays import Bools, Ints
from ..maths.batched import squared
from ..maths.geometry import Geometry
from .iq_fit import Fit
from .linear_model import Model
from .multiport_fit import suspect_diode

MIN_PROBES = 4
_CLEARLY = 50.0
"""Leaving out any other probe must leave this many times the squared residual."""
_DEAD = 1e-3
"""Of the mean power."""


def suspect_probe(
    geometry: Geometry, order: Ints | None, model: Model, fit: Fit, misfits: Bools
) -> Ints:
    """For the sweeps that misfit, the probe counted from 1 in the setup's order; else zero.

    `order` is each fitted position's place in the setup, or None if the two agree.

    A fit without probe k leaves ‖r‖² − |rₖ|²/(1 − Hₖₖ), where r is the whole fit's residual and H
    its hat matrix. Four diodes leave nothing without any one of them, so there only a probe that
    reads nothing is named.
    """
    probes = fit.residuals.shape[1]
    if model.multiport:
        index, named = suspect_diode(model.multiport, fit, misfits)
    elif geometry.dense or probes < MIN_PROBES:
        return np.zeros(len(misfits), np.uint32)
    elif geometry.has_phase or probes > MIN_PROBES:
        power, redundancy = (
            squared(fit.residuals),
            model.moments[..., -1] / (1 + geometry.has_phase),
        )
        total = power.sum(axis=1, keepdims=True)
        left = np.maximum(total - power / np.maximum(redundancy, 1e-9), 1e-9 * total)
        best, second = np.sort(left, axis=1).T[:2]
        index, named = left.argmin(axis=1), second > _CLEARLY * best
    else:
        left = np.abs(fit.fitted + fit.residuals)
        named = (left < _DEAD * left.mean(axis=1, keepdims=True)).sum(axis=1) == 1
        index = left.argmin(axis=1)
    number = 1 + (index if order is None else order[index])
    return np.where(misfits & named, number, 0).astype(np.uint32)
