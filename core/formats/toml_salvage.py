"""Reading what can be read of a TOML file that has syntax errors."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from .toml_file import Mistake, TomlFile, split_key

_MAX_MISTAKES = 50
_HEADER = re.compile(r"\s*\[+\s*([^\W\d][^\]#,]*)(\]|#|$)")
_ASSIGNMENT = re.compile(r"\s*([\w.\-\"' ]+)=")
_CLOSED = re.compile(r"\s*(#|$)")


def salvage(path: Path, text: str) -> tuple[TomlFile, list[Mistake]]:
    """The file without each statement that is no TOML, and the mistake in each of them.

    A table whose header is wrong goes whole, so that its keys cannot pass for the last table's.
    """
    try:
        return TomlFile.parse(path, text), []
    except InputError as error:
        first = error
    lines = text.split("\n")
    statements, found = list(_statements(lines)), list[Mistake]()

    def drop(index: int, error: InputError) -> None:
        start, stop, keys = statements[index]
        if len(found) >= _MAX_MISTAKES:
            raise first
        found.append(Mistake(keys, str(error)))
        if _HEADER.match(lines[start]):
            later = (each[0] for each in statements[index + 1 :] if _HEADER.match(lines[each[0]]))
            stop = next(later, len(lines))
        lines[start:stop] = [""] * (stop - start)

    for index, (start, stop, _) in enumerate(statements):
        if not _is_toml(alone := "\n".join(lines[start:stop])):
            try:
                TomlFile.parse(path, "\n" * start + alone.rstrip())
            except InputError as error:
                drop(index, error)
    while True:  # What is left is a key or a table that is given twice.
        try:
            return replace(TomlFile.parse(path, "\n".join(lines)), text=text), found
        except InputError as error:
            place = re.match(r":(\d+): not valid TOML", str(error).removeprefix(str(path)))
            at = [i for i, s in enumerate(statements) if place and s[0] < int(place[1]) <= s[1]]
            if not at:
                raise first from None
            drop(at[0], error)


def _statements(lines: list[str]) -> Iterator[tuple[int, int, tuple[str, ...]]]:
    """The lines and the full key of each header, assignment and stray text."""
    table: list[str] = []
    start, keys = 0, tuple[str, ...]()
    for number, line in enumerate(lines):
        if header := _HEADER.match(line):
            dotted = table = split_key(header[1])
        elif assignment := _ASSIGNMENT.match(line):
            dotted = table + split_key(assignment[1])
        elif number - start < 4 and not _CLOSED.match(line) and _is_whole(lines[start:number]):
            dotted = table
        else:
            continue
        yield start, number, keys
        start, keys = number, tuple(dotted)
    yield start, len(lines), keys


def _is_whole(lines: list[str]) -> bool:
    return _is_toml("\n".join(lines))


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text + "\n")
    except (ValueError, RecursionError):
        return False
    return True
