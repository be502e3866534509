"""The plant file."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import time
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, field_validator

from ..errors import InputError
from ..formats.toml_file import Mistake, TomlFile
from ..settings import FilePath, SettingError, Settings, nearest
from . import plugins
from .instrument import Instrument, Product
from .network import BusSettings
from .shifts import USUAL_SHIFTS, ShiftStarts

VERSION = 2
"""The newest. A file that states none is of version 1."""
MAX_PRODUCTS = 1000

Section = TypeVar("Section")


def check_name(name: str) -> str:
    """Names become topics and folders, so they hold nothing that either would interpret."""
    if not re.fullmatch(r"[^\W_][\w-]{0,63}", name):
        raise SettingError(
            (name,),
            "a name is up to 64 letters, digits, - and _, and starts with a letter or digit",
        )
    return name


class Sections(Settings):
    """The file's top level."""

    version: int = 1
    data_dir: FilePath = Field(Path("data"), validate_default=True)
    workers: int = Field(1, ge=1, le=64)
    bus: BusSettings = Field(default_factory=BusSettings)
    instruments: dict[str, Instrument] = Field(default_factory=dict)
    sinks: dict[str, dict[str, Any]] = Field(default_factory=dict)
    shifts: ShiftStarts = Field(default_factory=lambda: dict(USUAL_SHIFTS))
    products: dict[str, Product] = Field(default_factory=dict, max_length=MAX_PRODUCTS)

    @field_validator("instruments", "sinks", "products")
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
    products: Mapping[str, Product] = field(default_factory=dict)
    mistakes: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """By section, if the file was read past them. Such a section holds only its name."""

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Plant":
        """Read the file, or raise InputError."""
        return cls.of(TomlFile.read(Path(path)))

    @classmethod
    def of(cls, file: TomlFile) -> "Plant":
        """Check a parsed file, or raise InputError."""
        file.check_version(VERSION, "plant")
        plant = cls.unchecked(file, file.data)
        for name in plant.instruments:
            plant.check_choice(name)
        return plant

    @classmethod
    def unchecked(cls, file: TomlFile, data: Mapping[str, Any]) -> "Plant":
        """Each section of `data` is checked, but not whether they fit together."""
        read = file.validate(Sections, data)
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
            products=read.products,
        )

    def instrument(self, name: str) -> Instrument:
        """The named instrument."""
        return self._named("instrument", self.instruments, name)

    def products_of(self, instrument: str) -> list[str]:
        """The names of the products that an instrument may run."""
        named = self.instrument(instrument).products
        return list(self.products if named is None else dict.fromkeys(named))

    def section_for(self, instrument: str, product: str | None) -> Instrument:
        """An instrument's section while it runs a product, or none. Raises InputError."""
        section = self.instrument(instrument)
        if product is None:
            return section
        stated = self._named("product", self.products, product)
        with self.blaming(instrument, product):
            made = section.making(product, stated)
            first = self.products[section.product].frequency if section.product else ()
            if section.wavelength and made.frequency != (first or section.frequency):
                cause = "one wavelength cannot serve several frequencies: give the velocity"
                raise SettingError(("frequency",), cause)
        return made

    @contextmanager
    def blaming(self, instrument: str, product: str | None, *keys: str) -> Iterator[None]:
        """Blame an InputError raised inside on an instrument's keys, or on its product's."""
        if product is None:
            with self.file.at("instruments", instrument, *keys):
                yield
            return
        try:
            yield
        except InputError as error:
            found = error if isinstance(error, SettingError) else SettingError((), str(error))
            inner = (*keys, *found.keys)
            if not inner or inner[0] in self.products[product].model_fields_set:
                place, cause = ("products", product), f"on {instrument}: {found.cause}"
            else:
                place, cause = ("instruments", instrument), f"with {product}: {found.cause}"
            with self.file.at(*place):
                raise SettingError(inner, cause) from None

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

    def option_mistakes(self, group: str, *keys: str) -> list[Mistake]:
        """All that is wrong with the options of the plug-in whose section has these keys."""
        section: Any = self.file.data
        for key in keys:
            section = section.get(key) if isinstance(section, dict) else None
        if not isinstance(section, dict):
            return []
        try:
            with self.file.at(*keys):
                plugin = plugins.load(group, section.get("type"))
        except InputError as error:
            return [Mistake(keys, str(error))]
        options = {key: value for key, value in section.items() if key != "type"}
        return self.file.mistakes(plugin.Options, options, *keys)

    def durable_sinks(self) -> frozenset[str]:
        """The names of the sinks that must hold a sweep before it may be forgotten."""
        durable = set()
        for name in self.sinks:
            section = self._named("sink", self.sinks, name)
            with self.file.at("sinks", name):
                if plugins.load(plugins.SINKS, section.get("type")).durable:
                    durable.add(name)
        return frozenset(durable)

    def check_choice(self, instrument: str) -> None:
        """Raise InputError if the instrument names a product that it cannot have."""
        section, offered = self.instruments[instrument], self.products_of(instrument)
        with self.file.at("instruments", instrument):
            for key, name, known in [
                *(("products", name, list(self.products)) for name in section.products or ()),
                ("product", section.product, offered),
            ]:
                if name is not None and name not in known:
                    raise SettingError((key,), f"no product {name!r} here; {nearest(name, known)}")
        numbered: dict[int, str] = {}
        for name in offered:
            if (number := self.products[name].number) and numbered.setdefault(number, name) != name:
                with self.file.at("products", name, "number"):
                    raise InputError(f"{numbered[number]} has the same")

    def _named(self, what: str, sections: Mapping[str, Section], name: str) -> Section:
        if mistake := self.mistakes.get((f"{what}s", name)):
            raise InputError(mistake)
        if name not in sections:
            raise InputError(f"{self.file.path}: no {what} {name!r}; {nearest(name, sections)}")
        return sections[name]

    def _plugin(self, group: str, section: Mapping[str, Any], *keys: str) -> tuple[Any, Settings]:
        with self.file.at(*keys):
            plugin = plugins.load(group, section.get("type"))
        options = {key: value for key, value in section.items() if key != "type"}
        return plugin, self.file.validate(plugin.Options, options, *keys)
