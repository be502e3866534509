"""The parser of CITIfiles, Keysight's format for arrays of data."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Complexes, Floats
from ...errors import InputError
from ..touchstone_text import complex_values
from .series import Identity, Series

_FORMS = {"ri": "ri", "magangle": "ma", "ma": "ma", "dbangle": "db", "db": "db"}
_ENDS = {"begin": "end", "var_list_begin": "var_list_end", "seg_list_begin": "seg_list_end"}
_MOST_POINTS = 2_000_000

Lines = list[tuple[int, str]]


@dataclass
class _Package:
    """What follows one `CITIFILE` line. Lists and blocks come in the order of their names."""

    line: int
    variables: list[tuple[str, int]] = field(default_factory=list)
    lists: list[tuple[str, Lines]] = field(default_factory=list)
    arrays: list[tuple[str, str]] = field(default_factory=list)
    blocks: list[Lines] = field(default_factory=list)


class CitiText:
    """One CITIfile, split into its packages."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        self._packages: list[_Package] = []
        self.comments: list[str] = []
        lines = ((line, raw.strip()) for line, raw in enumerate(text.split("\n"), 1) if raw.strip())
        for line, content in lines:
            keyword, *words = content.split()
            keyword = keyword.casefold()
            if keyword == "citifile":
                self._packages.append(_Package(line))
            elif keyword[0] in "!#" or keyword in ("comment", "name", "constant"):
                self.comments.append(content.lstrip("!# "))
            elif not self._packages:
                raise self._error(line, "expected CITIFILE")
            elif keyword == "var" and len(words) == 3 and re.fullmatch(r"[1-9]\d{0,6}", words[2]):
                self._packages[-1].variables.append((words[0], int(words[2])))
            elif keyword == "data" and len(words) >= 2:
                self._packages[-1].arrays.append(("".join(words[:-1]), words[-1].casefold()))
            elif keyword == "begin":
                self._packages[-1].blocks.append(self._block(line, keyword, lines))
            elif keyword in _ENDS:
                self._packages[-1].lists.append((keyword, self._block(line, keyword, lines)))
            else:
                raise self._error(line, f"{content[:40]!r} is not a line of a CITIfile")

    def series(self) -> list[Series]:
        """Every complex array of every package."""
        found = [series for package in self._packages for series in self._series(package)]
        if not found:
            raise InputError(f"{self._name}: holds no data as RI, MAGANGLE or DBANGLE")
        return found

    def _block(self, first: int, keyword: str, lines: Iterator[tuple[int, str]]) -> Lines:
        block: Lines = []
        for line, content in lines:
            if content.casefold() == _ENDS[keyword]:
                return block
            if content[0] not in "!#":
                block.append((line, content))
        raise self._error(first, f"has no {_ENDS[keyword].upper()}: the file is cut short")

    def _series(self, package: _Package) -> Iterator[Series]:
        if len(package.blocks) != len(package.arrays):
            counts = f"{len(package.arrays)} arrays but holds {len(package.blocks)}"
            raise self._error(package.line, f"names {counts}")
        size = math.prod(count for _, count in package.variables)
        arrays: list[tuple[str, Complexes]] = []
        for (name, form), block in zip(package.arrays, package.blocks, strict=True):
            if len(block) != size:
                cause = f"states {size} points, but {name[:40]} holds {len(block)}"
                raise self._error(package.line, cause)
            if form in _FORMS:
                pairs = np.array([self._numbers(line, text, 2) for line, text in block])
                arrays.append((name, complex_values(_FORMS[form], pairs[:, 0], pairs[:, 1])))
        if not arrays:
            return
        frequency_hz, labels = self._points(package)
        by_name = {name.casefold(): values for name, values in arrays}
        for name, values in arrays:
            ports = re.fullmatch(r"(?i)s\[?(\d),?(\d)\]?", name)
            identity = Identity(
                f"S{ports[1]}{ports[2]}" if ports else name,
                (int(ports[1]), int(ports[2])) if ports else None,
                name.casefold() in ("s", "s[1]", "gamma"),
            )
            port_ohm = by_name.get(f"portz[{ports[1] if ports else 1}]")
            yield Series(identity, frequency_hz, values, labels=labels, port_ohm=port_ohm)

    def _points(self, package: _Package) -> tuple[Floats, list[str] | None]:
        """Each point's frequency, and its other variables as a label. The last changes fastest."""
        names = [name for name, _ in package.variables]
        at = next((n for n, name in enumerate(names) if name.casefold().startswith("freq")), None)
        if at is None or len(package.lists) != len(names):
            raise self._error(package.line, "needs VAR FREQ, and a list of each VAR's values")
        axes = [
            self._axis(package.line, count, *each)
            for (_, count), each in zip(package.variables, package.lists, strict=True)
        ]
        points = list(itertools.product(*axes))
        others = [n for n, axis in enumerate(axes) if n != at and len(axis) > 1]
        labels = [" ".join(f"{names[n]}={point[n]:.12g}" for n in others) for point in points]
        return np.array([point[at] for point in points]), labels if others else None

    def _axis(self, first: int, count: int, keyword: str, block: Lines) -> list[float]:
        values: list[float] = []
        for line, text in block:
            if keyword == "var_list_begin":
                values += self._numbers(line, text, 1)
                continue
            start, stop, points = self._numbers(line, text.casefold().removeprefix("seg"), 3)
            if points % 1 or not 1 <= points <= min(count, _MOST_POINTS) - len(values):
                raise self._error(line, f"the segments do not add up to {count} points")
            values += np.linspace(start, stop, int(points)).tolist()
        if len(values) != count:
            raise self._error(first, f"states {count} values of a VAR but lists {len(values)}")
        return values

    def _numbers(self, line: int, text: str, count: int) -> list[float]:
        try:
            numbers = [float(word) for word in text.replace(",", " ").split()]
        except ValueError:
            numbers = []
        if len(numbers) != count or "_" in text:
            raise self._error(line, f"{text[:40]!r} is not {count} number{'s' * (count > 1)}")
        return numbers

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._name}:{line}: {cause}")
