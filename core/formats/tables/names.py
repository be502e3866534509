"""The words that people put in headers: names of columns, and units."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

from ... import units

Role = Literal["position", "i", "q", "amplitude", "phase", "scan", "frequency"]
ROLES: tuple[Role, ...] = get_args(Role)

_WORDS: dict[Role, str] = {
    "position": "position|pos|probe position|carriage position|distance|distance from load|"
    "положение|положение зонда|позиция|координата|расстояние|abstand|posición|posizione",
    "i": "i|in phase|inphase|real|re|i channel|channel i|ch i|канал i",
    "q": "q|quadrature|imag|imaginary|im|q channel|channel q|ch q|канал q",
    "amplitude": "amplitude|amp|ampl|magnitude|mag|power|амплитуда|модуль|мощность|betrag",
    "phase": "phase|фаза|fase",
    "scan": "scan|sweep|scan no|scan nr|scan number|scan id|scan name|scan index|sweep no|"
    "sweep number|sweep id|скан|номер скана|проход",
    "frequency": "frequency|freq|частота|frequenz|fréquence|frecuencia|frequenza",
}
# These may mean something else, so they count only where no column has a name from above.
_SYMBOLS: dict[Role, str] = {
    "position": "x|l|z|d|х|length|länge|длина",
    "amplitude": "u|a|v|voltage|level|signal|detector|reading|напряжение|уровень|spannung",
    "phase": "ψ|φ|psi|phi|angle|arg|угол",
    "frequency": "f",
}
_NAMES = {
    name: (role, sure)
    for sure, table in ((False, _SYMBOLS), (True, _WORDS))
    for role, listed in table.items()
    for name in listed.split("|")
}
_POWER_NAMES = ("power", "мощность")

_NO_UNIT = ("-", "1", "a.u", "au", "raw", "counts", "lsb", "lin", "linear")
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6}
_POWER = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "v2": 1.0, "v^2": 1.0}
_POWER_UNIT = re.compile(r"[kmuμnp]?w|\w*watts?|[muμ]?v\^?2")
_DECIBELS = dict.fromkeys(("db", "dbm", "dbv", "dbmv", "dbfs", "dbuv", "dbμv"), 1.0)

UNITS: dict[Role, dict[str, float]] = {
    "position": units.LENGTH,
    "frequency": {name.casefold(): size for name, size in units.FREQUENCY.items() if name},
    "phase": {"deg": math.pi / 180, "rad": 1.0},
    "i": _VOLTS,
    "q": _VOLTS,
    "amplitude": _VOLTS | _POWER | _DECIBELS,
    "scan": {},
}
"""The size in SI of each unit, as `unit` spells it."""
EXAMPLES: dict[Role, str] = {
    "position": "m, cm, mm, um, in or mil",
    "frequency": "Hz, kHz, MHz or GHz",
    "phase": "deg or rad",
}
_KNOWN_UNITS = {"", *(name for table in UNITS.values() for name in table)}


@dataclass(frozen=True)
class Heading:
    """One cell of a header. `unit` is empty if it states none."""

    name: str
    unit: str

    @property
    def role(self) -> Role | None:
        """What the name means, if anything."""
        return _NAMES[self.name][0] if self.name in _NAMES else None

    @property
    def sure(self) -> bool:
        """Whether the name is a word for its role, and no mere symbol."""
        return self.name in _NAMES and _NAMES[self.name][1]


def fold(text: str) -> str:
    """Text without the differences that a reader would not notice."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip("\ufeff")


@lru_cache(maxsize=256)
def unit(text: str) -> str:
    """A unit as a header writes it, `[мм]` or `in millimetres`, in its one spelling."""
    word = units.spelling(fold(text).strip("()[]{}<>. ").removeprefix("in "))
    return "" if word in _NO_UNIT else word


@lru_cache(maxsize=4096)
def heading(cell: str) -> Heading:
    """Read `position_mm`, `Position (cm)`, `x [mm]`, `l, мм`, `f / GHz` or `U(l) in mV`."""
    text = fold(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", cell[:200])).lstrip("#%!/ ")
    text = re.sub(r"(?<=\w)\([lxz]\)", "", text)
    if marked := re.fullmatch(r"(.+?)[(\[,/](.+)", text):
        return Heading(_name(marked[1]), unit(marked[2]))
    name = _name(text.replace("°", " ° "))
    stem, _, last = name.rpartition(" ")
    if stem and unit(last) in _KNOWN_UNITS:
        return Heading(_name(stem.removesuffix(" in")), unit(last))
    return Heading(name, "")


def _name(text: str) -> str:
    """The words alone, without a symbol that repeats them as in `Position x`."""
    name = " ".join(re.sub(r"[_\-.:#№]", " ", text).split())
    stem, _, last = name.rpartition(" ")
    repeats = stem in _NAMES and last in _NAMES and _NAMES[stem][0] == _NAMES[last][0]
    return stem if repeats else name


def law(name: str, unit: str) -> Literal["square", "db"] | None:
    """The detector law that an amplitude column's heading states."""
    if re.search("db|дб|decibel|децибел", unit):
        return "db"
    return "square" if _POWER_UNIT.fullmatch(unit) or name in _POWER_NAMES else None
