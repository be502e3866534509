"""What the phase of a calibration's tracking shows: a cable's delay, or swapped standards.

A round trip τ to the standards' plane turns the tracking by −2π·f·τ. Its phase therefore falls as
the frequency rises, and tends to zero at 0 Hz. A swap of short and open adds half a turn.
"""

import numpy as np

from ...core.arrays import Complexes, Floats
from ..maths.batched import squared
from ..maths.port_extension import Extension
from .error_terms import ErrorTerms
from .header import Header
from .multiport import Multiport

_ALIKE = 0.9
"""Probes agree on the tracking if their mean is this share of their RMS."""
_HALF_TURN = np.radians(25)
"""A phase this near to 180° counts as that."""
_SURE = np.radians(10)
"""The largest standard error at which a phase at 0 Hz says anything."""
_LOWEST = 1 / 4
"""The share of the band that is extrapolated first, since some analysers jump between ranges."""


def trackings(header: Header, terms: ErrorTerms, multiport: Multiport | None) -> Complexes:
    """The tracking as each probe sees it, or the one of two waves: (frequencies, probes or 1).

    The line between the probes and the scale's zero is known, and is taken out.
    """
    if not multiport and (header.model != "probes" or header.coupler):
        p, q = terms.p, terms.q
        return ((p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0]) / p[:, 0] ** 2)[:, None]
    if multiport:
        places = np.exp(multiport.terms[..., 1] + 1j * multiport.terms[..., 2])
    else:
        places = terms.q / terms.p
    return places * np.exp(2 * np.outer(np.nan_to_num(terms.propagation), header.distance_m))


def extension_phase(header: Header, terms: ErrorTerms) -> Floats:
    """What the calibration's port extension adds to the tracking's phase, not wrapped."""
    extension = Extension.parse(header.extension)
    one_way = 2 * np.pi * terms.frequency_hz * extension.delay_s
    phase_rad: Floats = -2 * np.nan_to_num(one_way + terms.propagation.imag * extension.length_m)
    return phase_rad


def phase_at_zero(frequency_hz: Floats, phase_rad: Floats) -> tuple[float, float]:
    """Where a straight line through three phases or more meets 0 Hz, and its standard error."""
    apart_hz, count = frequency_hz - frequency_hz.mean(), len(frequency_hz)
    slope = apart_hz @ phase_rad / (apart_hz @ apart_hz)
    residual = phase_rad - phase_rad.mean() - slope * apart_hz
    # What bends the line is ripple and not noise, so more points do not average it down.
    lever = np.sqrt(1 + count * frequency_hz.mean() ** 2 / (apart_hz @ apart_hz))
    error = np.sqrt(residual @ residual / (count - 2)) * lever
    return float(phase_rad.mean() - slope * frequency_hz.mean()), float(error)


def swap_warnings(
    header: Header, terms: ErrorTerms, multiport: Multiport | None, *, aliased: bool
) -> list[str]:
    """A warning if short and open look swapped. An `aliased` phase cannot be extrapolated."""
    each = trackings(header, terms, multiport)
    tracking = each.mean(axis=1)
    if not np.mean(np.abs(tracking) / np.sqrt(squared(each).mean(axis=1))) > _ALIKE:
        return []
    tracking = tracking * np.exp(-1j * extension_phase(header, terms))
    remedy = "check their order, and verify with a known load that reflects"
    at_zero = None if aliased or header.line.waveguide else _towards_zero(terms, tracking)
    if at_zero is not None and _is_half_turn(at_zero):
        return [
            "the tracking's phase tends to 180° at 0 Hz: short and open are swapped, unless the "
            f"front end inverts the reflection; {remedy}"
        ]
    mean = np.mean(tracking / np.abs(tracking))
    if at_zero is None and abs(mean) > 0.7 and _is_half_turn(float(np.angle(mean))):
        has_scale = header.positions_m and not header.coupler
        if not (header.extension and has_scale):
            start = "the scale's zero" if has_scale else "the instrument's port"
            return [
                "the standards read half a turn from their definitions: short and open are "
                f"swapped, unless {start} is a quarter wavelength from their plane; {remedy}"
            ]
    return []


def _towards_zero(terms: ErrorTerms, tracking: Complexes) -> float | None:
    """The tracking's phase at 0 Hz, or None if the band is too narrow or uneven to show it."""
    frequency_hz, phase_rad = terms.frequency_hz, np.unwrap(np.angle(tracking))
    if len(frequency_hz) == 2 and frequency_hz[1] >= 2 * frequency_hz[0]:
        slope = np.diff(phase_rad)[0] / np.diff(frequency_hz)[0]
        return float(phase_rad[0] - slope * frequency_hz[0])
    for count in (int(_LOWEST * len(frequency_hz)), len(frequency_hz)):
        if count >= (3 if count == len(frequency_hz) else 10):
            at_zero, error = phase_at_zero(frequency_hz[:count], phase_rad[:count])
            if error < _SURE:
                return at_zero
    return None


def _is_half_turn(phase_rad: float) -> bool:
    return bool(np.cos(phase_rad) < -np.cos(_HALF_TURN))
