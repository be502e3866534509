"""Limits and figures as people read them."""

import math

from ...core.formatting import polar
from ...core.model.limits import Bounds, Limits
from ...core.units import format_frequency

ABSENT = "–"
_LISTED_SEGMENTS = 12
_PHRASES = {
    "vswr_max": "VSWR ≤ {:g}".format,
    "return_loss_min_db": "return loss ≥ {:g} dB".format,
    "magnitude_min": "|Γ| ≥ {:g}".format,
    "magnitude_max": "|Γ| ≤ {:g}".format,
    "phase_deg": "phase from {0[0]:g}° to {0[1]:g}°".format,
    "reflected_w_max": "reflected power ≤ {:g} W".format,
    "q_loaded_min": "loaded Q ≥ {:g}".format,
    "q_loaded_max": "loaded Q ≤ {:g}".format,
}


def limits_text(limits: Limits | None) -> str:
    """Each limit in the unit that it was written in."""
    if limits is None:
        return "none"
    mask = limits.mask or ()
    clauses = [_bounds_text(limits)]
    for segment in mask[:_LISTED_SEGMENTS]:
        span = " to ".join(map(format_frequency, (segment.start, segment.stop)))
        clauses.append(f"{_bounds_text(segment)} from {span}")
    if len(mask) > _LISTED_SEGMENTS:
        clauses.append(f"and {len(mask) - _LISTED_SEGMENTS} more in the mask")
    return "; ".join(filter(None, clauses)) or "none"


def _bounds_text(bounds: Bounds) -> str:
    phrases = []
    for key in type(bounds).model_fields:
        if (value := getattr(bounds, key)) is None or key in ("mask", "start", "stop"):
            continue
        if key == "circle":
            phrases.append(f"within {value.radius:g} of {polar(value.centre, 3)}")
        elif key == "resonance":
            phrases.append("resonance from " + " to ".join(map(format_frequency, value)))
        elif key == "bandwidth_min":
            phrases.append(f"bandwidth ≥ {format_frequency(value)}")
        else:
            phrases.append(_PHRASES[key](value) if key in _PHRASES else f"{key} = {value}")
    return ", ".join(phrases)


def number(value: float | None, places: int) -> str:
    """With separators of thousands."""
    return ABSENT if value is None else f"{value:z,.{places}f}"


def percent(share: float | None, places: int = 1) -> str:
    """From a share of 0 to 1."""
    return ABSENT if share is None else f"{100 * share:,.{places}f} %"


def yield_text(share: float | None) -> str:
    """Rounded down, so that 100 % means that nothing else happened."""
    return percent(share and math.floor(share * 1e4 + 1e-9) / 1e4, 2)


def measure(value: float | None, unit: str = "", digits: int = 4) -> str:
    """A value with its unit. A frequency keeps its digits, since a resonance scatters little."""
    if value is None:
        return ABSENT
    if unit == "Hz":
        return format_frequency(float(f"{value:.{digits + 3 * (digits > 3)}g}"))
    return f"{float(f'{value:.{digits}g}'):g}{' ' * (unit not in ('', '°'))}{unit}"
