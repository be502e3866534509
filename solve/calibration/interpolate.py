"""A calibration's terms between its frequencies."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Complexes, Floats, Ints
from ..rows import take
from .terms import Terms, real_covariance, weights


def interpolate(terms: Terms, frequency_hz: Floats, probes_m: Floats | None = None) -> Terms:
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
        rows = _between(terms, above - 1, above, wanted_hz, probes_m)
        if len(terms.frequency_hz) > 2:
            rows["covariance"][:, 0] += _own_error(terms, above, wanted_hz, probes_m)
        for name, values in rows.items():
            getattr(found, name)[between] = values
    return replace(found, frequency_hz=frequency_hz)


def _between(
    terms: Terms, below: Ints, above: Ints, frequency_hz: Floats, probes_m: Floats | None
) -> dict[str, Array]:
    low, high = take(terms, below), take(terms, above)
    share = (frequency_hz - low.frequency_hz) / (high.frequency_hz - low.frequency_hz)
    rows = {
        name: _linear(getattr(low, name), getattr(high, name), share)
        for name in ("propagation", "offset", "imbalance", "covariance", "noise", "misfit")
    }
    # β² is linear in f², in a TEM line and in a waveguide.
    squares = share * (frequency_hz + low.frequency_hz) / (high.frequency_hz + low.frequency_hz)
    beta = np.sqrt(_linear(low.propagation.imag**2, high.propagation.imag**2, squares))
    rows["propagation"].imag = beta
    rows["paper"] = _polar(low.paper, high.paper, share)
    # The line's own phase is known, and may turn too fast to interpolate: take it out.
    paths_m = {"p": np.zeros(1), "q": np.zeros(1)}
    if probes_m is not None:
        unit_m = probes_m[np.abs(terms.p - 1).sum(axis=0).argmin()]
        paths_m = {"p": probes_m - unit_m, "q": -probes_m - unit_m}
    for name, path_m in paths_m.items():
        start, end = (
            getattr(side, name)
            * np.exp(np.nan_to_num(rows["propagation"] - side.propagation)[:, None] * path_m)
            for side in (low, high)
        )
        rows[name] = _polar(start, end, share)
    return rows


def _own_error(terms: Terms, above: Ints, frequency_hz: Floats, probes_m: Floats | None) -> Floats:
    """The covariance of interpolating, scaled from how badly it finds the two known neighbours."""
    known_hz, count = terms.frequency_hz, terms.covariance.shape[-1] // 2
    reach = (frequency_hz - known_hz[above - 1]) * (known_hz[above] - frequency_hz)
    effects = []
    for neighbour in (above - 1, above):
        row = np.clip(neighbour, 1, len(known_hz) - 2)
        guess = _between(terms, row - 1, row + 1, known_hz[row], probes_m)
        p, q = terms.p[row], terms.q[row]
        miss = weights(p, q, (guess["p"] - p)[..., None], (guess["q"] - q)[..., None])
        span = (known_hz[row] - known_hz[row - 1]) * (known_hz[row + 1] - known_hz[row])
        miss *= (reach / span / 2)[:, None, None]
        # Its size is known better than its direction.
        effects += [miss, 1j * miss]
    return real_covariance(np.pad(np.concatenate(effects, -1), ((0, 0), (0, count - 3), (0, 0))))


def _linear(low: Array, high: Array, share: Floats) -> Array:
    between: Array = low + share.reshape(-1, *[1] * (low.ndim - 1)) * (high - low)
    return between


def _polar(low: Complexes, high: Complexes, share: Floats) -> Complexes:
    """Along an arc for the large terms, which a delay turns; straight for those near zero."""
    size = np.minimum(np.abs(low), np.abs(high))
    large = size > 0.3 * size.max(axis=1, keepdims=True)
    ratio = np.divide(high, low, out=np.ones_like(low), where=large)
    return np.where(large, low * ratio ** share[:, None], _linear(low, high, share))
