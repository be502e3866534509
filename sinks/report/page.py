"""The report's HTML. Every text passes through `escape`, and nothing is loaded from elsewhere."""

import base64
import shutil
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from string import Template
from typing import TextIO

from ...core.clock import iso
from ...core.formatting import printable
from ...core.model.alarms import subject_label
from ...core.model.limits import Limits
from ...core.units import format_frequency
from ..history.queries import History, Selection
from .figures import draw
from .gathering import Gathered, Listing, alarms_of, period_of, removals_of
from .summary import Summary

_OVERVIEW = (
    "Instrument",
    "Counted",
    "Total",
    "Pass",
    "Fail",
    "Marginal",
    "Invalid",
    "Yield",
    "Cpk",
)
_ALARMS = ("Raised", "Instrument", "Kind", "Message", "Acknowledged", "By", "Cleared")
_PARTS = ("Time", "Serial number", "Verdict", "|Γ|", "Phase, °", "VSWR", "Flags")
_ABSENT = "–"


def write_report(history: History, selection: Selection, title: str, file: TextIO) -> None:
    """The selection's instruments, or all, one at a time."""
    names = list(dict.fromkeys(selection.instruments)) or history.instruments()
    names = [name for name in names if not name.startswith("_")]
    period = period_of(history, replace(selection, instruments=names))
    overview: list[Sequence[str]] = []
    # The overview comes first and is known last, so the sections wait on the disk.
    with tempfile.TemporaryFile("w+", encoding="utf-8") as sections:
        for name in names:
            gathered = Gathered(history, name, period) if period else None
            rows = [_overview(name, summary) for summary in gathered.summaries] if gathered else []
            overview += rows or [(name, "no results", *[_ABSENT] * 7)]
            if gathered and rows:
                sections.writelines(_section(name, gathered))
        span = "No results in this period."
        if period:
            span = f"Results from {_time(iso(period.since_ns))} to {_time(iso(period.until_ns))}."
        head = Template(files(__package__).joinpath("head.html").read_text(encoding="utf-8"))
        made = _time(iso(time.time_ns()))
        file.write(head.substitute(title=_text(title), span=span, made=made))
        if missing := sum(gap.count for gap in history.gaps_reaching(selection)):
            lost = f"Up to {missing:,} sweeps were lost in this period, and are not counted."
            file.write(f'<p class="warning">{lost}</p>')
        for removal in removals_of(history, selection):
            file.write(f'<p class="warning">{_text(removal)}</p>')
        file.write(_table(_OVERVIEW, overview, "figures"))
        file.writelines(_alarms(alarms_of(history, selection)))
        sections.seek(0)
        shutil.copyfileobj(sections, file)
    file.write("</body></html>\n")


def _overview(name: str, summary: Summary) -> Sequence[str]:
    counts, share, cpk = summary.counts, summary.yield_, summary.capability.cpk()
    # Rounded down, so that 100 % means that nothing else happened.
    percent = _ABSENT if share is None else f"{int(share * 1e4 + 1e-9) / 100:.2f} %"
    numbers = [f"{count:,}" for count in (summary.verdicts.sum(), *counts.values())]
    return (
        name,
        "parts" if summary.mode == "parts" else "sweeps",
        *numbers,
        percent,
        _number(cpk, 2),
    )


def _alarms(alarms: Listing) -> Iterable[str]:
    yield f"<h2>Alarms</h2><p>{_counted(alarms) or 'None.'}</p>"
    rows = [
        (
            *(_time(alarm["raised"]), subject_label(alarm["instrument"])),
            *(alarm["kind"], alarm["message"]),
            *(
                _time(alarm["acknowledged"]),
                alarm["by"] or _ABSENT,
                _time(alarm["cleared"], "open"),
            ),
        )
        for alarm in sorted(alarms.newest, key=lambda alarm: alarm["raised"])
    ]
    yield _listed(_ALARMS, rows, alarms.counts.total())


def _section(name: str, gathered: Gathered) -> Iterable[str]:
    yield f"<section><h2>{_text(name)}</h2>"
    for summary in gathered.summaries:
        made = [f"of {_time(at)}" if at else "none" for at in summary.calibrations]
        facts = f"Limits: {_limits(summary.limits)}. Calibration: {', '.join(made)}."
        if summary.capability.cpk() is not None and len(summary.steps) > 1:
            worst_hz = summary.steps.frequency_hz[summary.worst_step]
            facts += f" Cpk is lowest at {format_frequency(worst_hz)}."
        image = base64.b64encode(draw(summary)).decode()
        yield f"<p>{_text(facts)}</p>"
        yield f'<img alt="Charts of {_text(name)}" src="data:image/svg+xml;base64,{image}">'
    if (parts := gathered.parts).counts:
        yield f"<h3>Parts</h3><p>{_counted(parts)}</p>"
        rows = [
            (
                *(_time(part["time"]), part["serial"], part["verdict"]),
                *(
                    _number(part.get(k), n)
                    for k, n in (("magnitude", 4), ("phase_deg", 1), ("vswr", 3))
                ),
                ", ".join(part.get("flags", ())),
            )
            for part in parts.newest
        ]
        yield _listed(_PARTS, rows, sum(parts.counts[v] for v in ("fail", "marginal", "invalid")))
    yield "</section>"


def _limits(limits: Limits | None) -> str:
    stated = limits.model_dump(mode="json", exclude_none=True) if limits else {}
    if mask := stated.get("mask"):
        stated["mask"] = f"{len(mask)} segments" if len(mask) > 1 else "1 segment"
    if limits and (circle := limits.circle):
        stated["circle"] = f"{circle.radius:g} about {circle.centre:.4g}"
    if limits and limits.reflected_w_max:
        stated["reflected_w_max"] = f"{limits.reflected_w_max:g} W"
    return ", ".join(f"{key} = {value}" for key, value in stated.items()) or "none"


def _counted(listing: Listing) -> str:
    return _text(", ".join(f"{count:,} {kind}" for kind, count in listing.counts.most_common()))


def _listed(titles: Sequence[str], rows: Sequence[Sequence[str]], total: int) -> str:
    more = f"<p>The newest {len(rows)} of {total:,}; <code>gammaline export</code> has all.</p>"
    return _table(titles, rows) * bool(rows) + more * (total > len(rows))


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]], style: str = "list") -> str:
    head = "".join(f"<th>{_text(title)}</th>" for title in titles)
    cells = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
    body = "".join(f"<tr>{row}</tr>\n" for row in cells)
    return f'<table class="{style}"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'


def _number(value: float | None, places: int) -> str:
    return _ABSENT if value is None else f"{value:,.{places}f}"


def _time(stamp: str | None, absent: str = _ABSENT) -> str:
    return stamp[:19].replace("T", " ") if stamp else absent


def _text(text: str) -> str:
    return escape(printable(text))
