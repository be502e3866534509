"""The notes that wait to be sent, and how far each address has got. It is kept on the disk."""

import json
import threading
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from ...core.errors import InputError
from ...core.files import write_atomically
from ...core.model.record_types import EventRecord
from .episodes import Episodes, Note
from .options import NotifyOptions

VERSION = 1
MAX_NOTES = 2000
NOTES_A_MESSAGE = 50
_RUNS = 64


class _Stored(BaseModel):
    version: int = VERSION
    taken: dict[str, int] = {}
    """For each run of the monitor, the number after that of its last alarm."""
    episodes: Episodes = Episodes()
    first: int = 0
    """The number of the first of `notes`."""
    notes: list[Note] = []
    sent: dict[str, int] = {}
    """For each address, the number of the first note that it lacks."""

    @property
    def stop(self) -> int:
        return self.first + len(self.notes)


@dataclass(frozen=True)
class Batch:
    """What goes into one message."""

    notes: list[Note]
    dropped: int
    """Earlier notes that the address will never get."""
    stop: int


class Spool:
    """One queue for all addresses, each with its own place in it. Any thread may call it.

    A note is given out only once it is stored, so an event that comes again makes no second one.
    """

    def __init__(self, path: Path, addresses: Collection[str], options: NotifyOptions) -> None:
        """Raises OSError if the file cannot be written, before anything could be sent twice."""
        self._path, self._options, self._lock = path, options, threading.RLock()
        self.damage: str | None = None
        self._stored = stored = self._read()
        stored.sent = {name: stored.sent.get(name, stored.stop) for name in addresses}
        self._safe, self._is_changed, self._is_closed = stored.stop, True, False
        path.parent.mkdir(parents=True, exist_ok=True)
        self.save()

    def take(self, event: EventRecord) -> None:
        """Follow an alarm's event, unless it has come before."""
        with self._lock:
            taken = self._stored.taken
            if event["number"] < taken.get(event["run"], 0):
                return
            taken[event["run"]], self._is_changed = event["number"] + 1, True
            if len(taken) > _RUNS:
                del taken[next(iter(taken))]
            if note := self._stored.episodes.take(event):
                self._stored.notes.append(note)

    def settle(self) -> None:
        """End the episodes that are over."""
        with self._lock:
            for note in self._stored.episodes.end(time.monotonic(), self._options.settle):
                self._is_changed = True
                if self._options.all_clear:
                    self._stored.notes.append(note)

    def waiting(self, address: str) -> int:
        """How many notes an address lacks."""
        with self._lock:
            return self._safe - self._stored.sent[address]

    def batch(self, address: str) -> Batch:
        """The next message of an address."""
        with self._lock:
            stored = self._stored
            start = max(stored.sent[address], stored.first)
            stop = max(start, min(self._safe, start + NOTES_A_MESSAGE))
            notes = stored.notes[start - stored.first : stop - stored.first]
            current = [stored.episodes.current(note) for note in notes]
            return Batch(current, start - stored.sent[address], stop)

    def delivered(self, address: str, batch: Batch) -> None:
        """The address has it. Call `save` next."""
        with self._lock:
            self._stored.sent[address], self._is_changed = batch.stop, True

    def save(self) -> None:
        """Put what has changed on the disk. Raises OSError."""
        with self._lock:
            if self._is_closed or not self._is_changed:
                return
            stored = self._stored
            first = max(stored.first, min(stored.sent.values()), stored.stop - MAX_NOTES)
            stored.first, stored.notes = first, stored.notes[first - stored.first :]
            write_atomically(self._path, json.dumps(stored.model_dump()))
            self._safe, self._is_changed = stored.stop, False

    def close(self) -> None:
        """Leave the file to the next spool, though a message may still be under way."""
        with self._lock:
            self._is_closed = True

    def _read(self) -> _Stored:
        try:
            content = json.loads(self._path.read_bytes())
            if (version := content["version"]) <= VERSION:
                return _Stored.model_validate(content)
        except FileNotFoundError:
            return _Stored()
        except (ValueError, TypeError, LookupError):
            kept = self._path.replace(self._path.with_suffix(".damaged"))
            self.damage = f"its file was damaged, so waiting messages are lost: see {kept}"
            return _Stored()
        raise InputError(f"{self._path}: is of version {version}; this release reads {VERSION}")
