"""An instrument's section of the plant file."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, StrictInt, model_validator

from ..errors import InputError
from ..model.checks import MAX_NAME_CHARACTERS
from ..model.limits import Limits, Monitoring
from ..model.line import Line
from ..model.power import PowerScale
from ..model.setup import COUPLER, CouplerMatrix, Direction, Method, Sense, Setup
from ..settings import Duration, FilePath, Frequency, Length, SettingError, Settings, Size, validate

MAX_POSITIONS = 100_000
MAX_FREQUENCIES = 10_001
MAX_PART_SWEEPS = 10_001

_IN_SETUP = {
    "frequency": "frequencies_hz",
    "impedance": "impedance_ohm",
    "calibration_max_age": "calibration_max_age_s",
}
"""The setup's name for each key that has another there. Other keys of both have the same."""


class CarriageStops(Settings):
    """Evenly spaced stops of a moving probe."""

    start: Length
    stop: Length
    points: int = Field(ge=2, le=MAX_POSITIONS)


class _Band(Settings):
    start: Frequency
    stop: Frequency
    points: int = Field(ge=2, le=MAX_FREQUENCIES)


def _frequencies(value: Any) -> Any:
    if isinstance(value, dict):
        band = validate(_Band, value)
        return np.linspace(band.start, band.stop, band.points).tolist()
    return value if isinstance(value, list | tuple) else [value]


Frequencies = Annotated[
    tuple[Frequency, ...], Field(max_length=MAX_FREQUENCIES), BeforeValidator(_frequencies)
]


class CheckStandard(Settings):
    """A known load by which a running instrument is verified."""

    expect: str = Field(min_length=1, max_length=MAX_NAME_CHARACTERS)
    """What it is, as for `verify --expect`."""
    tolerance: float = Field(gt=0, le=2)
    """The greatest distance in Γ that passes."""
    every: Annotated[Duration, Field(gt=0)] | None = None


class CaptureSettings(Settings):
    """How much of the raw signal around an alarm or a failed part is kept."""

    before: Annotated[Duration, Field(le=600)] = 2.0
    after: Annotated[Duration, Field(le=600)] = 1.0
    space: Annotated[Size, Field(ge=10_000)] = 500_000_000
    """On the disk, for all of the instrument's captures."""
    memory: Annotated[Size, Field(ge=10_000)] = 64_000_000
    """For its newest sweeps."""


class Product(Settings):
    """What is made. Each key that it states replaces the instrument's."""

    frequency: Frequencies = ()
    limits: Limits | None = None
    part_sweeps: int = Field(1, ge=1, le=MAX_PART_SWEEPS)
    calibration: FilePath | None = None
    check_standard: CheckStandard | None = None
    number: Annotated[StrictInt, Field(ge=1, le=65535)] | None = None
    """By which a PLC chooses it."""


class Instrument(Line):
    """A line, its probes, and what is done with their readings."""

    source: dict[str, Any]
    frequency: Frequencies = ()
    probes: tuple[Length, ...] = Field((), max_length=MAX_POSITIONS)
    carriage: CarriageStops | None = None
    coupler: bool = False
    coupler_matrix: CouplerMatrix | None = None
    direction: Direction = "from-load"
    sense: Sense = "auto"
    impedance: float = Field(50.0, gt=0)
    method: Method = "fit"
    calibration: FilePath | None = None
    calibration_max_age: Duration | None = None
    check_standard: CheckStandard | None = None
    kits: tuple[FilePath, ...] = Field((), max_length=32)
    """The kit files that the display offers, and that may define the check standard."""
    limits: Limits | None = None
    monitoring: Monitoring | None = None
    mode: Literal["continuous", "parts"] = "continuous"
    part_sweeps: int = Field(1, ge=1, le=MAX_PART_SWEEPS)
    allowance: float | None = Field(None, ge=0, le=2)
    guard_band: float = Field(1.0, ge=0, le=10)
    level_min: float | None = None
    power_scale: PowerScale | None = None
    pulsed: bool = False
    track_frequency: bool = False
    steady_within: float | None = Field(None, gt=0)
    allow_repeats: bool = False
    capture: CaptureSettings | None = None
    stale_after: Annotated[Duration, Field(gt=0)] | None = None
    journal_size: Annotated[Size, Field(ge=10_000)] = 1_000_000_000
    product: str | None = None
    """The one at the first start."""
    products: tuple[str, ...] | None = None
    """Those that it may run. By default all."""
    retuned_outside: bool = False
    """Whether something else sets the drive to each product's frequency."""
    _file_version: int = PrivateAttr(1)
    _making: str | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        return self._checked()

    def _checked(self) -> Self:
        if self.probes and self.carriage:
            raise InputError("has both probes and a carriage: keep one")
        if self.coupler and (self.probes or self.carriage):
            raise InputError("has a coupler, and also probes or a carriage: keep one")
        if self.coupler_matrix and not self.coupler:
            raise SettingError(("coupler_matrix",), "needs coupler = true")
        if self.wavelength and len(self.frequency) > 1:
            raise InputError("one wavelength cannot serve several frequencies: give the velocity")
        if self.limits and self.limits.reflected_w_max and not self.power_scale:
            raise SettingError(("limits", "reflected_w_max"), "needs the instrument's power_scale")
        if self.power_scale and not self.power_scale.level and self.source.get("detector") != "db":
            raise SettingError(("power_scale", "level"), "should not be 0")
        return self

    def in_version(self, file_version: int) -> Self:
        """The section as a plant file of this version means it."""
        section = self.model_copy()
        section._file_version = file_version
        return section

    def making(self, name: str, product: Product) -> Self:
        """The section with a product's keys in place of its own, but for the calibration."""
        keys = product.model_fields_set - {"calibration", "number"}
        section = self.model_copy(update={key: getattr(product, key) for key in keys})
        section._making = name
        return section._checked()

    def setup(self) -> Setup:
        """The setup, less the calibration. Its `model_fields_set` is what this section states."""
        keys = self.model_fields_set
        fields = {_IN_SETUP.get(key, key): key for key in keys - {"calibration", "product"}}
        stated = {f: getattr(self, key) for f, key in fields.items() if f in Setup.model_fields}
        if line := {key: getattr(self, key) for key in Line.model_fields if key in keys}:
            stated["line"] = Line(**line)
        if carriage := self.carriage:
            stops = np.linspace(carriage.start, carriage.stop, carriage.points)
            stated["positions_m"] = tuple(stops.round(12).tolist())
        elif self.probes:
            stated |= {"positions_m": self.probes, "fixed_probes": True}
        elif self.coupler:
            stated |= COUPLER
        if self._file_version >= 2:
            stated["strict"] = True
        if self.monitoring and self.monitoring.latch:
            stated["latch"] = True
        if self._making:
            stated["product"] = self._making
        return Setup(**stated)
