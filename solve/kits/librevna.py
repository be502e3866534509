"""LibreVNA's calibration kits: a .calkit file, or the kit within one of its calibrations.

A kit is JSON, with a list of standards. Each has a `type` and `params`: coefficients in the units
of data sheets, or the points of a measurement. A load's L and C are in henries and farads.
"""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ...core.errors import InputError
from ...core.formats.touchstone import OnePortData
from ...core.settings import validate
from .circuit import CAPACITANCE_UNITS, INDUCTANCE_UNITS, Circuit
from .definition import StandardModel
from .tabulated import Tabulated

OHMS = 50.0
RESAVE = "open it in LibreVNA-GUI 1.5 or later, and save it again"

Number = Annotated[float, Field(gt=-1e15, lt=1e15)]
Frequency = Annotated[float, Field(ge=0, lt=1e15)]


class Entry(BaseModel):
    """An object in a file of LibreVNA. Keys that a reflection does not need are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class _Value(Entry):
    real: Number
    imag: Number


class _Point(Entry):
    frequency: Frequency
    Sparams: list[_Value] = Field(min_length=1)


class _Table(Entry):
    datapoints: list[_Point] = Field(min_length=1)


class _Parameters(Entry):
    id: int | None = None
    name: str = ""
    touchstone: _Table | None = None
    Z0: Number = Field(OHMS, gt=0)
    delay: Number = 0.0
    loss: Number = 0.0
    C0: Number = 0.0
    C1: Number = 0.0
    C2: Number = 0.0
    C3: Number = 0.0
    L0: Number = 0.0
    L1: Number = 0.0
    L2: Number = 0.0
    L3: Number = 0.0
    resistance: Number = 0.0
    Cparallel: Number = 0.0
    Lseries: Number = 0.0
    Cfirst: bool = True


class Standard(Entry):
    """One standard of a kit."""

    type: str
    params: _Parameters

    def model(self, path: Path) -> StandardModel:
        """Of a short, an open or a load in the file at `path`."""
        own = self.params
        if own.touchstone:
            points = own.touchstone.datapoints
            frequency_hz = np.array([point.frequency for point in points])
            if not (np.diff(frequency_hz) > 0).all():
                raise InputError(f"the frequencies of the kit's {self.type} do not ascend")
            gamma = np.array([complex(p.Sparams[0].real, p.Sparams[0].imag) for p in points])
            return Tabulated(path, OnePortData(frequency_hz, gamma, OHMS))
        offset = own.Z0, own.delay * 1e-12, own.loss * 1e9
        if self.type == "Short":
            henries = np.multiply([own.L0, own.L1, own.L2, own.L3], INDUCTANCE_UNITS)
            return Circuit("short", tuple(henries.tolist()), None, *offset)
        if self.type == "Open":
            farads = np.multiply([own.C0, own.C1, own.C2, own.C3], CAPACITANCE_UNITS)
            return Circuit("open", tuple(farads.tolist()), None, *offset)
        if not own.resistance > 0:
            raise InputError("the resistance of the kit's Load is not above zero")
        return Circuit(
            "load",
            (),
            own.resistance,
            *offset,
            inductance_h=own.Lseries,
            capacitance_f=max(own.Cparallel, 0),
            inductance_first=not own.Cfirst,
        )


class KitFile(Entry):
    """A kit. LibreVNA writes null for an empty list."""

    Manufacturer: str = ""
    Serialnumber: str = ""
    standards: list[Standard] | None

    @property
    def title(self) -> str:
        """Its maker and serial number, as far as it states them."""
        return f"{self.Manufacturer} {self.Serialnumber}".strip()

    def one_ports(self) -> dict[str, Standard]:
        """Its shorts, opens and loads, by the names that they go by here.

        The only one of its type is `short`, `open` or `load`. Others keep their own name, with the
        type before it where another type has that name too.
        """
        found = [each for each in self.standards or () if each.type in ("Short", "Open", "Load")]
        types = Counter(each.type for each in found)
        names = Counter(each.params.name.casefold() for each in found)
        named: dict[str, Standard] = {}
        for number, each in enumerate(found, 1):
            kind, name = each.type.lower(), each.params.name
            if types[each.type] == 1:
                name = kind
            elif names[name.casefold()] > 1 or not name:
                name = f"{kind} {name}".strip()
            named[f"{name} {number}" if name in named else name] = each
        return named


def kit_file(document: Any) -> KitFile:
    """The kit in the content of a .calkit or a .cal file, or InputError."""
    kit = document.get("calkit", document) if isinstance(document, Mapping) else {}
    if isinstance(kit, Mapping) and "SOLT" in kit:
        raise InputError(f"is a kit of an early LibreVNA: {RESAVE}")
    if not (isinstance(kit, Mapping) and isinstance(kit.get("standards", {}), list | None)):
        raise InputError("is JSON, but not a kit of LibreVNA. Gammaline's own kits are TOML")
    return validate(KitFile, kit)
