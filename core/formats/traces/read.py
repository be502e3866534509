"""From a file to its trace. The content says which format it has, whatever its name."""

import re
from contextlib import suppress
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...units import format_frequency
from ..encoding import Content, decode, read_bytes
from ..tables import TableFormat
from ..touchstone_text import MAX_BYTES, SUFFIX, TouchstoneText, has_option_line
from . import remarks
from .citi import CitiText
from .format import TraceFormat
from .from_touchstone import touchstone_trace
from .series import choose, series_trace
from .table import holds_trace, table_grids, table_series
from .trace import Trace, point_order, tidied

_HEAD_BYTES = 131_072
_CITI = re.compile(r"CITIFILE\s+A\.")
_FOR_A_SCAN = (
    *("coupler", "position_column", "position_unit", "position_scale", "position_offset"),
    *(
        "probes",
        "probe_columns",
        "short_column",
        "extremes",
        "negative_detector",
        "coupler_columns",
    ),
)


def is_trace(
    source: str | PathLike[str],
    options: TraceFormat | None = None,
    table: TableFormat | None = None,
) -> bool:
    """Whether the file holds Γ against frequency, and not scans.

    A file that cannot be read twice, such as a pipe, is one only if an option says so.
    """
    path, table = Path(source), table or TableFormat()
    if SUFFIX.fullmatch(path.suffix) or (options and (options.trace_format or options.trace)):
        return True
    with suppress(OSError, ValueError, InputError):
        if isinstance(source, Content):
            head = source.data[:_HEAD_BYTES]
        elif not path.is_file():
            return bool(options and options.port)
        else:
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
        if head.startswith(b"PK"):
            head = read_bytes(source, max_bytes=MAX_BYTES)
        else:
            head = _whole_characters(head, path, table)
            text = decode(head, path, table.encoding)
            if has_option_line(text) or _CITI.search(text.upper()):
                return True
        if not any(getattr(table, name, None) for name in _FOR_A_SCAN):
            return any(holds_trace(grid, table) for grid in table_grids(str(path), head, table))
    return False


def _whole_characters(head: bytes, path: Path, table: TableFormat) -> bytes:
    """The start of a file, without a last character that was cut in two."""
    for cut in range(4):
        with suppress(InputError):
            decode(head[: len(head) - cut], path, table.encoding)
            return head[: len(head) - cut]
    return head


def read_trace(
    path: str | PathLike[str],
    options: TraceFormat | None = None,
    table: TableFormat | None = None,
    *,
    usual_ohm: float = 50.0,
    to_ohm: float | None = None,
) -> Trace:
    """One port's reflection, or InputError naming the line and the cause.

    With `to_ohm`, Γ is referred to that impedance. Otherwise it is referred to the file's own,
    which is `usual_ohm` if the file names none.
    """
    data = read_bytes(path, max_bytes=MAX_BYTES)
    return parse_trace(fspath(path), data, options, table, usual_ohm=usual_ohm, to_ohm=to_ohm)


def parse_trace(
    name: str,
    data: bytes,
    options: TraceFormat | None = None,
    table: TableFormat | None = None,
    *,
    usual_ohm: float = 50.0,
    to_ohm: float | None = None,
) -> Trace:
    """`read_trace` for a file's content."""
    options, table = options or TraceFormat(), table or TableFormat()
    with np.errstate(all="ignore"):
        trace = _parse(name, data, options, table, usual_ohm, to_ohm)
    frequency_hz = trace.frequency_hz
    if not (np.isfinite(frequency_hz) & (frequency_hz >= 0)).all():
        raise InputError(f"{name}: a frequency is out of range")
    if not (np.isfinite(trace.port_ohm) & (trace.port_ohm.real > 0)).all():
        raise InputError(f"{name}: needs a port impedance above zero at every frequency")
    # Instruments write 9.9e37 for a reading that is out of range.
    if not (sound := np.abs(trace.gamma) < 1e30).all():
        at = format_frequency(frequency_hz[sound.argmin()])
        raise InputError(f"{name}: the value at {at} is out of range")
    frequency_hz = tidied(frequency_hz)
    several = len(set(trace.labels or ())) > 1
    order = np.arange(len(frequency_hz)) if several else point_order(frequency_hz)
    return replace(
        trace,
        frequency_hz=frequency_hz[order],
        gamma=trace.gamma[order],
        port_ohm=trace.port_ohm[order],
        corrected=remarks.correction(trace.comments, options.port or 1),
    )


def _parse(
    name: str,
    data: bytes,
    options: TraceFormat,
    table: TableFormat,
    usual_ohm: float,
    to_ohm: float | None,
) -> Trace:
    path = Path(name)
    text = "" if data.startswith(b"PK\x03\x04") else decode(data, path, table.encoding)
    head = text[:_HEAD_BYTES]
    if _CITI.search(head.upper()):
        file = CitiText(name, text)
        found, comments = file.series(), file.comments
        chosen = [found[at] for at in choose(name, [each.identity for each in found], options)]
        others = len(chosen) < len(found)
    elif has_option_line(head) or (SUFFIX.fullmatch(path.suffix) and not _is_table(name, head)):
        if options.trace:
            raise InputError(f"{name}: Touchstone has no named traces: choose with --port")
        return touchstone_trace(name, TouchstoneText(path, text), options.port or 1, to_ohm)
    else:
        chosen, comments, others = table_series(name, data, options, table)
    return series_trace(name, chosen, comments, options, usual_ohm, to_ohm, among_others=others)


def _is_table(name: str, head: str) -> bool:
    """Whether a file that is named like Touchstone is a table after all."""
    if re.search(r"(?m)^[ \t]*(#|\[)", head):
        return False
    return holds_trace(table_grids(name, head.encode(), TableFormat())[0], TableFormat())
