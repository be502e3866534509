"""Plain text for people: aligned columns, and numbers rounded to their uncertainty."""

import cmath
import math
from collections.abc import Mapping, Sequence

import numpy as np

from .model.record_types import AnyRecord
from .model.resonance import QUANTITIES
from .model.uncertainty import uncertainties
from .units import FREQUENCY, format_frequency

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


def decimals(uncertainty: float | None, most: int) -> int:
    """`places` for a caller that wants only the uncertainty's first digit, and at most `most`."""
    return places(3 * (uncertainty or 0.0), most - 2)


def printable(text: str) -> str:
    """The text without anything that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def resonance_texts(resonance: AnyRecord) -> dict[str, str]:
    """Each quantity of a resonance by its name, as `3.65293 ± 0.00002 GHz`."""
    texts = {}
    for key, name in QUANTITIES.items():
        unit = format_frequency(resonance[key]).split()[1] if key.endswith("_hz") else ""
        scale = FREQUENCY[unit] if unit else 1.0
        value, uncertainty = resonance[key] / scale, resonance[f"{key}_uncertainty"] / scale
        texts[name] = f"{with_uncertainty(value, uncertainty, 7 if unit else 1)} {unit}".rstrip()
    return texts


def result_line(record: AnyRecord) -> str:
    """Time, instrument, Γ, VSWR, verdict, cause and flags."""
    words = [record["time"][11:23], f"{record['instrument']:<12}", f"#{record['sweep']:<7}"]
    if record.get("frequency_hz"):
        words.append(f"{format_frequency(record['frequency_hz']):>9}")
    if (magnitude := record.get("magnitude")) is None:
        words.append("no Γ")
    else:
        gamma = np.array([complex(record["re"], record["im"])])
        u = uncertainties(gamma, np.array([record["cov"] or [math.nan] * 3]))
        words.append(f"Γ {rounded(magnitude, u.magnitude[0], 4)}")
        if record["phase_deg"] is not None:
            digits = places(u.phase_deg[0], 1)
            words[-1] += f" ∠ {record['phase_deg']:{5 + digits}.{digits}f}°"
        if record["vswr"] is not None:
            words.append(f"VSWR {rounded(record['vswr'], u.vswr[0], 3)}")
    if resonance := record.get("resonance"):
        texts = resonance_texts(resonance)
        words.append(f"resonance {texts['resonant frequency']}, loaded Q {texts['loaded Q']}")
    words += [
        (record["verdict"] or "").upper(),
        record.get("serial"),
        " ".join(dict.fromkeys([*record.get("cause", ()), *record.get("flags", ())])),
    ]
    if "no_resonance" in record.get("flags", ()) and record.get("resonance_fault"):
        words.append(f"({record['resonance_fault']})")
    return printable("  ".join(word for word in words if word))
