"""The monitor's files: JSON with a version, each replaced whole."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ...core.errors import InputError, describe
from ...core.files import write_atomically
from ...core.logs import FaultCounter
from ...core.model.results import Record

VERSION = 1

Loaded = TypeVar("Loaded")


class Store:
    """The files that hold the monitor's state.

    A file that cannot be used never stops the monitor. It shows as `fault`, and in the log.
    """

    def __init__(self, folder: Path, troubles: FaultCounter) -> None:
        self.fault: str | None = None
        self._folder, self._troubles = folder, troubles

    def load(self, name: str, build: Callable[[Record | None], Loaded]) -> Loaded:
        """`build` of the file's content, or of None. A damaged file is kept as `.damaged`."""
        path = self._folder / f"{name}.json"
        try:
            content = json.loads(path.read_bytes())
            if (version := content["version"]) <= VERSION:
                return build(content)
        except (FileNotFoundError, NotADirectoryError):
            return build(None)
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            self._troubles.note("damaged file set aside", path=str(path), cause=describe(error))
            path.replace(path.with_suffix(".damaged"))
            return build(None)
        raise InputError(f"{path}: is of version {version}; this release reads {VERSION}")

    def names(self, folder: str) -> list[str]:
        """The names of the files in a folder, without their ending."""
        return sorted(path.stem for path in (self._folder / folder).glob("[!.]*.json"))

    def save(self, name: str, content: Record) -> bool:
        """Whether it is now on the disk."""
        path = self._folder / f"{name}.json"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, json.dumps({"version": VERSION, **content}))
        except OSError as error:
            self.fault = f"alarms and charts cannot be stored: {describe(error)}"
            self._troubles.note("state not stored", cause=describe(error))
            return False
        self.fault = None
        return True
