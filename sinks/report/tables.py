"""The report's tables, from the JSON object of `Quality`: titles and cells as people read them.

The HTML file and the display's page both show these, so they cannot differ in a word or a digit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...core.clock import parse_time
from ...core.errors import InputError
from ...core.local_time import local_text
from ...core.model.results import Record
from ...core.units import format_frequency
from .causes import cause_label
from .wording import ABSENT, measure, number, percent, yield_text

_VERDICTS = ("pass", "fail", "marginal", "invalid", "not_judged")
_YIELD_TITLES = (
    *("Counted", "Total", "Pass", "Fail", "Marginal", "Invalid", "Not judged"),
    *("Retests", "First-pass yield", "Final yield"),
)
_COMPONENTS = {
    "gauge": "Gauge R&R",
    "repeatability": "Repeatability",
    "reproducibility": "Reproducibility",
    "operator": "– operator",
    "interaction": "– operator × part",
    "part": "Part to part",
    "total": "Total",
}


@dataclass(frozen=True)
class Table:
    """A table with its heading, and a sentence below it.

    With `texts`, the columns after so many hold figures. A float is a bar, from 0 to 1 long.
    """

    heading: str
    titles: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    texts: int = 0
    note: str = ""


def when(stamp: str | None, absent: str = ABSENT) -> str:
    """An ISO 8601 time as the wall clock showed it."""
    try:
        return local_text(parse_time(stamp)) if stamp else absent
    except InputError:
        return str(stamp)


def span_text(quality: Record) -> str:
    """What the figures are of."""
    chosen = ", ".join(f"{key} {value}" for key, value in quality["selected"].items() if value)
    of = f" of {chosen}" * bool(chosen)
    if not quality["first"]:
        return f"No results{of} in this period."
    return f"Results{of} from {when(quality['first'])} to {when(quality['last'])}."


def plant_tables(quality: Record) -> list[Table]:
    """Yields by instrument, product, lot and shift, and the Pareto of causes."""
    tables = [_overview(quality)]
    for key in ("product", "lot"):
        if any(row[key] for row in quality[f"by_{key}"]):
            names = list(dict.fromkeys((key, "product")))
            rows = [
                [*(r[name] or ABSENT for name in names), *_yields(r)] for r in quality[f"by_{key}"]
            ]
            titles = (*map(str.capitalize, names), *_YIELD_TITLES)
            tables.append(Table(f"By {key}", titles, rows, len(names) + 1))
    rows = [[row["shift"], when(row["since"])[:16], *_yields(row)] for row in quality["by_shift"]]
    tables.append(Table("By shift", ("Shift", "Start", *_YIELD_TITLES), rows, 3))
    tables += map(_pareto, quality["totals"])
    return [table for table in tables if table.rows]


def event_tables(quality: Record) -> list[Table]:
    """The changes to the plant, and its alarms."""
    changes = [
        (when(e["time"]), e["label"], e["type"], e.get("message") or ABSENT, e.get("by") or ABSENT)
        for e in quality["changes"]["newest"]
    ]
    alarms = [
        (
            *(when(alarm["raised"]), alarm["label"], alarm["kind"], alarm["message"]),
            *(when(alarm["acknowledged"]), alarm["by"] or ABSENT, when(alarm["cleared"], "open")),
        )
        for alarm in sorted(quality["alarms"]["newest"], key=lambda alarm: alarm["raised"])
    ]
    change_titles = ("Time", "Instrument", "Of", "Change", "By")
    alarm_titles = ("Raised", "Instrument", "Kind", "Message", "Acknowledged", "By", "Cleared")
    changed = sum(quality["changes"]["counts"].values())
    return [
        _listing("Changes", change_titles, changes, {"in all": changed} if changed else {}),
        _listing("Alarms", alarm_titles, alarms, quality["alarms"]["counts"]),
    ]


def section_heading(instrument: Record, section: Record) -> str:
    """The instrument, and the product that it ran."""
    return ", ".join(filter(None, (instrument["instrument"], section["product"])))


def section_facts(section: Record) -> str:
    """When an instrument ran under these limits, and with which calibrations."""
    used = [
        (f"made {when(each['made'])}" if each["made"] else "none")
        + f" (in use from {when(each['first_used'])})" * (len(section["calibrations"]) > 1)
        for each in section["calibrations"]
    ]
    return (
        f"From {when(section['first'])} to {when(section['last'])}. "
        f"Limits: {section['limits_text']}. Calibration: {', then '.join(used)}."
    )


def capability_table(capability: Record) -> Table:
    """One quantity's indices, and what they rest on."""
    unit = capability["unit"]
    rows = [
        ("Values", f"{capability['count']:,}"),
        ("Past a limit", f"{capability['outside']:,}"),
        ("Mean", measure(capability["mean"], unit)),
        ("σ within", measure(capability["sigma_within"], unit, 3)),
        ("σ overall", measure(capability["sigma_overall"], unit, 3)),
        ("Cpk", number(capability["cpk"], 2)),
        ("Ppk", number(capability["ppk"], 2)),
    ]
    return Table(_quantity(capability), (), rows, 1, capability["note"] or "")


