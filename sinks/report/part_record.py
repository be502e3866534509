"""A stored part: finding it, and its one-page record."""

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import islice
from string import Template

from ...core.clock import NS, parse_time
from ...core.errors import GammalineError
from ...core.explain.checks import STATES, Check, checks_of
from ...core.explain.reasons import explained
from ...core.explain.values import Measured, resonance_value
from ...core.local_time import local_text, zone_text
from ...core.model.record_types import AnyRecord, PartRecord
from ...core.model.resonance import QUANTITIES
from ...core.model.results import Record
from ...core.model.setup import Setup
from ...core.units import format_frequency
from ..history.queries import History, Selection
from . import markup
from .tables import Table
from .wording import ABSENT

USUAL_FOUND = 100
# What fits on one sheet of paper.
_REASONS, _LIMITS, _OTHERS, _STANDARDS, _CHARACTERS = 4, 10, 4, 8, 160
_STATES = {"past": "not met", "near": "too close to tell", "unjudged": "not judged", "met": "met"}


class NoPartError(GammalineError):
    """The history has no such part."""


@dataclass(frozen=True)
class Stored:
    """One measurement of a part, and the setup that it was judged under."""

    part: PartRecord
    setup: Setup | None

    def record(self) -> Record:
        """The part with its reasons, `limits` and `calibration_file`."""
        content = json.loads(self.setup.text) if self.setup else {}
        used = {"limits": content.get("limits"), "calibration_file": content.get("calibration")}
        return {**explained(self.part, self.setup), **used}


def find_parts(
    history: History, selection: Selection, piece: str, most: int
) -> tuple[list[Record], bool]:
    """The newest parts whose serial number holds `piece`, and whether there are more."""
    found = history.parts(replace(selection, serial_holds=piece), newest_first=True)
    parts = list(islice(found, most + 1))
    setups = {key: history.setup(key) for key in {part["setup"] for part in parts}}
    whole = (explained(part, setups[part["setup"]]) for part in parts[:most])
    return [{k: v for k, v in part.items() if k != "results"} for part in whole], len(parts) > most


def measurements(history: History, selection: Selection) -> list[Stored]:
    """All of the selection's serial number, in the order of measurement."""
    if not (parts := list(history.parts(selection))):
        raise NoPartError(f"the history has no part {selection.serial!r}")
    setups = {key: history.setup(key) for key in {part["setup"] for part in parts}}
    return [Stored(part, setups[part["setup"]]) for part in parts]


def chosen(every: Sequence[Stored], attempt: int | None, key: str | None = None) -> list[Stored]:
    """Those with this attempt and this id, where either is given."""
    found = [s for s in every if attempt in (None, s.part["attempt"])]
    if not (found := [s for s in found if key in (None, s.part["id"])]):
        raise NoPartError(f"the history has no such measurement of {every[0].part['serial']!r}")
    return found


@dataclass(frozen=True)
class Sheet:
    """The words and tables of a record, for the file and for the display's page."""

    serial: str
    verdict: str
    warning: str
    reasons: list[str]
    advice: list[str]
    tables: list[Table]
    footer: str


def sheet_of(stored: Stored, every: Sequence[Stored]) -> Sheet:
    """The record of one among all measurements of a serial number."""
    part, setup = explained(stored.part, stored.setup), stored.setup
    reasons = part["reasons"][:_REASONS]
    if more := len(part["reasons"]) - len(reasons):
        reasons.append(f"There are {more} more reasons.")
    own = [each for each in every if each.part["instrument"] == part["instrument"]]
    last = own[-1].part
    later = f"This is not the part's last measurement. That of {_when(last['time'])} reads "
    others = [each.part for each in every if each is not stored]
    tables = [_identity(part), _calibration(part, setup), _values(part), _limits(part, setup)]
    now_ns = time.time_ns()
    return Sheet(
        part["serial"],
        _word(part),
        f"{later}{_word(last)}." * (own[-1] is not stored),
        reasons,
        part["advice"][:_REASONS],
        tables + [_others(others)] * bool(others),
        f"Written by Gammaline at {local_text(now_ns)}. Times are in "
        f"{zone_text(parse_time(part['time']), now_ns)}. Measurement {part['id']}, "
        f"run {part['run']}, sweep {part['sweep']}, setup {part['setup']}.",
    )


def record_page(sheet: Sheet) -> str:
    """As one HTML file, which loads nothing from elsewhere."""
    sentences = [markup.tag("p", sheet.warning, "warning")] * bool(sheet.warning)
    sentences += [markup.tag("p", sentence) for sentence in (*sheet.reasons, *sheet.advice)]
    sections = (
        f"<section>{markup.tag('h2', table.heading)}{markup.table(table.titles, table.rows)}"
        f"{markup.tag('p', table.note, 'note')}</section>"
        for table in sheet.tables
    )
    page = Template(files(__package__).joinpath("part.html").read_text(encoding="utf-8"))
    texts = {key: markup.text(getattr(sheet, key)) for key in ("serial", "verdict", "footer")}
    return page.substitute(texts, sentences="\n".join(sentences), tables="\n".join(sections))


