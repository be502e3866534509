"""For the tuning view: an instrument's newest Γ at each frequency, and its recent extremes."""

import secrets
from collections import deque

import numpy as np

from ...core.arrays import Floats
from ...core.model.flags import FAULTS
from ...core.model.results import Results
from ...core.records import ResultBlock
from ..spc.subgroups import Steps
from ..state.band import NewestSteps, is_product
from ..state.instrument import InstrumentState

KEPT_SPANS = 64


class Extremes:
    """The least and the greatest |Γ| of every sound sweep at each step, between requests.

    Each request ends a span and gets a cursor. With that, the next request gets the extremes of all
    spans since. So a viewer's hold misses no sweep, and no viewer resets another's.
    """

    def __init__(self, steps: Steps) -> None:
        self._steps, self._name, self._count = steps, secrets.token_hex(4), 0
        # A span holds the greatest |Γ| and the greatest −|Γ|, shape (2, steps).
        self._spans: deque[tuple[str, Floats]] = deque(maxlen=KEPT_SPANS)

    def add(self, results: Results) -> None:
        """Take sweeps. Nothing is kept until somebody has asked."""
        if self._spans:
            magnitude = np.where(results.flags & FAULTS, np.nan, results.magnitude)
            step, (highest, negated_lowest) = (
                self._steps.of(results.frequency_hz),
                self._spans[-1][1],
            )
            np.fmax.at(highest, step, magnitude)
            np.fmax.at(negated_lowest, step, -magnitude)

    def since(self, cursor: str | None, frequency_hz: Floats) -> tuple[Floats, Floats] | None:
        """The least and the greatest at these frequencies. None if the cursor is not known."""
        cursors = [name for name, _ in self._spans]
        if cursor not in cursors:
            return None
        spans = [span for _, span in self._spans][cursors.index(cursor) :]
        highest, negated_lowest = np.fmax.reduce(spans)[:, self._steps.of(frequency_hz)]
        return -negated_lowest, highest

    def cursor(self) -> str:
        """Begin a span, and name it."""
        self._count += 1
        name = f"{self._name}-{self._count}"
        self._spans.append((name, np.full((2, len(self._steps)), np.nan)))
        return name


class LiveBand:
    """The sweeps as they come, also between parts. It starts afresh with each run and setup."""

    def __init__(self, state: InstrumentState) -> None:
        self._state, self._source = state, ("", "")
        self._between_parts, self.extremes = NewestSteps(), Extremes(Steps(()))

    def take(self, block: ResultBlock) -> None:
        """Take the block that the instrument's state has just taken."""
        if (source := (block.run, block.setup.id)) != self._source:
            self._source, self._between_parts = source, NewestSteps()
            self.extremes = Extremes(Steps(block.setup.frequencies_hz))
        if block.setup.mode == "parts" and len(block.setup.frequencies_hz) > 1:
            self._between_parts.add(block.results)
        self.extremes.add(block.results)

    def results(self) -> Results | None:
        """One row for each frequency that has been measured, ascending."""
        if (block := self._state.newest) is None:
            return None
        if len(block.setup.frequencies_hz) > 1:
            steps = self._between_parts if block.setup.mode == "parts" else self._state.steps
            return steps.results()
        return block.results.take(np.flatnonzero(is_product(block.results))[-1:]) or None
