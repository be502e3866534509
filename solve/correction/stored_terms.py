"""Error terms as a calibration file lists them, and the checks on reading them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats
from ..maths.geometry import Geometry
from .error_terms import CONNECTION, ErrorTerms, plane_inverse
from .header import Header

_COMPLEX = ("propagation", "p", "q", "offset", "imbalance", "paper")
_REAL = ("frequency_hz", "noise", "dof", "misfit")
_MAY_BE_NULL = ("frequency_hz", "propagation", "noise")
_SHARES = ("noise", "standards", "residual", "connection")
_STANDARDS = _SHARES.index("standards")
_OPTIONAL: dict[str, Any] = {
    "gain": 1,
    "compression": 0,
    "line_error": np.nan,
    "noise_scale": (1, 1, 0),
}
"""Each with the value that changes nothing, which a file leaves out."""
_LARGEST = 1e75
"""Products of a few such numbers stay finite."""
_DIGITS = 9
"""Of a covariance."""


def holds(terms: ErrorTerms, name: str) -> bool:
    """Whether one of `_OPTIONAL` changes anything."""
    values = getattr(terms, name)
    return values is not None and bool((values != _OPTIONAL[name]).any())


def to_points(terms: ErrorTerms) -> list[dict[str, Any]]:
    """Plain JSON: an object for each frequency."""
    columns = {}
    for name in (*_REAL, *_COMPLEX, *(name for name in _OPTIONAL if holds(terms, name))):
        values = getattr(terms, name)
        is_real = name in (*_REAL, "noise_scale")
        columns[name] = values if is_real else np.stack([values.real, values.imag], axis=-1)
    if terms.line_variance.any():
        columns["line_variance"] = terms.line_variance
    lower = _lower(terms.covariance)
    cells = {name: _cells(values) for name, values in columns.items()}
    cells["covariance"] = [
        {share: values for share, values in zip(_SHARES, row, strict=False) if any(values)}
        for row in lower.tolist()
    ]
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def as_stored(terms: ErrorTerms) -> ErrorTerms:
    """Exactly what `from_points` makes of `to_points`, without the lists in between."""
    absent: dict[str, Any] = {name: None for name in _OPTIONAL if not holds(terms, name)}
    terms = replace(terms, **absent)
    for name in (*_REAL, *_COMPLEX, *(_OPTIONAL.keys() - absent)):
        _check_numbers(name, getattr(terms, name))
    if not terms.covariance.any():
        return replace(terms, covariance=terms.covariance[:, :CONNECTION, :6, :6])
    lower = _lower(terms.covariance)
    lower = lower if lower[:, CONNECTION:].any() else lower[:, :CONNECTION]
    return replace(terms, covariance=_whole(lower if lower.any() else lower[..., :21]))


def _cells(values: Array) -> list[Any]:
    cells: list[Any] = values.tolist()
    for row in np.flatnonzero(np.isnan(values).reshape(len(values), -1).any(axis=1)).tolist():
        cells[row] = None
    return cells


def _lower(covariance: Floats) -> Floats:
    """The lower triangle of each share, rounded to the file's digits."""
    lower = covariance[..., *np.tril_indices(covariance.shape[-1])]
    # A reader that knows nothing of connections still gets the whole covariance.
    lower[:, _STANDARDS] += lower[:, CONNECTION:].sum(axis=1)
    used = np.isfinite(lower) & (lower != 0)
    lower[used] = _rounded(lower[used])
    return lower


def _rounded(values: Floats) -> Floats:
    """To `_DIGITS` digits. None of the values is zero.

    A power of ten is exact up to 10²², so that rounding gives a number that prints short. Smaller
    values may print a little longer, and are read back exactly all the same.
    """
    decimals = np.minimum(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 300)
    scale = 10.0**decimals
    rounded: Floats = np.rint(values * scale) / scale
    return rounded


def _check_numbers(name: str, values: Array) -> None:
    if (np.abs(values) > _LARGEST).any() or (name not in _MAY_BE_NULL and np.isnan(values).any()):
        raise ValueError(f"{name} is not a number")
    if name in _REAL and (values.ndim != 1 or (values < 0).any()):
        raise ValueError(f"{name} is not a positive number")


