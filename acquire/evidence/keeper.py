"""An instrument's side of captures: it holds its newest sweeps, and saves those asked for."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.bus.blocks import Block
from ...core.bus.wire import Message
from ...core.captures import META, capture_name, capture_path
from ...core.config.instrument import CaptureSettings
from ...core.logs import FaultCounter
from ...core.model.setup import Setup
from .recent import Held, RecentSweeps
from .saver import Job, Saver

LATE_S = 15.0
"""How long after a sweep the monitor may ask for it, and still get all of `before`."""
SHOWN_S = 300.0
LINGER_S = 2.0
"""The monitor judges by the second, so it may ask for the last sweeps this long after them."""
_QUIET_S = 2.0
_CLOSE_S = 5.0
_REMEMBERED = 10_000
_MAX_OPEN = 1024


@dataclass(frozen=True)
class _Open:
    """A capture that waits for the sweeps after its event."""

    name: str
    anchor: Held
    start_s: float
    stop_s: float
    deadline_s: float
    """By the monotonic clock, in case no more sweeps come."""
    settings: CaptureSettings


class CaptureKeeper:
    """The captures of one run. Belongs to the thread of the bus, which never waits for the disk."""

    def __init__(
        self,
        data_dir: Path,
        instrument: str,
        run: str,
        settings: Callable[[], CaptureSettings | None],
    ) -> None:
        self._instrument, self._run, self._settings = instrument, run, settings
        self._recent, self._troubles = RecentSweeps(), FaultCounter()
        self._saver = Saver(data_dir, instrument, self._report)
        self._open: list[_Open] = []
        self._asked: dict[int, None] = {}
        self._fault: tuple[str | None, float] = (None, -math.inf)
        self._data_dir, self._is_marked = data_dir, False
        self._mark = data_dir / "captures" / instrument / ".taking"
        """Exists while a capture is being taken, so that the next start can tell of a kill."""
        with suppress(OSError):
            self._mark.unlink()
            self._report("a capture was not saved: the instrument was killed while it was taken")

    @property
    def is_on(self) -> bool:
        """Whether sweeps are held."""
        return self._settings() is not None

    @property
    def is_in_use(self) -> bool:
        """Whether `add` has work: it is on, or was until a reload."""
        return self.is_on or bool(self._recent.held)

    @property
    def may_be_asked(self) -> bool:
        """Whether the monitor may not yet have judged the newest sweeps."""
        held = self._recent.held
        return bool(held) and time.monotonic() < held[-1].came_s + LINGER_S

    def add(self, block: Block, setup: Setup, *, paced: bool) -> None:
        """Hold a block that has been sent."""
        recent = self._recent
        if (settings := self._settings()) is None:
            if recent.held:
                self._save(lambda _: True)
                self._recent = RecentSweeps()
            return
        recent.add(block, setup, paced=paced)
        newest = recent.held[-1]
        self._save(lambda capture: newest.until_s > capture.stop_s)
        while len(recent.held) > 1:
            oldest = recent.held[0]
            if recent.size > settings.memory:
                self._save(lambda capture: capture.start_s <= recent.held[0].until_s, is_full=True)
            elif (
                newest.since_s - oldest.until_s <= settings.before + LATE_S
                or newest.came_s - oldest.came_s <= LATE_S
                or any(capture.start_s <= oldest.until_s for capture in self._open)
            ):
                break
            recent.drop_oldest()

    def request(self, command: Message) -> dict[str, Any]:
        """Save the sweeps around `sweep` of `run`. A repeat does nothing."""
        sweep, settings = command.get("sweep", int), self._settings()
        if (run := command.get("run", str)) != self._run:
            name = capture_name(self._instrument, run, sweep)
            if self._fault[0] is None and not capture_path(self._data_dir, name, META).exists():
                self._report(f"the capture {name} was not saved: the instrument was restarted")
            return {}
        if settings is None or sweep in self._asked:
            return {}
        self._asked[sweep] = None
        if len(self._asked) > _REMEMBERED:
            del self._asked[next(iter(self._asked))]
        name = capture_name(self._instrument, self._run, sweep)
        if (anchor := self._recent.holding(sweep)) is None:
            cause = "its sweeps were gone: capture.memory is too small, or the results came late"
            self._report(f"the capture {name} was not saved: {cause}")
        elif len(self._open) >= _MAX_OPEN:
            self._report(f"the capture {name} was not saved: {_MAX_OPEN} others are being taken")
        else:
            times_s = anchor.times_s()
            if "part" not in anchor.block.meta:
                times_s = times_s[[sweep - anchor.block.first]]
            period = (times_s[0] - settings.before, times_s[-1] + settings.after)
            deadline_s = anchor.came_s + settings.after + _QUIET_S
            self._open.append(_Open(name, anchor, *period, deadline_s, settings))
            self._set_mark()
        return {}

    def status(self) -> dict[str, Any]:
        """Save what waits in vain for more sweeps, and give its share of the heartbeat."""
        now_s = time.monotonic()
        self._save(lambda capture: now_s > capture.deadline_s)
        self._set_mark()
        fault, until_s = self._fault
        return {"capture_fault": fault} if now_s < until_s else {}

    def close(self) -> None:
        """Save the open captures with what they have."""
        self._save(lambda _: True)
        self._saver.finish(_CLOSE_S)
        self._set_mark()

    def _set_mark(self) -> None:
        if (is_taking := bool(self._open) or self._saver.is_busy) != self._is_marked:
            self._is_marked = is_taking
            with suppress(OSError):
                self._mark.parent.mkdir(parents=True, exist_ok=True)
                self._mark.touch() if is_taking else self._mark.unlink()

    def _save(self, is_due: Callable[[_Open], bool], *, is_full: bool = False) -> None:
        for capture in [each for each in self._open if is_due(each)]:
            self._open = [each for each in self._open if each is not capture]
            if is_full or self._recent.dropped_until_s >= capture.start_s:
                cause = "capture.memory is too small, or the results came late"
                self._report(f"the capture {capture.name} is cut short: {cause}")
            period, settings = (capture.start_s, capture.stop_s), capture.settings
            held = self._recent.around(capture.anchor, *period)
            self._saver.submit(Job(capture.name, held, *period, settings.space), settings.memory)

    def _report(self, fault: str) -> None:
        self._fault = (fault, time.monotonic() + SHOWN_S)
        self._troubles.note("a capture failed", instrument=self._instrument, cause=fault)
