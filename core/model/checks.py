"""What a check of a running instrument with a known load has found."""

from typing import Annotated

from pydantic import Field

from ..settings import Settings
from ..units import format_frequency

MAX_NAME_CHARACTERS = 256


class CheckOutcome(Settings):
    """The figures of one check, at the frequency where it was worst. Distances are in Γ."""

    standard: str = Field(min_length=1, max_length=MAX_NAME_CHARACTERS)
    """What the load is, as it was written."""
    tolerance: float = Field(gt=0)
    error: float | None = Field(ge=0)
    """From the mean of the sweeps to the load's Γ. None if there was no Γ."""
    uncertainty: float | None = Field(ge=0)
    """The RMS error that the mean's covariance states."""
    frequency_hz: float | None
    measured: tuple[float, float] | None
    expected: tuple[float, float]
    faults: tuple[Annotated[str, Field(max_length=64)], ...] = Field(max_length=32)
    """The fault flags at any frequency."""
    sweeps: int = Field(ge=1)

    @property
    def passed(self) -> bool:
        """Whether every frequency was sound, and within the tolerance."""
        return not self.faults and self.error is not None and self.error <= self.tolerance

    @property
    def message(self) -> str:
        """The outcome in one line."""
        where = f" at {format_frequency(self.frequency_hz)}" if self.frequency_hz else ""
        found = "no Γ" if self.error is None else f"off by {self.error:.3g} in Γ"
        faults = f", with {', '.join(self.faults)}" if self.faults else ""
        return (
            f"the check standard {self.standard} {'passed' if self.passed else 'missed'}: "
            f"{found}{where}{faults}; the tolerance is {self.tolerance:g}"
        )
