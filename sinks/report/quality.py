"""A period's quality as one JSON object, which the report, the display and its API all show."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from ...core.clock import iso
from ...core.errors import InputError
from ...core.local_time import zone_text
from ...core.model.alarms import subject_label
from ...core.model.results import Record
from ..history.queries import History
from .causes import pareto
from .gathering import Gathered, Listing, alarms_of, changes_of, period_of, removals_of
from .request import Request
from .summary import Summary
from .wording import limits_text
from .yields import Group, Tally

Key = TypeVar("Key")
Tallies = Iterable[tuple[Group, Tally]]


class Quality:
    """Reads a period from the history. `record` is the JSON object; `gathered` has the charts."""

    def __init__(
        self, history: History, request: Request, pause: Callable[[], None] = lambda: None
    ) -> None:
        asked = request.selection
        names = list(dict.fromkeys(asked.instruments)) or history.instruments()
        names = [name for name in names if not name.startswith("_")]
        period = period_of(history, replace(asked, instruments=names))
        self.gathered = [Gathered(history, n, period, request, pause) for n in names if period]
        self.gathered = [each for each in self.gathered if each.summaries]
        summaries = [summary for each in self.gathered for summary in each.summaries]
        if request.gauge and not any(summary.gauge for summary in summaries):
            raise InputError(
                "no gauge study in this selection: it needs two or more parts, each measured "
                "twice or more by the same operators, on one instrument under the same limits"
            )
        span_ns = sorted(time_ns for summary in summaries for time_ns in summary.span_ns)
        span_ns = span_ns[:1] + span_ns[-1:]
        tallies = [item for summary in summaries for item in summary.tallies.items()]
        lost = sum(gap.count for gap in history.gaps_reaching(asked.period))
        losses = [f"Up to {lost:,} sweeps were lost in this period, and are not counted."]
        alarms = alarms_of(history, asked.period)
        self.record: Record = {
            "first": iso(span_ns[0]) if span_ns else None,
            "last": iso(span_ns[-1]) if span_ns else None,
            "time_zone": zone_text(*span_ns or [time.time_ns()]),
            "selected": {"product": asked.product, "lot": asked.lot, "shift": request.shift},
            "shifts": {name: start.isoformat() for name, start in request.shifts.items()},
            "lost_sweeps": lost,
            "warnings": losses * bool(lost) + removals_of(history, asked.period),
            "totals": _totals(tallies),
            **_groups(tallies),
            "instruments": [_instrument(each) for each in self.gathered],
            "without_results": [n for n in names if all(n != g.name for g in self.gathered)],
            "changes": _listed(changes_of(history, asked.period)),
            "alarms": _listed(alarms),
        }


def _summed(tallies: Tallies, key: Callable[[Group], Key]) -> dict[Key, Tally]:
    grouped: defaultdict[Key, list[Tally]] = defaultdict(list)
    for group, tally in tallies:
        grouped[key(group)].append(tally)
    return {value: Tally.total(own) for value, own in grouped.items()}


def _totals(tallies: Tallies) -> list[Record]:
    """A row for parts and one for sweeps, which are never added together."""
    return [
        {"counted": counted, **tally.record(), "pareto": pareto(tally.causes)}
        for counted, tally in sorted(_summed(tallies, lambda group: group.counted).items())
    ]


def _groups(tallies: list[tuple[Group, Tally]]) -> Record:
    tallies = sorted(tallies, key=lambda item: (item[0].counted, item[0].shift))
    products = _summed(tallies, lambda group: (group.counted, group.product))
    lots = _summed(tallies, lambda group: (group.counted, group.product, group.lot))
    shifts = _summed(tallies, lambda group: (group.counted, group.shift))
    return {
        "by_product": [
            {"product": product, "counted": counted, **tally.record()}
            for (counted, product), tally in products.items()
        ],
        "by_lot": [
            {"lot": lot, "product": product, "counted": counted, **tally.record()}
            for (counted, product, lot), tally in lots.items()
            if counted == "parts"
        ],
        "by_shift": [
            {"shift": shift.name, "day": shift.day.isoformat()}
            | {"since": iso(shift.since_ns), "until": iso(shift.until_ns)}
            | {"counted": counted, **tally.record()}
            for (counted, shift), tally in shifts.items()
        ],
    }


def _instrument(gathered: Gathered) -> Record:
    parts = gathered.parts
    return {
        "instrument": gathered.name,
        "sections": [_section(summary) for summary in gathered.summaries],
        "parts": {"counts": dict(parts.counts.most_common()), "not_passed": list(parts.newest)},
    }


def _section(summary: Summary) -> Record:
    return {
        "product": summary.product,
        "counted": "parts" if summary.mode == "parts" else "sweeps",
        "first": iso(summary.span_ns[0]),
        "last": iso(summary.span_ns[1]),
        "limits": summary.limits and summary.limits.model_dump(mode="json", exclude_none=True),
        "limits_text": limits_text(summary.limits),
        "calibrations": [
            {"made": made, "first_used": iso(used_ns)}
            for made, used_ns in summary.calibrations.items()
        ],
        "totals": _totals(summary.tallies.items()),
        "capability": [characteristic.record() for characteristic in summary.characteristics],
        "gauge": summary.gauge,
    }


def _listed(listing: Listing) -> Record:
    newest = [
        {**event, "label": subject_label(event.get("instrument") or "")} for event in listing.newest
    ]
    return {"counts": dict(listing.counts.most_common()), "newest": newest}
