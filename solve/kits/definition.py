"""A named standard with its uncertainty, over any model of its Γ."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Array, Complexes, Floats
from ...core.errors import InputError
from ...core.model.line import Line

_MAX_MODULUS = 1e6


class StandardModel(Protocol):
    """One way to know a standard's Γ."""

    def gamma(self, frequency_hz: Floats, line: Line, impedance_ohm: float) -> Complexes:
        """Shape (frequencies,) -> (frequencies,)."""

    def describe(self) -> dict[str, Any]:
        """Its `type` and parameters as plain JSON, in SI units."""


@dataclass(frozen=True)
class Definition:
    """The definition of a standard: what it is taken to be."""

    name: str
    model: StandardModel
    uncertainty: float = 0.0
    """Standard uncertainty of each of Re Γ and Im Γ. Zero: exact."""
    kit: str | None = None
    """The name of the kit that it comes from."""
    stated: bool = False
    """Whether anybody stated `uncertainty`, be it as zero."""

    def gamma(self, frequency_hz: Floats, line: Line, impedance_ohm: float) -> Complexes:
        """Γ against `impedance_ohm` at the end of `line`, in the shape of `frequency_hz`.

        A frequency may be NaN where the standard does not depend on it.
        """
        frequency_hz = np.asarray(frequency_hz, float)
        distinct, index = np.unique(frequency_hz, return_inverse=True)
        try:
            with np.errstate(all="ignore"):
                gamma = self.model.gamma(distinct, line, impedance_ohm)
            if not (np.abs(gamma) < _MAX_MODULUS).all():
                raise InputError("its definition gives no Γ that a load can have: check the units")
        except InputError as error:
            raise InputError(f"standard {self.name!r}: {error}") from None
        return gamma[index].reshape(frequency_hz.shape)

    def describe(self) -> dict[str, Any]:
        """Plain JSON for the calibration file."""
        known = {"name": self.name, "kit": self.kit, "uncertainty": self.uncertainty}
        return known | {"stated": self.stated or self.uncertainty > 0} | self.model.describe()


@dataclass(frozen=True)
class Stated:
    """A standard's model with the same Γ at every frequency."""

    value: complex
    impedance_ohm: float | None = None
    """What the value is stated against. None: the measurement's own reference."""

    def gamma(self, frequency_hz: Floats, line: Line, impedance_ohm: float) -> Complexes:
        """Shape (frequencies,) -> (frequencies,)."""
        gamma = np.full(frequency_hz.shape, self.value, complex)
        return renormalise(gamma, self.impedance_ohm or impedance_ohm, impedance_ohm)

    def describe(self) -> dict[str, Any]:
        """Plain JSON."""
        parts = {"re": self.value.real, "im": self.value.imag}
        return {"type": "value", **parts, "impedance_ohm": self.impedance_ohm}


def renormalise(gamma: Complexes, from_ohm: Array | float, to_ohm: float) -> Complexes:
    """The same impedance as a reflection against another reference. It holds for an open too."""
    step = (to_ohm - from_ohm) / (to_ohm + from_ohm)
    return (gamma - step) / (1 - step * gamma)


def need_frequency(frequency_hz: Floats) -> None:
    """Refuse a frequency that is unknown."""
    if np.isnan(frequency_hz).any():
        raise InputError("it depends on the frequency, which is not given")
