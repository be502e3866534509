"""From the options of `export` to a stream of records."""

import json
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TextIO

import numpy as np

from ..core.client import check_serial
from ..core.clock import iso
from ..core.errors import InputError
from ..core.files import replacing
from ..core.formats.touchstone import write_touchstone
from ..core.local_time import parse_period
from ..core.model.flags import FAULTS, Flag, Verdict, flag_names
from ..core.model.record_types import AnyRecord
from ..core.settings import nearest
from ..sinks.files.columns import COLUMNS, csv_lines
from ..sinks.files.parquet import write_parquet
from ..sinks.history.queries import History, Selection
from .output import warn

_FORMATS = {".csv": "csv", ".parquet": "parquet", ".s1p": "touchstone"}
_NOT_FOR_TOUCHSTONE = Flag.STANDARD | Flag.CLIPPED | Flag.NO_SIGNAL | Flag.UNSOLVED


def select(
    known: Collection[str],
    instruments: list[str],
    since: str | None,
    until: str | None,
    verdicts: list[str],
    serial: str | None = None,
) -> Selection:
    """Check the filters. A misspelt name must not look like an instrument with no results."""
    labels = {verdict.label: verdict for verdict in Verdict if verdict.label}
    verdicts = [word.casefold() for word in verdicts]
    for what, words, choices in (("instrument", instruments, known), ("verdict", verdicts, labels)):
        for word in words:
            if word not in choices:
                raise InputError(f"--{what}: {word!r} is unknown; {nearest(word, choices)}")
    since_ns, until_ns = parse_period(since, until, prefix="--")
    if since_ns > until_ns:
        raise InputError(f"--since {iso(since_ns)} is later than --until {iso(until_ns)}")
    serial = None if serial is None else check_serial(serial)
    return Selection(instruments, since_ns, until_ns, [labels[word] for word in verdicts], serial)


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
    _check(selection, what, format_, output)
    with destination(output) as file:
        if format_ == "touchstone":
            _touchstone(history, selection, file)
            return
        records, columns = _records(history, selection, what), COLUMNS[what]
        if format_ == "parquet":
            write_parquet(file.buffer, records, columns)
        elif format_ == "csv":
            file.writelines(csv_lines(records, columns))
        else:
            file.writelines(json.dumps(record) + "\n" for record in records)
    if what == "results" and (
        missing := sum(gap.count for gap in history.gaps_reaching(selection))
    ):
        warn([f"up to {missing} sweeps are missing; see --what gaps"])


def _check(selection: Selection, what: str, format_: str, output: Path | None) -> None:
    if format_ == "touchstone" and what != "results":
        raise InputError("--format touchstone holds results only")
    if format_ == "parquet" and not output and sys.stdout.isatty():
        raise InputError("--format parquet is not text: name a file with --output")
    if what in ("gaps", "events") and selection.labels:
        raise InputError(f"{what} have no --{next(iter(selection.labels))}")
    if what in ("gaps", "events") and (selection.verdicts or selection.serial):
        raise InputError(f"{what} have no --verdict and no --serial")


def _records(history: History, selection: Selection, what: str) -> Iterator[AnyRecord]:
    if what == "gaps":
        return (gap.record() for gap in history.gaps_reaching(selection))
    queries: dict[str, Callable[[Selection], Iterator[AnyRecord]]] = {
        "results": history.records,
        "parts": history.parts,
        "events": history.events,
    }
    return queries[what](selection)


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
        *(f"Warning: {doubt}" for doubt in doubts),
    ]
    write_touchstone(file, np.array(list(newest)), np.array(gamma), setup.impedance_ohm, comments)
    warn(doubts)
