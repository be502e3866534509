"""The keys of a kit file, in the units that data sheets print."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from ...core import units
from ...core.errors import InputError
from ...core.model.line import NEPER_PER_DB, Line
from ...core.settings import FilePath, Gamma, Length, SettingError, Settings, quantity
from .circuit import CAPACITANCE_UNITS, INDUCTANCE_UNITS, Circuit
from .definition import StandardModel, Stated
from .tabulated import Tabulated

VERSION = 1

_DELAY = {"ps": 1e-12, "ns": 1e-9, "s": 1.0}
_OHMS = {"": 1.0, "Ω": 1.0, "ohm": 1.0, "ohms": 1.0}
_LOSS = {"GΩ/s": 1e9, "Gohm/s": 1e9, "MΩ/s": 1e6, "Mohm/s": 1e6, "Ω/s": 1.0, "ohm/s": 1.0}
_LOSS_DB = ("dB/√GHz", "dB/sqrt(GHz)", "dB/sqrtGHz", "dB/√(GHz)")
_OFFSET = ("delay", "loss", "length", "offset_impedance")
_KEYS = {
    "short": (*_OFFSET, "l0", "l1", "l2", "l3"),
    "open": (*_OFFSET, "c0", "c1", "c2", "c3"),
    "load": (*_OFFSET, "resistance", "l0", "c0", "inductance_first"),
    "value": ("value",),
    "touchstone": ("file",),
}


def _in(known: Mapping[str, float], what: str) -> BeforeValidator:
    return quantity(partial(units.parse_quantity, units=known, what=what), needs_unit=True)


class Loss(NamedTuple):
    """An offset's loss at 1 GHz, in one of the two forms that data sheets print."""

    ohm_s: float = 0.0
    db: float = 0.0
    """There and back."""


def _loss(text: object) -> Loss:
    known = _LOSS | dict.fromkeys(_LOSS_DB, 1.0)
    if (value := units.parse_quantity(str(text), known, "an offset's loss")) < 0:
        raise InputError("should be greater than or equal to 0")
    return Loss(db=value) if "db" in str(text).casefold() else Loss(ohm_s=value)


def _coefficient(unit: str, power: int) -> BeforeValidator:
    """A bare number counts as on a data sheet; fF/GHz and the like are written out."""
    printed = (CAPACITANCE_UNITS if unit == "F" else INDUCTANCE_UNITS)[power]
    small, size = ("fF", 1e-15) if unit == "F" else ("pH", 1e-12)
    known = {"": printed}
    for per in [[""], ["/{}"], ["/{}^2", "/{}²"], ["/{}^3", "/{}³"]][power]:
        known |= {small + per.format("GHz"): size / 1e9**power, unit + per.format("Hz"): 1.0}

    def read(text: str) -> float:
        value = units.parse_quantity(text, known, "this coefficient")
        if value and not 1e-9 < abs(value) / printed < 1e9:
            raise InputError(
                f"{text} is out of range: a bare number counts in {printed:g} {list(known)[2]}"
            )
        return value

    return quantity(read, needs_unit=True)


Ohms = Annotated[float, Field(gt=0), _in(_OHMS, "an impedance")]
Uncertainty = Annotated[float, Field(ge=0, lt=1), _in({"": 1.0}, "an uncertainty")]
Type = Literal["short", "open", "load", "value", "touchstone"]


class KitStandard(Settings):
    """One table under `standards`."""

    type: Annotated[Type, BeforeValidator(lambda v: str(v).strip().casefold())] | None = None
    uncertainty: Uncertainty | None = None
    value: Gamma | None = None
    file: FilePath | None = None
    delay: Annotated[float, _in(_DELAY, "a delay")] = 0.0
    loss: Annotated[Loss, BeforeValidator(_loss)] = Loss()
    length: Length = 0.0
    offset_impedance: Ohms | None = None
    resistance: Ohms | None = None
    inductance_first: bool = False
    c0: Annotated[float, _coefficient("F", 0)] = 0.0
    c1: Annotated[float, _coefficient("F", 1)] = 0.0
    c2: Annotated[float, _coefficient("F", 2)] = 0.0
    c3: Annotated[float, _coefficient("F", 3)] = 0.0
    l0: Annotated[float, _coefficient("H", 0)] = 0.0
    l1: Annotated[float, _coefficient("H", 1)] = 0.0
    l2: Annotated[float, _coefficient("H", 2)] = 0.0
    l3: Annotated[float, _coefficient("H", 3)] = 0.0

    def model(self, name: str, impedance_ohm: float | None, medium: Line | None) -> StandardModel:
        """Build it with the kit's impedance and medium. A key that would do nothing is refused."""
        kind = self._kind(name)
        if unused := self.model_fields_set - {"type", "uncertainty", *_KEYS[kind]}:
            raise SettingError((min(unused),), f"has no meaning for a standard of type {kind}")
        if kind == "value":
            if self.value is None:
                raise SettingError(("value",), "is required")
            return Stated(self.value, impedance_ohm)
        if kind == "touchstone":
            if self.file is None:
                raise SettingError(("file",), "is required")
            return Tabulated.read(self.file)
        if self.delay and self.length:
            raise SettingError(("length",), "says the same as delay: keep one")
        in_guide = medium and medium.waveguide
        if (self.loss.ohm_s and self.length) or (any(self.loss) and in_guide):
            raise SettingError(
                ("loss",),
                "belongs to a coaxial offset that is given by its delay, "
                "or by its length with the loss in dB/√GHz",
            )
        for key, is_set in (("loss", any(self.loss)), ("offset_impedance", self.offset_impedance)):
            if is_set and not self.model_fields_set & {"delay", "length"}:
                raise SettingError((key,), "belongs to an offset: give its delay too")
        if self.inductance_first and not (self.l0 and self.c0):
            raise SettingError(("inductance_first",), "has no meaning without both l0 and c0")
        offset_ohm = self.offset_impedance or impedance_ohm
        circuit = Circuit(
            kind, (), None, offset_ohm, self.delay, self.loss.ohm_s, self.length, medium
        )
        if self.loss.db:
            delay_s = self.delay or self.length / (medium or Line()).velocity
            if not delay_s > 0:
                raise SettingError(("loss",), "in dB needs a length or a delay above zero")
            loss_np = self.loss.db * NEPER_PER_DB
            circuit = replace(circuit, delay_s=delay_s, length_m=0.0, loss_np=loss_np)
        if kind != "load":
            coefficients = (getattr(self, key) for key in _KEYS[kind] if key[-1].isdigit())
            return replace(circuit, polynomial=tuple(coefficients))
        return replace(
            circuit,
            resistance_ohm=self.resistance or impedance_ohm,
            inductance_h=self.l0,
            capacitance_f=self.c0,
            inductance_first=self.inductance_first,
        )

    def _kind(self, name: str) -> Type:
        by_name: dict[str, Type] = {
            "short": "short",
            "open": "open",
            "load": "load",
            "match": "load",
        }
        if self.type:
            return self.type
        if self.file:
            return "touchstone"
        if self.value is not None:
            return "value"
        if name.casefold() in by_name:
            return by_name[name.casefold()]
        raise SettingError(("type",), f"is required; choose from {', '.join(_KEYS)}")


class KitFile(Settings):
    """The contents of a kit file."""

    version: int = VERSION
    name: str = ""
    impedance: Ohms | None = None
    uncertainty: Uncertainty = 0.0
    velocity: Any = None
    waveguide: Any = None
    """These two are checked as a Line."""
    standards: dict[str, KitStandard]
