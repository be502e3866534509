"""A standard as a circuit: a short, an open or a resistor behind a piece of line."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...core.arrays import Array, Complexes, Floats
from ...core.errors import InputError
from ...core.model.line import Line
from .definition import need_frequency, renormalise

CAPACITANCE_UNITS = (1e-15, 1e-27, 1e-36, 1e-45)
INDUCTANCE_UNITS = (1e-12, 1e-24, 1e-33, 1e-42)
"""What data sheets count C0 to C3 and L0 to L3 in."""
_LOSS_STATED_AT_HZ = 1e9


@dataclass(frozen=True)
class Circuit:
    """A standard's circuit model, as kits' data sheets give their coefficients for.

    A termination Z behind an offset of impedance Zc, propagation constant γ and length l reflects
    e^{−2γl}·(Z − Zc)/(Z + Zc). That is then renormalised from Zc to the measurement's reference.
    """

    type: Literal["short", "open", "load"]
    polynomial: tuple[float, ...] = ()
    """A short's inductance or an open's capacitance, in rising powers of the frequency."""
    resistance_ohm: float | None = None
    """Of a load. None: the measurement's reference."""
    offset_impedance_ohm: float | None = None
    """None: the measurement's reference."""
    delay_s: float = 0.0
    """One way."""
    loss_ohm_s: float = 0.0
    length_m: float = 0.0
    """An offset given by its length, in place of a delay."""
    medium: Line | None = None
    """What the offset is made of. None: for a length the measuring line, for a delay coax."""
    inductance_h: float = 0.0
    """In series with a load's resistance."""
    capacitance_f: float = 0.0
    """Across a load's resistance and inductance."""
    inductance_first: bool = False
    """Whether the capacitance is across the resistance alone, behind the inductance."""
    loss_np: float = 0.0
    """In place of `loss_ohm_s`: what the offset loses there and back at 1 GHz."""

    def gamma(self, frequency_hz: Floats, line: Line, impedance_ohm: float) -> Complexes:
        """Shape (frequencies,) -> (frequencies,)."""
        if self.delay_s or self.inductance_h or self.capacitance_f or any(self.polynomial):
            need_frequency(frequency_hz)
        offset_ohm = np.full(len(frequency_hz), self.offset_impedance_ohm or impedance_ohm, complex)
        if self.length_m or (self.delay_s and self.medium and self.medium.waveguide):
            exponent = self._along(self.medium or line, frequency_hz)
        elif self.delay_s:
            is_coax = self.loss_ohm_s or self.loss_np or any(self.polynomial)
            if line.waveguide and not (self.medium or is_coax):
                raise InputError(
                    "its delay may be of waveguide or of coax: "
                    'give the kit its waveguide, or velocity = "1c" for coax'
                )
            exponent, offset_ohm = self._coax(frequency_hz, offset_ohm)
        else:
            exponent = np.zeros(len(frequency_hz))
        end = self._end(np.nan_to_num(frequency_hz), offset_ohm, impedance_ohm)
        return renormalise(end * np.exp(-2 * exponent), offset_ohm, impedance_ohm)

    def _along(self, medium: Line, frequency_hz: Floats) -> Array:
        """γl. A waveguide kit's delay is its length over the free speed, without dispersion."""
        if not medium.wavelength:
            need_frequency(frequency_hz)
        length_m = self.length_m or self.delay_s * medium.velocity
        # An analyser's file may start at 0 Hz, where coax has no wavelength.
        per_m = [medium.propagation(f) if f or medium.waveguide else 0j for f in frequency_hz]
        return np.multiply(length_m, per_m)

    def _coax(self, frequency_hz: Floats, lossless_ohm: Array) -> tuple[Array, Array]:
        """γl and the characteristic impedance, with the skin effect to first order.

        αl = loss·delay·√(f/1 GHz)/(2·Z0), βl = ω·delay + αl,
        Zc = Z0 + (1 − j)·loss·√(f/1 GHz)/(2ω).
        """
        omega = 2 * np.pi * frequency_hz
        loss_ohm_s = self.loss_ohm_s + self.loss_np * lossless_ohm / self.delay_s
        skin = loss_ohm_s * np.sqrt(frequency_hz / _LOSS_STATED_AT_HZ) / 2
        exponent = self.delay_s * (1j * omega + (1 + 1j) * skin / lossless_ohm)
        return exponent, lossless_ohm + (1 - 1j) * skin / np.where(omega > 0, omega, 1)

    def _end(self, frequency_hz: Floats, offset_ohm: Array, impedance_ohm: float) -> Array:
        """The termination's Γ against the offset's own impedance."""
        # A short's impedance jωL(f), or an open's admittance jωC(f).
        stored = 2j * np.pi * frequency_hz * polyval(frequency_hz, self.polynomial or (0.0,))
        if self.type == "open":
            return np.asarray((1 - stored * offset_ohm) / (1 + stored * offset_ohm))
        end_ohm = stored if self.type == "short" else self._load_ohm(frequency_hz, impedance_ohm)
        return np.asarray((end_ohm - offset_ohm) / (end_ohm + offset_ohm))

    def _load_ohm(self, frequency_hz: Floats, impedance_ohm: float) -> Array:
        resistance_ohm, omega = self.resistance_ohm or impedance_ohm, 2 * np.pi * frequency_hz
        series, shunt = 1j * omega * self.inductance_h, 1j * omega * self.capacitance_f
        if self.inductance_first:
            return np.asarray(series + resistance_ohm / (1 + shunt * resistance_ohm))
        return np.asarray((resistance_ohm + series) / (1 + shunt * (resistance_ohm + series)))

    def describe(self) -> dict[str, Any]:
        """Plain JSON, without the parts that are absent."""
        parts = asdict(self) | {
            "polynomial": list(self.polynomial) if any(self.polynomial) else None,
            "medium": self.medium and self.medium.model_dump(mode="json", exclude_none=True),
        }
        return {name: value for name, value in parts.items() if value}
