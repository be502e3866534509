"""The plant file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, field_validator

from ..errors import InputError
from ..formats.toml_file import TomlFile
from ..settings import FilePath, SettingError, Settings, nearest
from . import plugins
from .instrument import Instrument
from .network import BusSettings
from .shifts import USUAL_SHIFTS, ShiftStarts

VERSION = 2
"""The newest. A file that states none is of version 1."""

Section = TypeVar("Section")


def check_name(name: str) -> str:
    """Names become topics and folders, so they hold nothing that either would interpret."""
    if not re.fullmatch(r"[^\W_][\w-]{0,63}", name):
        raise SettingError(
            (name,),
            "a name is up to 64 letters, digits, - and _, and starts with a letter or digit",
        )
    return name


class _Sections(Settings):
    version: int = 1
    data_dir: FilePath = Field(Path("data"), validate_default=True)
    workers: int = Field(1, ge=1, le=64)
    bus: BusSettings = Field(default_factory=BusSettings)
    instruments: dict[str, Instrument] = Field(default_factory=dict)
    sinks: dict[str, dict[str, Any]] = Field(default_factory=dict)
    shifts: ShiftStarts = Field(default_factory=lambda: dict(USUAL_SHIFTS))

    @field_validator("instruments", "sinks")
    @classmethod
    def _names(cls, sections: dict[str, Section]) -> dict[str, Section]:
        return {check_name(name): section for name, section in sections.items()}


@dataclass(frozen=True)
class Plant:
    """A checked plant file. A plug-in's own options are checked when it is asked for."""

    file: TomlFile
    data_dir: Path
    workers: int
    bus: BusSettings
    instruments: Mapping[str, Instrument]
    sinks: Mapping[str, Mapping[str, Any]]
    version: int = 1
    shifts: Mapping[str, time] = field(default_factory=lambda: USUAL_SHIFTS)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Plant":
        """Read the file, or raise InputError."""
        file = TomlFile.read(Path(path))
        file.check_version(VERSION, "plant")
        read = file.validate(_Sections, file.data)
        instruments = {name: i.in_version(read.version) for name, i in read.instruments.items()}
        return cls(
            file,
            read.data_dir,
            read.workers,
            read.bus,
            instruments,
            read.sinks,
            read.version,
            shifts=read.shifts,
        )

    def instrument(self, name: str) -> Instrument:
        """The named instrument."""
        return self._named("instrument", self.instruments, name)

    def only_instrument(self) -> str:
        """The name that a command may leave out."""
        if len(self.instruments) != 1:
            raise InputError(
                f"{self.file.path}: name the instrument; {nearest('', self.instruments)}"
            )
        return next(iter(self.instruments))

    def source(self, instrument: str) -> tuple[Any, Settings]:
        """The class of an instrument's source, and its options."""
        section = self.instrument(instrument).source
        return self._plugin(plugins.SOURCES, section, "instruments", instrument, "source")

    def sink(self, name: str) -> tuple[Any, Settings]:
        """The class of the named sink, and its options."""
        return self._plugin(plugins.SINKS, self._named("sink", self.sinks, name), "sinks", name)

    def durable_sinks(self) -> frozenset[str]:
        """The names of the sinks that must hold a sweep before it may be forgotten."""
        durable = set()
        for name, section in self.sinks.items():
            with self.file.at("sinks", name):
                if plugins.load(plugins.SINKS, section.get("type")).durable:
                    durable.add(name)
        return frozenset(durable)

    def _named(self, what: str, sections: Mapping[str, Section], name: str) -> Section:
        if name not in sections:
            raise InputError(f"{self.file.path}: no {what} {name!r}; {nearest(name, sections)}")
        return sections[name]

    def _plugin(self, group: str, section: Mapping[str, Any], *keys: str) -> tuple[Any, Settings]:
        with self.file.at(*keys):
            plugin = plugins.load(group, section.get("type"))
        options = {key: value for key, value in section.items() if key != "type"}
        return plugin, self.file.validate(plugin.Options, options, *keys)
