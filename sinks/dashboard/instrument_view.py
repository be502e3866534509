"""What the display knows of one instrument, and whether that is still true."""

import time
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from ...core.clock import NS, iso, parse_time
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.model.verdicts import stale
from ...core.records import ResultBlock
from ..state.band import is_product
from ..state.instrument import InstrumentState
from .backfill_range import BackfillRange
from .trend import Points, Trend

RECENT_PARTS = 20
TRAIL_SWEEPS = 200
_MAX_WAITING_SWEEPS = 64


class InstrumentView:
    """Blocks wait until somebody looks or enough have come: the work is mostly by the call."""

    def __init__(self, name: str, setup: Setup) -> None:
        self.name, self.setup = name, setup
        self.trend, self.backfill_range = Trend(setup.limits), BackfillRange()
        self.state = InstrumentState()
        self.drawn: Mapping[str, Any] = {}
        """The newest profile. It may come before the results of its setup."""
        self.parts: list[Record] = []
        """Newest first. Only the first has `results`."""
        self.trail = np.empty(0, complex)
        self._newest: Record | None = None
        self._waiting: list[Results] = []
        self._waiting_sweeps = 0

    def take(self, block: ResultBlock) -> None:
        """The instrument's newest results."""
        if block.setup.id != self.setup.id:
            self._change(block.setup)
        last, first_ns = self._block, int(block.results.time_ns[0])
        last_ns = int(last.results.time_ns[-1]) if last else self.backfill_range.began_ns - 60 * NS
        if first_ns < last_ns:
            self.flush()
            self.trend.forget_after(first_ns)
        elif not last or (last.run, last.first + len(last)) != (block.run, block.first):
            self.backfill_range.missed(last_ns, first_ns)
        self._newest = None
        self.state.write(block)
        if part := block.part():
            self.note_parts([part])
        self._waiting.append(block.results)
        self._waiting_sweeps += len(block)
        if self._waiting_sweeps >= _MAX_WAITING_SWEEPS:
            self.flush()

    def note_parts(self, parts: Iterable[Record]) -> None:
        """Parts, live or from the history."""
        parts = list(parts)
        if self.setup.mode == "parts":
            self.trend.add(Points.of_records(parts))
        known = {part["id"]: part for part in (*self.parts, *parts)}
        self.parts = sorted(known.values(), key=itemgetter("time"), reverse=True)[:RECENT_PARTS]
        self.parts[1:] = [_brief(part) for part in self.parts[1:]]

    def remember(self, record: Record | None) -> None:
        """The history's newest result stands in, as stale, until a live one comes."""
        if self._block is None:
            self._newest = record

    def flush(self) -> None:
        """Bring the trend and the trail up to date."""
        if not self._waiting:
            return
        results = Results.concatenate(self._waiting)
        self._waiting, self._waiting_sweeps = [], 0
        if self.setup.mode == "parts":
            return
        self.trend.add(Points.of_sweeps(results))
        if not self.steps:
            gamma = results.gamma[is_product(results)]
            self.trail = np.concatenate([self.trail, gamma])[-TRAIL_SWEEPS:].copy()

    @property
    def steps(self) -> bool:
        """Whether it steps through frequencies."""
        return len(self.setup.frequencies_hz) > 1

    @property
    def profile(self) -> Record | None:
        """A recent sweep to draw, if it was taken with the present setup."""
        return dict(self.drawn) if self.drawn.get("setup") == self.setup.id else None

    @property
    def _block(self) -> ResultBlock | None:
        return self.state.newest

    @property
    def age_s(self) -> float | None:
        """Since the newest result arrived."""
        if self._block:
            return self.state.age_s
        return (time.time_ns() - parse_time(self._newest["time"])) / NS if self._newest else None

    @property
    def now_ns(self) -> int:
        """The time by the instrument's own clock."""
        if not self._block:
            return time.time_ns()
        return int(self._block.results.time_ns[-1] + self.state.age_s * NS)

    def newest(self) -> Record | None:
        """The newest result, as it may be shown now."""
        if self._newest is None and self._block:
            self._newest = self._block.newest()
        return self._current(self._newest)

    def part(self) -> Record | None:
        """The newest part of this run, as it may be shown now."""
        if not self.parts or (self._block and self._block.run != self.parts[0]["run"]):
            return None
        # Until the history has mended a later hole, a newer part may lie in it.
        if any(iso(end_ns) > self.parts[0]["time"] for _, end_ns in self.backfill_range.holes):
            return None
        return self._current(_brief(self.parts[0]))

    def deciding(self) -> Record | None:
        """The result whose verdict stands for the instrument."""
        block = self._block
        if block and not is_product(block.results)[-1]:
            return self.newest()
        if self.setup.mode == "parts":
            return self.part()
        return self.state.current() if block and self.steps else self.newest()

    def _current(self, record: Record | None) -> Record | None:
        return stale(record) if record and self.state.stale else record

    def _change(self, setup: Setup) -> None:
        self.flush()
        if (setup.mode, setup.limits) != (self.setup.mode, self.setup.limits):
            self.trend, self.backfill_range = Trend(setup.limits), BackfillRange()
        self.setup = setup


def _brief(part: Record) -> Record:
    """A part without its result at each frequency."""
    return {key: value for key, value in part.items() if key != "results"}
