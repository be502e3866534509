"""How many results a second each durable sink takes, against JSON Lines."""

import tempfile
import time
from contextlib import closing
from pathlib import Path

from support.plants import HISTORY
from support.servers import Mosquitto, Postgres
from support.sinks import opened, results

from .plants import plant_of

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


def main() -> None:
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
        for name, section in sections.items():
            rates = [_per_second(section, *traffic) for traffic in _TRAFFIC.values()]
            baselines = baselines or rates
            cells = (f"{r:>22,.0f}{r / b:>7.2f}" for r, b in zip(rates, baselines, strict=True))
            print(f"{name:<18}{''.join(cells)}", flush=True)
