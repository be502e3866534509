"""The allowance: a distance in Γ for the errors that nobody has measured or stated.

`cov` holds what is known. Whatever the calibration leaves unknown adds one term here, sized so
that it exceeds that error on about 99 % of ordinary benches. The terms are added, not combined in
quadrature: each is a bias of one bench, which no averaging removes. docs/verdicts.md lists them,
and benchmarks/real_benches.py holds them against a model of such benches.

A term is a straight line in ρ = |Γ|. A one-port's errors are a polynomial of second order in Γ,
whose modulus bounds lie below the line through their values at ρ = 0 and ρ = 1. An error that is
small until the load reflects strongly adds a share in ρ², so that a good match does not pay for it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.model.setup import IDEAL_COUPLER, CouplerMatrix, Detector
from .header import Header, StandardRecord

USUAL_MAGNITUDE = 0.2
"""VSWR 1.5, where advice quotes the allowance."""

_OPEN_PER_HZ = 2 * (2 * math.pi * 50e-15 * 50)
"""An open's fringing capacitance C turns its Γ by 2ωCZ₀: here for 50 fF and 50 Ω."""
_ROTATION = "correct the I/Q imbalance with a rotation capture"


@dataclass(frozen=True)
class Term:
    """One thing that is unknown, what it adds to the allowance, and how to make it known."""

    at_match: float
    at_unity: float
    remedy: str = ""
    per_hz: float = 0.0
    """What each hertz of the frequency adds to `at_unity`."""
    curve: float = 0.0
    """What is added to the straight line, times ρ²."""


@dataclass(frozen=True)
class Allowance:
    """The allowance of one bench: the sum of its terms."""

    terms: tuple[Term, ...]

    def __bool__(self) -> bool:
        return any(term.at_unity for term in self.terms)

    @classmethod
    def stated(cls, distance: float) -> "Allowance":
        """What a user states holds at every Γ."""
        return cls((Term(distance, distance),))

    @classmethod
    def uncalibrated(
        cls, detector: Detector, probes: int, coupler: CouplerMatrix | None = None
    ) -> "Allowance":
        """`probes` is the number of fixed probes: zero for a carriage or a Touchstone file."""
        return cls((_front_end(detector, probes, coupler),))

    @classmethod
    def of(cls, header: Header) -> "Allowance":
        """What is left after this calibration."""
        return cls(tuple(_terms(header)))

    def tracked(self, positions_m: Sequence[float], header: Header | None) -> "Allowance":
        """With the frequency found from the probes, which `header` calibrates.

        A phase error δ that grows along the probes passes for a change of β by δ over their
        spread. That turns Γ by twice the same change times their distance from the load.
        """
        lever = 2 * float(np.abs(positions_m).mean() / max(np.std(positions_m), 1e-6))
        if header is None:
            error_rad, remedy = 0.03, "calibrate the probes with three standards or more"
        elif {"imbalance", "offset"} <= set(header.corrects):
            error_rad, remedy = 0.0005, ""
        else:
            error_rad, remedy = 0.01, _ROTATION
        term = Term(error_rad, error_rad * (1 + lever), remedy)
        return Allowance((*self.terms, term))

    def at(self, gamma: Complexes, frequency_hz: Floats) -> Floats:
        """For each result, shape (sweeps,). NaN where there is no Γ."""
        at_match = at_unity = per_hz = curve = 0.0
        for term in self.terms:
            at_match, at_unity = at_match + term.at_match, at_unity + term.at_unity
            per_hz, curve = per_hz + term.per_hz, curve + term.curve
        slope: Floats | float = at_unity - at_match
        if per_hz:
            slope = slope + per_hz * np.fmax(frequency_hz, 0)
        modulus = np.minimum(np.abs(gamma), 1)
        distance: Floats = at_match + (slope + curve * modulus) * modulus
        return distance

    def advice(self, frequency_hz: float) -> str:
        """One sentence: how large it is, and what would shrink it most."""

        def size(terms: tuple[Term, ...]) -> float:
            place = np.array([USUAL_MAGNITUDE], complex), np.array([frequency_hz])
            return float(Allowance(terms).at(*place)[0])

        sentence = f"{size(self.terms):.2g} at |Γ| = {USUAL_MAGNITUDE}"
        remedies = {term.remedy for term in self.terms} - {""}
        gains = {r: size(tuple(term for term in self.terms if term.remedy == r)) for r in remedies}
        if not gains:
            return sentence
        return f"{sentence}; to shrink it most, {max(gains, key=gains.__getitem__)}"


