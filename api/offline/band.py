"""What a fit over a band needs of a file's uncertainty budget."""

import numpy as np

from ...core.arrays import Floats
from ...solve.sweeps import BUDGET_TERMS


def common_variance(budget: Floats) -> Floats:
    """The share of each E|δΓ|² that is known not to be noise: (sweeps, terms) -> (sweeps,)."""
    common: Floats = np.nansum(np.delete(budget, BUDGET_TERMS.index("noise"), axis=1), axis=1)
    return common
