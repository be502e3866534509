"""Where to put fixed probes for a band, and how much noise their places cost."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..core.arrays import Complexes, Floats
from ..core.errors import InputError
from ..core.model.line import Line
from ..core.settings import Length, Settings

MAX_PROBES = 16
MAX_WAVELENGTHS = 50
"""Of the highest frequency, in the length that the probes span."""
BLIND = 100.0
"""A noise gain from which the probes are said to see nothing."""

_TABLE_ROWS = 21


def _listed(value: Any) -> Any:
    """Lengths end in a letter, so that a comma after one is no decimal mark."""
    return (
        re.split(r"(?<=[^\W\d])[,\s]+|;|, ", value.strip(" ,;"))
        if isinstance(value, str)
        else value
    )


class Layout(Settings):
    """A request for a probe design: the room that there is, or the probes that there are."""

    count: int = Field(4, ge=2, le=MAX_PROBES, description="How many probes; 4 by default.")
    spacing: Annotated[Length, Field(gt=0)] = Field(
        0.01, description="Least distance between two probes; 10mm by default."
    )
    start: Annotated[Length, Field(ge=0)] = Field(
        0.02, description="Distance of the first probe from the load; 20mm by default."
    )
    length: Annotated[Length, Field(gt=0)] | None = Field(
        None, description="Most distance from the first probe to the last."
    )
    probes: Annotated[tuple[Length, ...], Field(max_length=1000), BeforeValidator(_listed)] = Field(
        (), description="Rate these positions instead of proposing any: 40mm,65mm,90mm."
    )
    amplitude_only: bool = Field(False, description="The probes have diodes, not I/Q detectors.")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.probes and self.model_fields_set & {"count", "spacing", "start", "length"}:
            raise InputError("--probes are rated as they are: leave out the options for a proposal")
        if (len(self.probes) or self.count) < (least := 3 if self.amplitude_only else 2):
            raise InputError(f"it takes at least {least} such probes to find Γ")
        if self.length and self.length < (self.count - 1) * self.spacing * (1 - 1e-12):
            raise InputError(
                f"{self.count} probes {self.spacing * 1e3:g} mm apart "
                f"do not fit in {self.length * 1e3:g} mm"
            )
        return self


@dataclass(frozen=True)
class Design:
    """Probe positions and their noise gain across a band, its worst point included."""

    positions_m: Floats
    frequency_hz: Floats
    noise_gain: Floats
    """Shape (frequencies,). Infinite where the probes are blind."""


def noise_gain(positions_m: Floats, propagation: Complexes, amplitude_only: bool = False) -> Floats:
    """Shapes (..., probes) and (frequencies,) -> (..., frequencies).

    √(N/λ), with λ the least eigenvalue of the fit's normal matrix: the RMS error of the worst
    load, over that of N ideally placed probes. For I/Q probes on a lossless line it is
    1/√(1 − |mean of e^{2jβl}|).
    """
    travel = positions_m[..., None, :] * propagation[:, None]
    turn = np.exp(2j * travel.imag)
    if amplitude_only:
        basis = np.stack([np.ones(turn.shape), 2**0.5 * turn.real, 2**0.5 * turn.imag], axis=-1)
        least = np.linalg.eigvalsh(basis.mT @ basis)[..., 0] / positions_m.shape[-1]
    else:
        power = np.exp(2 * travel.real)
        forward, back, cross = power.mean(-1), (1 / power).mean(-1), np.abs(turn.mean(-1))
        # Determinant over the greater eigenvalue: a difference would cancel on a lossy line.
        greatest = (forward + back) / 2 + np.hypot((forward - back) / 2, cross)
        least = (forward * back - cross**2) / greatest
    return np.asarray(np.maximum(least, 1e-16) ** -0.5)


def design(low_hz: float, high_hz: float, line: Line, layout: Layout) -> Design:
    """Rate the layout's probes, or those of the lowest worst noise gain that a search finds."""
    if high_hz < low_hz:
        low_hz, high_hz = high_hz, low_hz
    if line.wavelength and high_hz > low_hz:
        raise InputError("one wavelength cannot serve a band: give the velocity or the waveguide")
    if line.loss == "auto":
        raise InputError("there is no scan to estimate the loss from: state it, or leave it out")
    band = _Band(low_hz, high_hz, line)
    positions_m = np.sort(layout.probes) if layout.probes else _propose(band, layout)

    def gain(frequency_hz: Floats) -> Floats:
        return noise_gain(positions_m, band.propagation(frequency_hz), layout.amplitude_only)

    # A blind spot is narrow, so the worst point is looked for on finer and finer grids.
    grid = band.grid(float(np.ptp(positions_m)), positions_m[-1], step_rad=0.05)
    for _ in range(3):
        peak = int(gain(grid).argmax())
        worst_hz = grid[peak]
        grid = np.linspace(grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)], 41)
    shown = np.linspace(low_hz, high_hz, _TABLE_ROWS)
    if np.abs(shown / worst_hz - 1).min() > 1e-6:
        shown = np.append(shown, worst_hz)
    gains = gain(shown := np.unique(shown))
    return Design(positions_m, shown, np.where(gains < BLIND, gains, np.inf))


