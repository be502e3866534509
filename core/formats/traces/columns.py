"""Which columns of a table make up which trace."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ...errors import InputError
from ..tables import TableFormat
from ..tables.names import fold
from .format import Form, TraceFormat
from .headings import Heading, Kind, heading, is_frequency
from .sections import Section, trimmed
from .series import Identity, Parameter
from .trace import listed

PAIRS: tuple[tuple[Kind, Kind], ...] = (
    ("re", "im"),
    ("r", "x"),
    ("db", "phase"),
    ("mag", "phase"),
    ("loss", "phase"),
    ("vswr", "phase"),
)
"""The pairs that give a complex value, the most exact first."""
_FORMS: dict[Form, tuple[Kind, Kind]] = {
    "ri": ("re", "im"),
    "db": ("db", "phase"),
    "ma": ("mag", "phase"),
    "rx": ("r", "x"),
}
_UNCLEAR = (
    "state --trace-format ri (Re and Im), db (dB and degrees), ma (modulus and degrees) "
    "or rx (R and X)"
)
_PARAMETERS = re.compile(r"(?i)(?:s-?)?(?:parameter|meas|measurement)s?(?: type)?\s*[:,;=\t](.*)")
_FORMAT = re.compile(r"(?i)(?:(?:trace )?format\s*[:,;=\t]|data unit )(.*)")
_TRACE_NAME = re.compile(r"(?i)trace name\s*[:,;=\t]\W*(\w[\w ]*)")


@dataclass(frozen=True)
class Place:
    """A column of numbers, and the column of its frequencies."""

    section: Section
    at: int
    frequency_at: int
    unit: str = ""


@dataclass
class Group:
    """The columns of one trace."""

    identity: Identity
    is_impedance: bool
    places: dict[Kind, Place] = field(default_factory=dict)
    unnamed: list[Place] = field(default_factory=list)
    """Columns whose heading does not say what they hold."""

    @property
    def pair(self) -> tuple[Kind, Kind] | None:
        """The best pair that it has."""
        return next((pair for pair in PAIRS if set(pair) <= self.places.keys()), None)


def titles(section: Section) -> list[str]:
    """The header's cells; empty ones if it has none."""
    return section.cells or [""] * len(trimmed(section.rows[0][1]))


def find_groups(
    name: str, found: Sequence[Section], options: TraceFormat, table: TableFormat
) -> list[Group]:
    """Every trace that has a pair of columns; or InputError, naming what would settle it."""
    groups = [group for section in found for group in _of_section(name, section, table)]
    if options.trace_format:
        for group in groups:
            _apply(name, group, options.trace_format)
        groups = [part for group in groups for part in _paired(group, options.trace_format)]
    groups = _merged(groups)
    port = (options.port or 1,) * 2
    whole = [group for group in groups if group.pair]
    halves = [group for group in groups if group.identity.parameter == port and not group.pair]
    if whole and not (halves and all(group.identity.parameter != port for group in whole)):
        return _without_repeats(whole)
    unclear = [group for group in halves or groups if len(group.unnamed) > 1]
    section = unclear[0].unnamed[0].section if unclear else found[0]
    columns = f"the columns are {listed(section.cells)}" if section.cells else "has no header"
    if unclear and not options.trace_format:
        cause = f"nothing says what the numbers are, so {_UNCLEAR}"
    else:
        cause = "Γ needs Re and Im, a modulus and a phase, or R and X; save the trace so"
    raise InputError(f"{name}:{section.line}: {columns}: {cause}")


def _of_section(name: str, section: Section, table: TableFormat) -> list[Group]:
    cells = titles(section)
    stated = {role: _find(name, section, column) for role, column in table.named_columns().items()}
    frequencies = [at for at, cell in enumerate(cells) if is_frequency(cell)] or [0]
    frequencies = [stated["frequency"]] if "frequency" in stated else frequencies
    kinds: dict[str, Kind] = {"i": "re", "q": "im", "amplitude": "mag", "phase": "phase"}
    chosen = {at: kinds[role] for role, at in stated.items() if role in kinds}
    groups: list[Group] = []
    newest: dict[tuple[Identity, bool], Group] = {}
    for at, cell in enumerate(cells):
        if at in frequencies or at == stated.get("scan") or (chosen and at not in chosen):
            continue
        own = _with_preamble(heading(cell), section, len(cells) - len(frequencies))
        if chosen:
            in_db = chosen[at] == "mag" and (own.kind == "db" or table.detector == "db")
            subject = own.subject if own.subject == "impedance" else None
            own = Heading("db" if in_db else chosen[at], own.unit, None, subject, "")
        is_bare = not own.trace or own.parameter or own.subject == "reflection"
        if not own.kind and not (at > frequencies[0] and (is_bare or len(cells) == 3)):
            continue
        if not own.kind and not is_bare:
            own = replace(own, trace="")
        key = _identity(own), own.subject == "impedance"
        if key not in newest or own.kind in newest[key].places:
            groups.append(group := Group(*key))
            newest[key] = group
        frequency_at = max((f for f in frequencies if f < at), default=frequencies[0])
        place = Place(section, at, frequency_at, own.unit)
        if own.kind in (None, "data"):
            newest[key].unnamed.append(place)
        elif own.kind:
            newest[key].places[own.kind] = place
    return groups


