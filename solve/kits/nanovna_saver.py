"""The calibration standards that NanoVNA-Saver keeps in its settings file, NanoVNASaver.ini.

The section CalibrationStandards holds numbered sets, with keys such as `1\\OpenC0`. The
coefficients have the units of data sheets. A delay is one way, in picoseconds, on 50 Ω.
"""

import math
import re

from ...core.errors import InputError
from .circuit import CAPACITANCE_UNITS, INDUCTANCE_UNITS, Circuit
from .definition import StandardModel

_SECTION = re.compile(r"^\[CalibrationStandards\][ \t]*$", re.MULTILINE)
_KEY = re.compile(r"(\d{1,6})\\(\w+)")
_OHMS = 50.0


def is_settings(text: str) -> bool:
    """Whether the text has NanoVNA-Saver's section of standards."""
    return bool(_SECTION.search(text))


def standards(text: str) -> dict[str, StandardModel]:
    """`short`, `open` and `load`. Of several sets, each name begins with that of its set."""
    sets: dict[int, dict[str, str]] = {}
    size = math.inf
    for line in _SECTION.split(text)[1].split("\n[")[0].splitlines():
        key, _, value = (part.strip() for part in line.partition("="))
        if key == "size" and re.fullmatch(r"[0-9]{1,6}", value):
            size = int(value)
        elif found := _KEY.fullmatch(key):
            sets.setdefault(int(found[1]), {})[found[2]] = value.strip('"')
    # Qt leaves the keys of a deleted set in the file, past `size`.
    sets = {number: keys for number, keys in sets.items() if number <= size}
    models: dict[str, StandardModel] = {}
    for number, keys in sets.items():
        prefix = f"{keys.get('Name') or number} " * (len(sets) > 1)
        if f"{prefix}short" in models:
            prefix += f"{number} "
        try:
            models |= {prefix + circuit.type: circuit for circuit in _circuits(keys)}
        except InputError as error:
            raise InputError(f"CalibrationStandards, set {number}: {error}") from None
    return models


def _circuits(keys: dict[str, str]) -> list[Circuit]:
    def number(key: str, default: float = 0.0) -> float:
        try:
            value = float(keys.get(key, default) or 0)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e12:
            raise InputError(f"{key} is {keys[key][:40]!r}, which is not a number in its range")
        return value

    if not (resistance_ohm := number("LoadR", _OHMS)) > 0:
        raise InputError("LoadR is not above zero")
    henries = tuple(number(f"ShortL{n}") * unit for n, unit in enumerate(INDUCTANCE_UNITS))
    # The program takes an absent C0 for 50 fF.
    farads = tuple(
        number(f"OpenC{n}", 0 if n else 50) * unit for n, unit in enumerate(CAPACITANCE_UNITS)
    )
    return [
        Circuit("short", henries, None, _OHMS, number("ShortDelay") * 1e-12),
        Circuit("open", farads, None, _OHMS, number("OpenDelay") * 1e-12),
        Circuit(
            "load",
            (),
            resistance_ohm,
            _OHMS,
            number("LoadDelay") * 1e-12,
            # The program leaves out a negative L or C.
            inductance_h=max(number("LoadL"), 0) * 1e-12,
            capacitance_f=max(number("LoadC"), 0) * 1e-15,
            inductance_first=True,
        ),
    ]
