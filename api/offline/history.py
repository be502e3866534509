"""`history`: what a plant has stored, as a DataFrame. `export` reads it the same way."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.client import check_serial, checked_labels
from ...core.clock import iso
from ...core.config.mistakes import load_for_client
from ...core.errors import InputError
from ...core.local_time import parse_period
from ...core.model.flags import Verdict
from ...core.model.record_types import AnyRecord
from ...core.settings import nearest
from ...sinks.files.columns import COLUMNS
from ...sinks.files.table import Table, joined, no_rows, tables_of
from ...sinks.history.queries import History, Selection
from ...sinks.history.sink import open_history
from .frames import data_frame
from .history_tables import result_tables
from .signatures import naming

if TYPE_CHECKING:
    from pandas import DataFrame


@naming()
def history(
    plant: str | PathLike[str],
    what: str = "results",
    *,
    instrument: str | Sequence[str] = (),
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    verdict: str | Sequence[str] = (),
    serial: str | None = None,
    product: str | None = None,
    lot: str | None = None,
    operator: str | None = None,
    sink: str | None = None,
) -> "DataFrame":
    """A plant's stored `results`, `parts`, `gaps` or `events`, as a pandas DataFrame.

    The filters and the columns are those of `gammaline export`. A time is text, such as "06:00",
    "today" or "15min", or a datetime, which is local unless it has a zone. Sweeps that are missing
    among the results give a warning.
    """
    if what not in COLUMNS:
        raise InputError(f"what: {what!r} is unknown; {nearest(what, COLUMNS)}")
    loaded = load_for_client(Path(plant))
    labels = {"product": product, "lot": lot, "operator": operator}
    checked_labels(labels)
    with closing(open_history(loaded, sink)) as stored:
        known = {*stored.instruments(), *loaded.instruments}
        times = _text(since), _text(until)
        selection = select(known, _list(instrument), *times, _list(verdict), serial, prefix="")
        selection = replace(selection, product=product, lot=lot, operator=operator)
        check_filters(selection, what, prefix="")
        table = joined([no_rows(COLUMNS[what]), *tables(stored, selection, what)])
        if what == "results" and (missing := missing_sweeps(stored, selection)):
            warnings.warn(f'up to {missing} sweeps are missing; see what="gaps"', stacklevel=2)
    return data_frame(table, COLUMNS[what])


def _list(words: str | Sequence[str] | None) -> list[str]:
    return [words] if isinstance(words, str) else list(words or ())


def _text(time: str | datetime | None) -> str | None:
    if isinstance(time, datetime):
        return (time if time.tzinfo else datetime.fromisoformat(str(time)).astimezone()).isoformat()
    return None if time is None else str(time)


def select(
    known: Collection[str],
    instruments: list[str],
    since: str | None,
    until: str | None,
    verdicts: list[str],
    serial: str | None = None,
    prefix: str = "--",
) -> Selection:
    """Check the filters. A misspelt name must not look like an instrument with no results."""
    labels = {verdict.label: verdict for verdict in Verdict if verdict.label}
    verdicts = [word.casefold() for word in verdicts]
    for what, words, choices in (("instrument", instruments, known), ("verdict", verdicts, labels)):
        for word in words:
            if word not in choices:
                raise InputError(f"{prefix}{what}: {word!r} is unknown; {nearest(word, choices)}")
    since_ns, until_ns = parse_period(since, until, prefix=prefix)
    if since_ns > until_ns:
        first, last = iso(since_ns), iso(until_ns)
        raise InputError(f"{prefix}since {first} is later than {prefix}until {last}")
    serial = None if serial is None else check_serial(serial)
    return Selection(instruments, since_ns, until_ns, [labels[word] for word in verdicts], serial)


def check_filters(selection: Selection, what: str, prefix: str = "--") -> None:
    """Refuse a filter that these records would ignore."""
    if what in ("gaps", "events") and selection.labels:
        raise InputError(f"{what} have no {prefix}{next(iter(selection.labels))}")
    if what in ("gaps", "events") and (selection.verdicts or selection.serial):
        raise InputError(f"{what} have no {prefix}verdict and no {prefix}serial")


def records(stored: History, selection: Selection, what: str) -> Iterator[AnyRecord]:
    """The selected records of one kind, in order of time."""
    if what == "gaps":
        return (gap.record() for gap in stored.gaps_reaching(selection))
    queries: dict[str, Callable[[Selection], Iterator[AnyRecord]]] = {
        "results": stored.records,
        "parts": stored.parts,
        "events": stored.events,
    }
    return queries[what](selection)


def tables(stored: History, selection: Selection, what: str) -> Iterator[Table]:
    """`records`, in columns."""
    if what == "results" and not selection.is_of_parts:
        return result_tables(stored, selection)
    return tables_of(records(stored, selection, what), COLUMNS[what])


def missing_sweeps(stored: History, selection: Selection) -> int:
    """How many sweeps the gaps in the selected period name."""
    return sum(gap.count for gap in stored.gaps_reaching(selection))
