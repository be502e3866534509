"""Calibrating a running instrument, with an operator to connect the standards."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.model.line import Line
from ...core.model.setup import Setup
from ...solve.calibration.assemble import Request
from ...solve.calibration.from_scans import calibrate_scans
from ...solve.calibration.standards import Reconnections, ScanSet, Standard, check_count
from ...solve.correction.file import Calibration
from ...solve.kits import Definition
from ...solve.maths.port_extension import Extension
from ...solve.maths.propagation import as_found
from .standards import StandardSession

USUAL_SWEEPS = {"probes": 32, "carriage": 4}


def check_names(definitions: Sequence[Definition]) -> None:
    """Refuse a list of standards that cannot calibrate any instrument."""
    names = [definition.name for definition in definitions]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the standard {twice[0]!r} is named twice")
    check_count(names)


def guide(
    session: StandardSession,
    definitions: Sequence[Definition],
    connect: Callable[[str], None],
    *,
    sweeps: int | None = None,
    rotation: Sequence[ScanSet] = (),
    extension: Extension,
    max_age_s: float | None = None,
    reconnections: Reconnections | None = None,
    reconnect: Callable[[str, int], bool] | None = None,
    homing_m: float | None = None,
    operator: str | None = None,
    notes: str | None = None,
    warnings: Sequence[str] = (),
) -> Calibration:
    """Capture each standard once `connect` has returned for it, and solve. Nothing is installed.

    The best-matched standard is then captured again for as long as `reconnect` says that it has
    been connected afresh. That gets its name, and how many such connections there have been.
    """
    setup = _without_calibration(session.setup)
    request = Request(setup, extension, max_age_s, operator, notes, homing_m, tuple(warnings))
    for definition in definitions if setup.frequencies_hz else ():
        # A kit that does not reach the band is refused before the operator's work, not after.
        definition.gamma(np.array(setup.frequencies_hz), setup.line, setup.impedance_ohm)
    count = sweeps or USUAL_SWEEPS["probes" if setup.fixed_probes else "carriage"]

    def capture(name: str, count: int) -> ScanSet:
        taken = session.capture(name, count)
        if len(setup.frequencies_hz) == 1:
            taken = replace(taken, frequency_hz=np.full(len(taken), setup.frequencies_hz[0]))
        scans = ScanSet(f"the capture of {name!r}", np.array(setup.positions_m), taken)
        scans.check_sound()
        return scans

    standards = []
    for definition in definitions:
        connect(definition.name)
        standards.append(Standard(definition, (capture(definition.name, count),)))
    # A mistake among the standards is reported before the operator reconnects anything.
    calibration = calibrate_scans(request, standards, rotation, reconnections)
    again: list[ScanSet] = []
    name = _best_matched(definitions, calibration) if reconnect else ""
    while reconnect and reconnect(name, len(again)):
        again.append(capture(name, max(1, count // 4)))
    if len(again) < 2:
        return calibration
    return calibrate_scans(
        request, standards, rotation, Reconnections(tuple(again), each_sweep=False)
    )


def _best_matched(definitions: Sequence[Definition], calibration: Calibration) -> str:
    """A match shows both faults of a connection, where a short or an open shows one."""
    header, terms = calibration.header, calibration.any_terms
    line = as_found(header.line, complex(terms.propagation[0]), float(terms.frequency_hz[0]))
    moduli = [
        abs(d.gamma(terms.frequency_hz[:1], line, header.impedance_ohm)[0]) for d in definitions
    ]
    return definitions[int(np.argmin(moduli))].name


def _without_calibration(setup: Setup) -> Setup:
    """With the line, the frequency and the direction that it took from its old calibration."""
    if setup.calibration is None:
        return setup
    old = Calibration.parse(setup.calibration)
    known_hz = old.any_terms.frequency_hz
    return setup.replace(
        calibration=None,
        line=old.header.line if setup.line == Line() else setup.line,
        direction=old.header.direction,
        frequencies_hz=setup.frequencies_hz or known_hz[np.isfinite(known_hz)].tolist(),
    )
