"""Finds a digitiser that repeats itself from sweep to sweep, which no one sweep can show."""

from collections import OrderedDict, deque

import numpy as np

from ...core.arrays import Array, Bools, Ints
from ...core.model.setup import Setup

STUCK_SAMPLES = 32
REPEATED_VALUES = 64
"""Noise of half a step does not give this many values twice by chance."""
REMEMBERED_SWEEPS = 4096


class RepeatWatch:
    """The memory of one digitiser's last sweeps, which marks those that it has seen before.

    `process` holds no state, so the mark travels in the raw block, as the array `frozen`.
    """

    def __init__(self, setup: Setup) -> None:
        self._allowed = bool(setup.allow_repeats)
        self._decibels = setup.detector == "db"
        # A rectifier at a null reads zero for as long as the load stays.
        self._zero_is_sound = setup.detector in ("linear", "square")
        self._value: Array | float = np.nan
        self._held: Ints | int = 0
        """Of each channel: the last sample, and for how many samples it has had that value."""
        self._recent: deque[int] = deque(maxlen=REPEATED_VALUES)
        self._seen: OrderedDict[int, None] = OrderedDict()

    def marks(self, samples: Array) -> dict[str, Array]:
        """The arrays to add to the next sweeps, of shape (sweeps, positions, channels, n)."""
        if self._allowed:
            return {}
        frozen = self._stuck(samples) | self._repeated(samples)
        # All zeros are no signal, which `process` says itself, unless they are decibels.
        frozen &= samples.any(axis=(1, 2, 3)) | self._decibels
        return {"frozen": frozen.astype(np.uint8)} if frozen.any() else {}

    def _stuck(self, samples: Array) -> Bools:
        """Whether a channel has held one value through whole sweeps of STUCK_SAMPLES in all."""
        sweeps, count = len(samples), samples.shape[3]
        rows = samples.reshape(sweeps, -1, count)
        value = rows[..., -1]
        still = (rows == value[..., None]).all(axis=2)
        if self._zero_is_sound:
            still &= value != 0
        before = np.concatenate([np.broadcast_to(self._value, value[:1].shape), value[:-1]])
        # Each run starts at the last sweep that changed the value, or after the last that varied.
        number = np.arange(sweeps)[:, None]
        start = np.where(value == before, -self._held, number * count)
        start = np.where(still, start, (number + 1) * count)
        held = (number + 1) * count - np.maximum.accumulate(start)
        self._value, self._held = value[-1], held[-1]
        stuck: Bools = (held >= STUCK_SAMPLES).any(axis=1)
        return stuck

    def _repeated(self, samples: Array) -> Bools:
        """Whether the sweeps that hold the last REPEATED_VALUES came before, in the same order."""
        span = -(-REPEATED_VALUES // samples[0].size)
        repeated = np.zeros(len(samples), bool)
        for number, sweep in enumerate(samples):
            self._recent.append(hash(sweep.tobytes()))
            key = hash(tuple(self._recent)[-span:]) if span > 1 else self._recent[-1]
            repeated[number] = key in self._seen
            self._seen[key] = None
            if len(self._seen) > REMEMBERED_SWEEPS:
                self._seen.popitem(last=False)
        return repeated
