"""The key `dialect`: a built-in set of commands, a table of them, or a file beside the plant's."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from ...core.errors import InputError, describe
from ...core.settings import Settings, beside_file, nearest, validate

_MAX_FILE_BYTES = 100_000


@dataclass(frozen=True)
class Dialects:
    """The dialects of one kind of device: the model of their keys, and the built-in ones' file."""

    model: type[Settings]
    path: Path

    @cached_property
    def built_in(self) -> dict[str, dict[str, Any]]:
        """Each dialect's keys, by its name."""
        return tomllib.loads(self.path.read_text("utf-8"))

    def read(self, given: Any, info: ValidationInfo) -> Any:
        """The keys that a value of `dialect` stands for, to be checked against the model."""
        if isinstance(given, Mapping):
            return self._completed(given)
        if not isinstance(given, str):
            return given
        if not given.endswith(".toml"):
            return self._completed({"like": given})
        path = beside_file(Path(given), info)
        try:
            if path.stat().st_size > _MAX_FILE_BYTES:
                raise InputError(f"is over {_MAX_FILE_BYTES} bytes")
            return validate(self.model, self._completed(tomllib.loads(path.read_text("utf-8-sig"))))
        except OSError as error:
            raise InputError(describe(error)) from None
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def _completed(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The table, with the keys that it lacks taken from the dialect that its `like` names."""
        own = dict(table)
        if "like" not in own:
            return own
        if (name := str(own.pop("like"))) not in self.built_in:
            raise InputError(f"{name!r} is no built-in dialect; {nearest(name, self.built_in)}")
        return self.built_in[name] | own
