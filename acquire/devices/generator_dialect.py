"""The commands of a signal generator, as data: built in, in a plant file or in a file beside it."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, field_validator, model_validator

from ...core.errors import InputError
from ...core.settings import SettingError, Settings
from .dialects import Dialects

_PLACEHOLDER = re.compile(r"\{(?::(\.\df))?\}")


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise InputError("should be one line of ASCII")
    return text


def _not_empty(text: str) -> str:
    if not text.strip():
        raise InputError("should not be empty")
    return text


OptionalCommand = Annotated[str, AfterValidator(_one_line)]
Command = Annotated[OptionalCommand, AfterValidator(_not_empty)]


class Control(Settings):
    """A number on the generator: the command that sets it, and the query that reads it back."""

    set: Command
    query: Command

    @field_validator("set")
    @classmethod
    def _has_placeholder(cls, text: str) -> str:
        if not _PLACEHOLDER.search(text):
            raise InputError("should have {} where the value goes, or {:.3f} for three decimals")
        return text

    def command(self, value: float) -> str:
        """The command that sets this value."""
        return _PLACEHOLDER.sub(lambda found: format(value, found[1] or ".13g"), self.set)


class Condition(Settings):
    """A query, and the replies which mean that all is well."""

    query: Command
    replies: tuple[Command, ...] = ("0", "OFF")

    def holds(self, reply: str) -> bool:
        """Whether this reply is one of them."""
        return reply.strip('"').lstrip("+").upper() in map(str.upper, self.replies)


class Mode(Condition):
    """A condition with the command that brings it about. A generator may lack an optional one."""

    set: Command
    optional: bool = False


class Dialect(Settings):
    """The commands of one family of generators. docs/sources/generator.md describes each key."""

    frequency: Control
    power: Control
    output: Control
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] = "Hz"
    terminator: Literal["\n", "\r\n", "\r", ""] = "\n"
    start: tuple[Command, ...] = ()
    complete: OptionalCommand = ""
    errors: OptionalCommand = ""
    steady: tuple[Mode, ...] = ()
    unmodulated: tuple[Mode, ...] = ()
    healthy: tuple[Condition, ...] = ()

    @model_validator(mode="after")
    def _optional_needs_errors(self) -> Self:
        if not self.errors and any(mode.optional for mode in self.steady + self.unmodulated):
            raise SettingError(("errors",), "is required to tell that an optional mode is missing")
        return self


DIALECTS = Dialects(Dialect, Path(__file__).with_name("generator_dialects.toml"))
