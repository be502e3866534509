"""Whether reading the last minute gets dearer as the history grows."""

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from urllib.request import urlopen

import numpy as np

from gammaline.core.clock import NS, iso
from gammaline.core.model.results import Results
from gammaline.core.records import ResultBlock
from gammaline.sinks.runner.stage import prepare
from support import free_port, gammaline, wait_for
from support.blocks import SETUP
from support.plants import HISTORY, PlantUnderTest, simulated

from .plants import display, plant_of

INSTRUMENTS = [f"line{n}" for n in range(10)]
MAX_RATIO = 1.5
_STEP_NS = NS // 10
_BLOCK = 5000


def _fill(plant: PlantUnderTest, results: int) -> int:
    """Store this many, at ten a second for each instrument, up to the time that is returned."""
    rng, each, end_ns = np.random.default_rng(0), results // len(INSTRUMENTS), time.time_ns()
    end_ns -= end_ns % NS
    with closing(prepare(plant.load(), "history")[1]()) as sink:
        sink.open()
        for first in range(0, each, _BLOCK):
            time_ns = end_ns - _STEP_NS * (each - np.arange(first, first + _BLOCK))
            block = Results.blank(np.full(_BLOCK, 1.5e9), time_ns, np.zeros(_BLOCK))
            block.gamma[:] = 0.1 + rng.normal(0, 1e-3, _BLOCK)
            block.cov[:], block.verdict[:] = (1e-8, 0, 1e-8), 1
            for name in INSTRUMENTS:
                sink.write(ResultBlock(name, "run", first, SETUP, block))
            sink.commit()
    return end_ns


def _best_s(work: Callable[[], int], expected: int) -> float:
    spent = []
    for _ in range(5):
        started = time.monotonic()
        if (found := work()) != expected:
            raise SystemExit(f"expected {expected} records, found {found}")
        spent.append(time.monotonic() - started)
    return min(spent)


def _costs_s(results: int) -> dict[str, float]:
    port = free_port()

    def get(path: str) -> dict:
        with suppress(OSError), urlopen(f"http://127.0.0.1:{port}/{path}") as answer:
            return json.load(answer)
        return {}

    def recalled() -> bool:
        trend = get("api/trend?instrument=line9&span=15min")
        return len(get("api/latest")) == len(INSTRUMENTS) and not trend["loading"]

    with plant_of(*map(simulated, INSTRUMENTS), HISTORY, display(port)) as plant:
        since = iso(_fill(plant, results) - 60 * NS)
        started = time.monotonic()
        plant.start("sink", "display")
        wait_for(recalled, "the display to recall its trend", interval=0.02)
        return {
            "display started, its values and a trend recalled": time.monotonic() - started,
            "display, one instrument's last minute": _best_s(
                lambda: len(get(f"api/history?instrument=line9&since={since}")["records"]), 600
            ),
            "export of the last minute, start-up included": _best_s(
                lambda: gammaline("export", plant.path, "--since", since).stdout.count("\n"), 6000
            ),
        }


def main() -> bool:
    """Print the costs, and return whether ten times the results cost about the same."""
    small, large = _costs_s(1_000_000), _costs_s(10_000_000)
    print(f"{'SQLite history, ms':<52}{'1 million':>11}{'10 million':>12}{'ratio':>7}")
    for name, cost_s in small.items():
        ratio = large[name] / cost_s
        print(f"{name:<52}{1000 * cost_s:>11.0f}{1000 * large[name]:>12.0f}{ratio:>7.2f}")
    return all(large[name] / small[name] <= MAX_RATIO for name in small)
