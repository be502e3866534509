"""How many results a second each durable sink takes, against JSON Lines and its release."""

import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

from support.plants import HISTORY, simulated
from support.release import released_python
from support.servers import Mosquitto, Postgres
from support.sinks import opened, results

from .plants import plant_of
from .speed import heading, row

SECONDS = 3.0
_TRAFFIC = {"one fast instrument": (1, 4096), "64 slow ones": (64, 1)}
"""The instruments in each commit, and the sweeps of each."""


def _per_second(section: str, instruments: int, sweeps: int) -> float:
    with plant_of(section) as plant, closing(opened(plant, *plant.load().sinks)) as sink:
        first, spent = 0, 0.0
        while spent < SECONDS:
            blocks = [results(first, sweeps, f"line{n}", f"r{sweeps}") for n in range(instruments)]
            started = time.monotonic()
            for block in blocks:
                sink.write(block)
            sink.commit()
            first, spent = first + sweeps, spent + time.monotonic() - started
    return first * instruments / spent


_RELEASED = """
import sys, time, numpy as np
from gammaline.core.plant import Plant
from gammaline.core.records import ResultBlock
from gammaline.core.results import Results
from gammaline.sinks.stage import prepare
plant = Plant.load(sys.argv[1])
sink, setup = prepare(plant, "out")[1](), plant.instrument("line1").setup()
sink.open()
first = spent = 0
while spent < float(sys.argv[2]):
    results = Results.blank(np.array([1.5e9]), np.array([time.time_ns()]), np.zeros(1))
    results.gamma[:], results.verdict[:] = 0.2 + 1e-6j * first, 1
    results.cov[:] = 1e-8, 2e-9, 3e-8
    blocks = [ResultBlock(f"line{n}", "r1", first, setup, results) for n in range(64)]
    started = time.monotonic()
    for block in blocks:
        sink.write(block)
    sink.commit()
    first, spent = first + 1, spent + time.monotonic() - started
print(64 * first / spent)
"""


def _released_per_second(section: str) -> float:
    """The same 64 slow instruments, into a sink of release c903b78."""
    with plant_of(simulated(), section) as plant:
        command = [released_python(), "-P", "-c", _RELEASED, plant.path, str(SECONDS)]
        return float(subprocess.check_output(command))


def main() -> bool:
    """Print the figures. The servers run on loopback, PostgreSQL with fsync off."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres()) as postgres,
        closing(Mosquitto(Path(folder))) as mosquitto,
    ):
        mosquitto.start()
        sections = {
            "jsonl": '[sinks.out]\ntype = "jsonl"',
            "csv": '[sinks.out]\ntype = "csv"',
            "sqlite": HISTORY,
            "postgres": postgres.section(postgres.new_database(), Path(folder)),
            "mqtt": f'[sinks.out]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:{mosquitto.port}"',
        }
        print(f"{'results a second':<18}" + "".join(f"{n:>22}{'ratio':>7}" for n in _TRAFFIC))
        baselines: list[float] = []
        released = _released_per_second(sections["jsonl"])
        for name, section in sections.items():
            rates = [_per_second(section, *traffic) for traffic in _TRAFFIC.values()]
            baselines = baselines or rates
            cells = (f"{r:>22,.0f}{r / b:>7.2f}" for r, b in zip(rates, baselines, strict=True))
            print(f"{name:<18}{''.join(cells)}", flush=True)
        ours = _per_second(postgres.section(postgres.new_database(), Path(folder)), 64, 1)
        released = (released + _released_per_second(sections["jsonl"])) / 2
    heading()
    return row("PostgreSQL, 64 slow; the release's JSON Lines", ours, released, 3)
