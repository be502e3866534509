"""The monitor's false alarms, how soon it sees a shift, and its cost. All data is simulated."""

import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from gammaline.core.blocks import Block
from gammaline.core.bus import Bus
from gammaline.core.limits import Limits, Monitoring
from gammaline.core.plant import Plant
from gammaline.core.results import Results
from gammaline.core.setup import Setup
from gammaline.core.setups import setup_message
from gammaline.core.wire import topic
from gammaline.sinks.monitor.book import AlarmBook
from gammaline.sinks.monitor.control import Control
from gammaline.sinks.monitor.points import Point
from gammaline.sinks.monitor.watch import DRIFT_POINTS

RNG = np.random.default_rng(0)
SIGMA = 0.01
SECONDS = 8


def alarms(mode: str, points: int, shift: float = 0.0) -> Iterator[int]:
    """The points after a new baseline at which the drift alarm is raised. No `drift_min` helps."""
    settings, book = Monitoring(drift_min=0), AlarmBook()
    control, need = Control(Setup(mode=mode, monitoring=settings), ""), settings.baseline_points
    gamma = 0.2 + RNG.normal(0, SIGMA, (need + points, 2)) @ [[1], [1j]]
    gamma[need:] += shift * SIGMA
    for index, value in enumerate(gamma):
        control.add(Point(index, value))
        trouble, good = control.drift()
        after = {"raise_after": DRIFT_POINTS, "clear_after": settings.clear_after}
        book.observe(("line", "drift"), trouble, good=good, **after)
        if book.events and book.events.pop()["state"] == "raised":
            yield index + 1 - need


def cost(plant: Plant, monitor: psutil.Process, instruments: int, rate: int, size: int) -> str:
    """Each instrument sends `rate` sweeps a second in blocks of `size`."""
    setup, run = Setup(frequencies_hz=(1e9,), limits=Limits(vswr_max=1.5)), secrets.token_hex(4)
    results = Results.blank(np.full(size, 1e9), np.zeros(size, int), np.zeros(size, int))
    results.gamma[:], results.verdict[:] = RNG.normal(0.1, 1e-3, size), 1
    with Bus(plant.bus, [topic("health", "monitor")]) as bus:
        while not bus.receive(1):
            pass
        bus.publish(setup_message("line0", setup.text))
        began, used = time.monotonic(), sum(monitor.cpu_times()[:2])
        for first in range(0, rate * SECONDS, size):
            while (left := began + first / rate - time.monotonic()) > 0:
                bus.receive(left)
            arrays = results.arrays() | {"time_ns": np.full(size, time.time_ns())}
            for number in range(instruments):
                block = Block("result", f"line{number}", run, first, size, setup.id, arrays)
                bus.publish(block.message())
        share = (sum(monitor.cpu_times()[:2]) - used) / (time.monotonic() - began)
        while not (beats := bus.receive(1)):
            pass
        seen = beats[-1].header["rate"]
    return f"{share:.1%} of a core, {monitor.memory_info().rss / 1e6:.0f} MB, took {seen:,.0f}/s"


def costs(folder: Path) -> None:
    """Against a real broker and monitor."""
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        publish, subscribe = (f"tcp://127.0.0.1:{end.getsockname()[1]}" for end in (one, two))
    path = folder / "plant.toml"
    path.write_text(f'[bus]\npublish = "{publish}"\nsubscribe = "{subscribe}"\n')
    commands = [
        [sys.executable, "-P", "-m", "gammaline.cli", r, path] for r in ("broker", "monitor")
    ]
    children = [psutil.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        for instruments, rate, size in ((0, 10, 1), (1, 500_000, 4096), (64, 10, 1), (64, 50, 1)):
            figure = cost(Plant.load(path), children[1], instruments, rate, size)
            print(f"{instruments} instruments at {rate:,} sweeps/s: {figure}", flush=True)
    finally:
        for child in children:
            child.kill()
            child.wait()


def main() -> None:
    """Print the figures of docs/monitoring.md."""
    with tempfile.TemporaryDirectory() as folder:
        costs(Path(folder))
    for mode in ("continuous", "parts"):
        false = sum(len(list(alarms(mode, 2000))) for _ in range(1000))
        print(f"{mode}: {false} false alarms in 2,000,000 points of 1,000 baselines")
        for shift in (2, 3, 4, 10):
            delays = [next(alarms(mode, 500, shift), np.inf) for _ in range(201)]
            print(f"  a shift of {shift} σ: median {np.median(delays):g} points", flush=True)


if __name__ == "__main__":
    main()
