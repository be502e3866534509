"""Whether a frequency is one of a grid's, to within the rounding of files and instruments."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.units import SAME_FREQUENCY

_DIGITS = 1e-6
"""Some programs write seven digits, or keep a frequency in single precision."""
_WHOLE_HZ = 1.001
"""Others cut it to whole hertz."""
_MOST = 1e-4
"""At a low frequency a hertz is a real difference."""
_OF_A_STEP = 0.1


def rounding_hz(grid_hz: Floats) -> Floats:
    """How far from each point of an ascending grid a frequency may lie, and still be that point."""
    steps_hz = np.diff(grid_hz, prepend=-np.inf, append=np.inf)
    usual_hz = np.clip(_WHOLE_HZ, _DIGITS * grid_hz, _MOST * grid_hz)
    distinct_hz = np.minimum(usual_hz, _OF_A_STEP * np.minimum(steps_hz[:-1], steps_hz[1:]))
    tolerance_hz: Floats = np.maximum(distinct_hz, SAME_FREQUENCY * grid_hz)
    return tolerance_hz


def locate(grid_hz: Floats, frequency_hz: Floats) -> tuple[Ints, Bools, Bools]:
    """Each frequency's nearest point, whether it is that point, and whether it is in the band."""
    nearest = np.searchsorted((grid_hz[1:] + grid_hz[:-1]) / 2, frequency_hz)
    exact = np.abs(frequency_hz - grid_hz[nearest]) <= rounding_hz(grid_hz)[nearest]
    return nearest, exact, exact | ((frequency_hz > grid_hz[0]) & (frequency_hz < grid_hz[-1]))
