"""A sender's side of delivery: journal, publish, and publish again until it is acknowledged."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ..arrays import Array
from ..bus.blocks import Block
from ..bus.connection import Bus
from ..bus.setup_cache import setup_message
from ..bus.wire import encode
from ..config.plant import Plant
from ..errors import describe
from ..model.setup import Setup
from .journal_server import JournalServer
from .recipients import MAX_UNDECLARED_SINKS, UNDECLARED_SINK_TIMEOUT_S

__all__ = ["MAX_UNDECLARED_SINKS", "UNDECLARED_SINK_TIMEOUT_S", "Outbox"]

MAX_LISTED_RUNS = 32
WINDOW_BLOCKS = 24
STALLED_AFTER_S = 5.0
"""A sink that has stored nothing for this long does not set the pace of a source that can wait."""
_SOUND_AFTER_S = 5.0
"""A disk that is all but full takes one block and refuses the next: that is one fault."""


class Outbox(JournalServer):
    """The sending end of delivery: it numbers, journals, publishes and sends again.

    It serves one run of an instrument or of the monitor's events, and what earlier runs left over.
    `clock` gives monotonic seconds. `wall_clock` gives seconds since 1970, and only labels the run.
    """

    def __init__(
        self,
        bus: Bus,
        plant: Plant,
        name: str,
        max_bytes: int,
        holder: str,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        super().__init__(bus, plant, name, max_bytes, holder, clock)
        self.run = self._journal.next_run(wall_clock())
        self._journal.begin(self.run)
        self._windows[self.run] = {}
        self.head = 0
        """The number of the next sweep."""
        self.fault: str | None = None
        self._failed_at = 0.0
        self._setup: Setup | None = None
        self._recent: deque[int] = deque(maxlen=WINDOW_BLOCKS)
        self._mark = (clock(), 0)

    def send(
        self,
        kind: str,
        count: int,
        arrays: Mapping[str, Array],
        meta: Mapping[str, Any],
        setup: Setup | None = None,
    ) -> None:
        """Number, journal and publish the next block. One that cannot be sent becomes a gap."""
        key = setup.id if setup else ""
        block = Block(kind, self.name, self.run, self.head, count, key, arrays, meta)
        self.head = self._journal.runs[self.run].stop = block.stop
        self._recent.append(block.stop)
        try:
            frames = encode(block.message())
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            self._failed("unsendable block", "a block cannot be sent", error)
            return
        try:
            self._journal.append(block, setup, frames)
            if self.fault and self._clock() > self._failed_at + _SOUND_AFTER_S:
                self.fault = None
        except OSError as error:
            self._write_failed(error)
        if setup and setup is not self._setup:
            self._setup = setup
            self._bus.publish(setup_message(self.name, setup.text))
        self._bus.send(frames)

    def has_room(self, nbytes: int) -> bool:
        """Whether a source that can wait should send: it must outrun neither sinks nor journal."""
        if self.stored() == self.head:
            return self._journal.fits(nbytes) or not self.backlog
        # Without a journal, a sink that is left behind could never catch up.
        paced_by = self.stored() if self.fault else self._stored_by_working_sinks()
        window_full = len(self._recent) == WINDOW_BLOCKS and self._recent[0] > paced_by
        return not window_full and self._journal.fits(nbytes)

    def status(self) -> dict[str, Any]:
        """Tidy up, and give this sender's share of a `status` message. Call once a heartbeat."""
        self._tidy()
        try:
            changed = self._journal.take_stock()
            self._journal.save_state()
            if changed:
                raise OSError(0, "its files were deleted or replaced")
        except OSError as error:
            self._write_failed(error)
        runs = self._journal.runs
        # From the last run but one, the monitor learns how many events it sent before it died.
        listed = self._oldest_runs(MAX_LISTED_RUNS).union(list(runs)[-2:])
        return {
            "run": self.run,
            "runs": {name: run.stop for name, run in runs.items() if name in listed},
            "unlisted": len(runs) - len(listed),
            "sweeps": self.head,
            "backlog": self.backlog,
            "waiting_s": self._waiting_s(),
            "journal_bytes": self._journal.size,
            "replayed": self._replayed,
            "lost": self.lost,
            "absent_sinks": self.recipients.absent,
        }

    def close(self) -> None:
        """Close the journal. What neither it nor the sinks hold of this run counts as lost."""
        if self._closed:
            return
        with suppress(OSError):
            self._journal.take_stock()
        if run := self._journal.runs.get(self.run):
            self._count_lost(self.run, max(self.stored(), run.journalled), run.stop)
        super().close()

    def _setup_text(self, key: str) -> str | None:
        current = self._setup.text if self._setup and self._setup.id == key else None
        return current or super()._setup_text(key)

    def _write_failed(self, error: OSError) -> None:
        self._failed("journal write failed", "the journal cannot be written", error)

    def _failed(self, trouble: str, fault: str, error: Exception) -> None:
        self._failed_at = self._clock()
        self.fault = f"{fault}: {describe(error)}"
        self._bus.troubles.note(trouble, name=self.name, cause=describe(error))
        # The count must outlive a kill, for the next start to tell the sinks of the gap.
        with suppress(OSError):
            self._journal.save_state()

    def _stored_by_working_sinks(self) -> int:
        """What the slowest sink that makes progress holds; if none does, what the fastest holds."""
        windows = self._windows[self.run]
        awaited = [windows[sink] for sink in self.recipients.awaited if sink in windows]
        since = self._clock() - STALLED_AFTER_S
        fastest = max((window.stored for window in awaited), default=0)
        return min((w.stored for w in awaited if w.stored_at > since), default=fastest)

    def _waiting_s(self) -> float:
        """For how long the sinks have been short of all that was sent by some earlier heartbeat."""
        now, backlog = self._clock(), self.backlog
        if not backlog or (backlog <= self.head - self._mark[1]):
            self._mark = (now, self.head)
        return now - self._mark[0]
