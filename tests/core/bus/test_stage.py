"""A stage's loop, with `solve` on a real bus."""

import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.bus.blocks import Block
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.setup_cache import setup_message
from gammaline.core.bus.stage import Shard
from gammaline.core.bus.wire import topic
from gammaline.solve.stage import STAGE
from support import wait_for
from support.benches import LOAD, PROBES, simulate


@contextmanager
def serving(plants, stage, name):
    """Yields `solve`, which sends two sweeps until a message suits, and returns all heard."""
    plant, stop, heard = plants(), threading.Event(), []
    plant.start("broker")
    worker = threading.Thread(target=stage.run, args=(plant.load(), Shard(), stop))
    worker.start()

    def solve(first, until):
        arrays = simulate(PROBES, 2).arrays() | {"time_ns": np.full(2, time.time_ns())}
        block = Block("distribution", name, "r1", first, 2, PROBES.id, arrays)

        def answered():
            bus.publish(setup_message(name, PROBES.text))
            bus.publish(block.message())
            heard.extend(bus.receive(0.1))
            return any(map(until, heard))

        wait_for(answered, "the stage's answer")
        return heard

    try:
        with Bus(plant.load().bus, map(topic, ("result", "profile", "health"))) as bus:
            bus.wait_until_connected(60)
            yield solve
    finally:
        stop.set()
        worker.join()


def test_a_profile_follows_the_result_of_its_sweep(plants):
    with serving(plants, STAGE, "drawn") as solve:
        heard = solve(5, until=lambda message: message.kind == "profile")
    kinds = [message.kind for message in heard]
    assert "result" in kinds[: kinds.index("profile")]
    profile = heard[kinds.index("profile")].header
    assert (profile["run"], profile["sweep"], profile["setup"]) == ("r1", 6, PROBES.id)
    assert complex(*profile["gamma"]) == pytest.approx(LOAD, abs=0.01)


def test_a_drawing_that_fails_is_counted_and_spoils_no_result(plants):
    with serving(plants, replace(STAGE, side_message=lambda *_: 1 / 0), "undrawn") as solve:
        solve(0, until=lambda message: "unusable block" in message.header.get("troubles", ()))
        heard = solve(2, until=lambda message: message.header.get("first") == 2)
    results = [message.arrays for message in heard if message.kind == "result"]
    assert np.concatenate([r["gamma"] for r in results]) == pytest.approx(LOAD, abs=0.01)
    assert not any(r["flags"].any() for r in results)
