"""What a file's comments say of its data."""

import re
from collections.abc import Sequence

_OURS = re.compile(r"(?i)gammaline\b.*, (calibrated|referred to a short|already corrected)(,|$)")
_ON = r"(?:on|yes|true|full|solt|sol|osl|osm|tosm|trl|resp|reflection|enh|ecal|[1-4][ -]?port)"
_STATE = re.compile(rf"(?i)\b(?:correction|calibration|cal)(?:[ ._](?:state|status))?\W+{_ON}\b")
_IMPEDANCE = re.compile(
    r"(?i)\W*(?:z[0o]|(?:system|reference|characteristic)[ ._](?:impedance|z0))(?:\W+ohms?)?"
    r"[\s:=,;)\]\"]+(\d{1,4}(?:\.\d+)?)\s*(?:ohms?|Ω)?[\s,;\"]*"
)
_TRANSMISSION = re.compile(r"(?i)\bmeasurements?\W+(s(\d)(?!\2)\d)\W*$")


def correction(comments: Sequence[str], port: int) -> str | None:
    """The comment which says that the port's data is calibrated, if one does.

    Keysight writes `Correction: S11(Full 1 Port(1))` or `S11:SOLT1(ON)`.
    """
    of_port = re.compile(rf"(?i)\bs{port}{port}(?:\(\s*{_ON}|:\w+\(on\))")
    for comment in comments:
        line = comment[:5000].strip()
        if _OURS.match(line) or of_port.search(line) or _STATE.search(line):
            return line if len(line) <= 80 else f"{line[:20]}…{line[-59:]}"
    return None


def stated_impedance(comments: Sequence[str]) -> float | None:
    """The impedance in a line such as `Z0: 75 ohm`."""
    found = (_IMPEDANCE.fullmatch(comment[:100]) for comment in comments)
    return next((float(match[1]) for match in found if match and float(match[1])), None)


def transmission(comments: Sequence[str]) -> str | None:
    """Such as `S21`, if a one-port file says that it holds that: analysers save any trace so."""
    found = (_TRANSMISSION.search(comment[:200]) for comment in comments)
    return next((match[1].upper() for match in found if match), None)
