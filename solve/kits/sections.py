"""The keys of a kit file, in the units that data sheets print."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ...core import units
from ...core.errors import InputError
from ...core.model.line import Line
from ...core.settings import FilePath, Gamma, Length, SettingError, Settings, quantity
from .circuit import Circuit
from .definition import StandardModel, Stated
from .tabulated import Tabulated

VERSION = 1

_DELAY = {"ps": 1e-12, "ns": 1e-9, "s": 1.0}
_OHMS = {"": 1.0, "Ω": 1.0, "ohm": 1.0, "ohms": 1.0}
_LOSS = {"GΩ/s": 1e9, "Gohm/s": 1e9, "MΩ/s": 1e6, "Mohm/s": 1e6, "Ω/s": 1.0, "ohm/s": 1.0}
_OFFSET = ("delay", "loss", "length", "offset_impedance")
_KEYS = {
    "short": (*_OFFSET, "l0", "l1", "l2", "l3"),
    "open": (*_OFFSET, "c0", "c1", "c2", "c3"),
    "load": (*_OFFSET, "resistance"),
    "value": ("value",),
    "touchstone": ("file",),
}


def _in(known: Mapping[str, float], what: str) -> BeforeValidator:
    return quantity(partial(units.parse_quantity, units=known, what=what), needs_unit=True)


def _coefficient(unit: str, power: int, printed: float) -> BeforeValidator:
    """A bare number counts in `printed` SI units; fF/GHz and the like are written out."""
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
    loss: Annotated[float, Field(ge=0), _in(_LOSS, "an offset's loss")] = 0.0
    length: Length = 0.0
    offset_impedance: Ohms | None = None
    resistance: Ohms | None = None
    c0: Annotated[float, _coefficient("F", 0, 1e-15)] = 0.0
    c1: Annotated[float, _coefficient("F", 1, 1e-27)] = 0.0
    c2: Annotated[float, _coefficient("F", 2, 1e-36)] = 0.0
    c3: Annotated[float, _coefficient("F", 3, 1e-45)] = 0.0
    l0: Annotated[float, _coefficient("H", 0, 1e-12)] = 0.0
    l1: Annotated[float, _coefficient("H", 1, 1e-24)] = 0.0
    l2: Annotated[float, _coefficient("H", 2, 1e-33)] = 0.0
    l3: Annotated[float, _coefficient("H", 3, 1e-42)] = 0.0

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
        if self.loss and (self.length or (medium and medium.waveguide)):
            raise SettingError(("loss",), "belongs to a coaxial offset that is given by its delay")
        for key in ("loss", "offset_impedance"):
            if getattr(self, key) and not self.model_fields_set & {"delay", "length"}:
                raise SettingError((key,), "belongs to an offset: give its delay too")
        return Circuit(
            kind,
            tuple(getattr(self, key) for key in _KEYS[kind] if key[-1].isdigit()),
            (self.resistance or impedance_ohm) if kind == "load" else None,
            self.offset_impedance or impedance_ohm,
            self.delay,
            self.loss,
            self.length,
            medium,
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
