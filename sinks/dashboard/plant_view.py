"""What the display knows of the plant: its instruments, the monitor, and what is amiss."""

import time
from collections.abc import Iterable

from ...core.bus.heartbeat import HEARTBEAT_S, SILENT_AFTER_S
from ...core.bus.wire import Message
from ...core.config.plant import Plant
from ...core.config.watch import MAX_SHOWN, shown
from ...core.model.alarms import MONITOR
from ...core.model.record_types import EventRecord
from ...core.model.results import Record
from ...core.model.setup import Setup
from ...core.model.status import InstrumentStatus, MonitorStatus, ProcessHealth
from ...core.records import ResultBlock
from ..state.freshness import LastHeartbeat
from ..state.roster import remembered, retired
from .instrument_view import InstrumentView

MAX_INSTRUMENTS = 1000
RECENT_EVENTS = 200


class PlantView:
    """What the display shows of the plant: its instruments, events, monitor and sinks.

    The instruments of the plant file come first, in its order, and then any other that speaks
    or that the monitor remembers.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.instruments = {
            name: InstrumentView(name, i.setup()) for name, i in plant.instruments.items()
        }
        self.events: list[EventRecord] = []
        """Newest first."""
        self.changed_at = self._began = time.monotonic()
        """When results last came."""
        self._monitor = LastHeartbeat(MonitorStatus)
        self._sinks = {name: LastHeartbeat(ProcessHealth) for name in plant.sinks}
        self._file_troubles: dict[str, float] = {}
        """What processes say of their plant files, and when one last said it."""

    def take(self, block: ResultBlock) -> None:
        """Results."""
        if view := self._instrument_view(block.instrument):
            view.take(block)
            self.changed_at = time.monotonic()

    def observe(self, message: Message) -> None:
        """A heartbeat, or a profile."""
        header = message.header
        if message.kind == "health":
            health = ProcessHealth.parse(header)
            if message.name == "sink" and (sink := self._sinks.get(health.name or "")):
                sink.note(health)
            self._note_file(health)
        elif message.name == MONITOR:
            self._monitor.note(MonitorStatus.parse(header))
            self._follow_monitor()
        elif not message.name.startswith("_") and (view := self._instrument_view(message.name)):
            if message.kind == "profile":
                view.drawn = header
            else:
                view.observe(InstrumentStatus.parse(header))

    def note_events(self, events: Iterable[EventRecord]) -> None:
        """Events, live or from the history."""
        known = {(event["run"], event["number"]): event for event in (*self.events, *events)}
        # An older monitor names its runs by its wall clock, so its heartbeat says which is last.
        ordered = sorted(known, key=lambda key: (key[0] == self._monitor.last.run, key))
        self.events = [known[key] for key in reversed(ordered[-RECENT_EVENTS:])]

    @property
    def has_monitor(self) -> bool:
        """Whether the monitor is heard."""
        return not self._monitor.silent

    @property
    def alarms(self) -> list[Record]:
        """Those not cleared when the monitor last spoke."""
        return list(self._monitor.last.alarms or ())

    def figures(self, instrument: str) -> Record:
        """The monitor's counts, yield and Cpk; none from a monitor that is silent."""
        return self._monitor.current.summary(instrument)

    def has_finished(self, view: InstrumentView) -> bool:
        """Whether its source has ended: by its own word, or else by the monitor's."""
        if view.state.heartbeat.has_spoken:
            return view.state.heartbeat.last.finished
        return self._monitor.last.seen.get(view.name) is False

    def problems(self) -> list[str]:
        """Sentences on what should be running and is not, and on each sink's warning."""
        now = time.monotonic()
        found = [text for text, at in self._file_troubles.items() if now - at < 2.5 * HEARTBEAT_S]
        if now - self._began <= SILENT_AFTER_S:
            return found
        if not self.has_monitor:
            found.append("The monitor is not running: no alarms, yield or control charts.")
        for name, sink in self._sinks.items():
            if sink.silent:
                found.append(f"The sink {name} is not running.")
            elif fault := sink.last.fault:
                found.append(f"The sink {name} fails: {fault}")
            elif warning := sink.last.warning:
                found.append(f"The sink {name} warns: {warning}")
        return found

    def edits(self) -> list[str]:
        """What the instruments' plant files say that they do not yet run."""
        statuses = (view.state.heartbeat.current for view in self.instruments.values())
        return shown(dict.fromkeys(line for status in statuses for line in status.edits))

    def _note_file(self, health: ProcessHealth) -> None:
        said = [f"The plant file differs until a restart: {line}" for line in health.needs_restart]
        if health.file_mistake:
            said.append(
                f"The plant file has a mistake, and is not what runs: {health.file_mistake}"
            )
        self._file_troubles |= dict.fromkeys(said, time.monotonic())
        while len(self._file_troubles) > MAX_SHOWN:
            del self._file_troubles[min(self._file_troubles, key=self._file_troubles.__getitem__)]

    def _follow_monitor(self) -> None:
        for name in remembered(self._monitor.last):
            self._instrument_view(name)
        states = {name: view.state for name, view in self.instruments.items()}
        for name in retired(self._monitor.last, states, self.plant.instruments):
            del self.instruments[name]

    def _instrument_view(self, name: str) -> InstrumentView | None:
        if name not in self.instruments and len(self.instruments) < MAX_INSTRUMENTS:
            self.instruments[name] = InstrumentView(name, Setup())
        return self.instruments.get(name)
