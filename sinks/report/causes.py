"""Why results did not pass, also in histories that did not store the cause; and their Pareto."""

from collections import Counter

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.model.flags import Cause, Verdict, cause_names, fault_names
from ...core.model.limits import Limits
from ...core.model.record_types import AnyRecord
from ...core.model.results import Record, Results

_UNKNOWN = ("unknown",)
_LABELS = {
    "vswr_max": "VSWR",
    "return_loss_min_db": "return loss",
    "magnitude_min": "|Γ| too low",
    "magnitude_max": "|Γ| too high",
    "phase_deg": "phase",
    "circle": "distance from the target",
    "reflected_w_max": "reflected power",
    "resonance": "resonant frequency",
    "q_loaded_min": "loaded Q too low",
    "q_loaded_max": "loaded Q too high",
    "bandwidth_min": "bandwidth",
    "allowance": "within the allowance of a limit",
    "uncertainty": "uncertainty unknown",
    "over_unity": "|Γ| is 1 or more",
}


def cause_label(cause: str) -> str:
    """In plain words."""
    return _LABELS.get(cause, cause.replace("_", " "))


def causes_of_part(part: AnyRecord, limits: Limits | None) -> tuple[str, ...]:
    """None for one that passed."""
    if part["verdict"] in ("pass", None):
        return ()
    if stored := part.get("cause") or fault_names(part.get("flags", ())):
        return tuple(stored)
    re, im, frequency_hz = np.array([[part.get(k)] for k in ("re", "im", "frequency_hz")], float)
    return cause_names(int(_limit_bits(re + 1j * im, frequency_hz, limits)[0]), 0) or _UNKNOWN


def causes_of_sweeps(results: Results, limits: Limits | None) -> Counter[str]:
    """How many of the sweeps that did not pass have each cause."""
    bad = results.take(results.verdict > Verdict.PASS)
    bits = bad.cause.astype(np.int64)
    if (unstated := (bits == 0) & (bad.verdict < Verdict.INVALID)).any():
        bits[unstated] = _limit_bits(bad.gamma[unstated], bad.frequency_hz[unstated], limits)
    causes: Counter[str] = Counter()
    for (cause, flags), count in Counter(
        zip(bits.tolist(), bad.flags.tolist(), strict=True)
    ).items():
        causes.update(dict.fromkeys(cause_names(cause, flags) or _UNKNOWN, count))
    return causes


def pareto(causes: Counter[str]) -> list[Record]:
    """The commonest cause first, with its share of all causes and the sum of the shares so far."""
    rows: list[Record] = []
    so_far, total = 0, causes.total()
    for cause, count in sorted(causes.items(), key=lambda item: (-item[1], item[0])):
        so_far += count
        shares = {"share": count / total, "cumulative": so_far / total}
        rows.append({"cause": cause, "label": cause_label(cause), "count": count, **shares})
    return rows


def _limit_bits(gamma: Complexes, frequency_hz: Floats, limits: Limits | None) -> Ints:
    """The Cause bits of the limits that each Γ lies past, or else of the nearest."""
    margins = {
        Cause[key.upper()].value: own.regions.margin(gamma, own.regions.rows(frequency_hz))
        for key, own in (limits.by_key if limits else {}).items()
        if own.regions
    }
    bits = np.zeros(len(gamma), np.int64)
    least = np.fmin.reduce(list(margins.values()), initial=np.inf)
    for bit, margin in margins.items():
        bits |= bit * ((margin < 0) | (margin == least))
    return bits
