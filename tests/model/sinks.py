"""The server's sinks: the real runner's parts, round a store in memory and the live interfaces."""

import struct
from contextlib import ExitStack, closing, suppress
from functools import partial

from greenlet import GreenletExit

from gammaline.core import client
from gammaline.core.bus.setup_cache import SetupCache
from gammaline.core.bus.wire import topic
from gammaline.core.errors import GammalineError
from gammaline.core.model.flags import Verdict
from gammaline.sinks.dashboard.frames import frame
from gammaline.sinks.dashboard.plant_view import PlantView
from gammaline.sinks.modbus import registers
from gammaline.sinks.modbus.unit import Unit
from gammaline.sinks.prometheus.counters import Tally
from gammaline.sinks.prometheus.metrics import Scrape
from gammaline.sinks.runner.checkpoint import Checkpoint
from gammaline.sinks.runner.inbox import Inbox
from gammaline.sinks.runner.ledger import DurableLedger, LiveLedger
from gammaline.sinks.runner.stage import _route
from gammaline.sinks.runner.worker import Worker
from gammaline.sinks.sink import Sink
from gammaline.sinks.state.instrument import InstrumentState, PlantState

from .network import Connection
from .truth import LossError

TRIGGER_TIMEOUT_S = 8.0


class _Worker(Worker):
    """A worker whose thread ends at once. Its process gives it each batch instead."""

    def _run(self):
        pass


class _Runner(Sink):
    """A sink, and the loop of `run_sink` round it, with both of its threads in one process."""

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.process = world.simulation.start(world.simulation.server, self._serve)

    def restart(self, down_s):
        self.process.kill()
        self.process = self.world.simulation.start(self.process.host, self._serve, down_s)

    def _serve(self):
        kinds = ["setup", "result", "status", *["gap"] * self.durable]
        with ExitStack() as stack:
            bus = stack.enter_context(Connection(self.world.network, self.name, map(topic, kinds)))
            inbox, setups, checkpoint = Inbox(durable=self.durable), SetupCache(bus), None
            if self.durable:
                folder = self.world.folder / "sinks"
                checkpoint = stack.enter_context(closing(Checkpoint(folder, self.name)))
                ledger = DurableLedger(self.name, bus, inbox, checkpoint)
            else:
                ledger = LiveLedger(inbox)
            worker = _Worker(lambda: self, inbox, checkpoint, lambda: None)
            while True:
                for message in bus.receive(60.0):
                    _route(message, setups, ledger)
                    if message.kind == "status":
                        inbox.observe(message)
                ledger.acknowledge()
                inbox._urgent = True  # Or `take` would wait in real time.
                worker._deliver(batch := inbox.take())
                if checkpoint:
                    assert worker._save(checkpoint, batch)
                ledger.acknowledge()


class Store(_Runner):
    """A durable sink. What it has committed outlives its process."""

    def __init__(self, world, name):
        super().__init__(world, name)
        self.stored, self.gaps, self._written = set(), set(), []
        self.dies_at_commit = False

    def open(self):
        self._written = []

    def holds(self):
        return {(name, run): sweep + 1 for name, run, sweep in sorted(self.stored | self.gaps)}

    def write(self, block):
        for index, gamma in enumerate(block.results.gamma.tolist(), block.first):
            place = (block.instrument, block.run, index)
            if (sweep := self.world.truth.sweep_of(gamma.real)).place != place:
                raise LossError(f"{self.name} gets {sweep} as {place}")
            self._written.append((self.stored, place))
        if (part := block.part()) and part["verdict"] == "pass":
            self.world.truth.check_own(self.name, part["serial"], part["magnitude"])

    def write_gap(self, gap):
        self.world.seen.add("gap")
        for index in range(gap.first, gap.first + gap.count):
            self._written.append((self.gaps, (gap.instrument, gap.run, index)))

    def commit(self):
        written, self._written = self._written, []
        for kept, place in written:
            if place in self.stored or place in self.gaps:
                raise LossError(f"{self.name} gets {place} twice")
            kept.add(place)
        if written and self.dies_at_commit:
            self.dies_at_commit = False
            self.world.seen.add("sink killed between commit and checkpoint")
            self.process = self.world.simulation.start(self.process.host, self._serve, 0.3)
            raise GreenletExit


