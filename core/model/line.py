"""The transmission line, and its propagation constant."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from .. import units
from ..errors import InputError
from ..settings import Length, Settings, quantity

NEPER_PER_DB = math.log(10) / 20

# The EIA name is the broad wall in hundredths of an inch, rounded; these are the ones it rounds.
_BROAD_WALL_IN = {229: 2.29, 187: 1.872, 137: 1.372, 112: 1.122, 62: 0.622, 22: 0.224} | {
    19: 0.188,
    15: 0.148,
    12: 0.122,
    6: 0.065,
    5: 0.051,
    4: 0.043,
    3: 0.034,
}


def _broad_wall(text: str) -> float:
    if name := re.fullmatch(r"\s*WR[- ]?(\d+(?:\.\d+)?)\s*", text, re.IGNORECASE):
        number = float(name[1])
        inches = _BROAD_WALL_IN.get(int(number)) if name[1].isdigit() else None
        return (inches or number / 100) * units.LENGTH["in"]
    return units.parse_length(text)


def _loss(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.strip().casefold() == "auto":
        return "auto"
    if isinstance(value, str) or (value and (info.context or {}).get("folder")):
        value = units.parse_loss(str(value))
    if not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError("a loss is zero or more, such as 0.26dB/m, or auto")
    return value


def _velocity(value: Any) -> Any:
    """A number reads as its text does, so that 0.66 is a velocity factor in a plant file too."""
    return units.parse_velocity(str(value)) if isinstance(value, str | int | float) else value


class Line(Settings):
    """A line in SI units, with its loss in dB/m. By default air-filled, TEM and lossless."""

    velocity: Annotated[float, Field(gt=0), BeforeValidator(_velocity)] = Field(
        units.SPEED_OF_LIGHT, description="Wave speed in the filling: 343.2m/s, or 0.66c."
    )
    wavelength: Annotated[Length, Field(gt=0)] | None = Field(
        None, description="Wavelength in the line, such as 200mm."
    )
    waveguide: Annotated[float, Field(gt=0), quantity(_broad_wall, needs_unit=True)] | None = Field(
        None, description="Rectangular guide (TE10): its name, WR90, or broad wall, 22.86mm."
    )
    loss: Annotated[float | Literal["auto"], BeforeValidator(_loss)] = Field(
        0.0, description="Attenuation, such as 0.26dB/m, or auto to estimate it from the scan."
    )

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        if self.wavelength and (self.waveguide or self.velocity != units.SPEED_OF_LIGHT):
            raise InputError("wavelength already fixes the line: leave out velocity and waveguide")
        return self

    def wavelength_m(self, frequency_hz: float | None) -> float | None:
        """The wavelength in the line, or None if only a scan can tell it."""
        if self.wavelength or frequency_hz is None or math.isnan(frequency_hz):
            return self.wavelength
        cutoff_hz = self.velocity / (2 * self.waveguide) if self.waveguide else 0.0
        if frequency_hz <= cutoff_hz:
            raise InputError(
                f"{units.format_frequency(frequency_hz)} is below the waveguide's cut-off, "
                f"{units.format_frequency(float(f'{cutoff_hz:.4g}'))}"
            )
        return self.velocity / math.sqrt(frequency_hz**2 - cutoff_hz**2)

    def propagation(self, frequency_hz: float | None) -> complex:
        """γ = α + jβ in 1/m. A loss still to be estimated counts as zero."""
        wavelength_m = self.wavelength_m(frequency_hz)
        if wavelength_m is None:
            raise InputError("the wavelength is unknown: give a frequency or a wavelength")
        loss_db_m = 0.0 if self.loss == "auto" else self.loss
        return complex(loss_db_m * NEPER_PER_DB, 2 * math.pi / wavelength_m)
