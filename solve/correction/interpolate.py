"""A calibration's terms between its frequencies.

The line's own phase is taken out of p and q, and what is left is interpolated between the two
neighbouring frequencies f₁ and f₂. A straight line misses a smooth term t by about

    (f − f₁)·(f₂ − f)·t″/2

The curvature t″/2 is estimated from the calibration's own points (`_curvature`), and the miss is
added to the covariance (`_own_error`).
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Complexes, Floats, Ints
from ..maths.batched import take
from .error_terms import ErrorTerms, real_covariance, weights

_LINEAR = (
    "offset",
    "imbalance",
    "covariance",
    "noise",
    "misfit",
    "gain",
    "compression",
    "line_error",
)


def interpolate(
    terms: ErrorTerms, frequency_hz: Floats, probes_m: Floats | None = None
) -> ErrorTerms:
    """The terms at other frequencies. Outside the band they are those of its nearer end.

    `probes_m` are the distances of the channels, where those are fixed probes.
    """
    if np.array_equal(frequency_hz, terms.frequency_hz):
        return terms
    nearest, exact, inside = terms.locate(frequency_hz)
    found = take(terms, nearest)
    if (between := inside & ~exact).any():
        wanted_hz = frequency_hz[between]
        above = np.searchsorted(terms.frequency_hz, wanted_hz)
        paths_m = _paths(terms, probes_m)
        rows = _between(terms, above - 1, above, wanted_hz, paths_m)
        rows["covariance"][:, 0] += _own_error(terms, above, wanted_hz, paths_m)
        for name, values in rows.items():
            getattr(found, name)[between] = values
    return replace(found, frequency_hz=frequency_hz)


def midway_error(terms: ErrorTerms, probes_m: Floats | None = None) -> Floats:
    """The error in Γ of interpolating to the middle of each step, shape (frequencies − 1,).

    It is the RMS over the loads with |Γ| = 1, and needs three frequencies or more.
    """
    rows = np.arange(len(terms.frequency_hz))
    bend = np.linalg.norm(_curvature(terms, rows, _paths(terms, probes_m)), axis=(1, 2))
    error: Floats = np.hypot(bend[:-1], bend[1:]) / np.sqrt(2) * np.diff(terms.frequency_hz) ** 2
    return error / 4


def _paths(terms: ErrorTerms, probes_m: Floats | None) -> Floats:
    """The length of line in p and in q, shape (2, channels or 1)."""
    if probes_m is None:
        return np.zeros((2, 1))
    unit_m = probes_m[np.abs(terms.p - 1).sum(axis=0).argmin()]
    paths_m: Floats = np.array([probes_m, -probes_m]) - unit_m
    return paths_m


def _between(
    terms: ErrorTerms, below: Ints, above: Ints, frequency_hz: Floats, paths_m: Floats
) -> dict[str, Array]:
    """The terms at frequencies between the rows `below` and `above`, by name."""
    low, high = take(terms, below), take(terms, above)
    share = (frequency_hz - low.frequency_hz) / (high.frequency_hz - low.frequency_hz)
    rows = {
        name: _linear(getattr(low, name), getattr(high, name), share)
        for name in _LINEAR
        if getattr(terms, name) is not None
    }
    rows["propagation"] = _propagation(terms, below, above, frequency_hz)
    rows["paper"] = _polar(low.paper, high.paper, share)
    start, end = (_carried(terms, row, rows["propagation"], paths_m) for row in (below, above))
    rows["p"], rows["q"] = (_polar(*pair, share) for pair in zip(start, end, strict=True))
    return rows


def _propagation(terms: ErrorTerms, below: Ints, above: Ints, frequency_hz: Floats) -> Complexes:
    """γ between two rows. β² is linear in f², in a TEM line and in a waveguide."""
    low_hz, high_hz = terms.frequency_hz[below], terms.frequency_hz[above]
    low, high = terms.propagation[below], terms.propagation[above]
    share = (frequency_hz - low_hz) / (high_hz - low_hz)
    squares = share * (frequency_hz + low_hz) / (high_hz + low_hz)
    propagation: Complexes = _linear(low, high, share)
    propagation.imag = np.sqrt(_linear(low.imag**2, high.imag**2, squares))
    return propagation


def _carried(
    terms: ErrorTerms, row: Ints, propagation: Complexes, paths_m: Floats
) -> list[Complexes]:
    """p and q of each `row` as the line alone would change them at another γ.

    The line's own phase is known, and may turn too fast to interpolate.
    """
    p, q = terms.p[row], terms.q[row]
    if not paths_m.any():
        return [p, q]
    change = np.nan_to_num(propagation - terms.propagation[row])[:, None]
    return [p * np.exp(change * paths_m[0]), q * np.exp(change * paths_m[1])]


def _curvature(terms: ErrorTerms, row: Ints, paths_m: Floats) -> Complexes:
    """The error of interpolating, over the product of the distances to the two known frequencies.

    It is taken from how badly `row` is found from its neighbours. Two frequencies alone show no
    curve: then every term is taken to turn by a radian from one to the other.
    """
    known_hz = terms.frequency_hz
    if len(known_hz) == 2:
        row = np.zeros_like(row)
        guess = _carried(terms, row + 1, terms.propagation[row], paths_m)
        span = np.full(len(row), 2 * (known_hz[1] - known_hz[0]) ** 2)
    else:
        row = np.clip(row, 1, len(known_hz) - 2)
        propagation = _propagation(terms, row - 1, row + 1, known_hz[row])
        share = (known_hz[row] - known_hz[row - 1]) / (known_hz[row + 1] - known_hz[row - 1])
        sides = (_carried(terms, row + side, propagation, paths_m) for side in (-1, 0, 1))
        guess = [_polar(low, high, share, via) for low, via, high in zip(*sides, strict=True)]
        span = (known_hz[row] - known_hz[row - 1]) * (known_hz[row + 1] - known_hz[row])
    p, q = terms.p[row], terms.q[row]
    miss = weights(p, q, (guess[0] - p)[..., None], (guess[1] - q)[..., None])
    miss /= span[:, None, None]
    return miss


def _own_error(terms: ErrorTerms, above: Ints, frequency_hz: Floats, paths_m: Floats) -> Floats:
    """The covariance of interpolating, from the curvature at the two known frequencies."""
    known_hz, count = terms.frequency_hz, terms.covariance.shape[-1] // 2
    reach = (frequency_hz - known_hz[above - 1]) * (known_hz[above] - frequency_hz)
    misses = [_curvature(terms, row, paths_m) for row in (above - 1, above)]
    # Its size is known better than its direction.
    effects = np.concatenate([miss * turn for miss in misses for turn in (1, 1j)], axis=-1)
    # Four causes of half the size give a circular error with the two misses' mean square.
    effects *= reach[:, None, None] / 2
    return real_covariance(np.pad(effects, ((0, 0), (0, count - 3), (0, 0))))


def _linear(low: Array, high: Array, share: Floats) -> Array:
    between: Array = low + share.reshape(-1, *[1] * (low.ndim - 1)) * (high - low)
    return between


def _polar(
    low: Complexes, high: Complexes, share: Floats, via: Complexes | None = None
) -> Complexes:
    """Along an arc for the large terms, which a delay turns; straight for those near zero.

    The arc is low·(high/low)^share: its phase and its logarithmic modulus are both linear. It goes
    the shorter way round, or the way that passes `via`.
    """
    size = np.minimum(np.abs(low), np.abs(high))
    large = size > 0.3 * size.max(axis=1, keepdims=True)
    rows, ratio = np.nonzero(large)[0], high[large] / low[large]
    turn = np.angle(ratio)
    if via is not None:
        passing = np.angle(via[large] / low[large]) + np.angle(high[large] * via[large].conj())
        turn += 2 * np.pi * np.round((passing - turn) / (2 * np.pi))
    between: Complexes = _linear(low, high, share)
    between[large] = low[large] * np.exp(share[rows] * (np.log(np.abs(ratio)) + 1j * turn))
    return between
