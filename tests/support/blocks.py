"""Small blocks whose content says which sweep each row is."""

import numpy as np

from gammaline.core.bus.blocks import Block
from gammaline.core.model.results import Results
from gammaline.core.model.setup import Setup

SETUP = Setup(positions_m=(0.04, 0.065, 0.09, 0.115), fixed_probes=True, frequencies_hz=(1.5e9,))


def numbered(first, count, run="r1", padding=0, **fields):
    arrays = {"n": np.arange(first, first + count), "pad": np.zeros((count, padding), np.uint8)}
    return Block("raw", "line1", run, first, count, SETUP.id, arrays, **fields)


def numbers(blocks):
    return [n for block in blocks for n in block.arrays["n"].tolist()]


def result_block(first, count, run="r1", instrument="line1", **fields):
    times = 1_700_000_000 * 10**9 + 1000 * np.arange(first, first + count)
    results = Results.blank(np.full(count, 1.5e9), times, np.zeros(count))
    results.gamma[:] = 0.1
    return Block("result", instrument, run, first, count, SETUP.id, results.arrays(), **fields)
