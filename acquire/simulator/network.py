"""Simulated loads whose Γ depends on the frequency: a resonator, and a cable in front of a load."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Complexes, Floats
from ...core.model.line import NEPER_PER_DB
from ...core.settings import Frequency, Gamma, Length, SettingError, Settings
from ...core.units import SPEED_OF_LIGHT


class Resonator(Settings):
    """A parallel resonant circuit behind a lossless coupling. Off its resonance it is a short."""

    frequency: Frequency
    q_unloaded: float = Field(gt=0)
    coupling: float = Field(1.0, gt=0)
    """β. At 1 the resonator is matched at its frequency."""
    spread: Frequency | None = None
    """The standard deviation of the frequency from part to part."""
    defect: Frequency | None = None
    """The frequency of a defective part."""

    def gamma(self, frequency_hz: Floats, resonant_hz: Floats) -> Complexes:
        """(β − y)/(β + y), where y = 1 + j·Q₀·(f/f₀ − f₀/f) is the circuit's own admittance."""
        ratio = frequency_hz / resonant_hz
        admittance = 1 + 1j * self.q_unloaded * (ratio - 1 / ratio)
        return np.asarray((self.coupling - admittance) / (self.coupling + admittance), complex)


class Damage(Settings):
    """A place on a cable that reflects, as a shunt admittance does."""

    at: Annotated[Length, Field(ge=0)]
    reflection: Gamma


class Cable(Settings):
    """A matched cable between the instrument and the load."""

    length: Annotated[Length, Field(ge=0)]
    velocity_factor: float = Field(1.0, gt=0, le=1)
    loss_db_m: float = Field(0.0, ge=0)
    damage: Damage | None = None

    @model_validator(mode="after")
    def _holds_the_damage(self) -> Self:
        if self.damage and self.damage.at > self.length:
            raise SettingError(("damage", "at"), "lies past the cable's end")
        return self

    def seen(self, load: Complexes, frequency_hz: Floats) -> Complexes:
        """The Γ at the cable's near end, with `load` at its far one."""
        beta = 2 * np.pi * frequency_hz / (self.velocity_factor * SPEED_OF_LIGHT)
        there_and_back = -2 * (self.loss_db_m * NEPER_PER_DB + 1j * beta)
        at_m, own = (self.damage.at, self.damage.reflection) if self.damage else (0.0, 0j)
        beyond = load * np.exp(there_and_back * (self.length - at_m))
        gamma: Complexes = own + (1 + own) ** 2 * beyond / (1 - own * beyond)
        return gamma * np.exp(there_and_back * at_m)
