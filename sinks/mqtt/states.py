"""The retained status of each instrument and of the monitor, and when each is due."""

from collections.abc import Collection, Iterator

from ...core.bus.heartbeat import SILENT_AFTER_S, Ticker
from ...core.model.alarms import MONITOR
from ...core.model.results import Record
from ..state.freshness import Clock
from ..state.instrument import MAX_INSTRUMENTS, InstrumentState, PlantState
from ..state.roster import remembered, retired

_INSTRUMENT_KEYS = ("run", "sweeps", "rate", "lost", "fault")

Status = tuple[str, str, Record]
"""Whose it is, the state in one word, and the other keys."""


class States:
    """What the `status` topics say. A retained message outlives the sink, so none has a verdict."""

    def __init__(self, named: Collection[str], every_s: float, clock: Clock) -> None:
        self.plant = PlantState(named, clock)
        self.published: dict[str, str] = {}
        """The last state under each name."""
        self._named, self._clock, self._began = named, clock, clock()
        self._repeat = Ticker(every_s)

    def due(self) -> Iterator[Status]:
        """Each status whose state has changed; and every one, once a period."""
        instruments, monitor = self.plant.instruments, self.plant.monitor.last
        for name in remembered(monitor):
            if name not in instruments and len(instruments) < MAX_INSTRUMENTS:
                instruments[name] = InstrumentState(self._clock)
        for name in retired(monitor, instruments, self._named):
            del instruments[name]
            self.published.pop(name, None)
            yield name, "offline", {"retired": True}
        repeat = self._repeat.due()
        for name, state, facts in self._known():
            if repeat or state != self.published.get(name):
                self.published[name] = state
                yield name, state, facts

    def _known(self) -> Iterator[Status]:
        """Of each sender that has spoken, or has had the time to."""
        for name, instrument in self.plant.instruments.items():
            if self.plant.is_known(instrument):
                status = instrument.heartbeat.current
                yield name, instrument.state, {k: getattr(status, k) for k in _INSTRUMENT_KEYS}
        monitor = self.plant.monitor
        if monitor.has_spoken or self._clock() - self._began > SILENT_AFTER_S:
            fault = monitor.current.fault
            state = "offline" if monitor.silent else "fault" if fault else "running"
            yield MONITOR, state, {"fault": fault}