def gauge_tables(gauge: Record | None) -> Iterator[Table]:
    """For each quantity, the components of its variation and their ANOVA."""
    if gauge is None:
        return
    operators = ", ".join(name or "not named" for name in gauge["operators"])
    design = f"{gauge['parts']} parts, {gauge['repeats']} repeats; operators: {operators}."
    design += f" {gauge['left_out']:,} other measurements are left out." * bool(gauge["left_out"])
    for study in gauge["quantities"]:
        rows = [
            (
                *(label, measure(study["components"][key]["sigma"], study["unit"], 3)),
                percent(study["components"][key]["share_of_variation"]),
                percent(study["components"][key]["share_of_tolerance"]),
            )
            for key, label in _COMPONENTS.items()
        ]
        titles = ("Source", "σ", "Of the variation", "Of the tolerance")
        note = f"{design} Distinct categories: {number(study['distinct_categories'], 0)}."
        yield Table(f"Gauge R&R of {_quantity(study)}", titles, rows, 1, note)
        anova = [
            (
                *(row["source"].capitalize(), str(row["dof"]), f"{row['sum_of_squares']:.4g}"),
                *(f"{row['mean_square']:.4g}", number(row["f"], 2), number(row["p"], 3)),
            )
            for row in study["anova"]
        ]
        note = "The interaction is not significant, and is pooled with the repeatability."
        columns = ("Source", "Degrees of freedom", "Sum of squares", "Mean square", "F", "p")
        yield Table("Analysis of variance", columns, anova, 1, note * study["interaction_pooled"])


def parts_table(parts: Record) -> Table:
    """An instrument's parts that did not pass."""
    rows = [
        (
            *(when(part["time"]), part["serial"], part["verdict"], part["lot"] or ABSENT),
            *(number(part["attempt"], 0), number(part.get("magnitude"), 4)),
            *(number(part.get("phase_deg"), 1), number(part.get("vswr"), 3)),
            ", ".join(map(cause_label, part["cause"])),
        )
        for part in parts["not_passed"]
    ]
    titles = (
        "Time",
        "Serial number",
        "Verdict",
        "Lot",
        "Attempt",
        "|Γ|",
        "Phase, °",
        "VSWR",
        "Cause",
    )
    counts = {k: n for k, n in parts["counts"].items() if k not in ("pass", "not judged")}
    return _listing("Parts that did not pass", titles, rows, counts)


def _overview(quality: Record) -> Table:
    rows = []
    for instrument in quality["instruments"]:
        for section in instrument["sections"]:
            name = section_heading(instrument, section)
            if sum(s["product"] == section["product"] for s in instrument["sections"]) > 1:
                name += f" from {when(section['first'])[:16]}"
            for row in section["totals"]:
                own = section["capability"] if row["counted"] == section["counted"] else ()
                lowest = [
                    min((each[key] for each in own if each[key] is not None), default=None)
                    for key in ("cpk", "ppk")
                ]
                rows.append([name, *_yields(row), *(number(index, 2) for index in lowest)])
    idle = ", ".join(quality["without_results"])
    note = f"Nothing was counted for {idle}." * bool(idle)
    return Table("By instrument", ("Instrument", *_YIELD_TITLES, "Cpk", "Ppk"), rows, 2, note)


def _yields(row: Record) -> list[str]:
    counts = [f"{count:,}" for count in (row["total"], *map(row["counts"].get, _VERDICTS))]
    retests, final = f"{row['retests']:,}", yield_text(row["final_yield"])
    if row["counted"] != "parts":
        retests = final = ABSENT
    return [row["counted"], *counts, retests, yield_text(row["first_pass_yield"]), final]


def _pareto(total: Record) -> Table:
    causes, counted = total["pareto"], total["counted"]
    rows = [
        (
            *(row["label"], row["count"] / causes[0]["count"], f"{row['count']:,}"),
            *(percent(row["share"]), percent(row["cumulative"])),
        )
        for row in causes
    ]
    missed = f"{total['tested'] - total['first_pass']:,} of {total['tested']:,} {counted}"
    note = f"{missed} did not pass{' at first' * (counted == 'parts')}."
    note += " One with several causes counts for each."
    titles = ("Cause", "", counted.capitalize(), "Share", "Cumulative")
    return Table(f"Pareto of causes: {counted}", titles, rows, 1, note)


def _quantity(record: Record) -> str:
    frequency_hz = record["frequency_hz"]
    return str(record["label"]) + (f" at {format_frequency(frequency_hz)}" if frequency_hz else "")


def _listing(
    heading: str, titles: Sequence[str], rows: Sequence[Sequence[str]], counts: dict[str, int]
) -> Table:
    note = (", ".join(f"{count:,} {kind}" for kind, count in counts.items()) or "None") + "."
    if sum(counts.values()) > len(rows):
        note += f" These are the newest {len(rows)}; gammaline export has all."
    return Table(heading, titles, rows, note=note)
