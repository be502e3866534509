"""Which columns of a table make up which trace."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError
from ..tables import TableFormat
from ..tables.names import fold
from .format import TraceFormat
from .headings import Heading, Kind, heading, is_frequency
from .pairs import PAIRS, Group, Place, apply_format, merged, paired, without_repeats
from .sections import Section, trimmed
from .series import Identity
from .trace import listed

_UNCLEAR = (
    "state --trace-format ri (Re and Im), db (dB and degrees), ma (modulus and degrees) "
    "or rx (R and X)"
)
_PARAMETERS = re.compile(r"(?i)(?:s-?)?(?:parameter|meas|measurement)s?(?: type)?\s*[:,;=\t](.*)")
_FORMAT = re.compile(r"(?i)(?:(?:trace )?format\s*[:,;=\t]|data unit )(.*)")
_TRACE_NAME = re.compile(r"(?i)trace name\s*[:,;=\t]\W*(\w[\w ]*)")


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
            apply_format(name, group, options.trace_format)
        groups = [part for group in groups for part in paired(group, options.trace_format)]
    groups = merged(groups)
    port = (options.port or 1,) * 2
    whole = [group for group in groups if group.pair]
    halves = [group for group in groups if group.identity.parameter == port and not group.pair]
    if whole and not (halves and all(group.identity.parameter != port for group in whole)):
        return without_repeats(whole)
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
        if (not own.kind and not is_bare) or (own.kind == "data" and len(cells) == 3):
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
    _check_phase(name, section, groups)
    return groups


def _check_phase(name: str, section: Section, groups: list[Group]) -> None:
    """Refuse a bare `phase` that is needed, in a table which has both |Γ| and |Z|."""
    pairs = {group.pair for group in groups}
    lacks_phase = any(g.is_impedance and g.places.keys() == {"mag"} for g in groups)
    for group in groups if lacks_phase and not pairs & {*PAIRS[:2]} else ():
        title = titles(section)[group.places["phase"].at] if group.pair else ""
        if group.pair and not heading(title).subject:
            raise InputError(
                f"{name}:{section.line}: column {title[:60]!r} may be the phase of Γ or of Z: "
                "call it S11 phase or Z phase"
            )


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
