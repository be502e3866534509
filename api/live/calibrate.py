"""Calibrating a running instrument, with an operator to connect the standards."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.model.line import Line
from ...core.model.setup import Setup
from ...solve.calibration.assemble import Request
from ...solve.calibration.from_scans import calibrate_scans
from ...solve.calibration.standards import ScanSet, Standard, check_count
from ...solve.correction.file import Calibration
from ...solve.kits import Definition
from ...solve.maths.port_extension import Extension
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
) -> Calibration:
    """Capture each standard once `connect` has returned for it, and solve. Nothing is installed."""
    setup = _without_calibration(session.setup)
    for definition in definitions if setup.frequencies_hz else ():
        # A kit that does not reach the band is refused before the operator's work, not after.
        definition.gamma(np.array(setup.frequencies_hz), setup.line, setup.impedance_ohm)
    count = sweeps or USUAL_SWEEPS["probes" if setup.fixed_probes else "carriage"]
    standards = []
    for definition in definitions:
        connect(definition.name)
        taken = session.capture(definition.name, count)
        if len(setup.frequencies_hz) == 1:
            taken = replace(taken, frequency_hz=np.full(len(taken), setup.frequencies_hz[0]))
        capture = ScanSet(f"the capture of {definition.name!r}", np.array(setup.positions_m), taken)
        capture.check_sound()
        standards.append(Standard(definition, (capture,)))
    return calibrate_scans(Request(setup, extension, max_age_s), standards, rotation)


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
