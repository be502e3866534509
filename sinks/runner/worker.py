"""The thread that calls a sink, and tries again with a new one when it fails."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import cast

from ...core.bus.blocks import coalesce
from ...core.bus.fault_text import fault_text
from ...core.clock import NS
from ...core.errors import InputError
from ...core.logs import log
from ...core.model.record_types import EventRecord
from ...core.model.status import SenderStatus
from ...core.records import Gap, ResultBlock
from ...core.retry import Backoff
from ..sink import RunKey, Sink
from .checkpoint import Checkpoint
from .guard import SinkWarning, call, sweep_counts
from .inbox import Batch, Inbox, Item


def _age_here_s(_instrument: str, time_ns: int) -> float:
    return (time.time_ns() - time_ns) / NS


class Worker:
    """The thread that gives a sink the inbox's batches. With a checkpoint it never gives one up."""

    def __init__(
        self,
        make: Callable[[], Sink],
        inbox: Inbox,
        checkpoint: Checkpoint | None,
        wake: Callable[[], None],
        clock: Callable[[], float] = time.monotonic,
        age_s: Callable[[str, int], float | None] = _age_here_s,
    ) -> None:
        """`age_s` gives the age of an instrument's sweep from its `time_ns`."""
        self._age_s = age_s
        self.warning = SinkWarning(clock)
        self.crash: str | None = None
        """Why the thread has ended, if nobody asked it to."""
        self.fault: str | None = None
        self.refusal: InputError | None = None
        """Why the sink will never open, if it said so at the first attempt."""
        self.tried = False
        """Whether the first attempt to open is over."""
        self.calls = 0
        """Odd while the sink is being called."""
        self.written = 0
        self.lag_s: float | None = None
        """The age of the newest sweep at its commit."""
        self._make, self._inbox, self._checkpoint, self._wake = make, inbox, checkpoint, wake
        self._sink: Sink | None = None
        self._holds: Mapping[RunKey, int] = {}
        self._backoff = Backoff()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def finish(self, timeout_s: float) -> bool:
        """Write what is queued if the sink works, close it, and say whether that was in time."""
        self._ending.set()
        self._inbox.close()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            self._serve()
        except BaseException as error:
            self.crash = fault_text(error)
            self._wake()

    def _serve(self) -> None:
        batch: Batch | None = Batch([], [])
        while batch is not None:
            succeeded = self._attempt(partial(self._deliver, batch))
            if not succeeded and not self._back_off():
                break
            if self._checkpoint and succeeded and not self._save(self._checkpoint, batch):
                break
            if succeeded or not self._checkpoint:
                batch = self._inbox.take()
        self._close()

    def _attempt(self, action: Callable[[], None]) -> bool:
        self.calls += 1
        try:
            action()
        except BaseException as error:
            # Signals go to the main thread, so whatever is raised here is the plug-in's.
            cause = fault_text(error)
            if isinstance(error, InputError) and not self.tried:
                self.refusal = error
            elif self.fault != cause:
                log.error("sink failed; trying again", cause=cause)
            self.fault = cause
            self._close()
            return False
        else:
            return True
        finally:
            self.calls += 1
            if not self.tried:
                self.tried = True
                self._wake()

    def _back_off(self) -> bool:
        """Wait before the next attempt, and say whether there is to be one."""
        return not (self.refusal or self._ending.wait(self._backoff.next_s()))

    def _deliver(self, batch: Batch) -> None:
        if self._sink is None:
            self._sink = self._make()
            call(self._sink.open)
            self._holds = sweep_counts(self._sink.holds(), "holds")
        sink = self._sink
        for block, setup in _joined(batch.items):
            held = self._holds.get((block.instrument, block.run), 0)
            if block.kind == "event":
                event = {**block.meta["event"], "run": block.run, "number": block.first}
                call(sink.write_event, cast(EventRecord, event))
            elif held < block.stop:
                fresh = block.between(held, block.stop)
                if setup:
                    call(sink.write, ResultBlock.of(fresh, setup))
                else:
                    identity = (fresh.instrument, fresh.run, fresh.first, fresh.count)
                    call(sink.write_gap, Gap(*identity, time.time_ns()))
        for message in batch.heartbeats:
            call(sink.observe, message)
        call(sink.commit)
        self.warning.read(sink)
        if results := [block for block, setup in batch.items if setup]:
            self.written += sum(block.count for block in results)
            self.lag_s = self._age_s(results[-1].instrument, int(results[-1].arrays["time_ns"][-1]))
        if self.fault:
            log.info("sink is back")
        self.fault = None
        self._backoff.reset()

    def _save(self, checkpoint: Checkpoint, batch: Batch) -> bool:
        """Only what the checkpoint holds is acknowledged. False if the process is ending."""
        for message in batch.heartbeats:
            status = SenderStatus.parse(message.header)
            if status.runs is not None and not status.unlisted:
                checkpoint.note_listed(message.name, status.runs)
        if progress := {(block.instrument, block.run): block.stop for block, _ in batch.items}:
            while not self._attempt(lambda: checkpoint.save(progress)):
                if not self._back_off():
                    return False
            self._wake()
        return True

    def _close(self) -> None:
        sink, self._sink = self._sink, None
        if sink is None:
            return
        self.warning.read(sink)
        self.warning.closed()
        try:
            call(sink.close)
        except BaseException as error:
            log.warning("the sink failed to close", cause=fault_text(error))


def _joined(items: list[Item]) -> Iterator[Item]:
    """Each run's neighbouring blocks as one: a sink's cost is mostly by the block."""
    if len(items) == 1:
        yield items[0]
        return
    setups = {block.setup: setup for block, setup in items if setup}
    runs: dict[RunKey, list[Item]] = {}
    for item in items:
        runs.setdefault((item[0].instrument, item[0].run), []).append(item)
    for run in runs.values():
        for block in coalesce(block for block, _ in run):
            yield block, setups[block.setup] if block.kind == "result" else None
