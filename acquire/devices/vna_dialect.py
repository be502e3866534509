"""The commands of SCPI network analysers, as data."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from ...core.settings import SettingError, Settings, validate
from .dialects import Dialects
from .generator_dialect import Command

_NEEDED = {
    "prepare": ("parameter",),
    "sweep": ("start", "stop", "points"),
    "power": ("power",),
    "bandwidth": ("bandwidth",),
}


class Dialect(Settings):
    """The commands of one family of analysers. The defaults are those that all families share."""

    identity: str = ""
    """Of a built-in dialect: a pattern for the start of the answer to `*IDN?`."""
    prepare: tuple[Command, ...]
    sweep: tuple[Command, ...] = (
        "SENS1:FREQ:STAR {start}",
        "SENS1:FREQ:STOP {stop}",
        "SENS1:SWE:POIN {points}",
    )
    power: Command = "SOUR1:POW {power}"
    bandwidth: Command = "SENS1:BWID {bandwidth}"
    trigger: tuple[Command, ...] = Field(min_length=1)
    done: Command = "*OPC?"
    values: Command
    frequencies: Command
    correction: Command = "SENS1:CORR:STAT"
    errors: Command = "SYST:ERR?"
    release: tuple[Command, ...] = ()
    most_points: int = Field(1601, ge=2)

    @model_validator(mode="after")
    def _has_its_fields(self) -> Self:
        for key, names in _NEEDED.items():
            for name in names:
                if f"{{{name}}}" not in "".join(getattr(self, key)):
                    raise SettingError((key,), f"should hold {{{name}}}")
        return self


DIALECTS = Dialects(Dialect, Path(__file__).with_name("vna_dialects.toml"))


def recognised(identity: str) -> Dialect | None:
    """The built-in dialect of the analyser that answers `*IDN?` so."""
    for keys in DIALECTS.built_in.values():
        if re.match(keys["identity"], identity, re.IGNORECASE):
            return validate(Dialect, keys)
    return None


def filled(command: str, fields: Mapping[str, object]) -> str:
    """The command with each `{name}` replaced."""
    return re.sub(r"\{(\w+)\}", lambda field: str(fields.get(field[1], field[0])), command)
