"""From the options of `export` to a stream of text."""

import json
import sys
from collections.abc import Collection, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TextIO

import numpy as np

from ..core.clock import parse_time
from ..core.errors import InputError
from ..core.files import replacing
from ..core.flags import Flag, Verdict
from ..core.results import Record
from ..core.settings import nearest
from ..core.touchstone import write_touchstone
from ..sinks import tabular
from ..sinks.history.queries import History, Selection

_COLUMNS = {
    "results": tabular.RESULT_COLUMNS,
    "parts": tabular.PART_COLUMNS,
    "gaps": tabular.GAP_COLUMNS,
    "events": tabular.EVENT_COLUMNS,
}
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
    return Selection(
        instruments,
        parse_time(since) if since else Selection.since_ns,
        parse_time(until) if until else Selection.until_ns,
        [labels[word] for word in verdicts],
        serial,
    )


def export(
    history: History, selection: Selection, what: str, format_: str, output: Path | None
) -> None:
    """Write the selected records, and warn of sweeps that are missing among them."""
    with replacing(output) if output else nullcontext(sys.stdout) as file:
        if format_ == "touchstone":
            if what != "results":
                raise InputError("--format touchstone holds results only")
            _touchstone(history, selection, file)
        elif format_ == "csv":
            file.writelines(tabular.csv_lines(_records(history, selection, what), _COLUMNS[what]))
        else:
            file.writelines(json.dumps(r) + "\n" for r in _records(history, selection, what))
    if what == "results" and (missing := sum(gap.count for gap in history.gaps(selection))):
        print(f"gammaline: warning: {missing} sweeps are missing; see --what gaps", file=sys.stderr)


def _records(history: History, selection: Selection, what: str) -> Iterator[Record]:
    if what == "gaps":
        return (gap.record() for gap in history.gaps(selection))
    queries = {"results": history.records, "parts": history.parts, "events": history.events}
    return queries[what](selection)


def _touchstone(history: History, selection: Selection, file: TextIO) -> None:
    """The format has one value a frequency: the newest, taken with the newest setup."""
    names = list(selection.instruments) or history.instruments()
    if len(names) != 1:
        raise InputError(
            f"a Touchstone file holds one instrument: choose --instrument from {names}"
        )
    setup = None
    newest: dict[float, complex] = {}
    for page in history.pages(names[0], selection, 1024, newest_first=True):
        results = page.results
        usable = np.isfinite(results.gamma) & (results.flags & _NOT_FOR_TOUCHSTONE == 0)
        for row in np.flatnonzero(usable & np.isfinite(results.frequency_hz)).tolist():
            setup = setup or history.setup(page.identities[row][2])
            if setup and page.identities[row][2] == setup.id:
                newest.setdefault(float(results.frequency_hz[row]), complex(results.gamma[row]))
        if setup and 0 < len(setup.frequencies_hz) <= len(newest):
            break
    if setup is None:
        raise InputError(f"{names[0]} has no result with a Γ and a frequency in this selection")
    comment = f"Gammaline, setup {setup.id}: the newest result at each frequency"
    gamma = np.array(list(newest.values()))
    write_touchstone(file, np.array(list(newest)), gamma, setup.impedance_ohm, [comment])
