"""What a column's heading says: `S11(REAL)`, `re:Trc1_S11`, `FREQ1.GHZ`, `|Γ|`, `X (ohm)`."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from ... import units
from ..tables import names
from .series import Parameter

Kind = Literal["frequency", "re", "im", "db", "loss", "mag", "vswr", "phase", "r", "x", "data"]

# The first kind that a heading names is its own: `Return loss (dB)` is a loss, `Mag (dB)` is dB.
_KINDS: dict[Kind, str] = {
    "frequency": "frequency frequencies freq f stimulus частота frequenz fréquence frecuencia",
    "phase": "phase pha phas ph angle ang arg phi theta φ θ фаза угол winkel deg rad",
    "re": "re real realteil",
    "im": "im imag imaginary imaginärteil",
    "loss": "rl returnloss",
    "db": "db logmag logmagnitude mlog logm",
    "vswr": "vswr swr ксв",
    "mag": "mag magnitude linmag mlin linm lin linear abs mg modulus mod amplitude amp модуль "
    "betrag",
    "r": "r rs resistance",
    "x": "x xs jx reactance",
    "data": "data value formatted",
}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_REFLECTION = {"gamma", "γ", "г", "rho", "ρ", "reflection", "refl", "s"}
_IMPEDANCE = {"z", "zin", "zs", "zl", "impedance", "ohm", "ohms", "ω", "ом"}
_FILLERS = {"in", "of", "part", "coefficient", "coeff", "u", "unit", "units", "series", "j"}
_PARAMETER = re.compile(r"(?<![a-z])([sz])[\[( _]?([1-9])[,_]?([1-9])(?!\d)")
# An uncertainty, an admittance, or a scaled unit: its numbers must not pass for Γ or ohms.
_SOMETHING_ELSE = re.compile(
    r"%|^u[(_]|(?<![a-z])(std\w*|sd|sigma|σ|unc\w*|err(or)?|y|admittance|mu|[km](ohms?|ω))(?![a-z\d])"
)
_ANRITSU = re.compile(r"([a-z]{4,})(\d{1,2})(\.[a-z]+)?")
FREQUENCY_UNITS = {name.casefold(): size for name, size in units.FREQUENCY.items() if name}


@dataclass(frozen=True)
class Heading:
    """One cell of a header."""

    kind: Kind | None
    unit: str
    """Of a frequency or a phase; empty if it states none."""
    parameter: Parameter | None
    subject: Literal["reflection", "impedance"] | None
    trace: str
    """The words that remain, such as `trc1`: they tell one trace from another."""


@lru_cache(maxsize=1024)
def heading(cell: str) -> Heading:
    """Read one cell. Words may come in any order, with any punctuation between them."""
    text = unicodedata.normalize("NFKC", cell[:200]).strip().lstrip("#%!/ ")
    # R&S's `ang:Trc1_S11` and `freq` are in degrees and hertz without saying so.
    implied = "deg" if re.match(r"ang:|ang(Trc|Mem)", text) else ""
    text = re.sub(r"(?i)\b(re|im|mag|ang|db)(?=trc|mem|[sz]\d\d|z\b|gamma)", r"\1 ", text)
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"(log|return)[ _-]+(?=mag|loss)", r"\1", text).replace("°", " deg ")
    if numbered := _ANRITSU.fullmatch(text):
        text = " ".join(numbered.groups(""))
    text = re.sub(r"\|([^|]*)\|", r" abs \1 ", text)
    if _SOMETHING_ELSE.search(text):
        return Heading(None, "", None, None, text)
    ports = _PARAMETER.search(text)
    words = [units.spelling(w) for w in re.findall(r"[^\W_]+", _PARAMETER.sub(" ", text))]
    kinds = {_KIND_OF[word] for word in words if word in _KIND_OF}
    unit = next((w for w in words if w in FREQUENCY_UNITS or w in ("deg", "rad")), implied)
    rest = [w for w in words if w not in _KIND_OF and w not in _FILLERS and w != unit]
    kind = next((kind for kind in _KINDS if kind in kinds), None)
    if unit in FREQUENCY_UNITS and not (kind or rest):
        kind = "frequency"
    if kind is None and {"rho", "ρ"} & {*rest}:
        kind = "mag"
    is_impedance = kind in ("r", "x") or (ports and ports[1] == "z") or _IMPEDANCE & {*rest}
    is_reflection = ports or kind in ("loss", "vswr") or _REFLECTION & {*rest}
    return Heading(
        kind,
        unit,
        (int(ports[2]), int(ports[3])) if ports else None,
        "impedance" if is_impedance else "reflection" if is_reflection else None,
        " ".join(w for w in rest if w not in _REFLECTION and w not in _IMPEDANCE),
    )


def is_frequency(cell: str) -> bool:
    """Whether the cell heads a column of frequencies, which `Start frequency` does not."""
    found = heading(cell)
    return found.kind == "frequency" and not re.search(r"[^\d\s]", found.trace)


def is_position(cell: str) -> bool:
    """Whether the cell heads a column of positions, which makes its table a scan."""
    found = names.heading(cell)
    return found.unit in units.LENGTH or (found.role == "position" and found.sure)
