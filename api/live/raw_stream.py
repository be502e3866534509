"""An instrument's raw blocks from the bus: each sweep once, in order, or else an explicit gap."""

import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ...core.bus.blocks import Block
from ...core.bus.connection import Bus
from ...core.bus.setup_cache import SetupCache
from ...core.bus.wire import Message, WireError, required, topic
from ...core.delivery.reorder import ReorderBuffer
from ...core.model.setup import Setup
from ...core.model.status import InstrumentStatus

_TIMEOUT_S = 15.0
"""How long missing sweeps may take to come again."""
_UNASKED_TIMEOUT_S = 1.0
_FIRST_STATUS_S = 2.0
_MAX_HELD_BYTES = 256 << 20


@dataclass
class _Run:
    """How far one run has been received."""

    tracker: ReorderBuffer
    head: int
    """How many sweeps it is known to have published."""
    progress_at: float = field(default_factory=time.monotonic)


class RawStream:
    """One instrument's raw blocks, in order.

    With `ask` it acknowledges as a durable sink does, so that the journal makes good its losses.
    """

    def __init__(self, bus: Bus, instrument: str, *, ask: bool) -> None:
        self.setups: dict[str, Setup] = {}
        self.heard_at = time.monotonic()
        self.finished = False
        """Whether the instrument has said that its source has ended."""
        self._bus, self._instrument, self._ask = bus, instrument, ask
        self._cache = SetupCache(bus)
        self._name = f"record-{secrets.token_hex(4)}"
        self._began = time.monotonic()
        self._early: list[Block] = []
        """Blocks that wait for the first heartbeat, which tells where their run is to begin."""
        self._early_bytes, self._early_since = 0, 0.0
        self._runs: dict[str, _Run] = {}
        for kind in ("raw", "gap", "setup", "status"):
            bus.subscribe(topic(kind, instrument))

    @property
    def heads(self) -> dict[str, int]:
        """How many sweeps each run is known to have published."""
        early = {block.run: block.stop for block in self._early}
        return early | {name: run.head for name, run in self._runs.items()}

    def has_reached(self, heads: dict[str, int]) -> bool:
        """Whether every sweep before these has been given out, or given up."""
        return not self._early and all(self._runs[n].tracker.next >= h for n, h in heads.items())

    def receive(self, timeout_s: float) -> list[Block]:
        """The `raw` and `gap` blocks that now follow."""
        ready: list[Block] = []
        messages = self._bus.receive(timeout_s)
        for message in messages:
            self.heard_at = time.monotonic()
            try:
                ready += self._take(message)
            except WireError as error:
                self._bus.refuse(message, error)
        now = time.monotonic()
        is_due = now - self._early_since > _FIRST_STATUS_S or self._early_bytes > _MAX_HELD_BYTES
        if self._runs or is_due:
            ready += self._release_early()
        advanced = {block.run for block in ready}
        for name, run in self._runs.items():
            if name in advanced or run.tracker.next >= run.head:
                run.progress_at = now
            elif now - run.progress_at > (_TIMEOUT_S if self._ask else _UNASKED_TIMEOUT_S):
                ready += self._give_up(name, run)
            if messages and self._ask:
                run.tracker.stored = run.tracker.next
                self._bus.publish(run.tracker.ack(self._name, name).message(self._instrument))
        return ready

    def abandon(self) -> Iterator[Block]:
        """What is held back behind holes, and gaps for those."""
        yield from self._release_early()
        for name, run in self._runs.items():
            yield from self._give_up(name, run)

    def _give_up(self, name: str, run: _Run) -> Iterator[Block]:
        while (first := run.tracker.next) < run.head:
            holes = run.tracker.ack(self._name, name).holes
            stop = holes[0][1] if holes else run.head
            yield from run.tracker.offer(Block("gap", self._instrument, name, first, stop - first))

    def _take(self, message: Message) -> Iterator[Block]:
        if message.kind == "status":
            self._announced(InstrumentStatus.parse(message.header))
        elif message.kind == "gap":
            gap = Block.read(message)
            if gap.meta.get("sink") == self._name and gap.run in self._runs:
                yield from self._runs[gap.run].tracker.offer(gap)
        else:
            for block, setup in self._cache.feed(message):
                if block.run in self._runs or not block.replay:
                    self.setups[block.setup] = setup
                    if self._runs or not (block.first or self._early):
                        yield from self._offer(block)
                    else:
                        self._hold(block)

    def _hold(self, block: Block) -> None:
        if not self._early:
            self._early_since = time.monotonic()
        self._early.append(block)
        self._early_bytes += block.nbytes

    def _release_early(self) -> Iterator[Block]:
        early, self._early = self._early, []
        for block in early:
            yield from self._offer(block)

    def _offer(self, block: Block) -> Iterator[Block]:
        run = self._run(block.run, block.first)
        run.head = max(run.head, block.stop)
        may_hold = run.tracker.held_bytes < _MAX_HELD_BYTES
        yield from run.tracker.offer(replace(block, replay=False), may_hold=may_hold)

    def _announced(self, status: InstrumentStatus) -> None:
        run, sweeps = required(status.run, "run"), required(status.sweeps, "sweeps")
        is_young = status.uptime_s is not None and status.uptime_s < time.monotonic() - self._began
        heard = [block.first for block in self._early if block.run == run]
        self._run(run, 0 if is_young else min([sweeps, *heard]))
        self.finished = status.finished
        for name, head in required(status.runs, "runs").items():
            if name in self._runs and isinstance(head, int):
                self._runs[name].head = max(self._runs[name].head, head)

    def _run(self, name: str, sweep: int) -> _Run:
        """A run is followed from its start, unless it is older than this stream."""
        if name not in self._runs:
            self._runs[name] = _Run(ReorderBuffer(0 if self._runs else sweep), sweep)
        return self._runs[name]
