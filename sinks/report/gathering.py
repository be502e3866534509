"""Reading a period from the history, a page at a time."""

import itertools
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ...core.clock import parse_time
from ...core.errors import InputError
from ...core.model.flags import Flag
from ...core.model.record_types import AnyRecord, EventRecord
from ...core.model.setup import Setup
from ..history.queries import History, Selection
from .summary import Period, Summary

MAX_LISTED = 200
MAX_SUMMARIES = 32
_MAX_CALIBRATIONS = 20
_NOT_PRODUCT = Flag.STANDARD | Flag.RF_OFF
"""A result with one of these says nothing of the product, so it counts for no yield."""


@dataclass
class Listing:
    """How many there were of each kind, and the newest of them."""

    counts: Counter[str] = field(default_factory=Counter)
    newest: deque[AnyRecord] = field(default_factory=lambda: deque(maxlen=MAX_LISTED))


def period_of(history: History, selection: Selection) -> Period | None:
    """From the first to the last result in the selection, as it is stored now."""
    times_ns = [
        int(page.results.time_ns[0])
        for name in selection.instruments
        for newest_first in (False, True)
        for page in itertools.islice(
            history.pages(name, selection, 1, newest_first=newest_first), 1
        )
    ]
    return Period(min(times_ns), max(times_ns) + 1) if times_ns else None


def alarms_of(history: History, selection: Selection) -> Listing:
    """The alarms that were open at any time in the selection, each in its last state there."""
    listing = Listing()
    still_open: dict[str, EventRecord] = {}
    for event in _events(history, replace(selection, since_ns=0)):
        if event.get("type") != "alarm":
            continue
        still_open[event["id"]] = event
        if event["state"] == "cleared":
            del still_open[event["id"]]
            if event["time_ns"] >= selection.since_ns:
                listing.counts[event["kind"]] += 1
                listing.newest.append(event)
    listing.counts.update(event["kind"] for event in still_open.values())
    listing.newest.extend(still_open.values())
    return listing


def removals_of(history: History, selection: Selection) -> list[str]:
    """A sentence on each cause, other than a gap, for which the period may lack records."""
    deleted: list[str] = []
    restored: dict[str, None] = {}
    # Both events are dated when they happened, which may be long after the period.
    for event in _events(history, Selection(selection.instruments)):
        record: AnyRecord = event
        if event.get("type") == "retention":
            since_ns, until_ns = parse_time(record["since"]), parse_time(record["until"])
            if since_ns < selection.until_ns and until_ns >= selection.since_ns:
                times = [*deleted, record["since"], record["until"]]
                deleted = [min(times), max(times)]
        elif event.get("type") == "restore" and event["time_ns"] >= selection.since_ns:
            restored[f"The history was {event['message']}."] = None
    span = " to ".join(stamp[:19].replace("T", " ") for stamp in deleted)
    retention = f"Retention has deleted records from {span}. They are not counted."
    return [retention] * bool(deleted) + list(restored)


def _events(history: History, selection: Selection) -> Iterator[EventRecord]:
    """The selected instruments' events, and those of no instrument, which concern them all."""
    names = set(selection.instruments)
    for event in history.events(replace(selection, instruments=())):
        if not names or (name := event.get("instrument", "")) in names or name.startswith("_"):
            yield event


class Gathered:
    """One instrument's period: a summary for each set of limits that it had, and its parts."""

    def __init__(self, history: History, name: str, period: Period) -> None:
        self._history, self._period = history, period
        self._selection = Selection([name], period.since_ns, period.until_ns)
        self._summaries: dict[str, Summary] = {}
        self._summary = lru_cache(MAX_SUMMARIES)(self._summary_of)
        self.parts = Listing()
        """Counted by verdict; listed unless they passed."""
        for page in history.pages(name, self._selection):
            first = 0
            for key, rows in itertools.groupby(identity[2] for identity in page.identities):
                results = page.results.take(slice(first, first := first + len(list(rows))))
                if (summary := self._summary(key)).mode != "parts":
                    summary.add_sweeps(results.take(results.flags & _NOT_PRODUCT == 0))
        for part in history.parts(self._selection, as_measured=True):
            self.parts.counts[part["verdict"] or "not judged"] += 1
            if part["verdict"] not in ("pass", None):
                self.parts.newest.append({k: v for k, v in part.items() if k != "results"})
            summary = self._summary(part["setup"])
            if summary.mode == "parts" and "rf_off" not in part.get("flags", ()):
                summary.add_part(part, parse_time(part["time"]))
        self.summaries = list(self._summaries.values())
        for summary in self.summaries:
            summary.finish()

    def _summary_of(self, setup_id: str) -> Summary:
        setup = self._history.setup(setup_id) or Setup()
        key = setup.model_dump_json(include={"mode", "frequencies_hz", "limits", "monitoring"})
        if key not in self._summaries:
            if len(self._summaries) == MAX_SUMMARIES:
                raise InputError(
                    f"{self._selection.instruments[0]} had more than {MAX_SUMMARIES} sets of "
                    "limits or frequencies in this period: choose a shorter one"
                )
            self._summaries[key] = Summary(setup, self._period, self._baseline_events())
        summary = self._summaries[key]
        if len(summary.calibrations) < _MAX_CALIBRATIONS:
            made = str(setup.calibration.get("time")) if setup.calibration else None
            summary.calibrations[made] = None
        return summary

    def _baseline_events(self) -> Iterator[EventRecord]:
        events = self._history.events(replace(self._selection, since_ns=0))
        return (event for event in events if event.get("type") == "baseline")
