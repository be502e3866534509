"""Reading a period from the history, a page at a time."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from operator import itemgetter

from ...core.clock import parse_time
from ...core.config.shifts import ShiftCalendar
from ...core.errors import InputError
from ...core.local_time import local_text
from ...core.model.flags import Flag, flag_bits
from ...core.model.record_types import AnyRecord, EventRecord, PartRecord
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.progress import counted
from ..history.queries import History, Selection
from .causes import causes_of_part
from .request import Request
from .summary import Period, Summary
from .yields import Attempts, Group

MAX_LISTED = 200
MAX_SUMMARIES = 128
_SUMMARY_KEYS = {"product", "mode", "frequencies_hz", "limits", "monitoring"}
_ROUTINE_EVENTS = ("alarm", "baseline", "retention", "restore")
_NOT_PRODUCT = Flag.STANDARD | Flag.RF_OFF
"""A result with one of these says nothing of the product, so it counts for no yield."""


@dataclass
class Listing:
    """How many there were of each kind, and the newest of them."""

    counts: Counter[str] = field(default_factory=Counter)
    newest: deque[AnyRecord] = field(default_factory=lambda: deque(maxlen=MAX_LISTED))


def period_of(history: History, selection: Selection) -> Period | None:
    """From the first to the last result or part in the selection, as it is stored now."""
    times_ns = [
        int(page.results.time_ns[0])
        for name in selection.instruments
        for newest_first in (False, True)
        for page in itertools.islice(
            history.pages(name, selection, 1, newest_first=newest_first), 1
        )
    ]
    # A history may keep parts for longer than their sweeps. A part states whole microseconds.
    times_ns += [
        parse_time(part["time"]) + 999 * newest_first
        for newest_first in (False, True)
        for part in itertools.islice(history.parts(selection, newest_first=newest_first), 1)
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
    span = " to ".join(local_text(parse_time(stamp)) for stamp in deleted)
    retention = f"Retention has deleted records from {span}. They are not counted."
    return [retention] * bool(deleted) + list(restored)


def _events(history: History, selection: Selection) -> Iterator[EventRecord]:
    """The selected instruments' events, and those of no instrument, which concern them all."""
    names = set(selection.instruments)
    for event in history.events(replace(selection, instruments=())):
        if not names or (name := event.get("instrument", "")) in names or name.startswith("_"):
            yield event


def changes_of(history: History, selection: Selection) -> Listing:
    """The changes of limits, product or calibration, and any other event that is no routine."""
    listing = Listing()
    for event in _events(history, selection):
        if (kind := event.get("type", "")) not in _ROUTINE_EVENTS:
            listing.counts[kind] += 1
            listing.newest.append(event)
    return listing


