"""Serving a journal to the durable sinks: take acknowledgements, send again, let go."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

from ..bus.blocks import Block, coalesce
from ..bus.connection import Bus
from ..bus.setup_cache import setup_message
from ..bus.wire import Message, topic
from ..config.plant import Plant
from ..logs import log
from .acks import Ack
from .journal import Journal
from .recipients import Recipients
from .retransmit import RetransmitWindow

JOURNALS = "journal"
"""The folder, under the data folder, that holds one journal for each sender."""


class JournalServer:
    """One sender's journal, and what each durable sink holds of the runs in it.

    Its owner hands it each `ack` and `ask`. `clock` gives monotonic seconds.
    """

    def __init__(
        self,
        bus: Bus,
        plant: Plant,
        name: str,
        max_bytes: int,
        holder: str,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.name = name
        self.run = ""
        """The run that is being sent, if there is one."""
        self.lost = 0
        """Sweeps that left the journal before every sink had acknowledged them."""
        self._bus, self._clock = bus, clock
        self._journal = Journal(plant.data_dir / JOURNALS / name, max_bytes, holder)
        self.recipients = Recipients(plant, self._journal.state, clock)
        self._journal.state.plant = str(plant.file.path.resolve())
        self._windows: dict[str, dict[str, RetransmitWindow]] = {
            run: {} for run in self._journal.runs
        }
        self._replayed = 0
        self._closed = False
        self._lost_before: dict[str, int] = {}
        if (removed := self.recipients.removed) and self._journal.runs:
            event = "a sink has left the plant file, and does not get what the journal holds"
            log.warning(event, sinks=removed, name=name)
        for kind in ("ack", "ask"):
            bus.subscribe(topic(kind, name))

    def handle(self, message: Message) -> None:
        """Answer an `ack` or an `ask`. Raises WireError."""
        if message.kind == "ack":
            self._acknowledged(Ack.read(message))
        elif text := self._setup_text(message.get("id", str)):
            self._bus.publish(setup_message(self.name, text))

    def stored(self, run: str | None = None) -> int:
        """How many of a run's sweeps every sink that is waited for holds."""
        name = run or self.run
        if self.has_takers:
            return self._held_by(self.recipients.awaited, name)
        return self._journal.runs[name].stop

    @property
    def backlog(self) -> int:
        """Sweeps of all runs that some sink which is waited for does not hold yet."""
        return sum(run.stop - self.stored(name) for name, run in self._journal.runs.items())

    @property
    def unheard(self) -> list[str]:
        """The sinks that are waited for and have not answered lately."""
        return self.recipients.unheard

    @property
    def has_takers(self) -> bool:
        """Whether anybody will ever acknowledge."""
        return bool(self.recipients.expects_one or self.recipients.known)

    def close(self) -> None:
        """What is not acknowledged stays in the journal, for the next start to serve."""
        if self._closed:
            return
        self._closed = True
        for name, run in list(self._journal.runs.items()):
            if self._releasable(name) >= run.stop:
                self._journal.forget(name)
        self.recipients.tidy()
        self._journal.close()

    def _tidy(self) -> None:
        self.recipients.tidy()
        for name in list(self._journal.runs):
            self._trim(name)

    def _oldest_runs(self, most: int) -> set[str]:
        """So many of the oldest runs; and for each sink, so many of the oldest that it lacks.

        Each sink has its own share, or one that is away would keep the others from later runs.
        """
        runs = self._journal.runs
        oldest = set(islice(runs, most))
        for sink in self.recipients.known:
            lacked = (name for name in runs if self._held_by([sink], name) < runs[name].stop)
            oldest.update(islice(lacked, most))
        return oldest

    def _setup_text(self, key: str) -> str | None:
        return self._journal.setup_text(key)

    def _held_by(self, sinks: Collection[str], name: str) -> int:
        windows = self._windows[name]
        return min((windows[s].stored if s in windows else 0 for s in sinks), default=0)

    def _releasable(self, name: str) -> int:
        """How many of a run's sweeps the journal may let go.

        An earlier run goes only on a sink's word: its sink may just not have been heard yet.
        """
        if name == self.run and not self.has_takers:
            return self._journal.runs[name].stop
        return self._held_by(self.recipients.known, name)

    def _acknowledged(self, ack: Ack) -> None:
        if not self.recipients.hear(ack.sink) or (run := self._journal.runs.get(ack.run)) is None:
            return
        now = self._clock()
        # Nothing of an earlier run is on its way, so its replay need not wait for a stall.
        fresh = RetransmitWindow(now if ack.run == self.run else -math.inf)
        window = self._windows[ack.run].setdefault(ack.sink, fresh)
        window.note(ack, run.stop, now)
        while wanted := window.wanted(ack):
            block = next(coalesce(self._again(ack.run, *wanted)))
            if block.kind != "gap":
                self._replayed += block.count
            elif ack.sink in self.recipients.awaited:
                self._count_lost(ack.run, block.first, block.stop)
            self._replay(block, ack.sink)
            window.sent(block.stop)
        self._trim(ack.run)

    def _replay(self, block: Block, sink: str) -> None:
        # A gap is one sink's: another may be about to receive those very sweeps.
        meta = {"sink": sink} if block.kind == "gap" else block.meta
        self._bus.publish(replace(block, replay=True, meta=meta).message())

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
        if name == self.run:
            # Sweeps that the disk has refused are not lost while they are on their way.
            is_certain = bool(run.segments)
        else:
            # After a restart nothing is known of a sink until it speaks, so only its word counts.
            awaited = self.recipients.awaited
            is_certain = all(sink in self._windows[name] for sink in awaited)
        if is_certain:
            self._count_lost(name, self.stored(name), run.first)
        held = self._releasable(name)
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
