"""The instruments that were ever heard, kept on disk so that a dead one is missed."""

import json
from pathlib import Path

from ...core.model.results import Record
from .store import Store

MAX_RETIRED = 1024
ROSTER = "roster"
"""The name of the monitor's own, in its folder."""


class Roster:
    """The stored list of the instruments that were heard, and of those that were retired since."""

    def __init__(self, store: Store, name: str = ROSTER) -> None:
        self._store, self._name = store, name
        self.seen: dict[str, bool] = {}
        """For each: whether it is expected to speak. One that stopped cleanly is not."""
        self.retired: list[str] = []
        self.is_new = store.load(name, self._restore)
        self._changed = False

    def note(self, instrument: str, *, expected: bool = True) -> None:
        """The instrument belongs to the plant, also if it had been retired."""
        if self.seen.get(instrument) != expected:
            self.seen[instrument], self._changed = expected, True
            self.retired = [name for name in self.retired if name != instrument]

    def retire(self, instrument: str) -> None:
        """The instrument has left the plant."""
        if instrument in self.seen:
            del self.seen[instrument]
            self.retired, self._changed = [*self.retired, instrument][-MAX_RETIRED:], True

    def save(self) -> bool:
        """Store it if it has changed, and say whether the disk is up to date."""
        if self._changed:
            self._changed = not self._store.save(self._name, self.record())
        return not self._changed

    def record(self) -> Record:
        """Its keys in the file, and in the monitor's status."""
        return {"seen": self.seen, "retired": self.retired}

    def _restore(self, stored: Record | None) -> bool:
        if stored is not None:
            self.seen = {name: bool(expected) for name, expected in stored["seen"].items()}
            self.retired = [str(name) for name in stored["retired"]]
        return stored is None


def stored_roster(data_dir: Path) -> dict[str, bool]:
    """`Roster.seen` of the monitor that uses this data folder. Empty if there is none to read."""
    try:
        return dict(json.loads((data_dir / "monitor" / f"{ROSTER}.json").read_bytes())["seen"])
    except (OSError, ValueError, TypeError, LookupError):
        return {}
