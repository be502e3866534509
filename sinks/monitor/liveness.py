"""What an instrument's heartbeats say: whether it is silent or faulty, and what it has lost."""

from ...core.bus.blocks import Block
from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.bus.wire import required
from ...core.model.results import Record
from ...core.model.status import InstrumentStatus
from ..state.freshness import Freshness, too_old

STARTING_S = 30
"""How long after the monitor an instrument may take to start."""
STOPPING_S = 10
"""An instrument that ended within this long of the monitor was stopped with its plant."""
UNSTORED_S = 60
"""Sweeps that wait longer to be stored raise an alarm."""
_MAX_FAULT_CHARACTERS = 300


class Liveness:
    """The monitor's judgement of whether one instrument is silent, faulty or losing sweeps.

    Its clock moves only by `tick`, so that a monitor which was held up blames nobody for it.
    """

    def __init__(self) -> None:
        self.finished = False
        self._seconds = 0
        self._freshness = Freshness(lambda: self._seconds)
        self._heartbeat = self._freshness.heartbeat
        self._answered = ("", 0)
        """The run, and the sweep after the last that has a result or was taken before our time."""
        self._owed_s = 0
        """For how long sweeps have been sent and no results have come."""
        self._lost: dict[str, tuple[str, int]] = {}
        """By `status` and by `gap`: the run, and how far its losses have been told."""

    @property
    def quiet_s(self) -> float:
        """Since the last status, or else since the monitor began to listen."""
        return min(self._heartbeat.age_s, self._seconds)

    def tick(self) -> None:
        """A second has passed."""
        self._seconds += 1
        # The sweeps of a long part are held back until it is complete, and so are not owed.
        is_owed = (self._heartbeat.last.sweeps or 0) > self._answered[1]
        self._owed_s = self._owed_s + 1 if is_owed else 0

    def delivered(self, run: str, stop: int) -> None:
        """Results have come, up to the sweep before `stop`."""
        self._freshness.delivered(run, stop)
        self._answered, self._owed_s = (run, stop), 0

    def observe(self, status: InstrumentStatus) -> int:
        """Take a status, and return how many more sweeps it says are lost. Raises WireError."""
        run, lost = required(status.run, "run"), required(status.lost, "lost")
        self._freshness.observe(status)
        if run != self._answered[0]:
            # A new run owes a result from its start, or one that keeps dying would go unnoticed.
            self._answered = (run, -1 if self._answered[0] else status.sweeps or 0)
        self.finished = status.finished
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
        status, no_results_s = self._heartbeat.last, min(self._freshness.age_s, self._seconds)
        silent_s, age_s = min(self.quiet_s, no_results_s), status.age_s or 0.0
        if not self._heartbeat.has_spoken:
            return ("the instrument has not started" if silent_s > STARTING_S else None), False
        if silent_s > SILENT_AFTER_S:
            return "the instrument does not answer", False
        if too_old(min(age_s, no_results_s), status):
            return f"no sweep for {age_s:.0f} s", False
        if too_old(self._owed_s - SILENT_AFTER_S, status):
            return "its sweeps yield no results: are process and solve running?", False
        # Both ages count whole ticks, and so may be a second too great.
        return None, silent_s <= 2 and not too_old(no_results_s - 1, status)

    @property
    def status(self) -> InstrumentStatus | None:
        """Its newest heartbeat, unless it is silent."""
        return None if self._heartbeat.silent else self._heartbeat.last

    @property
    def just_finished(self) -> bool:
        """Whether its last word, a moment ago, was that it had finished."""
        return self.finished and self._heartbeat.age_s <= STOPPING_S

    def fault(self) -> tuple[str | None, bool]:
        """The device's fault, if it has one; and whether it is known to have none."""
        if not self._heartbeat.has_spoken or (self._heartbeat.silent and not self.finished):
            return None, False
        fault = self._heartbeat.last.fault
        return (fault[:_MAX_FAULT_CHARACTERS], False) if fault else (None, True)

    def state(self) -> Record:
        """What is stored."""
        return {"finished": self.finished, "lost": self._lost}

    def restore(self, state: Record) -> None:
        """The inverse of `state`."""
        self.finished = bool(state["finished"])
        self._lost = {by: (str(run), int(count)) for by, (run, count) in state["lost"].items()}

    def _more_lost(self, by: str, run: str, count: int) -> int:
        known_run, known = self._lost.get(by, ("", 0))
        if (more := count - known * (run == known_run)) <= 0:
            return 0
        self._lost[by] = (run, count)
        return more
