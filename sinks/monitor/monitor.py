"""All the instruments that the monitor watches, their alarms, and when each is stored."""

import time
from collections.abc import Collection
from functools import partial

from ...core.bus.wire import expect
from ...core.config.plant import check_name
from ...core.delivery.outbox import Outbox
from ...core.errors import GammalineError
from ...core.logs import log
from ...core.model.alarms import Alarm
from ...core.model.results import Record
from ...core.model.status import SHOWN_CHANGES, InstrumentStatus
from ...core.settings import nearest
from .alarms import DAY_NS, AlarmList
from .clocks import EARLIEST_NS
from .instrument import InstrumentMonitor
from .roster import Roster
from .shelf import Shelf
from .store import Store

MAX_INSTRUMENTS = 1024
STORE_EVERY_S = 10
FORGET_AFTER_S = 3600
"""For the last heartbeat of a process. An instrument is remembered until it is retired."""
_CHANGE_KEYS = {"id": str, "type": str, "state": str, "time": str, "time_ns": int}


class Monitor:
    """The monitor's state: every instrument's charts, and the alarms.

    It is stored, so a monitor picks up where the last one stopped, however that ended.
    """

    def __init__(self, named: Collection[str], store: Store, outbox: Outbox) -> None:
        self._named, self._store, self._outbox = named, store, outbox
        self._instruments: dict[str, InstrumentMonitor] = {}
        self._stored_at: dict[str, int] = {}
        self._seconds = 0
        self._recorded: dict[str, list[str]] = {}
        """For each instrument, the ids of its newest changes that have become events."""
        self.alarms = store.load("alarms", self._reopen)
        self._alarms_stored = True
        self.roster = Roster(store)
        # A folder without a roster has a file for each instrument that gave results.
        seen = store.names("instruments") if self.roster.is_new else list(self.roster.seen)
        alarmed = [name for name, _ in self.alarms.open if not name.startswith("_")]
        for name in list(dict.fromkeys([*named, *alarmed, *seen]))[:MAX_INSTRUMENTS]:
            self.instrument(name)

    def instrument(self, name: str) -> InstrumentMonitor:
        """An instrument's monitor, made if need be."""
        if name not in self._instruments:
            if len(self._instruments) >= MAX_INSTRUMENTS:
                raise GammalineError(f"more than {MAX_INSTRUMENTS} instruments")
            build = partial(
                InstrumentMonitor, check_name(name), self.alarms, shelf=Shelf(name, self._store)
            )
            self._instruments[name] = self._store.load(f"instruments/{name}", build)
            self._stored_at[name] = self._seconds
            self.roster.note(name, expected=not self._instruments[name].liveness.finished)
        return self._instruments[name]

    def observe(self, name: str, status: InstrumentStatus) -> None:
        """Take an instrument's heartbeat. Raises WireError."""
        instrument = self.instrument(name)
        finished = instrument.liveness.finished
        instrument.observe(status)
        if status.finished != finished:
            self.save(instrument)

    def record_changes(self, name: str, status: InstrumentStatus) -> list[str]:
        """Make an event of each change in a heartbeat, once. Returns their ids. Raises WireError.

        The instrument repeats them until it is told that they are recorded: do that after `send`.
        """
        shown = []
        for change in status.changes[:SHOWN_CHANGES]:
            for key, kind in _CHANGE_KEYS.items():
                expect(change, key, kind)
            shown.append(change["id"])
            if change["id"] not in (known := self._recorded.setdefault(name, [])):
                self.alarms.events.append(change | {"instrument": name})
                known[:] = [*known[-2 * SHOWN_CHANGES :], change["id"]]
        return shown

    def retire(self, name: str) -> None:
        """Stop expecting an instrument, and clear its alarms. Its baseline stays on the disk."""
        instrument = self.known(name)
        if name in self._named:
            raise GammalineError(f"the plant file names {name}: remove it, and restart the monitor")
        if instrument.liveness.status and not instrument.liveness.finished:
            raise GammalineError(f"{name} is running: stop it first")
        for alarm in self.alarms.of(name):
            self.alarms.clear((name, alarm.kind))
        self.save(instrument)
        del self._instruments[name], self._stored_at[name]
        self.roster.retire(name)
        if not self.roster.save():
            raise GammalineError(str(self._store.fault))

    def known(self, name: str) -> InstrumentMonitor:
        """The instrument that a command names."""
        if name not in self._instruments:
            raise GammalineError(f"no instrument {name[:64]!r}; {nearest(name, self._instruments)}")
        return self._instruments[name]

    def tick(self) -> None:
        """A second has passed. One instrument at most is stored, since that waits for the disk."""
        self._seconds += 1
        for instrument in self._instruments.values():
            instrument.tick()
        self.roster.save()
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
        return {
            "alarms": [alarm.record() for alarm in self.alarms.open.values()],
            "instruments": {
                name: each.control.summary() | ({"product": each.product} if each.product else {})
                for name, each in self._instruments.items()
                if each.control
            },
        }

    def save(self, instrument: InstrumentMonitor) -> None:
        """Store an instrument's charts now."""
        instrument.changed = not self._store.save(
            f"instruments/{instrument.name}", instrument.state()
        )
        self._stored_at[instrument.name] = self._seconds
        self.roster.note(instrument.name, expected=not instrument.liveness.finished)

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
        self.roster.save()

    def _reopen(self, stored: Record | None) -> AlarmList:
        if stored is None:
            return AlarmList()
        reopened = [Alarm(**record) for record in stored["alarms"]]
        for place, record in stored.get("plant_alarms", ()):
            reopened.insert(place, Alarm(**record))
        newest_ns, now_ns = int(stored.get("newest_ns", 0)), time.time_ns()
        # A time far beyond a clock that is set came from a wrong clock, and must not live on.
        is_future = now_ns >= EARLIEST_NS and newest_ns > now_ns + DAY_NS
        alarms = AlarmList(reopened, 0 if is_future else newest_ns)
        self._recorded = {name: list(ids) for name, ids in stored.get("recorded", {}).items()}
        sent = self._outbox.status()["runs"].get(stored["run"], 0) - stored["number"]
        alarms.events = stored["sending"][max(0, sent) :]
        return alarms

    def _save_alarms(self, sending: list[Record]) -> None:
        alarms = [alarm.record() for alarm in self.alarms.open.values()]
        place = {"run": self._outbox.run, "number": self._outbox.head}
        # An older monitor takes each of `alarms` for an instrument's, so the rest stand apart.
        content = {
            "alarms": [alarm for alarm in alarms if alarm["instrument"][0] != "_"],
            "plant_alarms": [pair for pair in enumerate(alarms) if pair[1]["instrument"][0] == "_"],
            "sending": sending,
            "recorded": self._recorded,
            "newest_ns": self.alarms.newest_ns,
            **place,
        }
        self._alarms_stored = self._store.save("alarms", content)
