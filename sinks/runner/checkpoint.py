"""How far a durable sink has committed each run, kept across its restarts."""

import json
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from ...core.errors import InputError
from ...core.files import lock, write_atomically
from ..sink import RunKey

VERSION = 1
FORGET_AFTER_S = 3600.0
"""A run that its sender no longer lists is remembered this long, for blocks still on their way."""


class Checkpoint:
    """How far a durable sink has committed each run.

    One JSON file. Its lock keeps a second process from running the same sink.
    """

    def __init__(
        self, folder: Path, sink: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._clock = clock
        self._lock = lock(folder / f"{sink}.lock", f"sink {sink!r}")
        self._path = folder / f"{sink}.json"
        self.stored: dict[RunKey, int] = self._read() if self._path.exists() else {}
        self._unlisted_since: dict[RunKey, float] = {}

    def save(self, progress: Mapping[RunKey, int]) -> None:
        """Put this progress on the disk. `stored` is replaced whole, for other threads to read."""
        now = self._clock()
        old = {key for key, at in self._unlisted_since.items() if now - at > FORGET_AFTER_S}
        stored = {key: n for key, n in self.stored.items() if key not in old} | dict(progress)
        runs = [[*key, count] for key, count in stored.items()]
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._path, json.dumps({"version": VERSION, "runs": runs}))
        self.stored = stored
        for key in old:
            del self._unlisted_since[key]

    def note_listed(self, sender: str, runs: Collection[str]) -> None:
        """These are all the runs that the sender still serves."""
        for key in self.stored:
            if key[0] == sender and key[1] not in runs:
                self._unlisted_since.setdefault(key, self._clock())
            elif key[0] == sender:
                self._unlisted_since.pop(key, None)

    def close(self) -> None:
        """Release the lock."""
        self._lock.close()

    def _read(self) -> dict[RunKey, int]:
        try:
            content = json.loads(self._path.read_bytes())
            if content["version"] <= VERSION:
                return {(sender, run): int(count) for sender, run, count in content["runs"]}
        except (ValueError, LookupError, TypeError):
            raise InputError(
                f"{self._path}: damaged; without it the sink gets again what journals still hold"
            ) from None
        raise InputError(f"{self._path}: written by a newer release of Gammaline")
