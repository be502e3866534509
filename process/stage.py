"""`process` on the bus: raw blocks in, distributions out."""

from collections.abc import Hashable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..core.bus.blocks import Block
from ..core.bus.stage import Stage
from ..core.model.flags import Flag
from ..core.model.setup import Setup
from .distributions import distributions, from_readings

UNREAD = frozenset(
    {
        *("frequencies_hz", "line", "direction", "sense", "held_sense", "impedance_ohm", "method"),
        *("calibration", "calibration_max_age_s", "coupler_matrix", "track_frequency"),
        *("limits", "allowance", "guard_band", "level_min", "power_scale"),
        *("monitoring", "mode", "product", "tuning"),
    }
)
"""The keys of a setup that make no difference here. Of the positions, only their number does."""
_read = attrgetter(*(Setup.model_fields.keys() - UNREAD - {"positions_m"}))


def _process(block: Block, setup: Setup) -> Block:
    expected = (len(setup.positions_m), 2 if setup.detector == "iq" else 1)
    if not setup.tone and block.arrays["samples"].shape[1:3] != expected:
        raise ValueError(f"the setup has (positions, channels) = {expected}, the samples do not")
    return block.computed("distribution", distributions(setup, block.arrays).arrays(), block.meta)


def _unreadable(block: Block, _setup: Setup) -> Block:
    empty = from_readings(np.full((block.count, 1), np.nan), block.arrays["frequency_hz"])
    flags = np.full(block.count, Flag.UNSOLVED, np.uint32)
    sweeps = replace(empty, flags=flags, time_ns=block.arrays["time_ns"])
    return block.computed("distribution", sweeps.arrays(), block.meta)


def _likeness(setup: Setup) -> Hashable:
    return len(setup.positions_m), _read(setup)


STAGE = Stage("process", "raw", _process, _unreadable, likeness=_likeness)
