"""One sweep's distributions, scaled to lie on the theory's curves."""

from typing import Any

import numpy as np

from ..core.model.distributions import Distributions
from .estimators.linear_model import Model
from .maths.batched import row_matmul
from .plan import SolverPlan
from .sweeps import fit_sweeps

MAX_POINTS = 400


def curves(
    plan: SolverPlan, model: Model, sweep: Distributions, sense: str
) -> dict[str, Any] | None:
    """The points of U and Δψ, and the g and γ of their model 1 + g·e^{−2γl}.

    On a carriage g is the reflection in the line itself, before the one-port correction.
    """
    distance_m, propagation = plan.geometry.distance_m, complex(model.propagation[0])
    fit = fit_sweeps(plan.geometry, model, sweep, sense)
    gamma, readings = complex(fit.gamma[0]), (fit.fitted + fit.residuals)[0]
    incident = np.exp(propagation * distance_m)
    if plan.per_probe and fit.drive is not None:
        # Each probe's own gain and loading are in p and q: move the ideal curve by the residual.
        ideal = 1 + gamma / incident**2
        field = ideal + fit.residuals[0] / (fit.drive[0] * model.basis[0, 0])
    elif model.multiport:
        # Likewise for each diode's gain and law, in power.
        level = fit.incident_power[0] / model.multiport.unit
        miss = fit.residuals[0] / (level * np.exp(model.multiport.terms[0, :, 0]))
        field = np.sqrt(np.maximum(np.abs(1 + gamma / incident**2) ** 2 + miss, 0))
    else:
        channels = np.array([1, gamma])
        if model.terms is not None:
            channels = model.terms.p[0] + gamma * model.terms.q[0]
        gamma = complex(channels[1] / channels[0])
        if fit.drive is None:
            shape = np.abs(incident + gamma / incident) ** 2
            scale = (fit.fitted[0] @ shape) / (shape @ shape)
            field = np.sqrt(np.maximum(readings / scale, 0)) / np.abs(incident)
        else:
            coefficients = row_matmul(fit.fitted, model.inverse)[0]
            offset = coefficients[2:3] @ model.basis[0, 2:3]
            if model.terms is not None and model.terms.gain is not None:
                incident = incident * model.terms.gain[0]
            field = (readings - offset) / (fit.drive[0] * channels[0] * incident)
    shown = np.argsort(distance_m, kind="stable")[:: -(-len(distance_m) // MAX_POINTS)]
    if not np.isfinite(field).all():
        return None
    return {
        "distance_m": distance_m[shown].tolist(),
        "amplitude": np.abs(field[shown]).tolist(),
        "ripple_rad": None if fit.drive is None else (-np.angle(field[shown])).tolist(),
        "gamma": [gamma.real, gamma.imag],
        "propagation": [propagation.real, propagation.imag],
    }
