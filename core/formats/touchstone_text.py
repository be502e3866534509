"""The parser of Touchstone files, as instruments write them.

scikit-rf's own parser takes the options by position, names no line in an error, drops the rest of
a two-port file whose frequency steps back, and scales version 1 admittances like impedances.
"""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Ints
from ..errors import InputError
from .encoding import read_text

MAX_BYTES = 32_000_000
SUFFIX = re.compile(r"\.(?:[syz]([1-9]\d?)p|ts)", re.IGNORECASE)

_OPTIONS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z"), ("ma", "db", "ri"))
_UNIT_HZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
# What surrounds a file fetched over SCPI, or copied from a page.
_WRAPPING = re.compile(r"begin|end|#\d+|```\w*")
_PORT_IMPEDANCE = re.compile(r" ?port impedance\s*(\d[\d.e+-]*\s[\d\s.e+-]+)")
_MORE_NUMBERS = re.compile(r"\s*[+-]?\d[\d.e+-]*\s[\d\s.e+-]+")
_OPTION_LINE = re.compile(
    r"(?im)^[ \t\ufeff]*+#[ \t]*+(?:(?:[kmg]?hz|[syzhg]|ma|db|ri|r[ \t]++\S++)(?!\w)[ \t]*+){2,5}"
    r"[\d. \t]*+(?:!.*)?$"
)
_CONTENT = re.compile(r"(?m)^[ \t]*([^\s!#])")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NOISE_NUMBERS = 5


class Network(NamedTuple):
    """A file's matrices in its own order, of shape (frequencies, ports, ports)."""

    frequency_hz: Floats
    matrices: Complexes
    parameter: str
    """Which matrices they are: "s", "y" or "z"."""
    reference_ohm: list[complex]
    """What Y and Z are to be compared with, at each port."""


def has_option_line(text: str) -> bool:
    """Whether the text has a line such as `# GHz S RI R 50`, and then numbers or a keyword."""
    options = _OPTION_LINE.search(text)
    content = options and _CONTENT.search(text, options.end())
    return bool(content and content[1] in "0123456789+-.[")