def from_points(points: list[dict[str, Any]]) -> ErrorTerms:
    """The inverse of `to_points`. Damage raises ValueError, KeyError or the like."""
    columns: dict[str, Array] = {}
    for name in (*_REAL, *_COMPLEX, *(n for n in _OPTIONAL if any(n in p for p in points))):
        null = [np.nan, np.nan] if name in _COMPLEX else np.nan
        values = np.array([null if p[name] is None else p[name] for p in points], float)
        _check_numbers(name, values)
        columns[name] = values if name in (*_REAL, "noise_scale") else values @ np.array([1, 1j])
    line = np.array([point.get("line_variance", (0, 0)) for point in points], float)
    if line.shape != (len(points), 2) or not ((line < _LARGEST) & (line >= 0)).all():
        raise ValueError("line_variance is not two positive numbers")
    return ErrorTerms(covariance=_covariance(points), line_variance=line, **columns)


def _covariance(points: list[dict[str, Any]]) -> Floats:
    has_connection = any("connection" in point["covariance"] for point in points)
    names = _SHARES if has_connection else _SHARES[:CONNECTION]
    shares = [[point["covariance"].get(share) for share in names] for point in points]
    count = max((len(values) for point in shares for values in point if values), default=21)
    return _whole(np.array([[own or [0] * count for own in point] for point in shares], float))


def _whole(lower: Floats) -> Floats:
    """The inverse of `_lower`."""
    size = {21: 6, 105: 14, 171: 18}.get(lower.shape[-1]) if lower.ndim == 3 else None
    if size is None or not (np.abs(lower) < _LARGEST).all():
        raise ValueError("a covariance is incomplete")
    covariance = np.zeros((*lower.shape[:2], size, size))
    rows, others = np.tril_indices(size)
    covariance[..., rows, others] = covariance[..., others, rows] = lower
    if (covariance.diagonal(axis1=2, axis2=3) < 0).any():
        raise ValueError("a variance is negative")
    covariance[:, _STANDARDS] -= covariance[:, CONNECTION:].sum(axis=1)
    return covariance


def check_terms(header: Header, senses: Mapping[str, ErrorTerms]) -> None:
    """Raise ValueError unless the terms suit the header and each other."""
    phase = header.detector == "iq" and header.model != "reflection"
    if not senses or not set(senses) <= ({"paper", "phasor"} if phase else {"none"}):
        raise ValueError("its terms do not suit its detector")
    positions = len(header.positions_m)
    if (header.model != "reflection" and positions < 2) or (header.model == "probes" and not phase):
        raise ValueError("its model does not suit its positions and detector")
    if header.model == "multiport" and (phase or not header.fixed_probes):
        raise ValueError("a multiport is for fixed diodes")
    first = next(iter(senses.values())).frequency_hz
    for terms in senses.values():
        count = len(terms.frequency_hz)
        channels = (count, positions if header.model == "probes" else 2)
        if (
            not terms.p.shape == terms.q.shape == channels
            or terms.offset.shape not in ((count, 1), (count, positions))
            or terms.imbalance.shape != terms.offset.shape
            or (terms.paper.shape, terms.propagation.shape) != ((count, 2), (count,))
        ):
            raise ValueError("its terms do not suit its positions")
        _check_optional(header, terms)
        if not (np.diff(first) > 0).all() or not np.array_equal(terms.frequency_hz, first, True):
            raise ValueError("its frequencies do not ascend")
        needs_line = header.model in ("line", "multiport") and not header.coupler
        if needs_line and not (terms.propagation.imag > 0).all():
            raise ValueError("it has no wavelength")
        with np.errstate(all="ignore"):
            size = np.linalg.norm(np.hstack([terms.p, terms.q]), axis=1)
            condition = size * np.linalg.norm(plane_inverse(terms.p, terms.q), axis=(1, 2))
        if not (condition < 1e12).all():
            raise ValueError("its terms read every load alike")


def _check_optional(header: Header, terms: ErrorTerms) -> None:
    count, gain, scale = len(terms.frequency_hz), terms.gain, terms.noise_scale
    stops = Geometry(np.array(header.positions_m), header.detector, header.fixed_probes)
    is_carriage = header.model == "line" and stops.dense and stops.has_phase
    for values, shape in ((gain, (count, len(header.positions_m))), (terms.compression, (count,))):
        if values is not None and not (is_carriage and values.shape == shape):
            raise ValueError("its gain or compression does not suit its positions")
    if terms.line_error is not None and not (is_carriage and terms.line_error.shape == (count,)):
        raise ValueError("its line_error does not suit its positions")
    if gain is not None and not ((np.abs(gain) > 1e-3) & (np.abs(gain) < 1e3)).all():
        raise ValueError("a stop's gain is far from one")
    if scale is not None and (
        scale.shape != (count, 3) or (scale < _OPTIONAL["noise_scale"]).any()
    ):
        raise ValueError("noise_scale is not two factors from one up and their degrees of freedom")
    if terms.covariance.shape[1] > CONNECTION and not header.reconnections:
        raise ValueError("it does not say how many reconnections were made")