def _terms(header: Header) -> Iterator[Term]:
    probes = len(header.positions_m) if header.fixed_probes else 0
    if header.level == "short" or (probes and header.model == "line"):
        yield _front_end(header.detector, probes, header.coupler)
        return
    # No calibration stays exact: benches warm up, and a carriage comes home a little elsewhere.
    yield Term(0.001, 0.0015 if probes else 0.004)
    for standard in header.standards:
        if not standard.stated:
            yield _unstated(standard)
    if header.repeatability is None:
        yield Term(0.003, 0.008, "measure the connector's repeatability with --reconnections")
    if header.coupler:
        # Nothing checks two channels. A drift of their gains, or an I/Q imbalance, scales Γ.
        yield Term(0.002, 0.03)
        return
    has_iq = header.detector == "iq" and header.model != "reflection"
    if has_iq and "imbalance" not in header.corrects:
        yield Term(0.0, 0.015, _ROTATION)
    elif has_iq and probes and "offset" not in header.corrects:
        # A steady drive hides the detectors' offsets, which then spoil the imbalance that is found.
        yield Term(0.0003, 0.0003, _ROTATION, curve=0.014)
    if header.model == "multiport":
        yield from _multiport(header.corrects)
    # With fewer than two readings to spare, a probe that drifts changes Γ and leaves no misfit.
    if probes and (2 * probes - 4 if has_iq else probes - 3) < 2:
        # Diodes show |Γ| ever more poorly as it nears one.
        remedy = "add a probe, so that a probe's drift shows as a misfit"
        yield Term(0.02, 0.04, remedy, curve=0.0 if has_iq else 0.1)


def _multiport(corrects: Sequence[str]) -> Iterator[Term]:
    """A diode that leaves its stated law within the range of a standing wave misleads a lot."""
    remedy = "add standards, so that each diode's law is found"
    if "law" not in corrects:
        yield Term(0.08, 0.25, remedy) if "shared law" in corrects else Term(0.3, 0.9, remedy)
    if "depth" not in corrects:
        yield Term(0.002, 0.04, "add a standard with |Γ| from 0.2 to 0.8")


def _front_end(detector: Detector, probes: int, coupler: CouplerMatrix | None) -> Term:
    """For a connector, a line and probes that no one-port calibration has corrected."""
    if coupler:
        # A directivity of 25 dB and channels 1 dB apart, of which a stated matrix leaves a third.
        share = 1 if coupler == IDEAL_COUPLER else 1 / 3
        return Term(0.06 * share, 0.24 * share, "calibrate with three standards or more")
    if not probes:
        return Term(0.04, 0.08, "calibrate with three standards or more")
    if detector != "iq":
        return Term(0.3, 0.9, "calibrate the diodes as a multiport")
    # Two probes fit any readings, whatever their own gains and phases are.
    size = 1.0 if probes == 2 else 0.08
    return Term(size, 1.5 * size, "calibrate the probes with three standards or more")


def _unstated(standard: StandardRecord) -> Term:
    """An error of the match moves every Γ alike. That of a reflecting standard grows with |Γ|."""
    remedy = "state each standard's uncertainty, in a kit or as in load~0.003"
    model = standard.model_extra or {}
    value = complex(model.get("re", 0), model.get("im", 0))
    if model.get("type") not in ("short", "open") and abs(value) < 0.5:
        return Term(0.015, 0.03, remedy)
    is_ideal_open = value == 1 or (model.get("type") == "open" and "polynomial" not in model)
    return Term(0.002, 0.02, remedy, _OPEN_PER_HZ if is_ideal_open else 0.0)
