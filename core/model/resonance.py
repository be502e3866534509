"""A fitted resonance: its quantities, their uncertainties, and its JSON object."""

from dataclasses import dataclass
from typing import Any

from ..errors import InputError

QUANTITIES = {
    "frequency_hz": "resonant frequency",
    "q_loaded": "loaded Q",
    "q_unloaded": "unloaded Q",
    "bandwidth_hz": "bandwidth",
}
"""The key of each quantity that has an uncertainty, and its name in a sentence."""

MIN_FREQUENCIES = 9
"""The fit has seven unknowns, and needs as many numbers again to tell their uncertainty."""


class NoResonanceError(InputError):
    """The results do not show exactly one whole resonance. The message says why."""


@dataclass(frozen=True)
class Resonance:
    """One resonance. Each uncertainty is a standard uncertainty, in its quantity's unit."""

    frequency_hz: float
    frequency_hz_uncertainty: float
    q_loaded: float
    q_loaded_uncertainty: float
    q_unloaded: float
    q_unloaded_uncertainty: float
    bandwidth_hz: float
    """Between the half-power points: the frequency over the loaded Q."""
    bandwidth_hz_uncertainty: float
    coupling: float
    """The coupling factor β. Below 1 the resonator is under-coupled, and above 1 over-coupled."""
    dof: float
    """The degrees of freedom of the uncertainties."""

    def record(self) -> dict[str, Any]:
        """The JSON object."""
        return dict(vars(self))

    def with_uncertainty(self, quantity: str) -> tuple[float, float]:
        """The value of one of QUANTITIES, and its uncertainty."""
        return getattr(self, quantity), getattr(self, f"{quantity}_uncertainty")
