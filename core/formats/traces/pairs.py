"""Pairs of columns that give a complex value."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

from ...errors import InputError
from .format import Form
from .headings import Kind, heading
from .sections import Section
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

    def pair_places(self) -> list[Place]:
        """The two columns of `pair`."""
        return [self.places[kind] for kind in self.pair or ()]


def apply_format(name: str, group: Group, form: Form) -> None:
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


def paired(group: Group, form: Form) -> list[Group]:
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


def merged(groups: list[Group]) -> list[Group]:
    """Join two halves: an analyser shows one parameter's modulus and phase as two traces."""
    halves: dict[tuple[Parameter | None, bool], list[Group]] = {}
    for group in groups:
        if not group.pair and group.places and group.identity.parameter:
            halves.setdefault((group.identity.parameter, group.is_impedance), []).append(group)
    for (parameter, is_impedance), own in halves.items():
        places = {kind: place for group in own for kind, place in group.places.items()}
        if parameter and len(places) == sum(len(group.places) for group in own):
            identity = Identity("S{}{}".format(*parameter), parameter, True)
            groups += [joined] if (joined := Group(identity, is_impedance, places)).pair else []
    # `S11 (dB), Phase (deg)` names the parameter once.
    bare = [group for group in groups if _is_second_half(group)]
    moduli = [g for g in groups if not g.pair and g.places.keys() & {"db", "mag", "re"}]
    for one, other in pairwise(groups if len(moduli) <= len(bare) else ()):
        if _is_second_half(other) and one.places and not one.pair:
            (kind, place), last = next(iter(other.places.items())), list(one.places.values())[-1]
            if last.section is place.section and last.at + 1 == place.at:
                one.places[kind] = place
    return groups


def _is_second_half(group: Group) -> bool:
    is_bare = not group.identity.name and not group.is_impedance
    return is_bare and group.places.keys() in ({"phase"}, {"im"})


def without_repeats(groups: list[Group]) -> list[Group]:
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
