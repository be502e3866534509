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
    """Picks up where the last monitor stopped, however that ended."""

    def __init__(self, named: Collection[str], store: Store, outbox: Outbox) -> None:
        self._named, self._store, self._outbox = named, store, outbox
        self._watches: dict[str, InstrumentMonitor] = {}
        self._stored_at: dict[str, int] = {}
        self._fail_rate = 0
        self.alarms = store.load("alarms", self._reopen)
        self._alarms_stored = True
        for name in (*named, *(instrument for instrument, _ in self.alarms.open)):
            self.watch(name)

    def watch(self, name: str) -> InstrumentMonitor:
        """An instrument's watch, begun if need be."""
        if name not in self._watches:
            if len(self._watches) >= MAX_INSTRUMENTS:
                raise GammalineError(f"more than {MAX_INSTRUMENTS} instruments")
            build = partial(InstrumentMonitor, check_name(name), self.alarms)
            self._watches[name] = self._store.load(f"instruments/{name}", build)
            self._stored_at[name] = self._fail_rate
        return self._watches[name]

    def known(self, name: str) -> InstrumentMonitor:
        """The watch that a command names."""
        if name not in self._watches:
            raise GammalineError(f"no instrument {name[:64]!r}; {nearest(name, self._watches)}")
        return self._watches[name]

    def tick(self) -> None:
        """A second has passed. One instrument at most is stored, since that waits for the disk."""
        self._fail_rate += 1
        for name, watch in list(self._watches.items()):
            watch.tick()
            if name not in self._named and watch.liveness.quiet_s > FORGET_AFTER_S:
                self._forget(watch)
        changed = [name for name, watch in self._watches.items() if watch.changed]
        oldest = min(changed, key=self._stored_at.__getitem__, default=None)
        if oldest and self._fail_rate >= self._stored_at[oldest] + STORE_EVERY_S:
            self.save(self._watches[oldest])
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
            if watch := self._watches.get(name):
                self.save(watch)
        return True

    def status(self) -> Record:
        """Its share of the monitor's status."""
        controls = {name: watch.control for name, watch in self._watches.items()}
        return {
            "alarms": [alarm.record() for alarm in self.alarms.open.values()],
            "instruments": {name: c.summary() for name, c in controls.items() if c},
        }

    def save(self, watch: InstrumentMonitor) -> None:
        """Store an instrument's charts now."""
        watch.changed = not self._store.save(f"instruments/{watch.name}", watch.state())
        self._stored_at[watch.name] = self._fail_rate

    def close(self) -> None:
        """Judge the last sweeps, and store everything."""
        for watch in self._watches.values():
            watch.judge_second()
        self.send()
        for watch in self._watches.values():
            if watch.liveness.just_finished:
                # When the plant starts again, it is expected to speak again.
                watch.liveness.finished, watch.changed = False, True
            if watch.changed:
                self.save(watch)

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

    def _forget(self, watch: InstrumentMonitor) -> None:
        alarms = self.alarms.of(watch.name)
        if all(alarm.acknowledged for alarm in alarms):
            for alarm in alarms:
                self.alarms.clear((watch.name, alarm.kind))
            self.save(watch)
            del self._watches[watch.name], self._stored_at[watch.name]
