"""A port extension: the reference plane moved along the line, toward the load."""

from dataclasses import dataclass

import numpy as np

from ...core import units
from ...core.arrays import Complexes, Floats
from ...core.errors import InputError

_DELAYS = {unit: units.DURATION[unit] for unit in ("s", "ms", "us", "ns", "ps")}


@dataclass(frozen=True)
class Extension:
    """A length of the measuring line itself, or a lossless one-way delay."""

    length_m: float = 0.0
    delay_s: float = 0.0

    @classmethod
    def parse(cls, value: str | float | None) -> "Extension":
        """From `12mm`, `40ps` or a number of metres. A negative one moves the plane back."""
        if not isinstance(value, str):
            if not np.isfinite(value or 0):
                raise InputError(f"{value} is not a port extension")
            return cls(length_m=float(value or 0))
        number = units.parse_quantity(value, units.LENGTH | _DELAYS, "a port extension")
        return cls(delay_s=number) if value.strip()[-1] in "sS" else cls(length_m=number)

    def __bool__(self) -> bool:
        return bool(self.length_m or self.delay_s)

    def __str__(self) -> str:
        return f"{self.delay_s * 1e12:g} ps" if self.delay_s else f"{self.length_m * 1e3:g} mm"

    def factor(self, frequency_hz: Floats, propagation: Complexes) -> Complexes:
        """What multiplies Γ, shape (frequencies,).

        The wave goes there and back: e^{2γd} for a length d, and e^{2jωτ} for a delay τ.
        """
        if not self:
            return np.ones(len(frequency_hz), complex)
        path = (
            2j * np.pi * frequency_hz * self.delay_s
            if self.delay_s
            else propagation * self.length_m
        )
        if np.isnan(path).any():
            raise InputError(f"a port extension of {self} needs the frequency")
        if (np.abs(path.real) > 10).any():
            raise InputError(f"the line's loss over a port extension of {self} hides the load")
        return np.exp(2 * path)