def _find(name: str, section: Section, column: str) -> int:
    """The place of a column that an option names."""
    for at, cell in enumerate(titles(section)):
        if column == str(at + 1) or fold(cell) == fold(column):
            return at
    raise InputError(f"{name}:{section.line}: has no column {column!r}")


def _with_preamble(own: Heading, section: Section, columns: int) -> Heading:
    """With the parameter, the format and the trace's name that lines above the header state."""
    for line in section.preamble[-300:]:
        if not own.parameter and (match := _PARAMETERS.match(line)):
            stated = [heading(word).parameter for word in re.findall(r"(?i)s\d\d", match[1])]
            # Anritsu numbers its columns by trace: REAL1, IMAG1, REAL2.
            number = int(own.trace) if own.trace.isdecimal() else 1 if len(stated) == 1 else 0
            if 0 < number <= len(stated):
                own = replace(own, parameter=stated[number - 1])
        elif own.kind in (None, "data") and columns == 1 and (match := _FORMAT.match(line)):
            shown = heading(match[1])
            own = replace(own, kind=shown.kind, unit=shown.unit or "deg")
        elif not own.trace and (match := _TRACE_NAME.match(line)):
            own = replace(own, trace=match[1].strip())
    return own


def _identity(own: Heading) -> Identity:
    parameter = "S{}{}".format(*own.parameter) if own.parameter else ""
    is_reflection = bool(own.subject) or not own.trace
    return Identity(f"{own.trace} {parameter}".strip(), own.parameter, is_reflection)


def _apply(name: str, group: Group, form: Form) -> None:
    """Hold the stated format against a header that names one too."""
    wanted = _FORMS[form]
    if form == "db" and "db" not in group.places:
        for kind in ("mag", "loss"):
            if kind in group.places:
                group.places["db"] = group.places.pop(kind)
    if form == "rx" and group.pair == ("re", "im"):
        group.places = {"r": group.places["re"], "x": group.places["im"]}
        group.is_impedance = True
    if set(wanted) <= group.places.keys():
        group.places = {kind: group.places[kind] for kind in wanted}
    elif group.pair and not group.unnamed:
        section = group.places[group.pair[0]].section
        if not any(heading(cell).kind == wanted[0] for cell in section.cells):
            raise InputError(
                f"{name}:{section.line}: the columns are {listed(section.cells)}, "
                f"which contradicts --trace-format {form}"
            )
        group.places = {}


def _paired(group: Group, form: Form) -> list[Group]:
    """A trace for each two columns that only the option explains."""
    if group.pair or not group.unnamed or len(group.unnamed) % 2:
        return [group]
    first, second = _FORMS[form]
    return [
        Group(
            group.identity,
            form == "rx" or group.is_impedance,
            {first: one, second: replace(other, unit=other.unit or "deg")},
        )
        for one, other in zip(group.unnamed[::2], group.unnamed[1::2], strict=True)
    ]


def _merged(groups: list[Group]) -> list[Group]:
    """Join two halves: an analyser shows one parameter's modulus and phase as two traces."""
    halves: dict[tuple[Parameter | None, bool], list[Group]] = {}
    for group in groups:
        if not group.pair and group.places and group.identity.parameter:
            halves.setdefault((group.identity.parameter, group.is_impedance), []).append(group)
    for (parameter, is_impedance), own in halves.items():
        places = {kind: place for group in own for kind, place in group.places.items()}
        if parameter and len(places) == sum(len(group.places) for group in own):
            identity = Identity("S{}{}".format(*parameter), parameter, True)
            groups = [*groups, Group(identity, is_impedance, places)]
    # `S11 (dB), Phase (deg)` names the parameter once.
    for one, other in pairwise(groups):
        is_bare = not other.identity.name and other.places.keys() in ({"phase"}, {"im"})
        if is_bare and not one.pair and not other.is_impedance and one.places:
            (kind, place), last = next(iter(other.places.items())), list(one.places.values())[-1]
            if last.section is place.section and last.at + 1 == place.at:
                one.places[kind] = place
    return groups


def _without_repeats(groups: list[Group]) -> list[Group]:
    """A table may give one trace both as Γ and as an impedance.

    Re and Im of Γ need no reference impedance. A bare `phase` beside R and X may be that of Z.
    """

    def rank(group: Group) -> int:
        return (
            0 if group.pair == ("re", "im") and not group.is_impedance else 2 - group.is_impedance
        )

    def key(group: Group) -> tuple[int, str]:
        return next(iter(group.places.values())).section.line, group.identity.name

    best: dict[tuple[int, str], Group] = {}
    for group in sorted(groups, key=rank):
        best.setdefault(key(group), group)
    return [group for group in groups if group.is_impedance == best[key(group)].is_impedance]
