"""A plant's result as one line for a person, rounded to its uncertainty."""

import math

from .results import Record
from .units import format_frequency


def decimals(uncertainty: float | None, most: int) -> int:
    """Enough places to show the uncertainty's first digit."""
    if not uncertainty or not math.isfinite(uncertainty):
        return most - 2
    return min(most, max(0, -math.floor(math.log10(uncertainty))))


def printable(text: str) -> str:
    """The text without anything that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def result_line(record: Record) -> str:
    """Time, instrument, Γ, VSWR, verdict and flags."""
    words = [record["time"][11:23], f"{record['instrument']:<12}", f"#{record['sweep']:<7}"]
    if record.get("frequency_hz"):
        words.append(f"{format_frequency(record['frequency_hz']):>9}")
    if (magnitude := record.get("magnitude")) is None:
        words.append("no Γ")
    else:
        cov = record["cov"]
        sigma = math.sqrt(max(0, cov[0] + cov[2]) / 2) if cov else 0.0
        words.append(f"Γ {magnitude:.{decimals(sigma, 6)}f}")
        if record["phase_deg"] is not None:
            places = decimals(math.degrees(sigma / magnitude) if magnitude else None, 3)
            words[-1] += f" ∠ {record['phase_deg']:{5 + places}.{places}f}°"
        if record["vswr"] is not None:
            places = decimals(2 * sigma / (1 - magnitude) ** 2, 5)
            words.append(f"VSWR {record['vswr']:.{places}f}")
    words += [
        (record["verdict"] or "").upper(),
        record.get("serial"),
        " ".join(record.get("flags", ())),
    ]
    return printable("  ".join(word for word in words if word))
