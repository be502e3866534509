"""TOML files whose errors name the file, the line and the key."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError
from .settings import Keys, Model, SettingError, validate
from .text import read_text

MAX_BYTES = 4_000_000


@dataclass(frozen=True)
class TomlFile:
    """A parsed file that can point back into its text."""

    path: Path
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        """Read and parse, or raise InputError."""
        text = read_text(path, max_bytes=MAX_BYTES)
        try:
            return cls(path, text, tomllib.loads(text))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        except RecursionError:
            raise InputError(f"{path}: nested too deeply") from None

    def validate(self, model: type[Model], data: Any, *keys: str) -> Model:
        """Check `data`, which stands at `keys`. Paths in it are relative to this file."""
        with self.at(*keys):
            return validate(model, data, folder=self.path.absolute().parent)

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Blame this place in the file for an InputError raised inside."""
        try:
            yield
        except SettingError as error:
            raise self._error((*keys, *error.keys), error.cause) from None
        except InputError as error:
            raise self._error(keys, str(error)) from None

    def _error(self, keys: Keys, cause: str) -> InputError:
        names = [key for key in keys if isinstance(key, str)]
        line = self._line_of(names)
        place = [f"{self.path}:{line}" if line else str(self.path), ".".join(names), cause]
        return InputError(": ".join(part for part in place if part))

    def _line_of(self, names: list[str]) -> int | None:
        """The first line whose dotted key is the longest prefix of `names`."""
        best, best_depth = None, 0
        table: list[str] = []
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := re.match(r"\s*\[+([^\]=]+)\]", line):
                dotted = table = _split(header[1])
            elif assignment := re.match(r"\s*([^#=]+)=", line):
                dotted = table + _split(assignment[1])
            else:
                continue
            if len(dotted) > best_depth and dotted == names[: len(dotted)]:
                best, best_depth = number, len(dotted)
        return best


def _split(dotted: str) -> list[str]:
    return [key.strip("\"'") for key in re.findall(r"\"[^\"]*\"|'[^']*'|[^.\s]+", dotted)]
