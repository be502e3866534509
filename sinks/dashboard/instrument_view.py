"""What the display knows of one instrument, and whether that is still true."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from ...core.bus.remote_clock import RemoteClock
from ...core.clock import NS, parse_time
from ...core.explain.reasons import explained
from ...core.model.record_types import AnyRecord, PartRecord, ResultRecord
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.model.status import InstrumentStatus
from ...core.model.verdicts import Judged, stale
from ...core.records import ResultBlock
from ..state.band import is_product
from ..state.freshness import Clock
from ..state.instrument import InstrumentState
from .backfill_range import BackfillRange
from .live_band import LiveBand
from .trend import Points, Trend, nominal_hz

RECENT_PARTS = 20
TRAIL_SWEEPS = 200
_MAX_WAITING_SWEEPS = 64


class InstrumentView:
    """What the display shows of one instrument: its state, trend, trail and recent parts.

    Blocks wait until somebody looks or enough have come: the work is mostly by the call.
    """

    def __init__(self, name: str, setup: Setup, clock: Clock = time.monotonic) -> None:
        self.name, self.setup = name, setup
        self.trend, self.backfill_range = Trend(setup.limits, nominal_hz(setup)), BackfillRange()
        self.state = InstrumentState(clock)
        self.band = LiveBand(self.state)
        self._clock, self._instrument_clock = clock, RemoteClock(clock)
        self._newest_part: tuple[str, float] | None = None
        """The id of the newest part that came live, and when it came."""
        self.drawn: Mapping[str, Any] = {}
        """The newest profile. It may come before the results of its setup."""
        self.parts: list[PartRecord] = []
        """Newest first. Only the first has `results`."""
        self._explained: PartRecord | None = None
        self.trail = np.empty(0, complex)
        self._remembered: ResultRecord | None = None
        self._waiting: list[Results] = []
        self._waiting_sweeps = 0

    def observe(self, status: InstrumentStatus) -> None:
        """The instrument's heartbeat."""
        self.state.observe(status)
        self._instrument_clock.note(status)

    def take(self, block: ResultBlock) -> None:
        """The instrument's newest results."""
        if self.state.is_superseded(block):
            return
        if block.setup.id != self.setup.id:
            self._change(block.setup)
        self._note_break(block)
        self.state.write(block)
        self.band.take(block)
        if part := block.part():
            self._newest_part = part["id"], self._clock()
            self.note_parts([part])
        self._waiting.append(block.results)
        self._waiting_sweeps += len(block)
        if self._waiting_sweeps >= _MAX_WAITING_SWEEPS:
            self.flush()

    def note_parts(self, parts: Iterable[PartRecord]) -> None:
        """Parts, live or from the history."""
        parts = list(parts)
        if self.setup.mode == "parts":
            self.add_points(Points.of_records(parts))
        known = {part["id"]: part for part in (*self.parts, *parts)}
        self.parts = sorted(known.values(), key=self._order, reverse=True)[:RECENT_PARTS]
        self.parts[1:] = [_brief(part) for part in self.parts[1:]]

    def add_points(self, points: Points) -> None:
        """Add to the trend. What a clock dated before it was set back must not bar the present."""
        self.trend.add(points.until(self.now_ns + NS))

    def remember(self, record: ResultRecord | None) -> None:
        """The history's newest result stands in, as stale, until a live one comes."""
        if self._block is None:
            self._remembered = record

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
            return self.state.freshness.age_s
        return self.age_of(self._remembered) if self._remembered else None

    def age_of(self, record: AnyRecord) -> float:
        """The age in seconds of a part or a stored result."""
        if self._newest_part and self._newest_part[0] == record.get("id"):
            return self._clock() - self._newest_part[1]
        return max(0, self.now_ns - parse_time(record["time"])) / NS

    @property
    def now_ns(self) -> int:
        """The time by the instrument's own clock; by this host's until the instrument is heard."""
        if not self._block:
            return self._instrument_clock.now_ns() or time.time_ns()
        return int(self._block.results.time_ns[-1] + self.state.freshness.age_s * NS)

    def newest(self) -> ResultRecord | None:
        """The newest result. Until a live one comes, the history's stands in as stale."""
        if self._block:
            return self.state.result()
        return stale(self._remembered) if self._remembered else None

    def part(self) -> PartRecord | None:
        """The newest part of this run. Until a result comes, the history's stands in as stale."""
        if self._block:
            return _brief(part) if (part := self.state.part()) else None
        return stale(_brief(self.parts[0])) if self.parts else None

    def last_part(self) -> PartRecord | None:
        """The newest part that was measured, with its reasons and without its `results`."""
        if self.parts and (self._explained is None or self._explained["id"] != self.parts[0]["id"]):
            setup = self.setup if self.parts[0]["setup"] == self.setup.id else None
            self._explained = _brief(explained(self.parts[0], setup))
        return self._explained

    def deciding(self) -> ResultRecord | PartRecord | None:
        """The result or part whose verdict stands for the instrument."""
        if self._block:
            return _brief(record) if (record := self.state.deciding()) else None
        return self.part() if self.setup.mode == "parts" else self.newest()

    def _note_break(self, block: ResultBlock) -> None:
        """Look for missed sweeps before the block, and for a clock that was set back."""
        last, first_ns = self._block, int(block.results.time_ns[0])
        last_ns = int(last.results.time_ns[-1]) if last else self.backfill_range.began_ns - 60 * NS
        if first_ns < last_ns:
            self.flush()
            self.trend.forget_after(first_ns)
            self.backfill_range.forget_after(first_ns)
            last_ns = first_ns - round((self.state.freshness.age_s if last else 60) * NS)
        if not last or (last.run, last.stop) != (block.run, block.first):
            self.backfill_range.missed(last_ns, first_ns)

    def _order(self, part: PartRecord) -> tuple[bool, str, int]:
        """The present run comes last, and within a run the sweep decides: a clock may step."""
        present = self._block.run if self._block else self.state.heartbeat.last.run
        return part["run"] == present, part["run"], part["sweep"]

    def _change(self, setup: Setup) -> None:
        self.flush()
        old, new = ((each.mode, each.limits, nominal_hz(each)) for each in (self.setup, setup))
        if new != old:
            self.trend, self.backfill_range = (
                Trend(setup.limits, nominal_hz(setup)),
                BackfillRange(),
            )
        self.setup = setup


def _brief(record: Judged) -> Judged:
    """The record without a part's result at each frequency."""
    return cast(Judged, {key: value for key, value in record.items() if key != "results"})
