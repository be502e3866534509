"""Reading a plant file past its mistakes: to list them all, or to use the sound sections."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.toml_file import Mistake, read_toml_text
from ..formats.toml_salvage import salvage
from ..settings import SettingError
from .plant import VERSION, Plant, Sections, check_name

MAX_LISTED = 50
_BLANK: dict[str, dict[str, Any]] = {"instruments": {"source": {}}, "products": {}, "sinks": {}}
"""What stands in for a section with a mistake, so that its name keeps its place."""


class MistakesError(InputError):
    """One or more mistakes in a file. A command prints each on a line of its own."""

    def __init__(self, mistakes: Iterable[str]) -> None:
        found = list(dict.fromkeys(mistakes))
        more = len(found) - MAX_LISTED
        self.lines = found[:MAX_LISTED] + [f"and {more} more mistakes"] * (more > 0)
        super().__init__("; ".join(self.lines))


def read_past_mistakes(path: Path) -> tuple[Plant, list[Mistake]]:
    """The plant with defaults in place of what is wrong, and all that is wrong with its keys.

    Asking it for a section with a mistake raises that. Raises InputError if nothing can be read.
    """
    file, found = salvage(path, read_toml_text(path))
    file.check_version(VERSION, "plant")
    found += file.mistakes(Sections, file.data, after=found)
    data = {key: dict(v) if isinstance(v, dict) else v for key, v in file.data.items()}
    for key in _BLANK:
        for name in list(data[key]) if isinstance(data.get(key), dict) else ():
            try:
                check_name(name)
            except SettingError as error:
                found.append(Mistake((key, name), str(file.error((key, name), error.cause))))
    for keys, _ in found:
        _blank(data, keys)
    plant = Plant.unchecked(file, data)
    for name in plant.instruments:
        try:
            plant.check_choice(name)
        except InputError as error:
            found.append(Mistake(("instruments", name), str(error)))
    sections = {(str(k[0]), str(k[1])): text for k, text in reversed(found) if len(k) > 1}
    return replace(plant, mistakes=sections), found


def load_for_client(path: str | PathLike[str]) -> Plant:
    """For a command that speaks to a running plant, or reads its history.

    Only a mistake that may hide where the bus or the data are raises InputError.
    """
    plant, found = read_past_mistakes(Path(path))
    harmless = (*_BLANK, "workers")
    for keys, text in found:
        if not (keys and get_close_matches(str(keys[0]), harmless, cutoff=0.7)):
            raise InputError(text)
    return plant


def load_for_process(path: Path) -> Plant:
    """For a process of the plant. A mistake within a section stops only those that need it."""
    plant, found = read_past_mistakes(path)
    for keys, text in found:
        if len(keys) < 2 or keys[0] not in _BLANK or keys[1] not in getattr(plant, str(keys[0])):
            raise InputError(text)
    return plant


def _blank(data: dict[str, Any], keys: Sequence[str | int]) -> None:
    if not keys:
        return
    group = str(keys[0])
    if group not in _BLANK or len(keys) == 1 or not isinstance(data.get(group), dict):
        data.pop(group, None)
    elif (name := str(keys[1])) in data[group]:
        try:
            data[group][check_name(name)] = _BLANK[group]
        except SettingError:
            del data[group][name]
