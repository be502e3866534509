"""TOML files whose errors name the file, the line and the key."""

import hashlib
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..settings import Keys, Model, SettingError, all_errors, validate
from .encoding import UNREADABLE, read_text

MAX_BYTES = 4_000_000

# What a line with a syntax error looks like, and what to do about it.
_ADVICE = {
    r"^\s*```": "remove the ``` line",
    r"[“”„‘’«»]": 'write plain quotation marks, "like these"',
    r'=\s*"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "write a number with a decimal point",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false",
    r"=\s*(#|$)": "the value is missing",
    r"=\s*(?![\d.e+-]+\s*(#|$))[^\s\"'\[{]": 'put text and quantities in quotes: "1.5 GHz"',
}


class Mistake(NamedTuple):
    """Where a file is wrong, and the line that says so."""

    keys: Keys
    text: str


@dataclass(frozen=True)
class TomlFile:
    """A parsed file that can point back into its text."""

    path: Path
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        """Read and parse, or raise InputError."""
        return cls.parse(path, read_toml_text(path))

    @classmethod
    def parse(cls, path: Path, text: str) -> "TomlFile":
        """The same, for a text that was read from `path` earlier."""
        try:
            file = cls(path, text, tomllib.loads(text))
        except tomllib.TOMLDecodeError as error:
            raise _syntax_error(path, text, str(error)) from None
        except ValueError:
            raise InputError(f"{path}: not valid TOML: a number is too long") from None
        except RecursionError:
            raise InputError(f"{path}: nested too deeply") from None
        file._check_readable()
        return file

    @property
    def digest(self) -> str:
        """What tells this text from another."""
        return hashlib.sha256(self.text.encode(errors="replace")).hexdigest()[:16]

    def check_version(self, version: int, what: str) -> None:
        """Refuse a file that states a version other than 1 to `version`."""
        known = [str(number) for number in range(1, version + 1)]
        if str(self.data.get("version", 1)) not in known:
            cause = f"this release reads {what} files of version {' or '.join(known)}"
            raise self.error(("version",), cause)

    def validate(self, model: type[Model], data: Any, *keys: str) -> Model:
        """Check `data`, which stands at `keys`. Paths in it are relative to this file."""
        with self.at(*keys):
            return validate(model, data, folder=self.path.absolute().parent)

    def mistakes(
        self, model: type[Model], data: Any, *keys: str, after: Iterable[Mistake] = ()
    ) -> list[Mistake]:
        """All that `validate` could raise, less what follows from the mistakes in `after`."""
        gone = [each.keys[len(keys) :] for each in after if each.keys[: len(keys)] == keys]
        return [
            Mistake(place := (*keys, *error.keys), str(self.error(place, error.cause)))
            for error in all_errors(model, data, folder=self.path.absolute().parent, gone=gone)
        ]

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Blame this place in the file for an InputError raised inside."""
        try:
            yield
        except SettingError as error:
            raise self.error((*keys, *error.keys), error.cause) from None
        except InputError as error:
            raise self.error(keys, str(error)) from None

    def _check_readable(self) -> None:
        """A comment may be in any code page, but a name or a value must not be misread."""
        pending: list[tuple[Keys, object]] = [((), self.data)] * (UNREADABLE in self.text)
        while pending:
            keys, value = pending.pop()
            if isinstance(value, dict | list):
                inner = value.items() if isinstance(value, dict) else enumerate(value)
                pending += [((*keys, key), part) for key, item in inner for part in (key, item)]
            elif isinstance(value, str) and UNREADABLE in value:
                raise self.error(keys, "has letters in an unknown encoding: save it as UTF-8")

    def error(self, keys: Keys, cause: str) -> InputError:
        """The error that blames these keys."""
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
                dotted = table = split_key(header[1])
            elif assignment := re.match(r"\s*([^#=]+)=", line):
                dotted = table + split_key(assignment[1])
            else:
                continue
            if len(dotted) > best_depth and dotted == names[: len(dotted)]:
                best, best_depth = number, len(dotted)
        return best


def read_toml_text(path: Path) -> str:
    """A file's text as the parser gets it. Raises InputError."""
    return _plain_spaces(read_text(path, max_bytes=MAX_BYTES))


def _plain_spaces(text: str) -> str:
    """Text copied from a web page has no-break spaces around its keys."""
    return re.sub(r"(?m)^[^\"'#\n]+", lambda start: start[0].replace("\xa0", " "), text)


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    """The line is not quoted, because it may hold a password."""
    lines = text.split("\n")
    cause, _, place = message.rpartition(" (at ")
    number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1][:500]
    if "overwrite" in cause or "twice" in cause:
        cause = "this key or table is given twice"
    elif UNREADABLE in line:
        cause = "letters in an unknown encoding; save the file as UTF-8"
    else:
        cause = next((advice for sign, advice in _ADVICE.items() if re.search(sign, line)), cause)
    return InputError(f"{path}:{number}: not valid TOML: {cause}")


def split_key(dotted: str) -> list[str]:
    """The names in a dotted key."""
    return [key.strip("\"'") for key in re.findall(r"\"[^\"]*\"|'[^']*'|[^.\s]+", dotted)]
