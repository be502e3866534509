"""Which files a backup holds, and where each stands in the archive."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..core.config.plant import Plant
from ..core.delivery.journal_server import JOURNALS
from ..core.errors import InputError
from ..core.secrets import Secret

MANIFEST = "backup.json"
OUTSIDE = "outside"
"""The folder for what the plant file names by an absolute path, each under that path."""
_NO_STATE = re.compile(r"\..+\.([0-9a-f]{8}|reserve)|.*\.lock|lost\+found")
"""A file that is about to replace another, a history's spare room, a lock, or the disk's own."""


@dataclass(frozen=True)
class Place:
    """A file or folder as the plant reaches it, and its name in the archive."""

    path: Path
    member: Path

    def __truediv__(self, name: str) -> "Place":
        return Place(self.path / name, self.member / name)


class PlantFiles:
    """The files of a plant, laid out so that the plant file's relative paths hold in a copy.

    Links are followed and keep their names. If a path climbs out of the plant file's folder, the
    archive begins that many folders higher.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, self._home = plant, plant.file.path.absolute().parent
        stated = (Path(text).expanduser() for text in _absolute_texts(plant.file.data))
        self._absolute = {each for path in stated for each in _with_companions(path)}
        groups: list[Any] = [*vars(plant).values()]
        groups += [plant.source(name)[1] for name in plant.instruments]
        groups += [plant.sink(name)[1] for name in plant.sinks]
        found = list(_paths(groups))
        self.named = [plant.file.path.absolute()]
        """The plant file, and the files and folders that it names."""
        for path in (path for path, is_secret in found if not is_secret and path != plant.data_dir):
            self.named += _with_companions(path)
        climb = max(map(self._climb, [plant.data_dir, *(path for path, _ in found)]))
        self._home_member = Path(*self._home.resolve().parts[1:][-climb:] if climb else ())
        self.secrets = {path.resolve() for path, is_secret in found if is_secret}
        self.secrets |= {
            file.path.resolve() for file in self.listed() if file.path.suffix == ".key_secret"
        }

    def place(self, path: Path) -> Place:
        """Where a path of the plant goes."""
        if (relative := self._relative(path)) is not None:
            member = Path(os.path.normpath(self._home_member / relative))
            if ".." not in member.parts:
                return Place(path, member)
        return Place(path, _outside(path))

    def listed(self) -> list[Place]:
        """Every file, secrets included: the checkpoints first, then the journals, then the rest."""
        data = self.place(self._plant.data_dir)
        roots = [data / "sinks", data / JOURNALS, data, *map(self.place, self.named)]
        files = [file for root in roots for file in self._walk(root)]
        return list({file.member: file for file in (*files, *self._notes(files))}.values())

    def _notes(self, files: list[Place]) -> Iterator[Place]:
        """The hidden notes that make a plant which cannot find its data folder give no verdicts.

        One that stands in the data folder, for want of the right to write beside the plant file,
        goes beside it too.
        """
        start = f".{self._plant.file.path.name}."
        for path in (*(file.path for file in files), *sorted(self._home.iterdir())):
            if path.name.startswith(start) and path.is_file():
                yield Place(path, self._home_member / path.name)

    def _relative(self, path: Path) -> Path | None:
        """The path from the plant file's folder, unless that file gives it from the root."""
        is_relative = path not in self._absolute and path.is_relative_to(self._home)
        return path.relative_to(self._home) if is_relative else None

    def _climb(self, path: Path) -> int:
        parts = relative.parts if (relative := self._relative(path)) else ()
        return max(accumulate((1 if part == ".." else -1 for part in parts), initial=0))

    def _walk(self, place: Place, above: Iterable[Path] = ()) -> Iterator[Place]:
        if place.path.is_file():
            yield place
        elif place.path.is_dir() and (real := place.path.resolve()) not in above:
            # Beside the plant file, what is hidden is the user's own, such as .git or .env.
            is_home = real == self._home.resolve()
            try:
                names = sorted(path.name for path in place.path.iterdir())
            except FileNotFoundError:  # A journal drops a run that every sink holds.
                return
            for name in names:
                if not (_NO_STATE.fullmatch(name) or (is_home and name[0] == ".")):
                    yield from self._walk(place / name, [*above, real])


def check_restored(plant: Plant) -> None:
    """Refuse a restored plant whose data folder is not in its place yet.

    It would start without its chosen product and all else that it had kept, and give verdicts.
    """
    data = plant.data_dir.resolve()
    for folder in plant.file.path.absolute().parents:
        waiting = folder / _outside(plant.data_dir)
        is_restore = (folder / MANIFEST).is_file() and waiting.resolve() != data
        if is_restore and any(path.is_file() for path in waiting.rglob("*")):
            raise InputError(
                f"{plant.file.path}: data_dir: the restored files are still in {waiting}: "
                f"move them to {plant.data_dir}, or delete them to go on without"
            )


def _outside(path: Path) -> Path:
    return Path(OUTSIDE + os.path.normpath(path.absolute()))


def _with_companions(path: Path) -> list[Path]:
    """A recording is two files, named by either or by their stem. JSON Lines have a second too."""
    stem = path.with_suffix("") if path.suffix.startswith(".sigmf") else path
    found = [path, *(Path(f"{stem}.sigmf-{end}") for end in ("meta", "data"))]
    return found + ([path.with_suffix(".events.jsonl")] if path.suffix == ".jsonl" else [])


def _absolute_texts(value: Any) -> Iterator[str]:
    if isinstance(value, str) and value.startswith(("/", "~/")):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _absolute_texts(item)


def _paths(value: Any, *, is_secret: bool = False) -> Iterator[tuple[Path, bool]]:
    if isinstance(value, Path):
        yield value, is_secret
    elif isinstance(value, BaseModel):
        for key, item in value:
            yield from _paths(item, is_secret=isinstance(value, Secret) or key == "key_file")
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(item)
