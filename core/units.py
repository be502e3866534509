"""Quantities as people type them, to SI numbers."""

import cmath
import math
import re
import unicodedata
from collections.abc import Mapping

from .errors import InputError

SPEED_OF_LIGHT = 299_792_458.0
SAME_FREQUENCY = 1e-9
"""Two frequencies this close, relatively, are one: files round them to about ten digits."""
SAME_POSITION_M = 1e-6

FREQUENCY = {"": 1.0, "Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254, "mil": 25.4e-6}
DURATION = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12} | {
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "days": 86400.0,
}
SIZE = {"": 1.0, "B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12} | {
    "KiB": 2.0**10,
    "MiB": 2.0**20,
    "GiB": 2.0**30,
}
LOSS = {"dB/m": 1.0, "dB/cm": 100.0, "dB/ft": 1 / 0.3048, "Np/m": 20 / math.log(10)}
VELOCITY = {"": 1.0, "m/s": 1.0, "km/s": 1e3, "c": SPEED_OF_LIGHT, "%": SPEED_OF_LIGHT / 100}
POWER = {"W": 1.0, "kW": 1e3, "mW": 1e-3, "uW": 1e-6}
STANDARDS = {"short": -1 + 0j, "open": 1 + 0j, "load": 0j, "match": 0j}

_SPELLINGS = {
    "m": "м|metre|metres|meter|meters",
    "cm": "см|centimetre|centimetres|centimeter|centimeters",
    "mm": "мм|millimetre|millimetres|millimeter|millimeters",
    "um": "μm|мкм|micron|microns",
    "in": 'inch|inches|"|′′|дюйм',
    "mil": "mils|thou",
    "hz": "гц|hertz",
    "khz": "кгц",
    "mhz": "мгц",
    "ghz": "ггц",
    "deg": "°|o|degree|degrees|grad|град|градусы",
    "rad": "radian|radians|рад",
    "v": "в|volt|volts",
    "mv": "мв",
    "uv": "μv|мкв",
    "w": "вт",
    "mw": "мвт",
    "uw": "μw|мквт",
    "db": "дб",
    "dbm": "дбм",
    "db/m": "дб/м",
    "m/s": "м/с",
    "us": "μs",
    "s": "sec|second|seconds",
    "min": "mins|minute|minutes",
    "h": "hr|hour|hours",
    "d": "day",
}
_SPELLED = {word: unit for unit, words in _SPELLINGS.items() for word in words.split("|")}
_QUANTITY = re.compile(
    r"([+-]?(?:(?:\d{1,3}(?:[\s_]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)"
)


def spelling(unit: str) -> str:
    """One lower-case form for each unit: `мм`, `MM` and `millimetres` are `mm`."""
    word = "".join(unicodedata.normalize("NFKC", unit).casefold().split())
    return _SPELLED.get(word, word)


def tidy(value: float) -> float:
    """Without the last bit's error from a change of unit, so that 1.1 GHz equals 1100 MHz."""
    return float(f"{value:.15g}")


def parse_quantity(text: str, units: Mapping[str, float], what: str) -> float:
    """A number and one of `units`, in any letter case. The unit "" allows a bare number."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    names = ", ".join(unit for unit in units if unit)
    if not match:
        raise InputError(
            f"{text!r} is not {what}" + (f": write a number and {names}" * bool(names))
        )
    number, unit = match.groups()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(f"{text!r} is ambiguous: write the number with a point or with no comma")
    scale = {spelling(name): value for name, value in units.items()}.get(spelling(unit))
    if scale is None:
        cause = f"has the unknown unit {unit!r}" if unit else "has no unit"
        raise InputError(f"{text!r} {cause}: {what} takes {names or 'no unit'}")
    value = tidy(float(re.sub(r"[\s_]", "", number).replace(",", ".")) * scale)
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    return value


def parse_frequency(text: str) -> float:
    """Hertz."""
    return parse_quantity(text, FREQUENCY, "a frequency")


def parse_length(text: str) -> float:
    """Metres. The unit is required."""
    return parse_quantity(text, LENGTH, "a length")


def parse_duration(text: str) -> float:
    """Seconds."""
    return parse_quantity(text, DURATION, "a duration")


def parse_size(text: str) -> int:
    """Bytes."""
    return round(parse_quantity(text, SIZE, "a size"))


def parse_loss(text: str) -> float:
    """Decibels a metre."""
    return parse_quantity(text, LOSS, "a loss")


def parse_power(text: str) -> float:
    """Watts, also from dBm. Here alone the letter case counts: MW is not mW."""
    if text.rstrip().endswith("MW"):
        return parse_quantity(text, {"MW": 1e6}, "a power")
    if text.rstrip().casefold().endswith("dbm"):
        return 1e-3 * math.pow(10, min(parse_quantity(text, {"dBm": 1.0}, "a power"), 300) / 10)
    return parse_quantity(text, POWER, "a power")


def parse_velocity(text: str) -> float:
    """Metres a second. A bare number up to 1 is a velocity factor."""
    value = parse_quantity(text, VELOCITY, "a velocity")
    return value * SPEED_OF_LIGHT if value <= 1 and text.strip()[-1].isdigit() else value


def parse_gamma(text: str) -> complex:
    """`short`, `open`, `load`, `0.167@109` (modulus @ degrees) or `0.1+0.2j`."""
    word = text.strip().casefold().replace("−", "-")
    if word in STANDARDS:
        return STANDARDS[word]
    try:
        modulus, at, degrees = word.replace("∠", "@").partition("@")
        if at:
            size = parse_quantity(modulus, {"": 1.0}, "a modulus")
            angle = parse_quantity(degrees, {"": 1.0, "deg": 1.0, "rad": 180 / math.pi}, "an angle")
            value = cmath.rect(size, math.radians(angle)) if size >= 0 else complex("nan")
        else:
            value = complex(
                re.sub(r"\s*([+-])\s*", r"\1", word).replace(",", ".").replace("i", "j")
            )
    except ValueError:
        value = complex("nan")
    if not cmath.isfinite(value):
        raise InputError(
            f"{text!r} is not a reflection coefficient: "
            "write short, open, load, modulus@degrees (0.167@109) or 0.1+0.2j"
        )
    return value


def format_frequency(frequency_hz: float) -> str:
    """For example `1.5 GHz`."""
    unit = next((u for u in ("THz", "GHz", "MHz", "kHz") if frequency_hz >= FREQUENCY[u]), "Hz")
    return f"{frequency_hz / FREQUENCY[unit]:.9g} {unit}"
