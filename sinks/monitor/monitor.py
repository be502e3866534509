"""All the instruments that the monitor watches, their alarms, and when each is stored."""

from collections.abc import Collection
from functools import partial

from ...core.config.plant import check_name
from ...core.delivery.outbox import Outbox
from ...core.errors import GammalineError
from ...core.logs import log
from ...core.model.alarms import Alarm
from ...core.model.results import Record
from ...core.settings import nearest
from .alarms import AlarmList
from .instrument import InstrumentMonitor
from .store import Store

MAX_INSTRUMENTS = 1024
STORE_EVERY_S = 10
FORGET_AFTER_S = 3600
"""For a silent instrument that the plant file does not name, once its alarms are acknowledged."""


class Monitor:
    """The monitor's state: every instrument's charts, and the alarms.

    It is stored, so a monitor picks up where the last one stopped, however that ended.
    """

    def __init__(self, named: Collection[str], store: Store, outbox: Outbox) -> None:
        self._named, self._store, self._outbox = named, store, outbox
        self._instruments: dict[str, InstrumentMonitor] = {}
        self._stored_at: dict[str, int] = {}
        self._seconds = 0
        self.alarms = store.load("alarms", self._reopen)
        self._alarms_stored = True
        for name in (*named, *(name for name, _ in self.alarms.open)):
            self.instrument(name)

    def instrument(self, name: str) -> InstrumentMonitor:
        """An instrument's monitor, made if need be."""
        if name not in self._instruments:
            if len(self._instruments) >= MAX_INSTRUMENTS:
                raise GammalineError(f"more than {MAX_INSTRUMENTS} instruments")
            build = partial(InstrumentMonitor, check_name(name), self.alarms)
            self._instruments[name] = self._store.load(f"instruments/{name}", build)
            self._stored_at[name] = self._seconds
        return self._instruments[name]

    def known(self, name: str) -> InstrumentMonitor:
        """The instrument that a command names."""
        if name not in self._instruments:
            raise GammalineError(f"no instrument {name[:64]!r}; {nearest(name, self._instruments)}")
        return self._instruments[name]

    def tick(self) -> None:
        """A second has passed. One instrument at most is stored, since that waits for the disk."""
        self._seconds += 1
        for name, instrument in list(self._instruments.items()):
            instrument.tick()
            if name not in self._named and instrument.liveness.quiet_s > FORGET_AFTER_S:
                self._forget(instrument)
        changed = [name for name, instrument in self._instruments.items() if instrument.changed]
        oldest = min(changed, key=self._stored_at.__getitem__, default=None)
        if oldest and self._seconds >= self._stored_at[oldest] + STORE_EVERY_S:
            self.save(self._instruments[oldest])
        if not self._alarms_stored:
            self._save_alarms([])

    def send(self) -> bool:
        """Store and send the events that are due, and say whether there were any.

        They are stored with the alarms, and with the numbers that they are about to get. So after
        a kill the journal shows which of them left, and none is lost or sent twice.
        """
        events, self.alarms.events = self.alarms.events, []
        if not events:
            return False
        self._save_alarms(events)
        for event in events:
            self._outbox.send("event", 1, {}, {"event": event})
            told = {key: event[key] for key in ("instrument", "kind", "message") if key in event}
            log.info(f"{event['type']} {event['state']}", **told)
        self._save_alarms([])
        for name in {e["instrument"] for e in events if e.get("kind") in (None, "gap", "drift")}:
            if instrument := self._instruments.get(name):
                self.save(instrument)
        return True

    def status(self) -> Record:
        """Its share of the monitor's status."""
        controls = {name: instrument.control for name, instrument in self._instruments.items()}
        return {
            "alarms": [alarm.record() for alarm in self.alarms.open.values()],
            "instruments": {name: c.summary() for name, c in controls.items() if c},
        }

    def save(self, instrument: InstrumentMonitor) -> None:
        """Store an instrument's charts now."""
        instrument.changed = not self._store.save(
            f"instruments/{instrument.name}", instrument.state()
        )
        self._stored_at[instrument.name] = self._seconds

    def close(self) -> None:
        """Judge the last sweeps, and store everything."""
        for instrument in self._instruments.values():
            instrument.judge_second()
        self.send()
        for instrument in self._instruments.values():
            if instrument.liveness.just_finished:
                # When the plant starts again, it is expected to speak again.
                instrument.liveness.finished, instrument.changed = False, True
            if instrument.changed:
                self.save(instrument)

    def _reopen(self, stored: Record | None) -> AlarmList:
        if stored is None:
            return AlarmList()
        alarms = AlarmList(Alarm(**record) for record in stored["alarms"])
        sent = self._outbox.status()["runs"].get(stored["run"], 0) - stored["number"]
        alarms.events = stored["sending"][max(0, sent) :]
        return alarms

    def _save_alarms(self, sending: list[Record]) -> None:
        alarms = [alarm.record() for alarm in self.alarms.open.values()]
        place = {"run": self._outbox.run, "number": self._outbox.head}
        content = {"alarms": alarms, "sending": sending, **place}
        self._alarms_stored = self._store.save("alarms", content)

    def _forget(self, instrument: InstrumentMonitor) -> None:
        alarms = self.alarms.of(instrument.name)
        if all(alarm.acknowledged for alarm in alarms):
            for alarm in alarms:
                self.alarms.clear((instrument.name, alarm.kind))
            self.save(instrument)
            del self._instruments[instrument.name], self._stored_at[instrument.name]
