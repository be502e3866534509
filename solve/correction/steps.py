"""Which steps between a calibration's frequencies are too coarse to interpolate across.

Two neighbouring frequencies show how far the tracking turns between them only up to whole turns:
a cable that turns it by −288° looks like one that turns it by +72°. The terms in between then
cannot be known. These are the signs of it:

- The turn is near half a turn.
- The phase rises with the frequency, which no cable makes it do.
- Finer steps of the same calibration show a delay that is too long for this step.
- The phase meets 0 Hz at zero only if each step hides whole turns.

A step is also too coarse where the terms bend too much, as at a resonance or a change of range.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.units import format_frequency
from .error_terms import ErrorTerms
from .header import Header
from .interpolate import midway_error
from .multiport import Multiport
from .tracking_phase import extension_phase, phase_at_zero, trackings

MAX_TURN = np.radians(150)
MAX_ERROR = 0.02
"""In Γ, of interpolating to the middle of a step."""

_RIPPLE = np.radians(3)
"""Noise and mismatch turn the tracking by this much, either way."""
_MAX_RISE = np.radians(20)
_MAX_LEAD_S = 1e-9
"""A reference path that is longer than the measuring path explains a rise of this much."""
_MAX_HIDDEN_S = 200e-9
"""No bench is taken to hide a longer round trip than this, which is 20 m of coaxial cable."""
_MAX_HIDDEN_TURNS = 3


@dataclass(frozen=True)
class Steps:
    """The judgement of each step. The arrays have shape (frequencies − 1,)."""

    frequency_hz: Floats
    """The calibration's own, shape (frequencies,)."""
    aliased: Bools
    error: Floats
    """The estimated error in Γ at its middle. Zero where two frequencies alone show no curve."""

    @property
    def coarse(self) -> Bools:
        """Whether nothing within it can be corrected."""
        return self.aliased | ~(self.error <= MAX_ERROR)

    def cause(self, step: int) -> str:
        """Why a step is too coarse, and the remedy."""
        low, high = map(format_frequency, self.frequency_hz[step : step + 2].tolist())
        why = (
            "its phase may turn by half a turn or more"
            if self.aliased[step]
            else f"interpolating would be off by about {min(self.error[step], 1):.1g} in Γ"
        )
        return (
            f"the calibration is too coarse between {low} and {high}, where {why}: "
            "calibrate at the frequencies that you measure, or in finer steps"
        )

    def warnings(self) -> list[str]:
        """For whoever makes the calibration."""
        if not (count := int(self.coarse.sum())):
            return []
        return [
            f"nothing can be corrected within {count} of {len(self.coarse)} steps; "
            + self.cause(int(self.coarse.argmax()))
        ]


@np.errstate(all="ignore")
def judge_steps(header: Header, terms: ErrorTerms, multiport: Multiport | None) -> Steps:
    """Of the terms in one I/Q sense."""
    frequency_hz = terms.frequency_hz
    if len(frequency_hz) < 2:
        return Steps(frequency_hz, np.zeros(0, bool), np.zeros(0))
    each, step_hz = trackings(header, terms, multiport), np.diff(frequency_hz)
    extended = extension_phase(header, terms)
    each = each * np.exp(-1j * extended)[:, None]
    turn = np.angle(np.vecdot(each[:-1], each[1:]))
    aliased = ~(np.abs(turn) < MAX_TURN) | ~(np.abs(turn + np.diff(extended)) < MAX_TURN)
    aliased |= _rises(step_hz, turn) | _outruns_finer_steps(step_hz, turn)
    if not header.line.waveguide:
        aliased |= _hides_turns(frequency_hz, float(np.angle(each[0].mean())), turn)
    probes_m = header.distance_m if header.model == "probes" else None
    if probes_m is not None and not header.coupler:
        aliased |= _probe_turns(terms, probes_m) > MAX_TURN
    shows_curve = len(frequency_hz) > 2 and not multiport
    return Steps(frequency_hz, aliased, midway_error(terms, probes_m) if shows_curve else 0 * turn)


def _rises(step_hz: Floats, turn: Floats) -> bool:
    """Whether the phase rises in the finest steps, by more than a short lead explains."""
    finest = step_hz < 1.5 * step_hz.min()
    rise, width_hz = float(np.median(turn[finest])), float(np.median(step_hz[finest]))
    leads = rise > _RIPPLE and rise > 2 * np.pi * width_hz * _MAX_LEAD_S
    return rise > _MAX_RISE or (leads and 1 / width_hz <= _MAX_HIDDEN_S)


def _outruns_finer_steps(step_hz: Floats, turn: Floats) -> Bools:
    """The steps that the delay, as fitted to all finer ones, surely turns too far."""
    order = np.argsort(step_hz, kind="stable")
    step_hz, turn = step_hz[order], turn[order]
    weight = np.cumsum(step_hz**2)
    slope = np.cumsum(turn * step_hz) / weight
    scatter = (np.cumsum(turn**2) - slope**2 * weight) / np.arange(1, len(turn) + 1)
    least = np.abs(slope) - (3 * np.sqrt(np.maximum(scatter, 0)) + _RIPPLE) / np.sqrt(weight)
    outrun = np.zeros(len(turn), bool)
    outrun[order[1:]] = np.logical_or.accumulate(least[:-1] * step_hz[1:] > MAX_TURN)
    return outrun


def _hides_turns(frequency_hz: Floats, first_rad: float, turn: Floats) -> bool:
    """Whether even steps give a phase at 0 Hz that only hidden turns bring to zero.

    A hidden turn in each step Δf moves that phase by 2π·f₀/Δf. So it shows only if the first
    frequency f₀ is no multiple of the step.
    """
    step_hz = np.diff(frequency_hz)
    if len(step_hz) < 2 or np.ptp(step_hz) > 1e-3 * step_hz[0]:
        return False
    at_zero, error = phase_at_zero(frequency_hz, first_rad + np.append(0, np.cumsum(turn)))
    turns = np.arange(1, min(_MAX_HIDDEN_TURNS, int(_MAX_HIDDEN_S * step_hz[0])) + 1)
    mended = at_zero + 2 * np.pi * turns * frequency_hz[0] / step_hz.mean()
    margin = max(2 * error, np.radians(1))
    # An inverting front end, or a swap, leaves 180° and hides nothing.
    is_off = error < _RIPPLE and abs(np.sin(at_zero)) > np.sin(5 * margin)
    return bool(is_off and (np.cos(mended) > np.cos(margin)).any())


def _probe_turns(terms: ErrorTerms, probes_m: Floats) -> Floats:
    """The most that a probe's own path turns against the others' in each step."""
    own = terms.p * np.exp(-np.outer(np.nan_to_num(terms.propagation), probes_m))
    change = own[1:] * own[:-1].conj()
    unit = int(np.abs(terms.p - 1).sum(axis=0).argmin())
    turn: Floats = np.abs(np.angle(change * change[:, unit, None].conj())).max(axis=1)
    return turn
