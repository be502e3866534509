"""The instrument's host: the real `run_acquire`, with a source that reads the fixture's part."""

import shutil
from contextlib import suppress
from dataclasses import replace
from threading import Event

import numpy as np

from gammaline.acquire import instrument, stage
from gammaline.acquire.source import Capture, Source
from gammaline.acquire.source_thread import SourceThread
from gammaline.core.bus.blocks import Block
from gammaline.core.config.plant import Plant
from gammaline.core.model.flags import Verdict
from gammaline.core.model.results import Results

from .network import Connection
from .simulation import CLOCKS, Simulation
from .truth import MAGNITUDE_STEP, LossError

SWEEP_S = 0.7
DURABLE_SINKS = frozenset({"history", "archive"})


class Cell:
    """One `acquire` after another on one data folder."""

    def __init__(self, monkeypatch, world, plant):
        self.world, self.plant, self.sweep_s = world, plant, SWEEP_S
        self._simulation, self._truth = world.simulation, world.truth
        self._heard, self._introduced = set(), set()
        self._run = None
        monkeypatch.setattr(stage, "Bus", lambda _, topics: _CellConnection(self, topics))
        monkeypatch.setattr(Plant, "source", lambda *_: (_Fixture, self))
        monkeypatch.setattr(instrument, "SourceThread", _SourceProcess)
        self._start(0.0)

    @property
    def name(self):
        return next(iter(self.plant.instruments))

    def restart(self, killed, down_s):
        """The next `acquire` reads `plant` afresh."""
        self._down_s = down_s
        if killed or not self._process:
            # A killed process closes nothing, so the files are put back as they were.
            journals = self.plant.data_dir / "journal"
            files = {path: path.is_file() and path.read_bytes() for path in journals.rglob("*")}
            self._process.kill()
            shutil.rmtree(journals, ignore_errors=True)
            for path, content in sorted(files.items()):
                path.mkdir(parents=True) if content is False else path.write_bytes(content)
            self._start(down_s)
        else:
            self._stop.set()
            self._process.wake()

    def _start(self, after_s):
        self._truth.run_ended_s.setdefault(self._run, self._simulation.now_s)
        self._heard, self._stop = set(), Event()
        self._process = self._simulation.start(self._simulation.cell, self._acquire, after_s)

    def _acquire(self):
        before = len(self._truth.sweeps)
        with suppress(stage.LostSweepsError):
            stage.run_acquire(self.plant, [self.name], lambda _: None, self._stop)
        if unsent := [s for s in list(self._truth.sweeps.values())[before:] if not s.place]:
            raise LossError(f"a clean stop has dropped {unsent}")
        self._start(self._down_s)

    def note_received(self, message):
        if message.kind == "ack":
            self._heard.add((message.name, message.header["sink"]))

    def note_sent(self, message):
        """Returns the message as the sinks get it."""
        if message.kind == "status":
            self._introduced |= self._heard
        if message.kind != "raw":
            return message
        block = Block.read(message)
        sweeps = [self._truth.sweeps[n] for n in block.arrays["samples"][:, 0, 0, 0].tolist()]
        if block.replay:
            self.world.seen.add("replay" if block.instrument == self.name else "retired journal")
        else:
            self._note_first_sending(block, sweeps)
        return _solved(block, sweeps).message()

    def _note_first_sending(self, block, sweeps):
        self._run = block.run
        met = {sink for name, sink in self._introduced if name == block.instrument}
        for index, sweep in enumerate(sweeps, block.first):
            if sweep.place:
                raise LossError(f"{sweep} is numbered twice")
            sweep.place, sweep.sent_s = (block.instrument, block.run, index), self._simulation.now_s
            sweep.filed_with = sweeps if "part" in block.meta else []
            sweep.owed_to = DURABLE_SINKS & (self.plant.sinks.keys() | met)


def _solved(block, sweeps):
    """The stand-in for `process` and `solve`, which keep no state. Good parts' sweeps pass."""
    arrays, meta = block.arrays, block.meta
    results = Results.blank(arrays["frequency_hz"], arrays["time_ns"], np.zeros(block.count))
    results.gamma[:] = [sweep.number * MAGNITUDE_STEP for sweep in sweeps]
    results.verdict[:] = [Verdict.PASS if s.of.is_good else Verdict.FAIL for s in sweeps]
    if "part" in meta:
        verdict = "pass" if all(sweep.of.is_good for sweep in sweeps) else "fail"
        meta = {"part": {**meta["part"], "result": {**results.records()[0], "verdict": verdict}}}
    return replace(block, kind="result", arrays=results.arrays(), meta=meta)


class _CellConnection(Connection):
    def __init__(self, cell, topics):
        super().__init__(cell.world.network, "cell", topics)
        self._cell = cell

    def sent(self, message):
        super().sent(self._cell.note_sent(message))

    def receive(self, timeout_s):
        for message in (messages := super().receive(timeout_s)):
            self._cell.note_received(message)
        return messages


class _Fixture(Source):
    """A source whose samples are the sweep's number. It states each start by the wall clock."""

    def captures(self, stop):
        cell, truth = self.options, self.options.world.truth
        while not stop.is_set():
            started_ns, part = CLOCKS["time_ns"](), truth.in_fixture
            Simulation.current.sleep(cell.sweep_s)
            if not stop.is_set():
                if part != truth.in_fixture:
                    cell.world.seen.add("changeover during a sweep")
                samples = np.full((1, 4, 2, 1), truth.take_sweep(part), np.int32)
                yield Capture(samples, started_ns=started_ns)


class _SourceProcess(SourceThread):
    """The source's thread, as a process of the simulation."""

    def start(self):
        self._process = Simulation.current.start(Simulation.current.cell, self._run)

    def stop(self):
        super().stop()
        self._process.wake()