def _word(part: AnyRecord) -> str:
    return str(part["verdict"] or "no limits")


def _when(stamp: str) -> str:
    return local_text(parse_time(stamp))


def _short(text: object) -> str:
    whole = str(text or ABSENT)
    return whole if len(whole) <= _CHARACTERS else f"{whole[:_CHARACTERS]}…"


def _identity(part: AnyRecord) -> Table:
    attempt = part["attempt"]
    rows = [
        ("Measured", _when(part["time"])),
        *((key.capitalize(), _short(part[key])) for key in ("instrument", "product", "lot")),
        ("Operator", _short(part["operator"])),
        ("Attempt", f"{attempt}{', a retest' * (attempt > 1)}" if attempt else ABSENT),
    ]
    return Table("Part", (), rows)


def _calibration(part: AnyRecord, setup: Setup | None) -> Table:
    if not (setup and (made := setup.calibration)):
        state = "The instrument was not calibrated." if setup else "The history has lost it."
        return Table("Calibration", (), [], note=state)
    standards = [str(each.get("name")) for each in made.get("standards", ())]
    listed = ", ".join(standards[:_STANDARDS]) + ", …" * (len(standards) > _STANDARDS)
    when, age = str(made.get("time")), ABSENT
    try:
        hours = (parse_time(part["time"]) - parse_time(when)) / NS / 3600
        when, age = _when(when), f"{hours:z.1f} h" if hours < 48 else f"{hours / 24:.0f} days"
    except (GammalineError, ValueError):
        pass  # Another program's file may state its time in any form.
    overdue = ", past its greatest age" * ("calibration_old" in part.get("flags", ()))
    between = ", interpolated" * (part.get("calibration") == "interpolated")
    rows = [
        ("Made", _short(when)),
        ("Age at the time", age + overdue),
        ("By", _short(made.get("operator"))),
        ("Level", f"{made.get('level')}{between}"),
        ("Standards", _short(listed)),
        ("Kit", _short(made.get("kit"))),
    ]
    return Table("Calibration", (), rows)


def _values(part: AnyRecord) -> Table:
    measured, frequency_hz = Measured(part), part.get("frequency_hz")
    values = {
        "VSWR": measured.vswr(),
        "Return loss": measured.return_loss(),
        "|Γ|": measured.magnitude(),
        "Phase": measured.phase(),
    }
    if (watts := part.get("reflected_w")) is not None:
        values["Reflected power"] = measured.reflected_power(watts)
    if resonance := part.get("resonance"):
        for key, name in QUANTITIES.items():
            values[name[0].upper() + name[1:]] = resonance_value(resonance, key, resonance[key])[0]
    count = len(part.get("results", ()))
    heading = f"Values at {format_frequency(frequency_hz)}" if frequency_hz else "Values"
    heading += f", the deciding one of {count} frequencies" * (count > 1)
    notes = ["± spans the 95 % region." if part.get("cov") else "The uncertainty is unknown."]
    if allowance := part.get("allowance"):
        notes.append(f"The allowance for errors that were not measured is {allowance:.2g} in Γ.")
    notes.append(f"Sweeps: {part['sweeps']}.")
    if flags := part.get("flags"):
        notes.append(f"Flags: {', '.join(flags)}.")
    row = [value.text() for value in values.values()]
    return Table(heading, list(values), [row], note=" ".join(notes))


def _limits(part: AnyRecord, setup: Setup | None) -> Table:
    heading = "Limits that it was judged by"
    if not (setup and (checks := checks_of(part, setup))):
        return Table(heading, (), [], note="None." if setup else "The history has lost them.")
    if len(checks) > _LIMITS:
        checks.sort(key=lambda c: (STATES.index(c.state), bool(c.measured), c.margin))
    rows = [
        (c.quantity, c.limit, c.value_text, c.frequency or ABSENT, _STATES[c.state])
        for c in checks[:_LIMITS]
    ]
    note = " ".join(_rule(part, setup, checks[_LIMITS:]))
    return Table(heading, ("Quantity", "Limit", "Worst value", "At", "Result"), rows, note=note)


def _rule(part: AnyRecord, setup: Setup, left_out: Sequence[Check]) -> Iterator[str]:
    if left_out:
        met = sum(check.state == "met" for check in left_out)
        yield f"{len(left_out)} more limits are not listed, of which {met} are met."
    factor = 1.0 if setup.guard_band is None else setup.guard_band
    region = "the 95 % region" if factor == 1 else f"{factor:g} times the 95 % region"
    allowance = ", and clear each by the allowance" * bool(setup.strict and part.get("allowance"))
    yield f"To pass, {region if factor else 'the value'} must lie within every limit{allowance}."


def _others(parts: Sequence[AnyRecord]) -> Table:
    rows = [
        (_when(part["time"]), part["instrument"], str(part["attempt"] or ABSENT), _word(part))
        for part in parts[-_OTHERS:]
    ]
    note = f"These are the last {_OTHERS} of {len(parts)}." * (len(parts) > _OTHERS)
    titles = ("Measured", "Instrument", "Attempt", "Verdict")
    return Table("Other measurements of this serial number", titles, rows, note=note)
