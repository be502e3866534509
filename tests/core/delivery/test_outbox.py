"""A sender that finds a damaged or full journal."""

from contextlib import closing

import numpy as np
import pytest

from gammaline.core.bus.blocks import Block
from gammaline.core.bus.wire import Message
from gammaline.core.delivery.acks import Ack
from gammaline.core.delivery.outbox import Outbox
from support.blocks import SETUP
from support.delivery import Recorder
from support.plants import HISTORY


def opened(plant, bus, max_bytes=10**6):
    return closing(Outbox(bus, plant.load(), "line1", max_bytes, "an acquire"))


def left_over(plant, blocks, max_bytes=10**6):
    """The name of a run that no sink has acknowledged."""
    with opened(plant, Recorder(), max_bytes) as outbox:
        for _ in range(blocks):
            outbox.send("raw", 1, {"samples": np.zeros((1, 1000), np.uint8)}, {}, SETUP)
    return outbox.run


def acknowledge(outbox, run, stored, holes=()):
    header = vars(Ack("history", run, stored, holes[-1][1] if holes else stored))
    outbox.handle(Message("ack", "line1", header | {"holes": list(holes)}))


@pytest.mark.parametrize("content", [None, b"{}", b"\xff"])
def test_sweeps_whose_setup_is_damaged_become_a_gap(plants, content):
    plant, bus = plants(HISTORY), Recorder()
    run = left_over(plant, 3)
    (setup,) = plant.folder.glob("data/journal/line1/*/*.json")
    setup.unlink() if content is None else setup.write_bytes(content)
    with opened(plant, bus) as outbox:
        outbox.handle(Message("ask", "line1", {"id": SETUP.id}))
        acknowledge(outbox, run, 0, [[0, 3]])
    assert [message.kind for message in bus.sent] == ["gap"]
    assert Block.read(bus.sent[0]).count == outbox.lost == 3


def test_a_source_that_can_wait_does_not_push_out_an_earlier_run(plants):
    plant = plants(HISTORY)
    run = left_over(plant, 15, 20_000)
    with opened(plant, Recorder(), 20_000) as outbox:
        assert not outbox.has_room(30_000)
        acknowledge(outbox, run, 15)
        assert outbox.has_room(30_000)
