"""Where |Γ| dips in a band, and how widely. That does not depend on the line's delay."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.resonance import NoResonanceError
from ..units import format_frequency

SECOND_DIP = 0.1
"""Another dip counts as a resonance if it has this share of the deepest one's depth."""

_WORTH_A_FIT = 3.0
_CLEAR = 30.0
"""These two are depths, in standard deviations of the noise."""
_AVERAGED = (1, 3, 9, 27)
_LEAST_POINTS = 20
_LEAST_NOISE = 1e-6


class Dip(NamedTuple):
    """A first guess at a resonance."""

    frequency_hz: float
    width_hz: float


def only_dip(frequency_hz: Floats, magnitude: Floats) -> Dip:
    """The band's one dip, from ascending frequencies. Raises NoResonanceError."""
    frequency_hz, magnitude, noise = _smoothed(frequency_hz, magnitude)
    depths = _depths(magnitude)
    bottom, lowest = int(depths.argmax()), int(magnitude.argmin())
    depth = depths[bottom]
    # The extremes of n normal values lie about √(2 ln n) deviations to either side.
    beyond_chance = noise * (2 * np.sqrt(2 * np.log(len(magnitude))) + 2)
    if magnitude[bottom] - magnitude[lowest] > beyond_chance or (
        depth < beyond_chance < np.ptp(magnitude) / 3
    ):
        near = format_frequency(frequency_hz[lowest])
        raise NoResonanceError(
            f"|Γ| is lowest at the edge of the band, near {near}: a resonance may lie beyond"
        )
    if depth < _WORTH_A_FIT * noise:
        raise NoResonanceError("|Γ| has no dip in the band")
    others = np.concatenate([_depths(magnitude[: bottom + 1]), _depths(magnitude[bottom:])[1:]])
    if others.max() > max(beyond_chance, SECOND_DIP * depth):
        dips_hz = sorted((frequency_hz[bottom], frequency_hz[others.argmax()]))
        first, second = map(format_frequency, dips_hz)
        raise NoResonanceError(
            f"the band has more than one resonance, near {first} and {second}: narrow it to one"
        )
    # The absorbed power is half of its peak at the ends of the bandwidth.
    half = (magnitude[bottom] ** 2 + (magnitude[bottom] + depth) ** 2) / 2
    above = np.flatnonzero(magnitude**2 >= half)
    left, right = above[above < bottom][-1], above[above > bottom][0]
    width_hz = frequency_hz[[right - 1, right]].mean() - frequency_hz[[left, left + 1]].mean()
    return Dip(float(frequency_hz[bottom]), float(width_hz))


def _depths(values: Floats) -> Floats:
    """How far each value lies below the lower of the highest ones on its two sides."""
    left, right = np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1]
    depths: Floats = np.minimum(left, right) - values
    return depths


def _smoothed(frequency_hz: Floats, magnitude: Floats) -> tuple[Floats, Floats, float]:
    """Means of as few neighbours as show the dip clearly, and the noise of such a mean."""
    # The second difference of white noise has √6 times its deviation, and a median size of 0.6745.
    noise = max(float(np.median(np.abs(np.diff(magnitude, 2)))) / 0.6745 / 6**0.5, _LEAST_NOISE)
    choices = []
    for count in _AVERAGED:
        if count == 1 or len(magnitude) >= _LEAST_POINTS * count:
            box = np.full(count, 1 / count)
            hertz, means = (np.convolve(each, box, "valid") for each in (frequency_hz, magnitude))
            choices.append((hertz, means, noise / count**0.5))
    return max(choices, key=lambda choice: min(_depths(choice[1]).max() / choice[2], _CLEAR))
