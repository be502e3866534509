"""Solved levels to a calibration, with its time, its residuals and what it leaves uncorrected."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from ...core.arrays import Complexes
from ...core.clock import iso
from ...core.errors import InputError
from ...core.model.setup import Setup
from ..correction.error_terms import ErrorTerms
from ..correction.file import Calibration
from ..correction.header import MAX_TEXT, Header
from ..correction.multiport import Multiport
from ..kits import Definition
from ..maths.port_extension import Extension
from .connections import Repeatability
from .levels import Level

_OPPOSITE = 0.3


@dataclass(frozen=True)
class Request:
    """The options of a calibration: all that is asked of it beyond its standards."""

    setup: Setup
    """Its line, direction, sense, detector, impedance and kind of probes."""
    extension: Extension = field(default_factory=Extension)
    max_age_s: float | None = None
    operator: str | None = None
    notes: str | None = None
    homing_m: float | None = None
    """The RMS distance by which a carriage's zero will differ from the one that it has now."""
    warnings: tuple[str, ...] = ()
    """About the request itself, to be kept with those about the readings."""

    def __post_init__(self) -> None:
        for name, text in (("operator", self.operator), ("notes", self.notes)):
            is_text = isinstance(text, str) and text.encode(errors="replace").decode() == text
            if text is not None and not (is_text and len(text) <= MAX_TEXT):
                raise InputError(f"{name}: give text of at most {MAX_TEXT} characters")
        if self.homing_m is not None and not 0 <= self.homing_m < 0.1:
            raise InputError("homing: give a small length of zero or more, such as 30um")
        if self.homing_m is not None and self.setup.fixed_probes:
            raise InputError("homing is for a carriage, not for fixed probes")


def assemble(
    request: Request,
    model: str,
    positions_m: Sequence[float],
    levels: Mapping[str, Level],
    standards: Sequence[tuple[Definition, Sequence[str], int]],
    defined: Complexes,
    warnings: Sequence[str],
    repeatability: Repeatability | None = None,
    multiport: Multiport | None = None,
    uncorrected: Sequence[str] = (),
) -> Calibration:
    """`levels` are by sense. A standard is its definition, its sources and its number of scans.

    `defined` is each standard's Γ at the lowest frequency.
    """
    setup, level = request.setup, next(iter(levels.values()))
    described: list[dict[str, Any]] = [
        definition.describe()
        | {
            "sources": list(dict.fromkeys(sources)),
            "scans": scans,
            "miss": _rms(level.miss[:, index]),
            "residual": _rms(level.residual[:, index]),
        }
        for index, (definition, sources, scans) in enumerate(standards)
    ]
    if np.isnan(level.terms.noise).any() and model != "reflection":
        warnings = [*warnings, "the standards' noise is unknown: take several scans of each"]
    if repeatability:
        warnings = [*warnings, *repeatability.warnings()]
    header = Header.model_validate(
        {
            "time": iso(time.time_ns()),
            "max_age_s": request.max_age_s,
            "model": model,
            "level": "short" if len(standards) == 1 else "one-port",
            "corrects": sorted(level.corrects),
            "positions_m": positions_m,
            "fixed_probes": setup.fixed_probes,
            "coupler": setup.coupling,
            "analyser": setup.analyser,
            "direction": setup.direction,
            "detector": setup.detector,
            "line": setup.line,
            "impedance_ohm": setup.impedance_ohm,
            "extension": str(request.extension) if request.extension else None,
            "kit": next((definition.kit for definition, _, _ in standards if definition.kit), None),
            "operator": request.operator or None,
            "notes": request.notes or None,
            "software": _software(),
            "standards": described,
            "repeatability": _rms(repeatability.rms.max()) if repeatability else None,
            "reconnections": repeatability.connections if repeatability else None,
            "homing_m": request.homing_m,
            "uncorrected": [*_uncorrected(setup, model, level, len(standards)), *uncorrected],
            "warnings": list(dict.fromkeys([*request.warnings, *warnings])),
        }
    )
    terms = {sense: _trimmed(each.terms) for sense, each in levels.items()}
    return Calibration.of(header, terms, multiport).with_doubts(swappable=_swappable(defined))


def _swappable(defined: Complexes) -> bool:
    """Whether the standards would still agree with each other if every Γ changed its sign."""
    opposite = np.abs(defined[:, None] + defined).min(axis=1)
    return len(defined) == 3 or (len(defined) > 3 and bool(opposite.max() < _OPPOSITE))


def _uncorrected(setup: Setup, model: str, level: Level, standards: int) -> list[str]:
    left = []
    if standards == 1:
        left.append("connector, adapter and cable: add two more standards")
    if setup.coupler:
        return left
    if setup.fixed_probes and model == "line" and setup.detector == "iq":
        left.append("the probes' unequal gains and their loading: these need three standards")
    if model != "reflection" and setup.detector == "iq":
        if "imbalance" not in level.corrects:
            fourth = "a fourth standard off the real axis, or " * (standards == 3)
            left.append(f"I/Q imbalance: add {fourth}a rotation capture")
        if "offset" not in level.corrects:
            left.append("the detector's offset: add a rotation capture")
    return left


def _trimmed(terms: ErrorTerms) -> ErrorTerms:
    """Without the features whose weights have no error."""
    if (size := terms.covariance.shape[-1] // 2) == 3:
        return terms
    variances = terms.covariance.diagonal(axis1=2, axis2=3).reshape(-1, size).max(axis=0)
    # The offset's weights are in the readings' unit, so their size says nothing.
    used = np.append(variances[:7] > 1e-18 * variances[:7].max(), variances[7:] > 0)
    count = next(count for count in (3, 7, 9) if not used[count:].any())
    kept = np.r_[:count, size : size + count]
    return replace(terms, covariance=terms.covariance[..., kept[:, None], kept])


@cache
def _software() -> str:
    return f"gammaline {version('gammaline')}"


def _rms(values: Any) -> float:
    return float(f"{np.sqrt(np.mean(np.abs(values) ** 2)):.3g}")
