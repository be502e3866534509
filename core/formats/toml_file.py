"""TOML files whose errors name the file, the line and the key."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Keys, Model, SettingError, validate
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


@dataclass(frozen=True)
class TomlFile:
    """A parsed file that can point back into its text."""

    path: Path
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        """Read and parse, or raise InputError."""
        text = _plain_spaces(read_text(path, max_bytes=MAX_BYTES))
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

    def check_version(self, version: int, what: str) -> None:
        """Refuse a file that states a version other than 1 to `version`."""
        known = [str(number) for number in range(1, version + 1)]
        if str(self.data.get("version", 1)) not in known:
            cause = f"this release reads {what} files of version {' or '.join(known)}"
            raise self._error(("version",), cause)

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

    def _check_readable(self) -> None:
        """A comment may be in any code page, but a name or a value must not be misread."""
        pending: list[tuple[Keys, object]] = [((), self.data)] * (UNREADABLE in self.text)
        while pending:
            keys, value = pending.pop()
            if isinstance(value, dict | list):
                inner = value.items() if isinstance(value, dict) else enumerate(value)
                pending += [((*keys, key), part) for key, item in inner for part in (key, item)]
            elif isinstance(value, str) and UNREADABLE in value:
                raise self._error(keys, "has letters in an unknown encoding: save it as UTF-8")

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


def _split(dotted: str) -> list[str]:
    return [key.strip("\"'") for key in re.findall(r"\"[^\"]*\"|'[^']*'|[^.\s]+", dotted)]