class TouchstoneText:
    """One Touchstone file, split into its options, keywords and rows of numbers."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self._path = path
        self._options: tuple[list[str], list[complex]] | None = None
        self._keywords: dict[str, tuple[int, list[str]]] = {}
        self._rows: list[tuple[int, list[float]]] = []
        self._body: Floats | None = None
        self._port_ohm: list[list[float]] = []
        self.comments: list[str] = []
        self._read((read_text(path, max_bytes=MAX_BYTES) if text is None else text).split("\n"))
        if not self._rows:
            raise InputError(f"{path}: holds no Touchstone data")
        if "mixed-mode order" in self._keywords:
            raise InputError(f"{path}: holds mixed-mode data; save the port single-ended")
        records = self._records() if self._body is None else self._body
        self._count_read, self._kept = len(records), _without_copies(records)
        self._table = records[self._kept]
        stated = self._count("number of frequencies")
        if stated not in (None, len(records), len(self._table)):
            raise InputError(f"{path}: states {stated} frequencies but holds {len(records)}")

    def _read(self, lines: list[str]) -> None:
        section, in_impedance = "", False
        for line, raw in enumerate(lines, 1):
            text, _, comment = raw.casefold().replace("−", "-").partition("!")
            text = text.strip().strip("\0")
            if stated := _PORT_IMPEDANCE.match(comment):
                self._port_ohm.append(self._numbers(line, stated[1].split()))
            elif in_impedance := in_impedance and bool(_MORE_NUMBERS.fullmatch(comment)):
                self._port_ohm[-1] += self._numbers(line, comment.split())
            elif comment:
                self.comments.append(raw.partition("!")[2].strip())
            in_impedance |= bool(stated)
            if not text or _WRAPPING.fullmatch(text):
                continue
            if keyword := re.fullmatch(r"\[([^\]]*)\](.*)", text):
                section = " ".join(keyword[1].split())
                self._keywords[section] = line, keyword[2].split()
            elif text.startswith("#"):
                self._read_options(line, text[1:].split())
            elif section == "reference" and len(self._keywords[section][1]) < self._ports():
                self._keywords[section][1].extend(text.split())
            elif section not in ("noise data", "begin information"):
                if not self._options:
                    raise self._error(line, "expected an option line, such as # GHz S MA R 50")
                words = re.split(r"[,;]?\s+|;", text)
                self._rows.append((line, self._numbers(line, words, self._options[0][2] == "db")))
                if len(self._rows) == 1 and self._read_plain(lines[line - 1 :]):
                    return

    def _read_plain(self, lines: list[str]) -> bool:
        """The fast way, for a body of nothing but numbers with a frequency on each line."""
        if len(self._rows[0][1]) != self._size():
            return False
        while lines[-1].strip().casefold() in ("", "end", "[end]"):
            lines.pop()
        with suppress(ValueError):
            body = np.loadtxt(lines, comments=None, ndmin=2)
            if np.isfinite(body).all() and (body[:, 0] >= 0).all():
                self._body = body
        return self._body is not None

    def network(self) -> Network:
        """The file's numbers as arrays. One that overflows comes out as not finite."""
        assert self._options
        unit, parameter, form = self._options[0]
        ports = self._ports()
        # Version 1 divides Z and Y by the reference, which is to state them against 1 Ω.
        reference = self._reference_ohm() if self._version_2() else [1 + 0j] * ports
        records = self._table
        values = complex_values(form, records[:, 1::2], records[:, 2::2])
        if (layout := self._matrix()) == "full":
            matrices = values.reshape(-1, ports, ports)
            if ports == 2 and self._keywords.get("two-port data order", (0, []))[1] != ["12_21"]:
                matrices = matrices.transpose(0, 2, 1)
        else:
            rows, columns = (np.tril_indices if layout == "lower" else np.triu_indices)(ports)
            matrices = np.empty((len(records), ports, ports), complex)
            matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return Network(records[:, 0] * _UNIT_HZ[unit], matrices, parameter, reference)

    def port_ohm(self) -> Complexes:
        """Shape (frequencies, ports). Field solvers state it in a comment at each frequency."""
        ports = self._ports()
        stated = np.array([self._reference_ohm()], complex)
        if self._port_ohm:
            sizes = {len(numbers) for numbers in self._port_ohm}
            if sizes not in ({2 * ports}, {2 * ports**2}):
                raise InputError(f"{self._path}: a port impedance needs two numbers for each port")
            stated = np.array(self._port_ohm).view(complex)
            # Terminal data has a matrix, with each port's own impedance on its diagonal.
            stated = stated[:, :: ports + 1] if stated.shape[1] > ports else stated
        if len(stated) == self._count_read:
            return stated[self._kept]
        if (np.abs(stated - stated[0]) > 1e-6 * np.abs(stated[0])).any():
            counts = f"{len(stated)} port impedances for {self._count_read} frequencies"
            raise InputError(f"{self._path}: has {counts}")
        return np.tile(stated[0], (len(self._table), 1))

    def impedance_ohm(self) -> float:
        """The first port's resistance at the first frequency."""
        return float(self.port_ohm()[0, 0].real)

    def _read_options(self, line: int, words: list[str]) -> None:
        """In any order, and each with its default, as the specification has it."""
        chosen = [[word for word in words if word in kind] for kind in _OPTIONS]
        rest = [word for word in words if not any(word in kind for kind in _OPTIONS)]
        if any(len(kind) > 1 for kind in chosen) or rest[:1] not in ([], ["r"]) or rest == ["r"]:
            raise self._error(
                line, "the option line takes one each of Hz kHz MHz GHz; S Y Z; MA DB RI; R 50"
            )
        names = [(found or kind)[0] for found, kind in zip(chosen, _OPTIONS, strict=True)]
        options = names, self._ohms(line, rest[1:]) or [50 + 0j]
        if self._options not in (None, options):
            raise self._error(line, "a second option line contradicts the first")
        self._options = options

    def _ohms(self, line: int, words: list[str]) -> list[complex]:
        """scikit-rf writes a complex reference as `(50+10j)`."""
        with suppress(ValueError):
            if any("j" in word for word in words):
                return [complex(word) for word in words]
        return [complex(number) for number in self._numbers(line, words)]

    def _numbers(self, line: int, words: list[str], decibels: bool = False) -> list[float]:
        """A comma is a decimal mark where another number on the line shows that it is."""
        shown = any("," in word and not _GROUPED.fullmatch(word) for word in words)
        if shown and "." not in "".join(words):
            words = [word.replace(",", ".") for word in words]
        numbers = []
        for word in filter(None, words):
            try:
                numbers.append(math.nan if "_" in word else float(word.replace("1.#inf", "inf")))
            except ValueError:
                numbers.append(math.nan)
            if not math.isfinite(numbers[-1]) and not (decibels and numbers[-1] < 0):
                hint = ": write a decimal point, and spaces between numbers" * ("," in word)
                raise self._error(line, f"{word[:40]!r} is not a number{hint}")
        return numbers

    def _size(self) -> int:
        """How many numbers a frequency and its matrix are."""
        ports = self._ports()
        return 1 + (2 * ports**2 if self._matrix() == "full" else ports * (ports + 1))

    def _records(self) -> Floats:
        """A frequency and its matrix each. Those of three or more ports span several lines."""
        ports, size = self._ports(), self._size()
        wraps = ports > 2 or self._version_2()
        records: list[list[float]] = []
        record: list[float] = []
        for line, numbers in self._rows:
            noise = ports == 2 and not wraps and len(numbers) == _NOISE_NUMBERS
            if noise and records and numbers[0] <= max(records)[0]:
                break
            record += numbers
            if len(record) < size and wraps and line != self._rows[-1][0]:
                continue
            if len(record) != size:
                raise self._error(line, f"has {len(record)} numbers; a {ports}-port takes {size}")
            if record[0] < 0:
                raise self._error(line, "the frequency is negative")
            records.append(record)
            record = []
        return np.array(records)

    def _version_2(self) -> bool:
        line, words = self._keywords.get("version", (0, ["1"]))
        if not re.fullmatch(r"[12](\.\d+)?", "".join(words)):
            raise self._error(line, "this release reads Touchstone versions 1 and 2")
        return words[0].startswith("2")

    def _ports(self) -> int:
        named = SUFFIX.fullmatch(self._path.suffix)
        by_name = int(named[1]) if named and named[1] else None
        return self._count("number of ports") or by_name or self._ports_by_rows()

    def _ports_by_rows(self) -> int:
        """Only the line that starts with a frequency has an odd count of numbers."""
        size = 0
        for _, numbers in self._rows:
            if size and len(numbers) % 2:
                break
            size += len(numbers)
        ports = math.isqrt(size // 2)
        return ports if ports and 1 + 2 * ports**2 == size else 1

    def _matrix(self) -> str:
        line, words = self._keywords.get("matrix format", (0, ["full"]))
        if words not in (["full"], ["lower"], ["upper"]):
            raise self._error(line, "the matrix format is Full, Lower or Upper")
        return words[0]

    def _reference_ohm(self) -> list[complex]:
        assert self._options
        stated = self._keywords.get("reference")
        ohms = self._ohms(*stated) if stated else self._options[1]
        if len(ohms) not in (1, self._ports()) or not all(ohm.real > 0 for ohm in ohms):
            raise InputError(
                f"{self._path}: needs one reference impedance above zero for each port"
            )
        return ohms * (self._ports() // len(ohms))

    def _count(self, keyword: str) -> int | None:
        if keyword not in self._keywords:
            return None
        line, words = self._keywords[keyword]
        if not re.fullmatch(r"[1-9]\d{0,5}", " ".join(words)):
            raise self._error(line, f"the {keyword} is not a whole number in range")
        return int(words[0])

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._path}:{line}: {cause}")


def _without_copies(records: Floats) -> Ints:
    """The rows to keep. Where two segments of a sweep meet, an analyser may write a row twice."""
    rows = np.arange(len(records))
    if (np.diff(records[:, 0]) > 0).all() or (distinct := len(np.unique(records[:, 0]))) == 1:
        return rows
    firsts = np.unique(records, axis=0, return_index=True)[1]
    return np.sort(firsts) if len(firsts) == distinct else rows


def complex_values(form: str, first: Floats, second: Floats) -> Complexes:
    """Pairs of real and imaginary part (ri), or of modulus (ma) or decibels (db) and degrees."""
    if form == "ri":
        # Unlike first + 1j * second, this keeps the sign of a zero, and with it a phase of −180°.
        return np.stack([first, second], axis=-1).view(np.complex128)[..., 0]
    modulus = 10 ** (first / 20) if form == "db" else first
    return np.asarray(modulus * np.exp(1j * second * np.pi / 180), np.complex128)
