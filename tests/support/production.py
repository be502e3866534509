"""A history of made-up production, for the report and the quality page."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from gammaline.core.clock import NS, parse_time
from gammaline.core.model.limits import Limits
from gammaline.sinks.history.sink import open_history
from gammaline.sinks.runner.stage import prepare

from .results import EPOCH_NS, Line


def filled(plant, blocks, events=(), gaps=()):
    """The plant's history, open for reading."""
    with closing(prepare(plant.load(), "history")[1]()) as sink:
        sink.open()
        for block in blocks:
            sink.write(block)
        for number, event in enumerate(events):
            sink.write_event({**event, "run": "m", "number": number})
        for gap in gaps:
            sink.write_gap(gap)
        sink.commit()
    return closing(open_history(plant.load()))


class Station(Line):
    """An instrument in parts mode, which keeps the blocks of what it has measured."""

    def __init__(self, **setup):
        super().__init__(**{"mode": "parts", "limits": Limits(vswr_max=1.5)} | setup)
        self.blocks = []

    def at(self, stamp):
        self.now_s = (parse_time(stamp) - EPOCH_NS) // NS

    def change(self, **keys):
        self.setup = self.setup.replace(**keys)

    def measure(self, serial, gamma, *, flags=0, **labels):
        block = self.part_block(np.asarray(gamma), serial, flags=flags)
        mark = block.meta["part"] | {"product": self.setup.product} | labels
        self.blocks.append(replace(block, meta={"part": mark}))
