"""Noticing that a history has lost sweeps under an open connection, by a restore or a TRUNCATE."""

from ...core.records import ResultBlock
from ..sink import RunKey
from . import batches, progress
from .database import Database


class RollbackWatch:
    """One connection's memory of what the history has taken, to hold the history against."""

    def __init__(self, database: Database, cell: str) -> None:
        self._database, self._cell = database, cell
        self._stops = progress.taken(database, cell)
        self._newest: dict[str, tuple[str, int, int]] = {}
        """For each instrument: the run, sweep and time of the result that was stored last."""

    def advance(self, key: RunKey, stop: int, block: ResultBlock | None = None) -> None:
        """Count the run as taken up to `stop`. Ask `lost` first, because this hides a loss."""
        progress.advance(self._database, key, stop, self._cell)
        self.advanced(key, stop, block)

    def advanced(self, key: RunKey, stop: int, block: ResultBlock | None = None) -> None:
        """The same, where the table has been advanced already."""
        self._stops[key] = max(stop, self._stops.get(key, 0))
        if block:
            self._newest[key[0]] = (key[1], stop - 1, int(block.results.time_ns[-1]))

    def lost(self, key: RunKey | None = None) -> dict[RunKey, range]:
        """The sweeps that have gone since the last call: of one known run, or else of all."""
        if key is not None and key in self._stops:
            suspects, names = [key], [key[0]]
        else:
            taken = progress.taken(self._database, self._cell)
            suspects = [each for each, stop in self._stops.items() if taken.get(each, 0) < stop]
            names = list(self._newest)
        found = dict(filter(None, map(self._deleted, names)))
        for each in suspects:
            if (first := progress.stop_of(self._database, each)) < self._stops[each]:
                found[each], self._stops[each] = range(first, self._stops[each]), first
        return found

    def _deleted(self, name: str) -> tuple[RunKey, range] | None:
        """The end of a run, if it was deleted by hand. Retention takes a row's batch with it."""
        if name not in self._newest:
            return None
        run, sweep, time_ns = self._newest[name]
        execute, of_run = self._database.execute, "instrument = ? AND run = ?"
        sql = f"SELECT 1 FROM results WHERE {of_run} AND sweep = ? AND time_ns = ?"
        if execute(sql, [name, run, sweep, time_ns]):
            return None
        del self._newest[name]
        batch = batches.last_before(self._database, name, run, sweep + 1)
        if not (batch and batch.stop > sweep):
            return None
        sql = f"SELECT MIN(first), MIN(since_ns) FROM batches WHERE {of_run} AND kind = 'results'"
        first, since_ns = execute(sql, [name, run])[0]
        sql = f"SELECT MAX(sweep) + 1 FROM results WHERE {of_run} AND sweep < ? AND time_ns >= ?"
        first = execute(sql, [name, run, sweep, since_ns])[0][0] or first
        return (name, run), range(first, sweep + 1)
