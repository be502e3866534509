"""Reading a table of the history by time, a page at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...core.model.flags import Verdict
from ...core.model.record_types import PART_LABELS
from .batches import Batch
from .database import Database, Row


@dataclass(frozen=True)
class Selection:
    """Some instruments (or all), from `since_ns` up to but not including `until_ns`."""

    instruments: Sequence[str] = ()
    since_ns: int = 0
    until_ns: int = 2**63 - 1
    verdicts: Sequence[Verdict] = ()
    serial: str | None = None
    product: str | None = None
    lot: str | None = None
    operator: str | None = None
    attempt: int | None = None
    serial_holds: str = ""
    """For parts only: a piece of the serial number, in upper or lower case."""

    @property
    def labels(self) -> dict[str, str | int]:
        """The product, lot, operator and attempt that it asks for."""
        return {key: value for key in PART_LABELS if (value := getattr(self, key)) is not None}

    @property
    def is_of_parts(self) -> bool:
        """Whether it asks for what only a part's sweeps have. Any sweep has a product."""
        return self.serial is not None or bool(self.labels.keys() - {"product"})

    @property
    def period(self) -> "Selection":
        """Its instruments and times alone."""
        return Selection(self.instruments, self.since_ns, self.until_ns)

    def within(self, first_ns: int, last_ns: int) -> "Selection":
        """What is left of it between these times, both included."""
        since_ns, until_ns = max(self.since_ns, first_ns), min(self.until_ns, last_ns + 1)
        return replace(self, since_ns=since_ns, until_ns=until_ns)


@dataclass(frozen=True)
class Span:
    """A selection, narrowed to the sweeps from `first` up to `stop` if it names a run."""

    selection: Selection
    run: str | None = None
    first: int = 0
    stop: int = 0

    @classmethod
    def of(cls, batch: Batch, selection: Selection) -> "Span":
        """The selection's share of a batch."""
        period = selection.within(batch.since_ns, batch.until_ns)
        return cls(period, batch.run, batch.first, batch.stop)

    @property
    def is_empty(self) -> bool:
        """Whether its period has no length."""
        return self.selection.since_ns >= self.selection.until_ns


def paged(
    database: Database, table: str, columns: str, span: Span, rows: int, newest_first: bool
) -> Iterator[list[Row]]:
    """Rows of time, run, number and `columns`.

    Each page is a query of its own, so a slow reader keeps no transaction open.
    """
    selection = span.selection
    where, values = [], list[Any]()
    serials = [] if selection.serial is None else [selection.serial]
    verdicts = [int(each) if table == "results" else each.label for each in selection.verdicts]
    # As an expression the instrument leads the planner to no index, where another is better.
    alone = len(selection.instruments) == 1 and not serials and selection.lot is None
    by_instrument = table == "results" or (table == "parts" and alone)
    instrument = "instrument" if by_instrument else "instrument || ''"
    wanted = {instrument: selection.instruments, "verdict": verdicts, "serial": serials}
    for column, allowed in wanted.items():
        if allowed:
            where.append(f"{column} IN ({', '.join('?' * len(allowed))})")
            values += allowed
    if selection.serial_holds:
        where.append("lower(serial) LIKE lower(?) ESCAPE '!'")
        values.append("%" + re.sub("([!%_])", r"!\1", selection.serial_holds) + "%")
    if selection.labels and "product" not in database.columns("parts"):
        return  # A reader migrates nothing, and an older release stored no labels.
    for column, value in selection.labels.items():
        if table == "parts":
            where.append(f"{column} = ?")
            values.append(value)
        elif column == "product":
            where.append("setup IN (SELECT id FROM setups WHERE product = ?)")
            values.append(value)
    if span.run is not None:
        where.append("run || '' = ? AND sweep >= ? AND sweep < ?")
        values += [span.run, span.first, span.stop]
    key = ("time_ns", "run", "number" if table == "events" else "sweep")
    order = ", ".join(f"{name} {'DESC' if newest_first else 'ASC'}" for name in key)
    after = f"({', '.join(key)}) {'<' if newest_first else '>'} (?, ?, ?)"
    # One bound on each side: given two, SQLite may seek by the looser and rescan every page.
    where += ["time_ns >= ?" if newest_first else "time_ns < ?", after]
    values.append(selection.since_ns if newest_first else selection.until_ns)
    last: Row = (selection.until_ns if newest_first else selection.since_ns, "", -1)
    sql = (
        f"SELECT {', '.join(key)}, {columns} FROM {table} WHERE {' AND '.join(where)} "
        f"ORDER BY {order} LIMIT {rows}"
    )
    while page := database.execute(sql, [*values, *last]):
        yield page
        if len(page) < rows:
            return
        last = page[-1][:3]
