"""Recording a running instrument's raw stream."""

import math
import time
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from pydantic import Field

from ...acquire.sigmf.writer import RecordingWriter
from ...core.bus.blocks import Block
from ...core.bus.connection import Bus
from ...core.bus.heartbeat import Ticker
from ...core.config.plant import Plant
from ...core.errors import GammalineError
from ...core.logs import log
from ...core.settings import Duration, Settings
from .raw_stream import RawStream

_FLUSH_S = 1.0
_POLL_S = 0.1
_LAST_REPAIRS_S = 5.0


class Extent(Settings):
    """When a recording ends, if the source or the user does not end it first."""

    count: int | None = Field(None, ge=1)
    duration: Duration | None = None
    """From the first sweep."""
    wait: Duration = 30.0
    """How long the instrument may go unheard."""


@dataclass(frozen=True)
class Recorded:
    """What went into a recording."""

    path: Path
    sweeps: int
    lost: int
    """Sweeps that should be in it and are not."""
    went_silent: bool


def record(plant: Plant, instrument: str, path: Path, extent: Extent, stop: Event) -> Recorded:
    """Write the instrument's sweeps from now on. Raises GammalineError if none came."""
    with closing(RecordingWriter(path, instrument)) as writer, Bus(plant.bus) as bus:
        # Where no durable sink is declared, an instrument takes whoever acknowledges for one.
        stream = RawStream(bus, instrument, ask=bool(plant.durable_sinks()))
        recorder = _Recorder(stream, writer, extent)
        went_silent = recorder.follow(stop)
        recorder.finish()
        if not recorder.sweeps:
            cause = "is it running?" if bus.connected else "is the plant running?"
            raise GammalineError(f"no sweep came from {instrument}: {cause}")
    return Recorded(writer.meta_path, recorder.sweeps, recorder.lost, went_silent)


class _Recorder:
    """The writer of a raw stream into a SigMF recording."""

    def __init__(self, stream: RawStream, writer: RecordingWriter, extent: Extent) -> None:
        self.sweeps = self.lost = 0
        self._stream, self._writer, self._extent = stream, writer, extent
        self._wanted = extent.count or math.inf
        self._deadline = math.inf

    def follow(self, stop: Event) -> bool:
        """Until the recording is to end. Says whether that is because the instrument is silent."""
        stream, flush = self._stream, Ticker(_FLUSH_S)
        log.info("waiting for sweeps")
        while self.sweeps < self._wanted and time.monotonic() < self._deadline:
            if stop.is_set() or stream.finished:
                break
            self._write(stream.receive(_POLL_S))
            if flush.due():
                self._writer.flush()
            if time.monotonic() - stream.heard_at > max(self._extent.wait, 2 * _FLUSH_S):
                return True
        return False

    def finish(self) -> None:
        """Give the sweeps that are still missing a last chance."""
        stream, heads = self._stream, self._stream.heads
        deadline = time.monotonic() + _LAST_REPAIRS_S
        while self.sweeps < self._wanted and not stream.has_reached(heads):
            before = self.sweeps
            late = time.monotonic() > deadline
            blocks = stream.abandon() if late else stream.receive(_POLL_S)
            self._write(b.between(0, heads[b.run]) for b in blocks if b.first < heads.get(b.run, 0))
            if self.sweeps > before:
                deadline = time.monotonic() + _LAST_REPAIRS_S

    def _write(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if self.sweeps >= self._wanted:
                return
            if block.kind == "gap":
                self.lost += block.count
                self._writer.add_gap(block.run, block.count)
                log.warning("sweeps are lost", run=block.run, first=block.first, count=block.count)
                continue
            if not self.sweeps:
                log.info("recording", run=block.run, first=block.first)
                if self._extent.duration is not None:
                    self._deadline = time.monotonic() + self._extent.duration
            count = int(min(block.count, self._wanted - self.sweeps))
            self._writer.add(
                block.between(0, block.first + count), self._stream.setups[block.setup]
            )
            self.sweeps += count
