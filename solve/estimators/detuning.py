"""What a source that is a little off its frequency does to Γ, as far as the residual shows it.

A change δβ adds j·δβ·l·(a·p − b·q) to the readings, for the incident and reflected waves a·p and
b·q at a distance l from the load. The fit absorbs most of that, and Γ turns by about 2·δβ·l. The
rest stays in the residual. It is smaller by the positions' spread over their distance from the
load, often tenfold, so a region that grows with the residual alone would miss the truth.
"""

import numpy as np

from ...core.arrays import Complexes, Floats, fast_any
from ..maths.batched import row_matmul
from ..maths.noise import LARGER
from .iq_fit import Fit
from .linear_model import Model

_LEAST_SHARE = 0.6
"""Of the residual's power, that a change of β must explain."""


def detuning_error(model: Model, distance_m: Floats, fit: Fit) -> Complexes | None:
    """δΓ of each I/Q sweep whose residual exceeds its noise and looks like this; else zero.

    None if no sweep's does. It is not taken out of Γ, since other faults can look the same.
    """
    if fit.drive is None or not fast_any(misfits := (fit.noise.z_score > LARGER) & (model.dof > 0)):
        return None
    inverse, basis = (a if len(a) == 1 else a[misfits] for a in (model.inverse, model.basis))
    gamma, residuals = fit.gamma[misfits], fit.residuals[misfits]
    drive = fit.drive[misfits]
    slope = 1j * distance_m * drive[:, None] * (basis[:, 0] - gamma[:, None] * basis[:, 1])
    absorbed = row_matmul(slope, inverse)
    left = slope - row_matmul(absorbed, basis)
    seen = np.vecdot(left, residuals).real
    change = seen / np.vecdot(left, left).real
    explains = change * seen > _LEAST_SHARE * np.vecdot(residuals, residuals).real
    error = np.zeros(len(misfits), complex)
    moved = change * (absorbed[:, 1] - gamma * absorbed[:, 0]) / drive
    error[misfits] = np.where(explains, moved, 0)
    return error
