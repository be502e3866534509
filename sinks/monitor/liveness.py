"""What an instrument's heartbeats say: whether it is silent or faulty, and what it has lost."""

from collections.abc import Mapping
from typing import Any

from ...core.bus.blocks import Block
from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.bus.wire import Message
from ...core.model.results import Record

STARTING_S = 30
"""How long after the monitor an instrument may take to start."""
STOPPING_S = 10
"""An instrument that ended within this long of the monitor was stopped with its plant."""
_MAX_FAULT_CHARACTERS = 300


class Liveness:
    """Time passes by `tick`, so that a monitor which was held up blames nobody for it."""

    def __init__(self) -> None:
        self.finished = False
        self.quiet_s = 0
        """Since the last status."""
        self._status: Mapping[str, Any] | None = None
        self._no_results_s = 0
        self._answered = ("", 0)
        """The run, and the sweep after the last that has a result or was taken before our time."""
        self._owed_s = 0
        """For how long sweeps have been sent and no results have come."""
        self._lost: dict[str, tuple[str, int]] = {}
        """By `status` and by `gap`: the run, and how far its losses have been told."""

    def tick(self) -> None:
        """A second has passed."""
        self.quiet_s += 1
        self._no_results_s += 1
        # The sweeps of a long part are held back until it is complete, and so are not owed.
        self._owed_s = self._owed_s + 1 if self._number("sweeps") > self._answered[1] else 0

    def delivered(self, run: str, stop: int) -> None:
        """Results have come, up to the sweep before `stop`."""
        self._answered, self._no_results_s, self._owed_s = (run, stop), 0, 0

    def heard(self, status: Message) -> int:
        """Take a status, and return how many more sweeps it says are lost. Raises WireError."""
        run, lost = status.get("run", str), status.get("lost", int)
        self._status, self.quiet_s = status.header, 0
        if run != self._answered[0]:
            # A new run owes a result from its start, or one that keeps dying would go unnoticed.
            self._answered = (run, -1 if self._answered[0] else int(self._number("sweeps")))
        self.finished = status.header.get("finished") is True
        return self._more_lost("status", run, lost)

    def gap(self, block: Block) -> int:
        """Take a gap, which may come many times, and return how many of its sweeps are news."""
        return min(block.count, self._more_lost("gap", block.run, block.stop))

    def silence(self) -> tuple[str | None, bool]:
        """Why it counts as silent, if it does; and whether it is known to be delivering.

        Results outweigh heartbeats: a full queue drops those, and after a stall of the whole
        machine the first of them tells of a pause that is over.
        """
        if self.finished:
            self._owed_s = 0
            return None, True
        unheard_s = min(self.quiet_s, self._no_results_s)
        if self._status is None:
            return ("the instrument has not started" if unheard_s > STARTING_S else None), False
        if unheard_s > SILENT_AFTER_S:
            return "the instrument does not answer", False
        age_s, stale_s = self._number("age_s"), self._number("stale_after_s")
        if min(age_s, self._no_results_s) > stale_s:
            return f"no sweep for {age_s:.0f} s", False
        if self._owed_s > stale_s + SILENT_AFTER_S:
            return "its sweeps yield no results: are process and solve running?", False
        return None, max(unheard_s - 1, self._no_results_s - stale_s) <= 1

    @property
    def just_finished(self) -> bool:
        """Whether its last word, a moment ago, was that it had finished."""
        return self.finished and self._status is not None and self.quiet_s <= STOPPING_S

    def fault(self) -> tuple[str | None, bool]:
        """The device's fault, if it has one; and whether it is known to have none."""
        if self._status is None or (self.quiet_s > SILENT_AFTER_S and not self.finished):
            return None, False
        fault = self._status.get("fault")
        return (str(fault)[:_MAX_FAULT_CHARACTERS], False) if fault else (None, True)

    def state(self) -> Record:
        """What is stored."""
        return {"finished": self.finished, "lost": self._lost}

    def restore(self, state: Record) -> None:
        """The inverse of `state`."""
        self.finished = bool(state["finished"])
        self._lost = {by: (str(run), int(count)) for by, (run, count) in state["lost"].items()}

    def _number(self, key: str) -> float:
        value = (self._status or {}).get(key)
        return value if isinstance(value, int | float) else 0.0

    def _more_lost(self, by: str, run: str, count: int) -> int:
        known_run, known = self._lost.get(by, ("", 0))
        if (more := count - known * (run == known_run)) <= 0:
            return 0
        self._lost[by] = (run, count)
        return more
