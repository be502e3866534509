"""Kit files, and what a user's name for a standard means."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from ...core import units
from ...core.errors import InputError
from ...core.formats.encoding import read_text
from ...core.formats.toml_file import TomlFile
from ...core.formats.touchstone import is_touchstone
from ...core.model.line import Line
from ...core.settings import nearest
from . import librevna, nanovna_saver
from .definition import Definition, Stated
from .sections import VERSION, KitFile
from .tabulated import Tabulated

MAX_BYTES = 64_000_000
_UNCERTAIN = re.compile(r"(.+)[~±]([^~±/\\]*)")


@dataclass(frozen=True)
class Kit:
    """A set of standards, by name."""

    name: str
    standards: Mapping[str, Definition]
    synonyms: Mapping[str, str] = field(default_factory=dict)
    """Other names of the standards, each with the one that it stands for."""

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Kit":
        """Read a kit of Gammaline, LibreVNA or NanoVNA-Saver, or raise InputError."""
        text = read_text(path := Path(path), max_bytes=MAX_BYTES)
        try:
            if text.lstrip().startswith("{"):
                kit = cls._of_librevna(text, path)
            elif nanovna_saver.is_settings(text):
                models = nanovna_saver.standards(text).items()
                kit = cls(path.stem, {n: Definition(n, m, kit=path.stem) for n, m in models})
            else:
                kit = None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        kit = kit or cls._of_toml(path)
        if not kit.standards:
            raise InputError(f"{path}: has no standards")
        return kit

    @classmethod
    def _of_librevna(cls, text: str, path: Path) -> "Kit":
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not a kit file: {error}") from None
        file = librevna.kit_file(document)
        title, named = file.title or path.stem, file.one_ports()
        own = [each.params.name for each in named.values()]
        return cls(
            title,
            {name: Definition(name, each.model(path), kit=title) for name, each in named.items()},
            {
                synonym: name
                for name, synonym in zip(named, own, strict=True)
                if own.count(synonym) == 1
            },
        )

    @classmethod
    def _of_toml(cls, path: Path) -> "Kit":
        file = TomlFile.read(path)
        file.check_version(VERSION, "kit")
        kit = file.validate(KitFile, file.data)
        stated = kit.model_dump(include={"velocity", "waveguide"}, exclude_none=True)
        medium = file.validate(Line, {k: str(v) for k, v in stated.items()}) if stated else None
        title = kit.name or file.path.stem
        standards: dict[str, Definition] = {}
        for name, section in kit.standards.items():
            with file.at("standards", name):
                if _key(name) in map(_key, standards):
                    raise InputError("another standard has this name, or a synonym of it")
                model = section.model(name, kit.impedance, medium)
            uncertainty = kit.uncertainty if section.uncertainty is None else section.uncertainty
            is_stated = section.uncertainty is not None or "uncertainty" in kit.model_fields_set
            standards[name] = Definition(name, model, uncertainty, title, is_stated)
        return cls(title, standards)


def definition(what: str, kit: Kit | None = None) -> Definition:
    """A kit's standard, `short`, `open`, `load`, a value such as `1@90`, or a Touchstone file.

    A closing `~0.002` or `±0.002` is the standard uncertainty of each of Re Γ and Im Γ.
    """
    what = what.strip()
    if is_touchstone(what) or not (uncertain := _UNCERTAIN.fullmatch(what)):
        return _named(what, kit)
    uncertainty = units.parse_quantity(uncertain[2], {"": 1.0}, "an uncertainty")
    if not 0 <= uncertainty < 1:
        raise InputError(f"{what!r}: an uncertainty is from 0 to below 1, such as ~0.002")
    return replace(_named(uncertain[1].strip(), kit), uncertainty=uncertainty, stated=True)


def _named(what: str, kit: Kit | None) -> Definition:
    standards = kit.standards if kit else {}
    synonyms = kit.synonyms if kit else {}
    for name, meant in (*zip(standards, standards, strict=True), *synonyms.items()):
        if _key(name) == _key(what):
            return standards[meant]
    if is_touchstone(what):
        return Definition(what, Tabulated.read(Path(what).expanduser()))
    try:
        value = units.parse_gamma(what)
    except InputError:
        if not what[:1].isalpha():
            raise
        hint = nearest(what, {*standards, "short", "open", "load"})
        raise InputError(
            f"{what!r} is not {'a standard of ' + kit.name if kit else 'an ideal standard'}, "
            f"a value such as 1@90, or a Touchstone file; {hint}"
        ) from None
    return Definition(what.casefold() if what.isalpha() else what, Stated(value))


def _key(name: str) -> str:
    return "load" if name.casefold() == "match" else name.casefold()
