"""The whole plant: raw bytes a second, latency, and results stored a second."""

import json
import time
from contextlib import closing, suppress

import numpy as np

from gammaline.core.errors import GammalineError
from gammaline.sinks.history.sink import open_history
from support import wait_for
from support.plants import HISTORY, PlantUnderTest, install_plugin, simulated

from . import hops
from .plants import LIMITS, plant_of, stored_whole

# The simulator cannot make noise as fast as the plant takes it, so one block of its is sent again.
_REPEATER = """
    import numpy as np
    from gammaline.acquire.simulator.source import Simulator
    from gammaline.acquire.source import Capture

    class Plugin(Simulator):
        def captures(self, stop):
            samples, _ = self.take(np.zeros(15))
            for _ in range(self.options.count // len(samples)):
                yield Capture(samples)
"""
_STOPWATCH = """
    import time
    from gammaline.sinks.sink import Sink

    class Plugin(Sink):
        durable = False

        def open(self):
            self.latencies = []

        def write(self, block):
            self.latencies += ((time.time_ns() - block.results.time_ns) / 1e9).tolist()

        def close(self):
            print(self.latencies)
"""


def _newest(plant: PlantUnderTest) -> int:
    with suppress(GammalineError), closing(open_history(plant.load())) as history:
        return (history.latest("line1") or {"sweep": -1})["sweep"]
    return -1


def raw_bytes_per_second(blocks: int = 4000) -> tuple[float, float]:
    """From the first sweep's time until the last is in the history. Blocks of 0.94 MiB."""
    sweeps, block_bytes = 15 * blocks, 15 * 4 * 2 * 4096 * 2
    source = simulated(instrument=LIMITS, type="repeater", samples=4096, count=sweeps)
    with plant_of(source, HISTORY) as plant:
        env = install_plugin(plant.folder / "site", "sources", "repeater", _REPEATER)
        run = plant.start("run", env=env)
        wait_for(lambda: _newest(plant) == sweeps - 1, "the last sweep", 600, interval=0.1)
        ended_ns = time.time_ns()
        plant.ended(run)
        stored_whole(plant, sweeps)
        with closing(open_history(plant.load())) as history:
            ((first_ns,),) = history.database.execute("SELECT MIN(time_ns) FROM results")
    ours = blocks * block_bytes / ((ended_ns - first_ns) / 1e9)
    return ours, hops.bytes_per_second(block_bytes, blocks)


def latencies_s(rounds: int = 8) -> tuple[list[float], list[float]]:
    """Of each sweep of four probes, to a live sink, with the journal, history and monitor on.

    The two take turns, so that both meet the machine's slow spells.
    """
    ours, baseline = zip(*(_latencies_s() for _ in range(rounds)), strict=True)
    return [s for turn in ours for s in turn], [s for turn in baseline for s in turn]


def _latencies_s(sweeps: int = 500, rate: float = 50) -> tuple[list[float], list[float]]:
    warm_up = 50
    source = simulated(instrument=LIMITS, rate=rate, count=sweeps + warm_up)
    with plant_of(source, HISTORY, '[sinks.watch]\ntype = "stopwatch"') as plant:
        env = install_plugin(plant.folder / "site", "sinks", "stopwatch", _STOPWATCH)
        ours = json.loads(plant.run(env=env).out.read_text())
    if len(ours) != sweeps + warm_up:
        raise SystemExit(f"the live sink saw {len(ours)} of {sweeps + warm_up} sweeps")
    return ours[warm_up:], hops.latencies_s(4 * 2 * 16 * 2, sweeps + warm_up, rate)[warm_up:]


def _lstsq_loop_s(sweeps: int) -> float:
    wave = np.exp(2j * np.pi * np.array([0.04, 0.065, 0.09, 0.115]) / 0.2)
    model = np.stack([wave, wave.conj()], axis=1)
    readings = np.random.default_rng(0).normal(size=(sweeps, 8)).view(complex)
    started = time.monotonic()
    for reading in readings:
        forward, backward = np.linalg.lstsq(model, reading)[0]
        backward / forward
    return time.monotonic() - started


def results_per_second(sweeps: int = 1_000_000) -> tuple[float, float]:
    """From starting `gammaline run` to its exit.

    The baseline solves as many sweeps, which it already has: half before, and half after.
    """
    before_s = _lstsq_loop_s(sweeps // 2)
    with plant_of(simulated(instrument=LIMITS, count=sweeps), HISTORY) as plant:
        started = time.monotonic()
        plant.run(timeout=600)
        ours = sweeps / (time.monotonic() - started)
        stored_whole(plant, sweeps)
    return ours, sweeps / (before_s + _lstsq_loop_s(sweeps // 2))
