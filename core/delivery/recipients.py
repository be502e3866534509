"""The durable sinks for which a sender keeps its journal."""

from collections.abc import Callable, Collection

from ..config.plant import Plant
from ..logs import log
from .sender_state import SenderState

ABSENT_AFTER_S = 30.0
UNDECLARED_SINK_TIMEOUT_S = 60.0
"""How long a silent sink that the plant file does not name is awaited, if another one answers."""
FORGET_AFTER_S = 7 * 86400.0
"""How long the journal is kept for such a sink. Only the time in which the sender runs counts."""
MAX_UNDECLARED_SINKS = 64
ANY_SINK = "any durable sink"


class Recipients:
    """The durable sinks of one sender: those that its plant file names, and those it has heard.

    The journal is kept for all the `known` ones. The `awaited` ones also make up the backlog,
    which holds up a finite run's end.
    """

    def __init__(self, plant: Plant, state: SenderState, clock: Callable[[], float]) -> None:
        self._declared = plant.durable_sinks()
        self.expects_one = not plant.sinks
        """A file with no sinks describes a cell whose sinks are elsewhere."""
        self.removed = sorted(set(state.declared_sinks) - self._declared)
        """The sinks that have left the plant file since the last start."""
        self._state, self._clock, self._started = state, clock, clock()
        self._answered: set[str] = set()
        self._heard_at = {
            sink: self._started - silent_s for sink, silent_s in state.undeclared_sinks.items()
        } | dict.fromkeys(self._declared, self._started)
        self.tidy()

    @property
    def known(self) -> Collection[str]:
        """The sinks that must hold a sweep before the journal lets it go."""
        return self._heard_at.keys()

    @property
    def awaited(self) -> Collection[str]:
        """The declared sinks; without any, those heard lately; without any, all that are known."""
        return self._declared or self._recent() or self.known

    @property
    def unheard(self) -> list[str]:
        """The sinks that should answer, and have not since the start or are absent."""
        expected = self._declared or self.known
        if not expected:
            return [ANY_SINK] * self.expects_one
        return sorted({*expected} - self._answered | {*self.absent})

    @property
    def absent(self) -> list[str]:
        """The sinks that should answer, and have not for ABSENT_AFTER_S."""
        since = self._clock() - ABSENT_AFTER_S
        if not self.known:
            return [ANY_SINK] * (self.expects_one and self._started <= since)
        return sorted(s for s in self._declared or self.known if self._heard_at[s] <= since)

    def hear(self, sink: str) -> bool:
        """Note an answer. False for a new sink when too many are known."""
        undeclared = [] if sink in self._heard_at else self._undeclared()
        if len(undeclared) >= MAX_UNDECLARED_SINKS:
            quietest = min(undeclared, key=self._heard_at.__getitem__)
            if quietest in self._recent():
                return False
            self.forget(quietest)
        self._heard_at[sink] = self._clock()
        self._answered.add(sink)
        return True

    def forget(self, sink: str) -> None:
        """Keep nothing more for a sink that the plant file does not name, until it answers."""
        if sink in self._undeclared():
            del self._heard_at[sink]
            self._answered.discard(sink)
            log.warning("the journal is not kept for this sink any longer", sink=sink)

    def tidy(self) -> None:
        """Forget who has been silent for too long, and bring the sender's state up to date."""
        now = self._clock()
        for sink in self._undeclared():
            if now - self._heard_at[sink] > FORGET_AFTER_S:
                self.forget(sink)
        self._state.declared_sinks = sorted(self._declared)
        # In whole minutes, so that the state is seldom written.
        self._state.undeclared_sinks = {
            sink: (now - self._heard_at[sink]) // 60 * 60.0 for sink in self._undeclared()
        }

    def _undeclared(self) -> list[str]:
        return [sink for sink in self._heard_at if sink not in self._declared]

    def _recent(self) -> set[str]:
        since = self._clock() - UNDECLARED_SINK_TIMEOUT_S
        return {sink for sink, heard_at in self._heard_at.items() if heard_at > since}
