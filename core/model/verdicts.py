"""Verdicts that are already given: which of several decides, and what a stale one shows."""

from typing import TypeVar, cast

import numpy as np

from ..arrays import Ints
from .flags import Verdict
from .limits import Limits
from .record_types import AnyRecord
from .results import Results

Judged = TypeVar("Judged", bound=AnyRecord)
"""Any kind of record that has a verdict."""

_SEVERITY = np.argsort(
    [Verdict.NONE, Verdict.PASS, Verdict.MARGINAL, Verdict.FAIL, Verdict.INVALID]
)


def severity(verdict: Ints) -> Ints:
    """A rank for each Verdict, higher for the worse. One from a later release is the worst."""
    return _SEVERITY.take(verdict, mode="clip")


def deciding_row(results: Results, limits: Limits | None) -> int:
    """Which of a band's judged results stands for them all.

    It has the worst verdict. Among those it has the least margin to its limits, and where no
    limit holds, the greatest |Γ|.
    """
    keys = [-results.magnitude]
    if limits and limits.by_key:
        regions, rows = limits.of_sweeps(results.frequency_hz, results.incident_w)
        with np.errstate(invalid="ignore"):
            keys.append(regions.margin(results.gamma, rows))
    return int(np.lexsort([*keys, -severity(results.verdict)])[0])


def stale(record: Judged) -> Judged:
    """A result or a part as it must be shown once it is out of date."""
    return _invalid(record, "stale")


def incomplete(record: Judged) -> Judged:
    """The same, when it stands for a band of which a frequency has not been judged."""
    return _invalid(record, "incomplete")


def _invalid(record: Judged, flag: str) -> Judged:
    keys = ("flags", "cause") if "cause" in record else ("flags",)
    lists = {key: [*(name for name in record.get(key, ()) if name != flag), flag] for key in keys}
    return cast(Judged, {**record, "verdict": "invalid", **lists})
