"""Plain text for people: aligned columns, and numbers rounded to their uncertainty."""

import cmath
import math
from collections.abc import Mapping, Sequence

from .readable import printable

ABSENT = "-"


def table(columns: Mapping[str, Sequence[str]], left: Sequence[str] = ()) -> str:
    """Each column that is not empty under its title, right-aligned unless named in `left`."""
    aligned = []
    for title, cells in columns.items():
        if any(cell not in ("", ABSENT) for cell in cells):
            texts = [title, *map(printable, cells)]
            width = max(map(len, texts))
            aligned.append([t.ljust(width) if title in left else t.rjust(width) for t in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


def places(uncertainty: float, usual: int) -> int:
    """Decimals that show an uncertainty with two digits below 3, else one; at most `usual` + 2."""
    if not 0 < uncertainty < math.inf:
        return usual
    return min(max(0, -math.floor(math.log10(uncertainty / 3))), usual + 2)


def rounded(value: float, uncertainty: float, usual: int) -> str:
    """The value to the digits that its uncertainty allows, or to `usual` decimals without one."""
    return f"{value:z.{places(uncertainty, usual)}f}" if math.isfinite(value) else ABSENT


def with_uncertainty(value: float, uncertainty: float, usual: int) -> str:
    """As `0.1670 ± 0.0004`."""
    if not (math.isfinite(value) and math.isfinite(uncertainty)):
        return rounded(value, uncertainty, usual)
    least = 10.0 ** -places(uncertainty, usual)
    return " ± ".join(rounded(x, uncertainty, usual) for x in (value, max(uncertainty, least)))


def polar(value: complex, decimals: int) -> str:
    """As `0.167∠109.0°`: the angle has two decimals fewer."""
    if not cmath.isfinite(value):
        return ABSENT
    return f"{abs(value):.{decimals}f}∠{math.degrees(cmath.phase(value)):z.{decimals - 2}f}°"
