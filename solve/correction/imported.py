"""Another program's readings of short, open and load, solved into a calibration's parts."""

import numpy as np

from ...core.clock import NS, iso
from ...core.errors import InputError
from ...core.model.line import Line
from ...core.units import format_frequency
from ..maths.grids import rounding_hz
from ..maths.propagation import propagations
from .error_terms import ErrorTerms
from .foreign import KINDS, ForeignCalibration
from .header import MAX_TEXT, Header
from .three_terms import three_terms

_ALIKE = 0.01
"""Two standards coincide if they are this near, relative to the two that are furthest apart."""


@np.errstate(all="ignore")
def solve_foreign(
    foreign: ForeignCalibration, name: str, saved_s: float
) -> tuple[Header, ErrorTerms]:
    """`name` is the file's, and `saved_s` stands for the time where the file states none."""
    definitions, readings = zip(*foreign.standards.values(), strict=True)
    frequency_hz = readings[0].frequency_hz
    if not (np.diff(frequency_hz) > 0).all():
        raise InputError("its frequencies do not ascend")
    for own in (each.frequency_hz for each in readings):
        if len(own) != len(frequency_hz) or (abs(own - frequency_hz) > rounding_hz(own)).any():
            raise InputError("its standards were read at different frequencies: read them again")
    raw = np.stack([each.gamma for each in readings], axis=1)
    defined = np.stack([each.gamma(frequency_hz, Line(), 50.0) for each in definitions], axis=1)
    for what, values in (("readings", raw), ("definitions", defined)):
        apart = np.abs(values - np.roll(values, 1, axis=1))
        if (alike := ~(apart > _ALIKE * apart.max(axis=1, keepdims=True))).any():
            row, second = np.argwhere(alike)[0]
            raise InputError(
                f"the {what} of {KINDS[second - 1]!r} and {KINDS[second]!r} coincide at "
                f"{format_frequency(frequency_hz[row])}: calibrate again"
            )
    line = propagations(Line(), frequency_hz)
    terms = three_terms(frequency_hz, line, raw, defined, np.zeros(raw.shape))
    if not (match := float(np.median(np.abs(terms.q[:, 0])))) < 1:
        raise InputError(
            f"the standards give a source match of {match:.2f}, which no passive bench has: "
            "the load looks swapped with the short or the open"
        )
    used = {"sources": [name], "scans": 1, "miss": 0.0, "residual": 0.0}
    header = Header.model_validate(
        {
            "time": iso(round((foreign.time_s or saved_s) * NS)),
            "model": "reflection",
            "level": "one-port",
            "kit": definitions[0].kit,
            "notes": foreign.notes[:MAX_TEXT] or None,
            "software": foreign.program,
            "standards": [each.describe() | used for each in definitions],
            "warnings": foreign.warnings,
        }
    )
    return header, terms
