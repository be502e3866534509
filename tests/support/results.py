"""Results to judge and to instrument: made up, or simulated and passed through the stages."""

from dataclasses import replace

import numpy as np

from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.core.bus.blocks import Block
from gammaline.core.model.results import Results
from gammaline.core.model.status import InstrumentStatus
from gammaline.core.records import ResultBlock
from gammaline.process.stage import STAGE as PROCESS
from gammaline.sinks.monitor.alarms import AlarmList
from gammaline.sinks.monitor.instrument import InstrumentMonitor
from gammaline.solve.stage import STAGE as SOLVE
from gammaline.solve.verdicts.judge import judge
from gammaline.solve.verdicts.parts import part_result

from .blocks import SETUP

EPOCH_NS = 1_800_000_000 * 10**9


def results_of(gamma, sigma=1e-4, frequency_hz=1.5e9, time_s=0.0):
    """Sound results with a round uncertainty, and no verdict yet."""
    count = len(gamma)
    time_ns = EPOCH_NS + np.round(np.broadcast_to(time_s, count) * 1e9).astype(int)
    results = Results.blank(np.broadcast_to(frequency_hz, count), time_ns, np.zeros(count))
    results.gamma[:], results.cov[:], results.dof[:] = gamma, [sigma**2, 0, sigma**2], np.inf
    results.sense[:] = 1
    return results


def solved(count, setup=None, meta=None, **source):
    """A result block of the simulator's. `setup` holds changes to the four-probe setup."""
    options = SimulatorOptions(**{"load": "0.167@109", "seed": 1} | source)
    simulator = Simulator(options, SETUP.replace(**setup or {}))
    samples, frequency_hz = simulator.take(np.arange(count, dtype=float))
    arrays = {"samples": samples, "frequency_hz": frequency_hz, "time_ns": np.full(count, EPOCH_NS)}
    block = Block("raw", "line1", "r1", 0, count, simulator.setup.id, arrays, meta or {})
    return SOLVE.transform(PROCESS.transform(block, simulator.setup), simulator.setup)


class Line:
    """An instrument on made-up time, and its monitor."""

    def __init__(self, instrument=None, alarms=None, seed=0, **setup):
        self.alarms = alarms or AlarmList()
        self.instrument = instrument or InstrumentMonitor("line1", self.alarms)
        self.setup = SETUP.replace(**setup)
        self.rng = np.random.default_rng(seed)
        self.now_s = self.sweeps = 0

    def block(self, gamma, sigma=1e-4, flags=0, meta=None, noise=0.0):
        """A second of judged sweeps, stepping through the frequencies."""
        count = len(gamma)
        gamma = gamma + self.rng.normal(0, noise, (count, 2)) @ [1, 1j]
        frequency_hz = np.take(
            self.setup.frequencies_hz, self.sweeps + np.arange(count), mode="wrap"
        )
        results = results_of(gamma, sigma, frequency_hz, self.now_s + np.arange(count) / count)
        results.flags[:] = flags
        results.verdict[:] = judge(results, self.setup.limits)
        self.now_s, self.sweeps = self.now_s + 1, self.sweeps + count
        return ResultBlock("line1", "r1", self.sweeps - count, self.setup, results, meta or {})

    def part_block(self, gamma, serial="A", **options):
        block = self.block(np.resize(gamma, len(self.setup.frequencies_hz)), **options)
        result = part_result(self.setup, block.results, 2 * block.results.cov[:, 0])
        return replace(block, meta={"part": {"id": "1", "serial": serial, "result": result}})

    def seconds(self, count, gamma, **options):
        """Returns the kinds of the alarms that are open afterwards, as `parts` and `status` do."""
        for _ in range(count):
            self.instrument.take(self.block(np.resize(gamma, max(20, np.size(gamma))), **options))
            self.status()
        return self.open

    def parts(self, count, gamma, **options):
        for _ in range(count):
            self.instrument.take(self.part_block(gamma, **options))
        return self.open

    def status(self, seconds=1, **keys):
        header = {"run": "r1", "sweeps": self.sweeps, "lost": 0, "age_s": 0.0}
        header |= {"stale_after_s": 3.0} | keys
        for _ in range(seconds):
            self.instrument.observe(InstrumentStatus.parse(header))
            self.instrument.tick()
        return self.open

    @property
    def open(self):
        return {kind for _, kind in self.alarms.open}

    def told(self):
        return [(event.get("kind", event["type"]), event["state"]) for event in self.alarms.events]
