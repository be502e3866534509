"""From the options of `export` to a stream of records."""

import json
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TextIO

import numpy as np

from ..api.offline.history import check_filters, missing_sweeps, records, tables
from ..api.offline.history import select as select
from ..core.clock import iso
from ..core.errors import InputError
from ..core.files import replacing
from ..core.formats.output_names import check_output_name
from ..core.formats.touchstone import write_touchstone
from ..core.model.flags import FAULTS, Flag, flag_names
from ..core.progress import counted
from ..sinks.files.columns import COLUMNS
from ..sinks.files.parquet import write_tables
from ..sinks.files.table import Table, csv_text
from ..sinks.history.queries import History, Selection
from .output import warn
from .progress import showing

_FORMATS = {".csv": "csv", ".parquet": "parquet", ".s1p": "touchstone", ".xlsx": "xlsx"}
_NOT_FOR_TOUCHSTONE = Flag.STANDARD | Flag.CLIPPED | Flag.NO_SIGNAL | Flag.UNSOLVED


def destination(output: Path | None) -> AbstractContextManager[TextIO]:
    """Standard output, or a file that appears whole. A slip must not replace the history."""
    if output and output.is_file():
        with output.open("rb") as file:
            if file.read(16) == b"SQLite format 3\0":
                raise InputError(f"{output}: is a database, which this would destroy")
    return replacing(output) if output else nullcontext(sys.stdout)


def export(
    history: History, selection: Selection, what: str, format_: str | None, output: Path | None
) -> None:
    """Write the selected records, and warn of sweeps that are missing among them."""
    format_ = format_ or _FORMATS.get(output.suffix.lower() if output else "", "jsonl")
    target = destination(output)
    _check(selection, what, format_, output)
    with target as file, showing("Exporting", prints=not output):
        if format_ == "touchstone":
            _touchstone(history, selection, file)
            return
        if format_ == "jsonl":
            file.writelines(
                json.dumps(each) + "\n" for each in counted(records(history, selection, what), what)
            )
        elif format_ == "csv":
            file.writelines(csv_text(_tables(history, selection, what), COLUMNS[what]))
        elif format_ == "parquet":
            write_tables(file.buffer, _tables(history, selection, what), COLUMNS[what])
        else:
            from ..sinks.files.workbook import write_workbook

            write_workbook(file.buffer, _tables(history, selection, what), COLUMNS[what], what)
    if what == "results" and (missing := missing_sweeps(history, selection)):
        warn([f"up to {missing} sweeps are missing; see --what gaps"])


def _tables(history: History, selection: Selection, what: str) -> Iterator[Table]:
    return counted(tables(history, selection, what), what, lambda table: len(table["time"]))


def _check(selection: Selection, what: str, format_: str, output: Path | None) -> None:
    if format_ == "touchstone" and what != "results":
        raise InputError("--format touchstone holds results only")
    if format_ in ("parquet", "xlsx") and not output and sys.stdout.isatty():
        raise InputError(f"--format {format_} is not text: name a file with --output")
    remedy = "name it .csv, .xlsx, .parquet, .s1p or .jsonl, to suit any --format"
    check_output_name(output, [f".{format_}"], remedy)
    check_filters(selection, what)


def _touchstone(history: History, selection: Selection, file: TextIO) -> None:
    """The format has one value a frequency: the newest, taken with the newest setup."""
    names = list(selection.instruments) or history.instruments()
    if len(names) != 1:
        raise InputError(
            f"a Touchstone file holds one instrument: choose --instrument from {names}"
        )
    setup = None
    newest: dict[float, tuple[complex, int, int]] = {}
    for page in history.newest_pages(names[0], selection, 1024):
        results = page.results
        usable = np.isfinite(results.gamma) & (results.flags & _NOT_FOR_TOUCHSTONE == 0)
        for row in np.flatnonzero(usable & np.isfinite(results.frequency_hz)).tolist():
            setup = setup or history.setup(page.identities[row][2])
            if setup and page.identities[row][2] == setup.id:
                faults = int(results.flags[row]) & FAULTS
                value = (complex(results.gamma[row]), int(results.time_ns[row]), faults)
                newest.setdefault(float(results.frequency_hz[row]), value)
        if setup and 0 < len(setup.frequencies_hz) <= len(newest):
            break
    if setup is None:
        raise InputError(f"{names[0]} has no result with a Γ and a frequency in this selection")
    gamma, times_ns, all_faults = zip(*newest.values(), strict=True)
    doubts = []
    if len(newest) < (wanted := len(set(setup.frequencies_hz))):
        doubts.append(f"only {len(newest)} of {wanted} frequencies have a result in this selection")
    if faulty := list(filter(None, all_faults)):
        causes = ", ".join(flag_names(reduce(or_, faulty)))
        doubts.append(f"{len(faulty)} of {len(newest)} values are invalid: {causes}")
    comments = [
        f"Gammaline, setup {setup.id}: the newest result at each frequency",
        f"Taken from {iso(min(times_ns))} to {iso(max(times_ns))}",
        *["Correction: on"] * (setup.calibration is not None),
        *(f"Warning: {doubt}" for doubt in doubts),
    ]
    write_touchstone(file, np.array(list(newest)), np.array(gamma), setup.impedance_ohm, comments)
    warn(doubts)
