"""Delivery in the test's own process: a fake bus, a clock that is set by hand, and sinks."""

import numpy as np

from gammaline.core.bus.blocks import Block
from gammaline.core.bus.wire import decode, encode
from gammaline.core.delivery.outbox import Outbox
from gammaline.core.delivery.reorder import ReorderBuffer
from gammaline.core.logs import FaultCounter

from .blocks import SETUP


class Recorder:
    """Stands in for the bus."""

    def __init__(self):
        self.troubles, self.sent = FaultCounter(), []
        self.publish = self.sent.append

    def send(self, frames):
        self.publish(decode(frames))

    def subscribe(self, _prefix):
        pass


class Receiver:
    """A durable sink that commits at once. `got` has (run, sweep), and `gaps` likewise."""

    def __init__(self, name="history"):
        self.name, self.buffers, self.got, self.gaps = name, {}, [], []

    def take(self, block):
        if block.kind != "gap" or block.meta["sink"] == self.name:
            for ready in self._buffer(block.run).offer(block):
                kept = self.gaps if ready.kind == "gap" else self.got
                kept += [(block.run, sweep) for sweep in range(ready.first, ready.stop)]
                self._buffer(block.run).stored = ready.stop

    def acknowledge(self, sender, run):
        ack = self._buffer(run).ack(self.name, run)
        sender.handle(decode(encode(ack.message(sender.name))))

    def _buffer(self, run):
        return self.buffers.setdefault(run, ReorderBuffer())


class Sender:
    """One outbox after another on the data folder of a PlantUnderTest."""

    def __init__(self, plant):
        self.plant, self.now_s, self.outbox = plant, 0.0, None

    def start(self, *sections, name="line1", max_bytes=10**6):
        """Stop the last outbox and open the next, with these sections as the plant file."""
        self.close()
        self.plant.path.write_text("\n".join([*sections, self.plant.bus]))
        self.bus = Recorder()
        self.outbox = Outbox(
            self.bus, self.plant.load(), name, max_bytes, "an acquire", lambda: self.now_s
        )
        return self.outbox

    def send(self, count=1):
        for _ in range(count):
            self.outbox.send("raw", 1, {"samples": np.zeros((1, 1000), np.uint8)}, {}, SETUP)

    def seconds(self, count, *receivers):
        """So many heartbeats, which only these sinks hear. Returns the last status."""
        for _ in range(count):
            self.now_s += 1
            status = self.outbox.status()
            deliver(self.bus, self.outbox, receivers, status["runs"])
        return status

    def close(self):
        if self.outbox:
            self.outbox.close()
            self.outbox = None


def deliver(bus, sender, receivers, runs=()):
    """Pass blocks and acknowledgements to and fro until there are no more."""
    owed = set(runs)
    while bus.sent or owed:
        blocks = [Block.read(message) for message in bus.sent if message.kind != "setup"]
        bus.sent.clear()
        for receiver in receivers:
            for block in blocks:
                receiver.take(block)
            for run in sorted(owed | {block.run for block in blocks}):
                receiver.acknowledge(sender, run)
        owed = set()
