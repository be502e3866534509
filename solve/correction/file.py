"""The calibration file: its content, its JSON, and the checks on reading it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats
from ...core.clock import parse_time
from ...core.errors import InputError
from ...core.files import write_atomically
from ...core.formats.encoding import read_text
from ...core.settings import validate
from ..maths.geometry import Geometry
from .error_terms import CONNECTION, ErrorTerms
from .header import Header
from .multiport import Multiport
from .report import report

FORMAT = "gammaline-calibration"
VERSION = 2
"""A file states the oldest version whose readers apply it rightly: see `Calibration.version`."""
MAX_BYTES = 64_000_000

_COMPLEX = ("propagation", "p", "q", "offset", "imbalance", "paper")
_REAL = ("frequency_hz", "noise", "dof", "misfit")
_MAY_BE_NULL = ("frequency_hz", "propagation", "noise")
_SHARES = ("noise", "standards", "residual", "connection")
_STANDARDS = _SHARES.index("standards")
_OPTIONAL: dict[str, Any] = {"gain": 1, "compression": 0, "noise_scale": (1, 1, 0)}
"""Each with the value that changes nothing, which a file leaves out."""


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """A calibration. `save` and `load` keep it in a file."""

    header: Header
    terms: Mapping[str, ErrorTerms]
    """By I/Q sense: both where the standards could not show it, `none` without a phase."""
    multiport: Multiport | None = None
    """The diodes' own terms, where the model is `multiport`."""

    @property
    def sense(self) -> str:
        """`paper`, `phasor`, `none`, or `auto` when each measurement has to show it."""
        return next(iter(self.terms)) if len(self.terms) == 1 else "auto"

    @property
    def any_terms(self) -> ErrorTerms:
        """The terms of one sense, for what does not depend on it."""
        return next(iter(self.terms.values()))

    @property
    def version(self) -> int:
        """2 if Γ needs what a reader of 1 ignores: stops' gains, compression or a multiport."""
        needed = (_holds(t, name) for t in self.terms.values() for name in ("gain", "compression"))
        return VERSION if self.multiport or any(needed) else 1

    @property
    def connection_dof(self) -> Floats | None:
        """Behind the share of the connections, if the terms have one."""
        if not self.header.reconnections or self.any_terms.covariance.shape[1] <= CONNECTION:
            return None
        return np.array(self.header.reconnections - 1.0)

    @property
    def time_ns(self) -> int:
        """When it was made."""
        return parse_time(self.header.time)

    def document(self) -> dict[str, Any]:
        """The file's content."""
        header = self.header.model_dump(mode="json")
        points = {sense: _points(terms) for sense, terms in self.terms.items()}
        return {
            "format": FORMAT,
            "version": self.version,
            **header,
            "sense": self.sense,
            "terms": points,
        } | ({"multiport": self.multiport.document()} if self.multiport else {})

    def text(self) -> str:
        """The file's text."""
        text = _layout(self.document()) + "\n"
        if len(text.encode()) > MAX_BYTES:
            raise InputError(
                f"the calibration passes {MAX_BYTES / 1e6:g} MB: use fewer frequencies"
            )
        return text

    def save(self, path: str | PathLike[str]) -> None:
        """Write the file, whole or not at all."""
        write_atomically(Path(path), self.text())

    def __repr__(self) -> str:
        return report(self.header, self.any_terms, self.sense, self.multiport)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Calibration":
        """Read a file, or raise InputError."""
        text = read_text(Path(path), max_bytes=MAX_BYTES)
        try:
            return cls.parse(json.loads(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not a calibration file: {error}") from None

    @classmethod
    def parse(cls, document: Any) -> "Calibration":
        """Check a file's content, or raise InputError."""
        if not isinstance(document, Mapping) or document.get("format") != FORMAT:
            raise InputError("not a Gammaline calibration")
        if (version := document.get("version")) not in (1, VERSION):
            raise InputError(
                f"the calibration has version {version!r}, "
                f"and this release reads versions 1 to {VERSION}"
            )
        try:
            header = validate(Header, document)
            parse_time(header.time)
            terms = {sense: _terms(points) for sense, points in document["terms"].items()}
            _check(header, terms)
            multiport = None
            if header.model == "multiport":
                size = len(terms["none"].frequency_hz), len(header.positions_m)
                multiport = Multiport.parse(document["multiport"], *size)
        except KeyError as error:
            raise InputError(f"the calibration is damaged: it has no {error}") from None
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
            raise InputError(f"the calibration is damaged: {error}") from None
        return cls(header, terms, multiport)


def _holds(terms: ErrorTerms, name: str) -> bool:
    """Whether one of `_OPTIONAL` changes anything."""
    values = getattr(terms, name)
    return values is not None and bool((values != _OPTIONAL[name]).any())


def _points(terms: ErrorTerms) -> list[dict[str, Any]]:
    columns = {}
    for name in (*_REAL, *_COMPLEX, *(name for name in _OPTIONAL if _holds(terms, name))):
        values = getattr(terms, name)
        is_real = name in (*_REAL, "noise_scale")
        columns[name] = values if is_real else np.stack([values.real, values.imag], axis=-1)
    if terms.line_variance.any():
        columns["line_variance"] = terms.line_variance
    lower = terms.covariance[..., *np.tril_indices(terms.covariance.shape[-1])]
    # A reader that knows nothing of connections still gets the whole covariance.
    lower[:, _STANDARDS] += lower[:, CONNECTION:].sum(axis=1)
    return [
        {n: None if np.isnan(v[row]).any() else v[row].tolist() for n, v in columns.items()}
        | {
            "covariance": {
                share: [float(f"{value:.9g}") for value in values]
                for share, values in zip(_SHARES, lower[row].tolist(), strict=False)
                if any(values)
            }
        }
        for row in range(len(lower))
    ]


def _terms(points: list[dict[str, Any]]) -> ErrorTerms:
    columns: dict[str, Array] = {}
    for name in (*_REAL, *_COMPLEX, *(n for n in _OPTIONAL if any(n in p for p in points))):
        null = [np.nan, np.nan] if name in _COMPLEX else np.nan
        values = np.array([null if p[name] is None else p[name] for p in points], float)
        if np.isinf(values).any() or (name not in _MAY_BE_NULL and np.isnan(values).any()):
            raise ValueError(f"{name} is not a number")
        if name in _REAL and (values.ndim != 1 or (values < 0).any()):
            raise ValueError(f"{name} is not a positive number")
        columns[name] = values if name in (*_REAL, "noise_scale") else values @ np.array([1, 1j])
    line = np.array([point.get("line_variance", (0, 0)) for point in points], float)
    if line.shape != (len(points), 2) or not (np.isfinite(line) & (line >= 0)).all():
        raise ValueError("line_variance is not two positive numbers")
    return ErrorTerms(covariance=_covariance(points), line_variance=line, **columns)


def _covariance(points: list[dict[str, Any]]) -> Floats:
    has_connection = any("connection" in point["covariance"] for point in points)
    names = _SHARES if has_connection else _SHARES[:CONNECTION]
    shares = [[point["covariance"].get(share) for share in names] for point in points]
    count = max((len(values) for point in shares for values in point if values), default=21)
    size = {21: 6, 105: 14, 171: 18}.get(count)
    lower = np.array([[values or [0] * count for values in point] for point in shares], float)
    if size is None or not np.isfinite(lower).all():
        raise ValueError("a covariance is incomplete")
    covariance = np.zeros((len(points), len(names), size, size))
    rows, others = np.tril_indices(size)
    covariance[..., rows, others] = covariance[..., others, rows] = lower
    if (covariance.diagonal(axis1=2, axis2=3) < 0).any():
        raise ValueError("a variance is negative")
    covariance[:, _STANDARDS] -= covariance[:, CONNECTION:].sum(axis=1)
    return covariance


def _check(header: Header, senses: Mapping[str, ErrorTerms]) -> None:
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
        sizes = np.linalg.svd(np.stack([terms.p, terms.q], axis=-1), compute_uv=False)
        if not (sizes[:, 1] > 1e-12 * sizes[:, 0]).all():
            raise ValueError("its terms read every load alike")


def _check_optional(header: Header, terms: ErrorTerms) -> None:
    count, gain, scale = len(terms.frequency_hz), terms.gain, terms.noise_scale
    stops = Geometry(np.array(header.positions_m), header.detector, header.fixed_probes)
    is_carriage = header.model == "line" and stops.dense and stops.has_phase
    for values, shape in ((gain, (count, len(header.positions_m))), (terms.compression, (count,))):
        if values is not None and not (is_carriage and values.shape == shape):
            raise ValueError("its gain or compression does not suit its positions")
    if gain is not None and not ((np.abs(gain) > 1e-3) & (np.abs(gain) < 1e3)).all():
        raise ValueError("a stop's gain is far from one")
    if scale is not None and (
        scale.shape != (count, 3) or (scale < _OPTIONAL["noise_scale"]).any()
    ):
        raise ValueError("noise_scale is not two factors from one up and their degrees of freedom")
    if terms.covariance.shape[1] > CONNECTION and not header.reconnections:
        raise ValueError("it does not say how many reconnections were made")


def _layout(value: Any, depth: int = 0) -> str:
    """JSON with a key to a line, and each array of numbers on one line."""
    if isinstance(value, dict) and value:
        items = [f"{json.dumps(key)}: {_layout(item, depth + 1)}" for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict | str):
        items = [_layout(item, depth + 1) for item in value]
    else:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    margin = "\n" + " " * (depth + 1)
    return opening + margin + f",{margin}".join(items) + margin[:-1] + closing
