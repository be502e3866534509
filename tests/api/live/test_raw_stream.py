"""What the recorder makes of sweeps that never come."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gammaline.acquire.sigmf.reader import Recording
from gammaline.api.live.record import Extent, record
from gammaline.core.bus.blocks import Block
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.setup_cache import setup_message
from gammaline.core.model.setup import Setup
from support import wait_for

SETUP = Setup(positions_m=(0.04, 0.065), fixed_probes=True)


def sweep(number):
    arrays = {
        "samples": np.full((1, 2, 2, 3), number, np.int16),
        "frequency_hz": np.full(1, 1.5e9),
        "time_ns": np.full(1, 10**18 + number),
    }
    return Block("raw", "line1", "20200101T000000-0", number, 1, SETUP.id, arrays).message()


def test_repeats_are_dropped_and_a_hole_is_counted_and_marked(plants, tmp_path):
    plant, stop = plants(), threading.Event()
    plant.start("broker")
    loaded = plant.load()
    with Bus(loaded.bus) as bus, ThreadPoolExecutor() as pool:
        done = pool.submit(record, loaded, "line1", tmp_path / "taken", Extent(count=4), stop)

        def sent_and_recorded(*numbers):
            for message in (setup_message("line1", SETUP.text), *map(sweep, numbers)):
                bus.publish(message)
            bus.receive(0.05)
            return any(path.stat().st_size for path in tmp_path.glob("*.sigmf-data"))

        try:
            wait_for(lambda: sent_and_recorded(10), "the first sweep")
            wait_for(lambda: sent_and_recorded(15, 11, 10, 14) and done.done(), "the rest")
        finally:
            stop.set()
    assert (done.result().sweeps, done.result().lost) == (4, 2)
    recording = Recording.open(done.result().path)
    numbers = [recording.read(segment)["samples"][:, 0, 0, 0] for segment in recording.segments]
    assert np.concatenate(numbers).tolist() == [10, 11, 14, 15]
    assert [(s.sweep, s.lost) for s in recording.segments if s.lost] == [(14, 2)]
