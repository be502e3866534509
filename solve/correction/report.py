"""A calibration's quality, and what it could not correct, in words."""

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.formatting import ABSENT, printable, table
from ...core.model.line import NEPER_PER_DB
from ...core.units import format_frequency
from .allowance import Allowance
from .error_terms import RESIDUAL, ErrorTerms, spread
from .header import Header
from .multiport import Multiport, terms_variance
from .raw_bridge import raw_bridge

_KINDS = {"line": "a carriage", "probes": "fixed probes", "reflection": "Touchstone readings"}
_LOADS = np.append(np.exp(2j * np.pi * np.arange(8) / 8), 0)


def report(
    header: Header, terms: ErrorTerms, sense: str, multiport: Multiport | None = None
) -> str:
    """Several lines. Over a band, each figure is its worst."""
    kind = _KINDS["probes" if header.fixed_probes else header.model]
    kind = "a coupler" if header.coupler else kind
    kind = f"{len(header.positions_m)} diodes as a multiport" if multiport else kind
    has_line = header.model != "reflection" and not header.coupler
    bridge = raw_bridge(header) if header.coupler and header.analyser == "raw" else None
    facts = {
        "frequency": describe_band(terms.frequency_hz),
        "line": describe_line(terms.propagation) if has_line else "",
        "reference": f"{header.impedance_ohm:g} Ω"
        + (f", extended by {header.extension}" if header.extension else ""),
        "I/Q sense": {"auto": "to be found from each measurement", "none": ""}.get(sense, sense),
        "error terms": _error_terms(terms) if header.model in ("line", "reflection") else "",
        "detector": _diodes(header, multiport) if multiport else _detector(header, terms),
        "carriage": _carriage(header, terms),
        "noise": _noise(terms),
        "connection": _connection(header),
        "uncertainty": _unstated(header) or _uncertainty(terms, multiport),
        "allowance": (bridge or Allowance.of(header)).advice(float(terms.frequency_hz[-1])),
        "kit": header.kit or "",
        "operator": header.operator or "",
        "notes": header.notes or "",
    }
    standards = table(
        {
            "standard": [standard.name for standard in header.standards],
            "scans": [str(standard.scans) for standard in header.standards],
            "stated ±": [f"{s.uncertainty:.2g}" if s.stated else ABSENT for s in header.standards],
            "residual": [_small(standard.residual) for standard in header.standards],
            "miss in Γ": [_small(standard.miss) for standard in header.standards],
        },
        left=["standard"],
    )
    lines = [f"{header.level.capitalize()} calibration of {kind}, {header.time[:19]}Z"]
    lines += [printable(f"  {name:<12} {text}") for name, text in facts.items() if text]
    left = [printable(f"Not corrected: {text}.") for text in header.uncorrected]
    return "\n\n".join(filter(None, ["\n".join(lines), standards, "\n".join(left)]))


def describe_band(frequency_hz: Floats) -> str:
    """One frequency, a range, or nothing if it is unknown."""
    known = np.unique(frequency_hz[np.isfinite(frequency_hz)])
    ends = " to ".join(dict.fromkeys(map(format_frequency, [*known[:1], *known[-1:]])))
    return f"{len(known)} frequencies from {ends}" if len(known) > 1 else ends


def describe_line(propagation: Complexes) -> str:
    """The wavelength and any loss, or nothing if they are unknown."""
    known = propagation[np.isfinite(propagation)]
    if not len(known):
        return ""
    text = f"wavelength {_range(2e3 * np.pi / known.imag, '.5g')} mm"
    return text + f", loss {_range(known.real / NEPER_PER_DB, '.3g')} dB/m" * bool(known.real.any())


def _range(values: Floats, form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))


def _error_terms(terms: ErrorTerms) -> str:
    directivity, match = terms.p[:, 1], -terms.q[:, 0]
    tracking = f"tracking {_range(np.abs(terms.q[:, 1] + directivity * match), '.4f')}"
    if not directivity.any():
        return tracking
    return (
        f"directivity {np.abs(directivity).max():.4f}, source match {np.abs(match).max():.4f}, "
        + tracking
    )


def _detector(header: Header, terms: ErrorTerms) -> str:
    found = []
    if "imbalance" in header.corrects:
        found.append(f"imbalance {np.abs(terms.imbalance).max():.2g}")
    if "offset" in header.corrects:
        offset = np.abs(terms.offset).max()
        found.append(f"offset {offset:.2g}" if offset else "offset fitted in every scan")
    if terms.compression is not None:
        # |w| falls by 1 % where k·|w|² = 0.01.
        found.append(
            f"compression 1 % at a level of {np.abs(100 * terms.compression).max() ** -0.5:.2g}"
        )
    return ", ".join(found)


def _diodes(header: Header, multiport: Multiport) -> str:
    gains = f"gains {_range(np.exp(multiport.terms[..., 0]), '.3f')} in power"
    if not {"law", "shared law"} & set(header.corrects):
        return f"{gains}, {header.detector} law as stated"
    return f"{gains}, {multiport.law} law bent by {_range(multiport.terms[..., 3], '.3f')}"


def _carriage(header: Header, terms: ErrorTerms) -> str:
    found = []
    if terms.gain is not None:
        level, phase_deg = np.abs(terms.gain), np.angle(terms.gain, deg=True)
        found.append(
            f"a gain for each stop, {level.std(axis=1).max():.1%} and "
            f"{phase_deg.std(axis=1).max():.2g}° (RMS)"
        )
    if header.homing_m:
        found.append(f"homing {header.homing_m * 1e6:.3g} µm")
    return ", ".join(found)


def _noise(terms: ErrorTerms) -> str:
    if terms.noise_scale is None:
        return ""
    return f"{np.sqrt(terms.noise_scale[:, :2].max()):.3g} times what the samples state"


def _connection(header: Header) -> str:
    if header.repeatability is None:
        return ""
    return f"repeats to {header.repeatability:.2g} (RMS), from {header.reconnections} connections"


def _unstated(header: Header) -> str:
    """A figure from the noise alone would pass for the calibration's accuracy."""
    names = [standard.name for standard in header.standards if not standard.stated]
    return f"unknown: none is stated for {', '.join(names)}" if names else ""


def _uncertainty(terms: ErrorTerms, multiport: Multiport | None) -> str:
    """Its own share of the RMS error in Γ, apart from the offset's, which depends on the drive."""
    rows, count = terms.forms.shape[:2]
    forms = terms.forms.reshape(rows, count, -1, count)[:, :7, :, :7]
    forms, ones = forms.reshape(*forms.shape[:2], -1), np.ones(len(terms.p), complex)
    shares = (spread(forms, load * ones, ones)[0] for load in _LOADS)
    worst = [np.delete(each, RESIDUAL, axis=1).sum(axis=1).max() for each in shares]
    if multiport:
        # Diodes measure the modulus of a full reflection poorly, whatever their calibration.
        points = zip(multiport.terms, multiport.covariance.sum(axis=1), strict=True)
        own = np.max([terms_variance(multiport.law, *each, _LOADS / 2) for each in points], axis=0)
        if own.max():
            at_match, at_half = np.sqrt(own[-1]), np.sqrt(own[:-1].max())
            return f"{at_match:.2g} at Γ = 0, up to {at_half:.2g} at |Γ| = 0.5 (RMS)"
    if not max(worst):
        return ""
    return f"{np.sqrt(worst[-1]):.2g} at Γ = 0, up to {np.sqrt(max(worst)):.2g} (RMS)"


def _small(value: float) -> str:
    return f"{value:.2g}" if value > 1e-6 else ABSENT