@dataclass(frozen=True)
class _Band:
    """A band of frequencies on a line."""

    low_hz: float
    high_hz: float
    line: Line

    def propagation(self, frequency_hz: Floats) -> Complexes:
        return np.array([self.line.propagation(f) for f in frequency_hz.tolist()])

    def wavelengths_m(self) -> Floats:
        """The longest and the shortest."""
        return 2 * np.pi / self.propagation(np.array([self.low_hz, self.high_hz])).imag

    def grid(self, span_m: float, reach_m: float, step_rad: float) -> Floats:
        """Frequencies between which the outer probes' phase 2βl moves by `step_rad` at most."""
        if span_m > MAX_WAVELENGTHS * self.wavelengths_m()[1]:
            raise InputError(
                f"the probes would span more than the limit of {MAX_WAVELENGTHS} wavelengths: "
                "narrow the band, or shorten the line"
            )
        fine_hz = np.linspace(self.low_hz, self.high_hz, 1001)
        fine = self.propagation(fine_hz)
        if fine[0].real * reach_m > 20:
            raise InputError("the line's loss leaves no reflected wave at the probes")
        steps = math.ceil(2 * span_m * np.ptp(fine.imag) / step_rad)
        return np.interp(np.linspace(fine[0].imag, fine[-1].imag, steps + 1), fine.imag, fine_hz)


def _propose(band: _Band, layout: Layout) -> Floats:
    from scipy.optimize import Bounds, differential_evolution

    longest_m, shortest_m = band.wavelengths_m()
    packed_m = np.arange(layout.count) * layout.spacing
    slack_m = max(0, layout.length - packed_m[-1]) if layout.length else longest_m / 2
    span_m = packed_m[-1] + slack_m
    propagation = band.propagation(band.grid(span_m, layout.start + span_m, step_rad=0.25))

    def added_m(shares: Floats) -> Floats:
        """Each probe's share of the slack; sorted, so that any shares keep the spacing."""
        return np.insert(np.sort(shares, axis=-1), 0, 0, axis=-1) * slack_m

    def cost(shares: Floats) -> Floats:
        added = added_m(shares.T)
        gain = noise_gain(layout.start + packed_m + added, propagation, layout.amplitude_only)
        # Of two equal designs the shorter is better.
        return np.asarray(np.log(gain.max(axis=-1)) + 1e-3 * added[..., -1] / longest_m)

    best = differential_evolution(
        cost,  # type: ignore[arg-type]  # the stubs know no vectorised cost
        Bounds(np.zeros(layout.count - 1), 1),
        strategy="randtobest1bin",
        popsize=max(6, 120 // (layout.count - 1)),
        maxiter=min(400, max(30, 200_000 // (layout.count * len(propagation)))),
        tol=0,
        atol=1e-6,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    # No finer than a workshop needs: a thousandth of a wavelength costs nothing.
    step_m = 10 ** math.floor(math.log10(shortest_m / 1000))
    steps = np.minimum((added_m(best.x) / step_m).round(), math.floor(slack_m / step_m + 1e-9))
    return np.asarray((layout.start + packed_m + steps * step_m).round(12))
