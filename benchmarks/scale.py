"""How a plant's cost grows with its instruments, and what it costs when idle."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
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
_WARM_UP_S = 6.0
_PROCESSES = ("acquire", "broker", "process", "solve", "monitor", "sink history", "sink display")


@dataclass
class Load:
    """What a running plant was seen to do."""

    cores: Counter[str]
    """The share of one core that each process used."""
    rate: float
    """Sweeps a second, of all instruments."""
    lags_s: list[float]
    """The age of the result that a page gets, from the end of its sweep."""
    memory_mb: float


def _watch(plant: PlantUnderTest, run: Popen, seconds: float) -> Load:
    rates = []
    with Bus(plant.load().bus, [topic("health", "acquire")]) as bus:
        before, started = cpu_seconds(run), time.monotonic()
        while (spent := time.monotonic() - started) < seconds:
            rates += [message.header["rate"] for message in bus.receive(1)]
        used = cpu_seconds(run) - before
    cores = Counter({name: used_s / spent for name, used_s in used.items()})
    memory_mb = sum(p.memory_full_info().pss for p in children(run).values()) / 1e6
    return Load(cores, float(np.mean(rates)), [], memory_mb)


def measure(count: int, seconds: float, *, alike: bool = True, prefix: Sequence[str] = ()) -> Load:
    """Run so many instruments with five displays open. Exits if a sweep is lost.

    Instruments that are not `alike` differ in their frequency and their limit.
    """
    port = free_port()
    lines = [_instrument(number, 0 if alike else number) for number in range(count)]
    with plant_of(*lines, HISTORY, display(port)) as plant:
        run = plant.running(prefix=prefix)
        with viewers(port, 3, ["line0", f"line{count - 1}"]) as ages_s:
            time.sleep(_WARM_UP_S)
            ages_s.clear()
            load = _watch(plant, run, seconds)
            load.lags_s = list(filter(None, ages_s))
        plant.stop(run)
        stored_whole(plant, sweeps := taken(run))
    if sweeps < count * RATE * seconds:
        raise SystemExit(f"{count} instruments took only {sweeps} sweeps")
    return load


def _instrument(number: int, variant: int) -> str:
    limits = f"limits = {{ vswr_max = {1.5 + variant / 1000} }}"
    section = simulated(f"line{number}", limits, rate=RATE)
    return section.replace("1.5 GHz", f"{1500 + variant} MHz")


def _row(label: str, cores: Counter[str] | None, *more: str) -> None:
    shares = [*(cores[name] for name in _PROCESSES), cores.total()] if cores else []
    cells = (*(f"{share:.1%}" for share in shares), *more)
    print(f"{label:<12}" + "".join(f"{cell:>9}" for cell in cells), flush=True)


def main(counts: tuple[int, ...] = (1, 16, 64, 256), seconds: float = 15) -> bool:
    """Print a row for each count, and return whether the idle plant was idle."""
    print(f"share of one core; {RATE} sweeps a second each, five displays, nothing lost")
    titles = [name.removeprefix("sink ") for name in (*_PROCESSES, "all", "MB", "lag ms")]
    _row("instruments", None, *titles)
    for count in counts:
        load = measure(count, seconds)
        lag_ms = 1000 * np.median(load.lags_s)
        _row(str(count), load.cores, f"{load.memory_mb:.0f}", f"{lag_ms:.0f}")
    with plant_of(simulated(instrument=LIMITS, rate=1e-3), HISTORY, display(free_port())) as plant:
        run = plant.running()
        time.sleep(_WARM_UP_S)
        cores = _watch(plant, run, seconds).cores
    _row("idle", cores)
    return cores.total() <= MAX_IDLE_CORES
