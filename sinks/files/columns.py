"""Records as flat rows, and as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any

from ...core.model import results
from ...core.model.record_types import PART_LABELS, AnyRecord
from ...core.model.resonance import Resonance
from ...core.model.results import KEYS, Record

_VALUES = (
    *("frequency_hz", "re", "im", "magnitude", "phase_deg", "vswr", "return_loss_db"),
    *("resistance_ohm", "reactance_ohm", "var_re", "cov_re_im", "var_im", "dof", "residual"),
)
_PAPER = tuple(
    f"paper_{estimate}_{value}"
    for estimate in ("amplitude", "phase", "mean")
    for value in ("magnitude", "phase_deg")
)
_FIRST_RELEASED = (
    *("instrument", "run", "sweep", "time", "verdict", *_VALUES, *_PAPER),
    *("flags", "calibration", "sense", "setup", "serial"),
)
# Released columns keep their places, for whoever reads by position. Any other goes after them.
_ADDED = tuple(
    cell for key in KEYS for cell in key.cells or [key.name] if cell not in _FIRST_RELEASED
)

# The `frequency_hz` of a part's row is its deciding step, so the resonance's keys get a prefix.
_RESONANCE = {f"resonance_{field.name}": field.name for field in fields(Resonance)}

RESULT_COLUMNS = (*_FIRST_RELEASED, *_ADDED)
PART_COLUMNS = (
    *("instrument", "serial", "time", "verdict", *_VALUES),
    *("flags", "run", "sweep", "sweeps", "setup", "id", *PART_LABELS, *_ADDED),
    *(*_RESONANCE, "resonance_fault"),
)
GAP_COLUMNS = ("instrument", "run", "first", "count", "time")
EVENT_COLUMNS = (
    *("time", "instrument", "type", "kind", "state", "message"),
    *("run", "number", "id", "by"),
)

COLUMNS = {
    "results": RESULT_COLUMNS,
    "parts": PART_COLUMNS,
    "gaps": GAP_COLUMNS,
    "events": EVENT_COLUMNS,
}

WHOLE_COLUMNS = {
    *("sweep", "sweeps", "first", "count", "number", "attempt"),
    *(c.name for c in results.COLUMNS if c.is_whole and c.keys and not c.keys[0].is_text),
}
TEXT_COLUMNS = {
    *("instrument", "run", "verdict", "setup", "serial", "id"),
    *("type", "kind", "state", "message", "by", "product", "lot", "operator"),
    "resonance_fault",
    *(key.name for key in KEYS if key.is_text),
}
"""Any other column but `time` holds real numbers."""

_NESTED = [key for key in KEYS if key.cells or key.is_text]
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")
# Where the decimal sign is a comma, a spreadsheet starts a new cell at each semicolon.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])')


def flatten(record: AnyRecord) -> Record:
    """The record with its lists and nested objects spread over columns."""
    flat = dict(record)
    for key in _NESTED:
        value = record.get(key.name)
        if key.is_text and isinstance(value, list):
            flat[key.name] = " ".join(map(str, value))
        for cell, path in key.cells.items():
            inner = value
            for step in path:
                inner = inner and inner[step]
            flat[cell] = inner
    if resonance := record.get("resonance"):
        flat |= {cell: resonance.get(key) for cell, key in _RESONANCE.items()}
    return flat


def csv_lines(records: Iterable[AnyRecord], columns: Sequence[str]) -> Iterator[str]:
    """The header, then a line for each record."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    yield ",".join(columns) + "\n"
    for flat in map(flatten, records):
        writer.writerow([inert(flat.get(column)) for column in columns])
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula. A row is one line."""
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", _CONTROL.sub(" ", value))
    return value