class LiveInterfaces(_Runner):
    """The display, the Modbus units and the Prometheus exporter. A restart empties them."""

    durable = False

    def __init__(self, world):
        super().__init__(world, "live")
        self.units, self._triggers = {}, []

    def open(self):
        self._display = PlantView(self.world.cell.plant)
        self._modbus, self._prometheus = PlantState([]), PlantState([])
        self._tallies, self._asked_for, self._heard, self._answered = {}, {}, {}, {}

    def restart(self, down_s):
        super().restart(down_s)
        for process in self._triggers:
            process.kill()
        self.units, self._triggers = {}, []

    def write(self, block):
        self._meet(block.instrument)
        self._display.take(block)
        self._modbus.write(block)
        self._prometheus.write(block)
        newest = self.world.truth.sweep_of(block.results.gamma[-1].real).number
        self._heard[block.instrument] = max(self._heard[block.instrument], newest)

    def observe(self, message):
        self._meet(message.name)
        for interface in (self._display, self._modbus, self._prometheus):
            interface.observe(message)

    def request(self, name, serial, sweeps):
        """The PLC asks for a part."""
        if unit := self.units.get(name):
            self._asked_for[name] = serial
            unit.write(0, [1, sweeps, *struct.unpack(">4H", serial.encode().ljust(8, b"\0"))])

    def withdraw(self):
        """The PLC gives up each request that is under way."""
        for unit in self.units.values():
            if unit._measuring:
                self.world.seen.add("trigger abandoned by the PLC")
                unit.write(0, [0])

    def check(self):
        """Hold each pass that an interface shows against the truth."""
        if not self.units:
            return
        truth, seen = self.world.truth, self.world.seen
        for tile in frame(self._display, None)["tiles"]:
            if (result := tile["result"]) and result["verdict"] == "pass":
                seen.add("pass on the display")
                truth.check_current("the display", result["magnitude"], self._heard[tile["name"]])
                if result["serial"]:
                    truth.check_own("the display", result["serial"], result["magnitude"])
            elif result and "stale" in result["flags"]:
                seen.add("stale on the display")
        for name in self.units:
            self._check_modbus(name)
            self._check_prometheus(name)

    def _check_modbus(self, name):
        words = self.units[name].read()

        def passed(column):
            magnitude = struct.unpack(">f", struct.pack(">2H", *words[column + 12 : column + 14]))
            return magnitude[0] if words[column + 2] == Verdict.PASS else None

        if magnitude := passed(registers.PART):
            self.world.seen.add("pass in the Modbus answer")
            self.world.truth.check_own("the Modbus answer", self._asked_for[name], magnitude)
        if magnitude := passed(registers.LIVE):
            self.world.seen.add("pass in the Modbus live column")
            truth, (answered, at_s) = self.world.truth, self._answered.get(name, (0, 0.0))
            came_s = at_s if truth.sweep_of(magnitude).number == answered else 0.0
            heard = max(self._heard[name], answered)
            truth.check_current("the Modbus live column", magnitude, heard, came_s)

    def _check_prometheus(self, name):
        (scrape := Scrape()).instrument(name, self._prometheus, self._tallies[name])
        samples = [sample for metric in scrape.metrics() for sample in metric.samples]
        values = {(s.name, s.labels.get("verdict")): s.value for s in samples}
        if values["gammaline_verdict", "pass"]:
            self.world.seen.add("pass in Prometheus")
            magnitude = values["gammaline_reflection_magnitude", None]
            self.world.truth.check_current("Prometheus", magnitude, self._heard[name])

    def _meet(self, name):
        if name not in self.units:
            self._modbus.instruments[name] = InstrumentState()
            self._tallies[name], self._heard[name] = Tally(name), 0
            start = partial(self._start_trigger, name)
            self.units[name] = Unit(name, self._modbus, start, cyclic=False, word_order="big")

    def _start_trigger(self, name, order):
        def measure():
            part = call(self.world, name, order.serial, order.sweeps, order.withdrawn.is_set)
            if part:
                first = self.world.truth.sweep_of(part["magnitude"])
                self._answered[name] = first.number, self.world.simulation.now_s
            self.units[name].finish(order, part)

        self._triggers.append(self.world.simulation.start(self.process.host, measure))


def call(world, name, serial, sweeps, has_given_up=lambda: False):
    """The real `trigger`, on a connection of its own. Returns the part, or None."""
    with Connection(world.network, "caller") as bus, suppress(GammalineError):
        part = client.trigger(
            bus, name, serial, sweeps, TRIGGER_TIMEOUT_S, is_wanted=lambda: not has_given_up()
        )
        if part["verdict"] == "pass":
            world.seen.add("pass from a trigger")
            world.truth.check_own("the trigger", serial, part["magnitude"])
        return part
    return None
