"""The traces of a table or a CITIfile, and the choice of those that are the port's reflection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Complexes, Floats
from ...errors import InputError
from ..tables.names import fold
from . import remarks
from .format import TraceFormat
from .trace import Trace, check_measured, listed, renormalised

Parameter = tuple[int, int]
"""(2, 1) for S21."""


@dataclass(frozen=True)
class Identity:
    """What a file says that a trace is."""

    name: str
    parameter: Parameter | None
    is_reflection: bool
    """With no parameter: whether its name leaves nothing else for it to be."""

    def __str__(self) -> str:
        return self.name or "Γ"


@dataclass(frozen=True)
class Series:
    """The numbers of one trace. Every array has shape (points,)."""

    identity: Identity
    frequency_hz: Floats
    values: Complexes
    is_impedance: bool = False
    labels: Sequence[str] | None = None
    port_ohm: Complexes | None = None
    warnings: tuple[str, ...] = ()


def choose(name: str, found: Sequence[Identity], options: TraceFormat) -> list[int]:
    """The places of the traces that the options ask for.

    If --trace names none of them, it may yet name a sweep: `series_trace` sees to that.
    """
    port = options.port or 1
    everything = listed(list(dict.fromkeys(map(str, found))))
    named = [at for at, each in enumerate(found) if _is_called(each.name, options.trace)]
    for at in named:
        into, out_of = found[at].parameter or (port, port)
        if into != out_of or options.port not in (None, into):
            wanted = f"the reflection at port {port}" if into == out_of else "a reflection"
            raise InputError(f"{name}: the trace {found[at].name!r} is not {wanted}")
    chosen = named or [at for at, each in enumerate(found) if each.parameter == (port, port)]
    if not chosen and port == 1:
        chosen = [at for at, each in enumerate(found) if each.is_reflection and not each.parameter]
    if chosen:
        return chosen
    ports = [p[0] for each in found if (p := each.parameter) and p[0] == p[1]]
    remedy = "save a reflection, such as S11"
    if ports:
        remedy = f"state --port {ports[0]}"
    elif any(not each.parameter for each in found):
        remedy = "leave out --port" if port > 1 else "if one of them is Γ, name it with --trace"
    raise InputError(f"{name}: holds {everything}, and no S{port}{port}: {remedy}")


def _is_called(name: str, wanted: str | None) -> bool:
    """By its whole name, or by its first part: `Trc1` for `Trc1 S11`."""
    if wanted is None:
        return False
    ours, theirs = (fold(text.replace("_", " ")) for text in (name, wanted))
    return f"{ours} ".startswith(f"{theirs} ")


def series_trace(
    name: str,
    chosen: Sequence[Series],
    comments: Sequence[str],
    options: TraceFormat,
    usual_ohm: float,
    to_ohm: float | None,
    *,
    among_others: bool,
) -> Trace:
    """The chosen traces as one, in the file's order. Several are told apart by labels."""
    stated_ohm = remarks.stated_impedance(comments)
    gammas, references, labels = [], [], []
    names = [str(series.identity) for series in chosen]
    for number, series in enumerate(chosen, 1):
        port_ohm = series.port_ohm
        if port_ohm is None:
            port_ohm = np.full(len(series.values), stated_ohm or to_ohm or usual_ohm, complex)
        gamma = series.values
        if series.is_impedance:
            gamma = (gamma - port_ohm) / (gamma + port_ohm)
        elif among_others and series.identity.parameter:
            check_measured(name, series.identity.parameter[0], gamma)
        if to_ohm is not None and (port_ohm != to_ohm).any():
            gamma, port_ohm = renormalised(gamma, port_ohm, to_ohm), np.full_like(port_ohm, to_ohm)
        gammas.append(gamma)
        references.append(port_ohm)
        own = names[number - 1] if len(set(names)) == len(names) else str(number)
        own = own if len(chosen) > 1 else ""
        labels += [f"{own} {label}".strip() for label in series.labels or [""] * len(gamma)]
    kept = np.ones(len(labels), bool)
    if options.trace and not _is_called(chosen[0].identity.name, options.trace):
        kept = np.array([fold(label) == fold(options.trace) for label in labels])
        if not kept.any():
            there = listed(list(dict.fromkeys(labels if any(labels) else names)))
            raise InputError(f"{name}: has no trace {options.trace!r}, only {there}")
    return Trace(
        name,
        np.concatenate([series.frequency_hz for series in chosen])[kept],
        np.concatenate(gammas)[kept],
        np.concatenate(references)[kept],
        states_impedance=bool(stated_ohm) or chosen[0].port_ohm is not None,
        labels=tuple(np.array(labels, object)[kept]) if any(labels) else None,
        comments=tuple(comments),
        warnings=chosen[-1].warnings,
    )
