"""Stored results in columns, straight from the history's pages: the fast twin of its `records`."""

from collections.abc import Iterator

import numpy as np

from ...sinks.files.table import Table, joined, result_table
from ...sinks.history.queries import PAGE_ROWS, History, Page, Selection


def result_tables(history: History, selection: Selection) -> Iterator[Table]:
    """The results of all selected instruments, merged in order of time."""
    names = list(dict.fromkeys(selection.instruments)) or history.instruments()
    rows = max(128, PAGE_ROWS // 2 // max(1, len(names)))
    streams = {
        name: history.pages(name, history.until_now(name, selection), rows) for name in names
    }
    waiting: dict[str, Table] = {}
    while True:
        for name in names:
            if name not in waiting and (page := next(streams[name], None)):
                waiting[name] = _table(history, name, page)
        if not waiting:
            return
        # No page that is still to come holds anything earlier.
        horizon = min(table["time"][-1] for table in waiting.values())
        ready = []
        for name in [name for name in names if name in waiting]:
            table = waiting.pop(name)
            count = int(np.searchsorted(table["time"], horizon, side="right"))
            ready.append({column: values[:count] for column, values in table.items()})
            if count < len(table["time"]):
                waiting[name] = {column: values[count:] for column, values in table.items()}
        yield ready[0] if len(ready) == 1 else _by_time(joined(ready))


def _by_time(table: Table) -> Table:
    order = np.argsort(table["time"], kind="stable")
    return {column: values[order] for column, values in table.items()}


def _table(history: History, instrument: str, page: Page) -> Table:
    run, sweep, setup, serial = np.array(page.identities, object).T
    return result_table(page.results, history.reference_ohm(page)) | {
        "instrument": np.full(len(run), instrument, object),
        "run": run,
        "sweep": sweep.astype(float),
        "time": (page.results.time_ns // 1000).astype("datetime64[us]"),
        "setup": setup,
        "serial": serial,
    }
