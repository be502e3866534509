"""The standards at each frequency: their scans, their definitions and the line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ...core.model.distributions import Distributions
from ...core.model.line import Line
from ..line_estimate import Estimate, estimate
from ..maths.geometry import Geometry
from ..maths.propagation import as_found, propagations, unknowns
from .assemble import Request
from .connections import Repeatability
from .standards import MAX_READINGS, Standard, common_frequencies


@dataclass(frozen=True)
class CalibrationPoint:
    """The standards at one frequency."""

    frequency_hz: float
    propagation: complex
    line_variance: tuple[float, float]
    scans: list[Distributions]
    defined: Complexes
    uncertainty: Floats
    reference: int
    """The standard nearest to a short."""
    repeatability: Repeatability | None = None
    """At this frequency alone."""


def points_of(
    request: Request, geometry: Geometry, standards: Sequence[Standard]
) -> list[CalibrationPoint]:
    """One for each frequency, ascending."""
    setup, definitions = request.setup, [standard.definition for standard in standards]
    tables = [standard.by_frequency() for standard in standards]
    keys = common_frequencies([d.name for d in definitions], [np.array(list(t)) for t in tables])
    check_one_wavelength(setup.line, keys)
    points = []
    for key, *scans in zip(keys.tolist(), *(table.values() for table in tables), strict=True):
        channels = len(geometry.distance_m) if geometry.fixed_probes else 2
        check_size(sum(map(len, scans)), channels)
        frequency_hz, line = np.array([key or np.nan]), setup.line
        alpha, beta = unknowns(line, float(frequency_hz[0]))
        propagation, line_variance = propagations(line, frequency_hz), (0.0, 0.0)
        if not geometry.coupler and None in (alpha, beta):
            found = _estimate(geometry, standards, scans, alpha, beta)
            propagation[0], line_variance = found.propagation, found.variance
            line = as_found(line, found.propagation, float(frequency_hz[0]))
        defined = np.array(
            [d.gamma(frequency_hz, line, setup.impedance_ohm)[0] for d in definitions]
        )
        factor = request.extension.factor(frequency_hz, propagation)[0]
        points.append(
            CalibrationPoint(
                frequency_hz=float(frequency_hz[0]),
                propagation=complex(propagation[0]),
                line_variance=line_variance,
                scans=scans,
                defined=defined * factor,
                uncertainty=np.array([d.uncertainty for d in definitions]) * abs(factor),
                reference=int(np.argmax(np.abs(defined) - 0.05 * np.abs(defined + 1))),
            )
        )
    return points


def check_one_wavelength(line: Line, keys: Floats) -> None:
    """`keys` are the standards' frequencies, with zero for one that is unknown."""
    if len(keys) > 1 and (line.wavelength or not keys[0]):
        raise InputError("one wavelength cannot serve several frequencies: give the velocity")


def check_size(scans: int, channels: int) -> None:
    """`scans` counts those of all the standards at one frequency."""
    if scans * channels * max(1, channels / 8) > MAX_READINGS:
        raise InputError("the standards have too many scans or probes: give fewer scans")


def _estimate(
    geometry: Geometry,
    standards: Sequence[Standard],
    scans: Sequence[Distributions],
    alpha: float | None,
    beta: float | None,
) -> Estimate:
    """From the short. A diode shows the loss better the less its load reflects."""

    def of(index: int, alpha: float | None, beta: float | None) -> Estimate:
        try:
            return estimate(geometry, scans[index], alpha=alpha, beta=beta)
        except InputError as error:
            raise InputError(f"{standards[index].captures[0].source}: {error}") from None

    ranks = [
        (s.definition.name == "short", _swing(own)) for s, own in zip(standards, scans, strict=True)
    ]
    short, flattest = ranks.index(max(ranks)), ranks.index(min(ranks))
    if geometry.has_phase or alpha is not None:
        return of(short, alpha, beta)
    if beta is not None:
        return of(flattest, None, beta)
    loss = Estimate(0j)
    # Each of the two is biased until the other is known.
    for _ in range(2):
        wave = of(short, loss.propagation.real, None)
        loss = of(flattest, None, wave.propagation.imag)
    return Estimate(loss.propagation, (loss.variance[0], wave.variance[1]))


def _swing(sweeps: Distributions) -> float:
    return float(np.ptp(sweeps.amplitude, axis=1).mean())
