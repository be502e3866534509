"""The table `runs`: how far the history has taken each run, and who else writes under its name."""

import json
from contextlib import suppress
from pathlib import Path

from ...core.model.alarms import MONITOR
from ..sink import RunKey
from .database import Database
from .queries import History

_WATCHED_ROWS = 1000


def advance(database: Database, key: RunKey, stop: int, cell: str) -> None:
    """Note that each sweep of the run before `stop` was stored, or named in a gap."""
    database.execute(
        "INSERT INTO runs (instrument, run, stop, cell) VALUES (?, ?, ?, ?) "
        "ON CONFLICT (instrument, run) DO UPDATE SET stop = excluded.stop "
        "WHERE excluded.stop > runs.stop",
        [*key, stop, cell],
    )


def stop_of(database: Database, key: RunKey) -> int:
    """The sweep after the last that the history has taken of a run."""
    rows = database.execute("SELECT stop FROM runs WHERE instrument = ? AND run = ?", key)
    return int(rows[0][0]) if rows else 0


def taken(database: Database, cell: str) -> dict[RunKey, int]:
    """The sweep after the last that the history has taken, for each run of a cell."""
    sql = "SELECT instrument, run, stop FROM runs WHERE cell = ?"
    return {(name, run): stop for name, run, stop in database.execute(sql, [cell])}


def missing(database: Database, checkpoint: Path, cell: str, is_new: bool) -> dict[RunKey, range]:
    """The sweeps that a sink has acknowledged and the history never took.

    Release c903b78 kept no count. So at an upgrade, when the cell `is_new` to a history that
    knows its instruments, the checkpoint is believed.
    """
    sql = (
        "SELECT name FROM instruments WHERE name NOT IN "
        "(SELECT instrument FROM adoptions WHERE until_ns IS NULL)"
    )
    believed = {name for (name,) in database.execute(sql)} if is_new else set()
    found = {}
    for key, stop in _acknowledged(checkpoint).items():
        if (first := stop_of(database, key)) >= stop:
            continue
        # After a spell on that release, the results are ahead of the count.
        last = History(database).latest(key[0])
        ahead = last and (last["run"], (last["sweep"] or 0) + 1) >= (key[1], stop)
        if key[0] in believed or ahead:
            advance(database, key, stop, cell)
        else:
            found[key] = range(first, stop)
    return found


def _acknowledged(checkpoint: Path) -> dict[RunKey, int]:
    """What a sink has told the instruments that it holds. Its runner reports a damaged file."""
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        runs = json.loads(checkpoint.read_bytes())["runs"]
        return {(name, run): int(count) for name, run, count in runs if name != MONITOR}
    return {}


class NameWatch:
    """The check that no other cell stores results under the name of one of this cell's instruments.

    It goes by the results too, so it also sees a cell of release c903b78 and a clone of this one.
    """

    def __init__(self, database: Database, cell: str) -> None:
        self._database, self._cell = database, cell
        self._own: dict[str, set[str]] = {}
        self._others: dict[str, dict[str, int]] = {}

    def writing(self, instrument: str, run: str) -> bool:
        """Note a run of this cell. Returns whether it is new, and follows one of another cell."""
        if run in (own := self._own.setdefault(instrument, set())):
            return False
        own.add(run)
        sql = "SELECT cell FROM runs WHERE instrument = ? AND run <> ? ORDER BY run DESC LIMIT 1"
        return any(cell != self._cell for (cell,) in self._database.execute(sql, [instrument, run]))

    def shared(self) -> list[str]:
        """The instruments of which another cell's run has grown since the last call."""
        sql = (
            "SELECT run, MAX(sweep) FROM (SELECT run, sweep FROM results WHERE instrument = ? "
            f"ORDER BY time_ns DESC LIMIT {_WATCHED_ROWS}) AS recent GROUP BY run"
        )
        names = []
        for name, own in self._own.items():
            before = self._others.get(name, {})
            now = {run: last for run, last in self._database.execute(sql, [name]) if run not in own}
            if any(last > before.get(run, last) for run, last in now.items()):
                names.append(name)
            self._others[name] = now
        return names
