"""Raw one-port readings, as from a network analyser: their calibration and their correction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import COMPLEX_NAN, Complexes, Floats
from ...core.errors import InputError
from ...core.formats.touchstone import OnePortData
from ...core.model.flags import Calibrated, Flag
from ...core.model.results import Results
from ..correction.compatibility import check_band
from ..correction.error_terms import correct
from ..correction.file import Calibration
from ..correction.interpolate import interpolate
from ..correction.three_terms import three_terms
from ..flagging import bits, value_flags
from ..kits import Definition
from ..maths.batched import squared
from ..maths.noise import covariance, effective_dof
from ..maths.propagation import propagations
from ..plan import expiry_ns
from ..sweeps import BUDGET_TERMS, Solution
from .assemble import Request, assemble
from .checks import check_consistent, check_distinct, doubts
from .connections import Repeatability, repeatability
from .levels import exact_level, solve_level
from .readings import Readings
from .standards import check_count, check_reflects, common_frequencies


def calibrate_reflections(
    request: Request,
    standards: Sequence[tuple[Definition, dict[str, OnePortData]]],
    reconnections: Mapping[str, OnePortData] | None = None,
) -> Calibration:
    """From each standard's definition and its readings, by file name.

    Each of `reconnections` is a fresh connection of one load.
    """
    if request.homing_m is not None:
        raise InputError("homing is for a carriage, not for Touchstone readings")
    calibration = _calibrate(request, standards, None)
    if not reconnections:
        return calibration
    readings = []
    for index, (name, data) in enumerate(reconnections.items()):
        try:
            gamma = correct_reflections(calibration, data.frequency_hz, data.gamma).results.gamma
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        readings.append((data.frequency_hz, gamma, np.full(len(gamma), index)))
    source = next(iter(reconnections))
    measured = repeatability(calibration.any_terms, request.extension, source, readings)
    return _calibrate(request, standards, measured)


def _calibrate(
    request: Request,
    standards: Sequence[tuple[Definition, dict[str, OnePortData]]],
    measured: Repeatability | None,
) -> Calibration:
    names, setup = [definition.name for definition, _ in standards], request.setup
    check_count(names)
    files = [
        (index, data) for index, (_, by_file) in enumerate(standards) for data in by_file.values()
    ]
    frequency_hz = common_frequencies(
        [names[index] for index, _ in files], [data.frequency_hz for _, data in files]
    )
    propagation = propagations(setup.line, frequency_hz)
    factor = request.extension.factor(frequency_hz, propagation)[:, None]
    defined = [each.gamma(frequency_hz, setup.line, setup.impedance_ohm) for each, _ in standards]
    raw = np.stack([data.gamma for _, data in files], axis=1)
    readings = Readings(
        channels=np.stack([np.ones_like(raw), raw], axis=-1),
        standard=np.array([index for index, _ in files]),
        defined=np.stack(defined, axis=1) * factor,
        uncertainty=np.abs(factor) * [each.uncertainty for each, _ in standards],
        # Only m of the channels (1, m) is noisy. Of its error, 1/√(1 + |m|²) lies across
        # that vector, and the drive takes up the rest.
        gain=1 / np.sqrt(1 + squared(raw)),
    )
    with np.errstate(all="ignore"):
        if len(names) == 1:
            check_reflects(names[0], defined[0], raw, least=1e-9)
        else:
            check_distinct(readings, names, frequency_hz)
            check_consistent(readings.directions, readings.defined, names, passive=True)
        if len(files) == len(names) == 3 and measured is None:
            known = readings.defined, readings.uncertainty
            level = exact_level(three_terms(frequency_hz, propagation, raw, *known))
        else:
            level = solve_level(readings, 0, None, measured)
    terms = replace(level.terms, frequency_hz=frequency_hz, propagation=propagation)
    return assemble(
        request,
        "reflection",
        (),
        {"none": replace(level, terms=terms)},
        [(definition, list(by_file), len(by_file)) for definition, by_file in standards],
        readings.defined[0],
        doubts(level, [definition for definition, _ in standards], detector_from_standards=False),
        measured,
    )


def correct_reflections(
    calibration: Calibration | None, frequency_hz: Floats, raw: Complexes, time_ns: int = 0
) -> Solution:
    """One result a reading, shape (frequencies,). Without a calibration it is the reading."""
    count = len(raw)
    results = Results.blank(frequency_hz, np.zeros(count, np.int64), np.zeros(count, np.uint32))
    budget = np.zeros((count, len(BUDGET_TERMS)))
    if calibration is None:
        results.gamma[:], budget[:, 0] = raw, np.nan
    elif calibration.header.model != "reflection":
        raise InputError("the calibration is for scans, not for Touchstone readings")
    else:
        whole = calibration.any_terms
        terms = interpolate(whole, frequency_hz)
        results.calibration[:] = Calibrated.EXACT
        if terms is not whole:
            _, exact, corrected = calibration.locate(frequency_hz)
            if not corrected.any():
                check_band(calibration, frequency_hz)
            results.calibration[~exact] = Calibrated.INTERPOLATED
            results.calibration[~corrected] = Calibrated.NONE
            results.flags[:] = bits(~corrected, Flag.OUT_OF_BAND)
            raw = np.where(corrected, raw, COMPLEX_NAN)
        with np.errstate(all="ignore"):
            gamma, slope = correct(terms.p, terms.q, raw)
            (by_noise, by_standards, *by_connection), pseudo = terms.one_port_spread(gamma)
            # A reading has no noise of its own: take it to be as noisy as the standards' were.
            by_reading = 2 * terms.noise**2 * squared(slope)
            budget[:, 0], budget[:, 1], budget[:, 2] = by_reading, by_noise, by_standards
            noise = np.fmax(by_reading, 0) + by_noise
            shares, known = [(noise * (terms.dof > 0), terms.dof)], by_standards
            if (connection_dof := calibration.connection_dof) is not None:
                budget[:, 5], known = by_connection[0], known + by_connection[0]
                shares.append((by_connection[0], connection_dof))
            total = noise + known
            unknown = np.isnan(by_reading) & (known == 0)
            total[unknown], pseudo[unknown] = np.nan, COMPLEX_NAN
            dof = effective_dof(total, *shares)
            results = replace(results, cov=covariance(total, pseudo), dof=dof)
        solved = np.isfinite(gamma)
        np.copyto(results.gamma, gamma, where=solved)
        results.flags[:] |= bits(~solved, Flag.UNSOLVED)
        if time_ns > (expiry_ns(calibration) or time_ns):
            results.flags[:] |= Flag.CALIBRATION_OLD.value
    results.flags[:] |= value_flags(results.gamma, results.cov, results.dof)
    return Solution(results, budget)
