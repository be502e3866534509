"""How a plant's cost grows with its instruments, and what it costs when idle."""

import time
from subprocess import Popen

import numpy as np

from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import topic
from support import free_port
from support.plants import HISTORY, PlantUnderTest, simulated

from .plants import LIMITS, children, cpu_seconds, display, plant_of, stored_whole, taken
from .viewers import viewers

RATE = 10
MAX_IDLE_CORES = 0.05
_WARM_UP_S = 8.0
_PROCESSES = ("acquire", "broker", "process", "solve", "monitor", "sink history", "sink display")


def _watch(plant: PlantUnderTest, run: Popen, seconds: float) -> tuple[list[float], list[float]]:
    """Cores used by each process and by all; and the display's lags in seconds."""
    time.sleep(_WARM_UP_S)
    lags_s = []
    with Bus(plant.load().bus, [topic("health", "sink")]) as bus:
        before, started = cpu_seconds(run), time.monotonic()
        while (spent := time.monotonic() - started) < seconds:
            headers = [message.header for message in bus.receive(1)]
            lags_s += [header["lag_s"] for header in headers if header["name"] == "display"]
        used = cpu_seconds(run) - before
    return [*(used[name] / spent for name in _PROCESSES), used.total() / spent], lags_s


def _row(label: str, cores: list[float], *more: str) -> None:
    print(f"{label:<12}" + "".join(f"{cell:>9}" for cell in (*(f"{c:.1%}" for c in cores), *more)))


def main(counts: tuple[int, ...] = (1, 4, 16, 64, 128, 256), seconds: float = 30) -> bool:
    """Print a row for each count, and return whether the idle plant was idle."""
    print(f"share of one core; {RATE} sweeps a second each, five displays, nothing lost")
    titles = [name.removeprefix("sink ") for name in (*_PROCESSES, "all", "MB", "lag ms")]
    _row("instruments", [], *titles)
    for count in counts:
        port = free_port()
        lines = [simulated(f"line{n}", LIMITS, rate=RATE) for n in range(count)]
        with plant_of(*lines, HISTORY, display(port)) as plant:
            run = plant.running()
            with viewers(port, 3, ["line0", f"line{count - 1}"]):
                cores, lags_s = _watch(plant, run, seconds)
            memory_mb = sum(p.memory_full_info().pss for p in children(run).values()) / 1e6
            plant.stop(run)
            stored_whole(plant, sweeps := taken(run))
        if sweeps < count * RATE * seconds:
            raise SystemExit(f"{count} instruments took only {sweeps} sweeps")
        _row(str(count), cores, f"{memory_mb:.0f}", f"{1000 * np.median(lags_s):.0f}")
    with plant_of(simulated(instrument=LIMITS, rate=1e-3), HISTORY, display(free_port())) as plant:
        cores, _ = _watch(plant, plant.running(), seconds)
    _row("idle", cores)
    return cores[-1] <= MAX_IDLE_CORES
