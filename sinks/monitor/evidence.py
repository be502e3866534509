"""Which sweeps an instrument should save as a capture, and the commands that ask it to."""

from collections import deque

import numpy as np

from ...core.bus.wire import Message
from ...core.captures import capture_name
from ...core.model.alarms import Kind
from ...core.model.flags import Verdict
from ...core.records import ResultBlock

_REPEATS = 4
_MAX_REQUESTS = 4096
_NOT_OF_THE_SIGNAL: tuple[Kind, ...] = ("gap", "clock", "sink", "capture", "check")


class CaptureRequests:
    """Commands to instruments. The bus may drop one, so each goes again in the next seconds."""

    def __init__(self) -> None:
        self._due: deque[tuple[Message, int]] = deque(maxlen=_MAX_REQUESTS)
        self._sent: deque[tuple[Message, int]] = deque(maxlen=_MAX_REQUESTS)

    def add(self, instrument: str, run: str, sweep: int) -> str:
        """Ask for the sweeps around this one. Returns the capture's name."""
        header = {"id": f"capture-{sweep}", "action": "capture", "run": run, "sweep": sweep}
        self._due.append((Message("command", instrument, header), _REPEATS))
        return capture_name(instrument, run, sweep)

    def tick(self) -> None:
        """A second has passed."""
        self._due.extend(self._sent)
        self._sent.clear()

    def take(self) -> list[Message]:
        """The commands to send now."""
        due = list(self._due)
        self._due.clear()
        self._sent.extend((command, left - 1) for command, left in due if left)
        return [command for command, _ in due]


class Evidence:
    """The sweeps of one instrument that its next alarm would be about."""

    def __init__(self, instrument: str, requests: CaptureRequests) -> None:
        self._instrument, self._requests = instrument, requests
        self._newest: tuple[str, int] | None = None
        self._bad: tuple[str, int] | None = None
        """The newest part if it is bad, or else this second's first bad sweep."""

    def take(self, block: ResultBlock, *, is_new: bool) -> None:
        """Follow results, and ask for the capture of a bad part, though it comes out of turn."""
        if not block.meta.get("capture"):
            self._newest = self._bad = None
            return
        part = block.part()
        if part and "capture" in part:
            self._requests.add(self._instrument, block.run, block.first)
        if not is_new:
            return
        self._newest = (block.run, block.first if part else block.stop - 1)
        if block.setup.mode == "parts":
            self._bad = self._newest if part and "capture" in part else None
        elif self._bad is None:
            verdict = block.results.verdict
            bad = np.flatnonzero((verdict == Verdict.FAIL) | (verdict >= Verdict.INVALID))
            self._bad = (block.run, block.first + int(bad[0])) if len(bad) else None

    def end_second(self) -> None:
        """The past second's sweeps have been judged."""
        self._bad = None

    def capture(self, kind: Kind, run: str | None) -> str | None:
        """Ask for the capture of an alarm that is being raised, and give its name.

        `run` is the one that the instrument is heard to be in. It holds no sweeps of any other.
        """
        place = (self._bad if kind == "limit" else None) or self._newest
        if place is None or kind in _NOT_OF_THE_SIGNAL:
            return None
        if kind in ("silent", "device") and place[0] != run:
            return None
        return self._requests.add(self._instrument, *place)
