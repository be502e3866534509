"""The commands of SCPI network analysers, as data."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...core.settings import SettingError, Settings, validate

Command = Annotated[str, Field(pattern=r"^[ -~]+$")]
_NEEDED = {
    "prepare": ("parameter",),
    "sweep": ("start", "stop", "points"),
    "power": ("power",),
    "bandwidth": ("bandwidth",),
}


class Dialect(Settings):
    """The commands of one family of analysers. The defaults are those that all families share."""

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


@cache
def built_in() -> dict[str, dict[str, Any]]:
    """Each dialect's keys, by its name. `identity` is a pattern for the answer to `*IDN?`."""
    return tomllib.loads(files(__package__).joinpath("vna_dialects.toml").read_text())


def recognised(identity: str) -> str | None:
    """The name of the dialect of the analyser that answers `*IDN?` so."""
    matches = (n for n, keys in built_in().items() if re.match(keys["identity"], identity, re.I))
    return next(matches, None)


def dialect_of(name: str | None, commands: Mapping[str, Any]) -> Dialect:
    """A built-in dialect, or none, with the user's `commands` in place of its own."""
    keys = {k: v for k, v in built_in()[name].items() if k != "identity"} if name else {}
    try:
        return validate(Dialect, keys | dict(commands))
    except SettingError as error:
        cause = "should be one line of ASCII" if "pattern" in error.cause else error.cause
        raise SettingError(("commands", *error.keys), cause) from None


def filled(command: str, fields: Mapping[str, object]) -> str:
    """The command with each `{name}` replaced."""
    return re.sub(r"\{(\w+)\}", lambda field: str(fields.get(field[1], field[0])), command)
