"""A sender's side of delivery: journal, publish, and publish again until it is acknowledged."""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ..arrays import Array
from ..bus.blocks import Block, coalesce
from ..bus.connection import Bus
from ..bus.setup_cache import setup_message
from ..bus.wire import Message, encode, topic
from ..config.plant import Plant
from ..errors import describe
from ..model.setup import Setup
from .acks import Ack
from .journal import Journal
from .retransmit import RetransmitWindow

UNDECLARED_SINK_TIMEOUT_S = 60.0
"""How long the journal is kept for a durable sink that the plant file does not name."""
MAX_UNDECLARED_SINKS = 64
MAX_LISTED_RUNS = 32
WINDOW_BLOCKS = 24
_SOUND_AFTER_S = 5.0
"""A disk that is all but full takes one block and refuses the next: that is one fault."""


class Outbox:
    """The sending end of delivery: it numbers, journals, publishes and sends again.

    It serves one run of an instrument or of the monitor's events, and what earlier runs left over.
    """

    def __init__(self, bus: Bus, plant: Plant, name: str, max_bytes: int, holder: str) -> None:
        self.name = name
        self.head = 0
        """The number of the next sweep."""
        self.fault: str | None = None
        self._failed_at = 0.0
        self.lost = 0
        """Sweeps that left the journal before every sink had acknowledged them."""
        self._bus = bus
        self._declared = plant.durable_sinks()
        # A file with no sinks describes a cell whose sinks are elsewhere: wait for one to appear.
        self._needs_undeclared_sink = not plant.sinks
        self._acked_at: dict[str, float] = {}
        self._journal = Journal(plant.data_dir / "journal" / name, max_bytes, holder)
        self.run = self._journal.next_run(time.time())
        self._journal.begin(self.run)
        self._windows: dict[str, dict[str, RetransmitWindow]] = {
            run: {} for run in self._journal.runs
        }
        self._setup: Setup | None = None
        self._recent: deque[int] = deque(maxlen=WINDOW_BLOCKS)
        self._mark = (time.monotonic(), 0)
        self._replayed = 0
        self._lost_before: dict[str, int] = {}
        for kind in ("ack", "ask"):
            bus.subscribe(topic(kind, name))

    def send(
        self,
        kind: str,
        count: int,
        arrays: Mapping[str, Array],
        meta: Mapping[str, Any],
        setup: Setup | None = None,
    ) -> None:
        """Number, journal and publish the next block."""
        key = setup.id if setup else ""
        block = Block(kind, self.name, self.run, self.head, count, key, arrays, meta)
        self.head = block.stop
        self._recent.append(block.stop)
        frames = encode(block.message())
        try:
            self._journal.append(block, setup, frames)
            if self.fault and time.monotonic() > self._failed_at + _SOUND_AFTER_S:
                self.fault = None
        except OSError as error:
            self._failed_at = time.monotonic()
            self.fault = f"the journal cannot be written: {describe(error)}"
            self._bus.troubles.note("journal write failed", name=self.name, cause=describe(error))
        if setup and setup is not self._setup:
            self._setup = setup
            self._bus.publish(setup_message(self.name, setup.text))
        self._bus.send(frames)

    def handle(self, message: Message) -> None:
        """Answer an `ack` or an `ask`. Raises WireError."""
        if message.kind == "ack":
            self._acknowledged(Ack.read(message))
            return
        if text := self._setup_text(message.get("id", str)):
            self._bus.publish(setup_message(self.name, text))

    def stored(self, run: str | None = None) -> int:
        """How many of a run's sweeps every sink that is waited for holds."""
        return self._held_by(self._awaited(), run or self.run)

    @property
    def backlog(self) -> int:
        """Sweeps of all runs that some sink which is waited for does not hold yet."""
        return sum(run.stop - self.stored(name) for name, run in self._journal.runs.items())

    @property
    def unheard(self) -> list[str]:
        """The sinks that are waited for and have not answered lately."""
        if not self._declared and self._needs_undeclared_sink and not self._present():
            return ["any durable sink"]
        return sorted(self._declared - self._present())

    def has_room(self, nbytes: int) -> bool:
        """Whether a source that can wait should send: it must outrun neither sinks nor journal."""
        stored = self.stored()
        if stored == self.head:
            return self._journal.fits(nbytes) or not self.backlog
        window_full = len(self._recent) == WINDOW_BLOCKS and self._recent[0] > stored
        return not window_full and self._journal.fits(nbytes)

    @property
    def has_takers(self) -> bool:
        """Whether anybody will ever acknowledge."""
        return bool(self._needs_undeclared_sink or self._awaited())

    def status(self) -> dict[str, Any]:
        """Tidy up, and give this sender's share of a `status` message. Call once a heartbeat."""
        for name in list(self._journal.runs):
            self._trim(name)
        runs = list(self._journal.runs.items())
        listed = runs[:-1][:MAX_LISTED_RUNS] + runs[-1:]
        return {
            "run": self.run,
            "runs": {name: run.stop for name, run in listed},
            "unlisted": len(runs) - len(listed),
            "sweeps": self.head,
            "backlog": self.backlog,
            "waiting_s": self._waiting_s(),
            "journal_bytes": self._journal.size,
            "replayed": self._replayed,
            "lost": self.lost,
        }

    def close(self) -> None:
        """What is not acknowledged stays in the journal, for the next start to serve."""
        for name, run in list(self._journal.runs.items()):
            if self.stored(name) >= run.stop:
                self._journal.forget(name)
        self._journal.close()

    def _setup_text(self, key: str) -> str | None:
        current = self._setup.text if self._setup and self._setup.id == key else None
        return current or self._journal.setup_text(key)

    def _waiting_s(self) -> float:
        """For how long the sinks have been short of all that was sent by some earlier heartbeat."""
        now, backlog = time.monotonic(), self.backlog
        if not backlog or (backlog <= self.head - self._mark[1]):
            self._mark = (now, self.head)
        return now - self._mark[0]

    def _present(self) -> set[str]:
        since = time.monotonic() - UNDECLARED_SINK_TIMEOUT_S
        return {sink for sink, acked_at in self._acked_at.items() if acked_at > since}

    def _awaited(self) -> set[str] | frozenset[str]:
        return self._declared or self._present()

    def _held_by(self, sinks: set[str] | frozenset[str], name: str) -> int:
        windows = self._windows[name]
        nobody = 0 if self._needs_undeclared_sink else self._journal.runs[name].stop
        return min((windows[s].stored if s in windows else 0 for s in sinks), default=nobody)

    def _acknowledged(self, ack: Ack) -> None:
        now = time.monotonic()
        if ack.sink not in self._acked_at and len(self._present()) >= MAX_UNDECLARED_SINKS:
            return
        self._acked_at[ack.sink] = now
        if (run := self._journal.runs.get(ack.run)) is None:
            return
        window = self._windows[ack.run].setdefault(ack.sink, RetransmitWindow(now))
        window.note(ack, run.stop, now)
        while wanted := window.wanted(ack):
            block = next(coalesce(self._again(ack.run, *wanted)))
            if block.kind != "gap":
                self._replayed += block.count
            elif ack.sink in self._awaited():
                self._count_lost(ack.run, block.first, block.stop)
            self._bus.publish(replace(block, replay=True, meta=self._to(ack, block)).message())
            window.sent(block.stop)
        self._trim(ack.run)

    @staticmethod
    def _to(ack: Ack, block: Block) -> Mapping[str, Any]:
        """A gap is one sink's: another may be about to receive those very sweeps."""
        return {"sink": ack.sink} if block.kind == "gap" else block.meta

    def _again(self, name: str, first: int, stop: int) -> Iterator[Block]:
        """Blocks that cover the range without a hole: from the journal, or else gaps."""
        readable = cache(lambda key: not key or self._setup_text(key) is not None)
        for block in self._journal.read(name, first):
            if block.first >= stop:
                break
            # Without its setup a block would never become results, and would hold up the rest.
            if not readable(block.setup):
                continue
            if block.first > first:
                stop = block.first
                break
            # A part is judged as a whole, so it travels as one.
            yield block if "part" in block.meta else block.between(first, stop)
            if (first := block.stop) >= stop:
                return
        yield Block("gap", self.name, name, first, stop - first)

    def _trim(self, name: str) -> None:
        run = self._journal.runs[name]
        windows = self._windows[name]
        # After a restart nothing is known of a sink until it speaks, so only its word counts.
        if all(sink in windows for sink in self._awaited()) or name == self.run:
            self._count_lost(name, self.stored(name), run.first)
        held = self._held_by(self._declared | self._present(), name)
        if name != self.run and held >= run.stop:
            self._journal.forget(name)
            del self._windows[name]
            self._lost_before.pop(name, None)
        else:
            self._journal.trim(name, held)

    def _count_lost(self, name: str, first: int, stop: int) -> None:
        if (count := stop - max(first, self._lost_before.get(name, 0))) > 0:
            self.lost += count
            self._lost_before[name] = stop
            self._bus.troubles.note("sweeps lost from the journal", name=self.name, lost=self.lost)