class Gathered:
    """One instrument's period: a summary for each product and set of limits, and its parts.

    `pause` is called between pieces of the work, so that a server can rest or give up.
    """

    def __init__(
        self,
        history: History,
        name: str,
        period: Period,
        request: Request | None = None,
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        self.name, self._history, self._period = name, history, period
        self._request, self._pause = request or Request(), pause
        self._selection = Selection([name], period.since_ns, period.until_ns)
        self._calendar = ShiftCalendar(self._request.shifts)
        self._summaries: dict[str, Summary] = {}
        self._setup = lru_cache(MAX_SUMMARIES)(lambda key: history.setup(key) or Setup())
        self._summary = lru_cache(MAX_SUMMARIES)(self._summary_of)
        self.parts = Listing()
        """Counted by verdict; listed unless they passed."""
        if not (self._request.parts_only or self._request.selection.lot):
            self._read_sweeps()
        self._read_parts()
        self.summaries = sorted(self._summaries.values(), key=lambda summary: summary.span_ns)
        everything = sum(summary.verdicts.sum(axis=1) for summary in self.summaries)
        for summary in self.summaries:
            summary.under_other_limits = everything > summary.verdicts.sum(axis=1)
            summary.finish(partial(self._attempts_under, summary), any_study=self._request.gauge)

    def _read_sweeps(self) -> None:
        for page in counted(
            self._history.pages(self.name, self._selection),
            "results",
            lambda page: len(page.results),
        ):
            self._pause()
            first = 0
            for key, rows in itertools.groupby(identity[2] for identity in page.identities):
                results = page.results.take(slice(first, first := first + len(list(rows))))
                if (setup := self._setup(key)).mode != "parts" and not setup.tuning:
                    self._add_sweeps(key, results.take(results.flags & _NOT_PRODUCT == 0))

    def _add_sweeps(self, key: str, results: Results) -> None:
        setup = self._setup(key)
        while len(results.time_ns):
            shift = self._calendar.at(int(results.time_ns[0]))
            stop = int(results.time_ns.searchsorted(shift.until_ns))
            if self._request.selects(group := Group("sweeps", setup.product, None, shift)):
                self._summary(key).add_sweeps(results.take(slice(stop)), group, setup)
            results = results.take(slice(stop, None))

    def _read_parts(self) -> None:
        before = Selection([self.name], until_ns=self._period.since_ns)
        has_past = next(self._history.parts(before, newest_first=True), None) is not None
        attempts = Attempts(partial(self._was_tested, has_past=has_past))
        selection, asked = self._selection, self._request.selection
        if asked.labels:
            # A retest counts for its part's lot, also after that lot has ended.
            selection = replace(selection, until_ns=asked.until_ns)
        for part in filter(self._counts, self._history.parts(selection, as_measured=True)):
            self._pause()
            setup, time_ns = self._setup(part["setup"]), parse_time(part["time"])
            group, tally = self._group(part, time_ns), None
            causes = causes_of_part(part, setup.limits)
            if self._request.selects(group):
                tally = self._summary(part["setup"]).add_part(part, time_ns, group, setup)
                self.parts.counts[part["verdict"] or "not judged"] += 1
                if causes:
                    brief = {key: value for key, value in part.items() if key != "results"}
                    self.parts.newest.append(brief | {"cause": list(causes)})
            if self._was_judged(part):
                attempts.add(part, tally, causes)

    def _group(self, part: PartRecord, time_ns: int) -> Group:
        return Group("parts", part["product"], part["lot"], self._calendar.at(time_ns))

    def _counts(self, part: PartRecord) -> bool:
        """Whether it says anything of the product."""
        is_tuned = self._setup(part["setup"]).tuning
        return not (is_tuned or flag_bits(part.get("flags", ())) & _NOT_PRODUCT)

    def _was_judged(self, part: PartRecord) -> bool:
        limits = self._setup(part["setup"]).limits
        return bool(part["verdict"] and limits and limits.by_key)

    def _was_tested(self, part: PartRecord, *, has_past: bool) -> bool:
        """Whether a part that is new to the period has had its first attempt before."""
        attempt = part["attempt"]
        if attempt in (None, 1) and not has_past:
            return False
        stored = self._history.parts(Selection([self.name], serial=part["serial"]))
        place = itemgetter("run", "sweep")
        earlier = list(itertools.takewhile(lambda other: place(other) < place(part), stored))
        is_forgotten = (attempt or 0) > len(earlier) + 1
        return is_forgotten or any(
            other["product"] == part["product"] and self._counts(other) and self._was_judged(other)
            for other in earlier
        )

    def _attempts_under(self, summary: Summary, serial: str) -> Iterator[PartRecord]:
        """A part's sound measurements that the summary has counted."""
        for part in self._history.parts(replace(self._selection, serial=serial)):
            if (
                part["verdict"] != "invalid"
                and self._counts(part)
                and self._request.selects(self._group(part, parse_time(part["time"])))
                and self._summary(part["setup"]) is summary
            ):
                yield part

    def _summary_of(self, setup_id: str) -> Summary:
        setup = self._setup(setup_id)
        key = setup.model_dump_json(include=_SUMMARY_KEYS)
        if key not in self._summaries:
            if len(self._summaries) == MAX_SUMMARIES:
                raise InputError(
                    f"{self.name} had more than {MAX_SUMMARIES} products or sets of limits in "
                    "this period: choose a shorter one"
                )
            events = self._baseline_events(setup.product)
            self._summaries[key] = Summary(setup, self._period, events)
        return self._summaries[key]

    def _baseline_events(self, product: str | None) -> Iterator[EventRecord]:
        for event in self._history.events(replace(self._selection, since_ns=0)):
            if event.get("type") == "baseline" and event.get("product", product) == product:
                yield event
