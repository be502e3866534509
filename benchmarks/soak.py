"""A long run with faults: does any process's memory grow, and is any sweep lost?"""

import itertools
import json
import random
import re
import time
from collections import Counter, defaultdict
from pathlib import Path
from subprocess import Popen

import numpy as np
import psutil
import zmq

from gammaline import api
from gammaline.core.files import write_atomically
from support import free_port, gammaline
from support.plants import HISTORY, PlantUnderTest, simulated

from .plants import LIMITS, children, display, plant_of, stored_whole, taken
from .viewers import viewers

WARM_UP = 0.25
"""The share of the run that is warm-up. It meets every kind of fault."""
MAX_GROWTH = 0.10
_FAULT_EVERY_S = 9.0
_PAUSE_S = 7.0
_PRODUCTS = "[products.a]\nlimits.vswr_max = 1.5\n[products.b]\nfrequency = 1.4e9"
# A killed process starts with fresh memory, which would hide a leak: each of these has a twin.
_KILLED = ("process --shard 2/2", "solve --shard 2/2", "sink copy")


def _garbage(plant: PlantUnderTest, rng: random.Random) -> None:
    with zmq.Context() as context, context.socket(zmq.XPUB) as out:
        out.linger = 2000
        out.connect(plant.load().bus.publish)
        out.poll(5000)
        for kind in ("raw", "distribution", "result", "setup", "ack", "status", "event") * 30:
            out.send_multipart([f"{kind}.line{rng.randrange(8)}.".encode(), rng.randbytes(300)])


def _pause(process: psutil.Process) -> None:
    process.suspend()
    try:
        time.sleep(_PAUSE_S)
    finally:
        process.resume()


def _set_clock(plant: PlantUnderTest, offset_s: int) -> None:
    write_atomically(plant.folder / "clock", f"{offset_s:+}\n")


def _with_own_clock(plant: PlantUnderTest) -> dict[str, str]:
    """The environment in which every process's wall clock follows `_set_clock`."""
    if not (library := next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)):
        raise SystemExit("the soak steps the clock with Debian's libfaketime: install it")
    _set_clock(plant, 0)
    # That library breaks time.sleep.
    sleep = "import select, time; time.sleep = lambda s: select.select([], [], [], s) and None"
    (plant.folder / "sitecustomize.py").write_text(sleep)
    return {
        "PYTHONPATH": str(plant.folder),
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(plant.folder / "clock"),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        "NO_FAKE_STAT": "1",
    }


def _reload(plant: PlantUnderTest, rng: random.Random) -> None:
    limit = f"vswr_max = {rng.uniform(1.45, 1.55):.4f}"
    write_atomically(plant.path, re.sub(r"vswr_max = [\d.]+", limit, plant.path.read_text()))
    gammaline("reload", plant.path)


def _faults(plant: PlantUnderTest, run: Popen, rng: random.Random) -> itertools.cycle:
    products = itertools.cycle(["b", "a"])
    faults = [("malformed messages", lambda: _garbage(plant, rng))]
    faults += 2 * [
        ("clock steps", lambda: _set_clock(plant, rng.choice([-7200, -90, 0, 90, 7200]))),
        ("reloads", lambda: _reload(plant, rng)),
        ("changeovers", lambda: api.product(plant.path, "line0", next(products))),
    ]
    for name in children(run).keys() - {"run"}:
        if name in _KILLED:
            faults.append(("kills", lambda name=name: children(run)[name].kill()))
        else:
            faults.append(("pauses", lambda name=name: _pause(children(run)[name])))
    rng.shuffle(faults)
    return itertools.cycle(faults)


def main(minutes: float = 20) -> bool:
    """Print each process's memory, and return whether all stayed within MAX_GROWTH."""
    port, rng = free_port(), random.Random(0)
    drift = {"to": "0.25@109", "over": "45 s", "back": True}
    lines = [simulated(f"line{n}", LIMITS, rate=50, drift=drift) for n in range(8)]
    sinks = [HISTORY, '[sinks.copy]\ntype = "sqlite"', display(port)]
    memory_mb: dict[str, list[list[float]]] = defaultdict(lambda: [[], []])
    injected: Counter[str] = Counter()
    with plant_of("workers = 2", *lines, *sinks, _PRODUCTS) as plant:
        run = plant.running(env=_with_own_clock(plant))
        faults, started = _faults(plant, run, rng), time.monotonic()
        with viewers(port, 1, ["line0"]):
            while (share := (time.monotonic() - started) / (60 * minutes)) < 1:
                next_at = time.monotonic() + _FAULT_EVERY_S
                kind, inject = next(faults)
                inject()
                injected[kind] += 1
                time.sleep(max(0, next_at - time.monotonic()))
                api.trigger(plant.path, "line0", f"part {injected.total()}")
                for name, process in children(run).items():
                    memory_mb[name][share > WARM_UP].append(process.memory_info().rss / 1e6)
        plant.stop(run)
        stored_whole(plant, sweeps := taken(run))
        restarts = sum("restarting" in line for line in run.log.read_text().splitlines())
    if restarts != injected["kills"]:
        raise SystemExit(f"{injected['kills']} processes were killed, but {restarts} died")
    print(f"{minutes:g} min, {json.dumps(injected)}: all {sweeps:,} sweeps stored once")
    print(f"{'resident MB':<24}{'warm':>8}{'peak after':>12}{'growth':>9}")
    growths = []
    for name, (warm, after) in memory_mb.items():
        level = float(np.median(warm[-3:]))
        growths.append(max(after) / level - 1)
        print(f"{name:<24}{level:>8.1f}{max(after):>12.1f}{growths[-1]:>9.1%}")
    return max(growths) <= MAX_GROWTH
