"""The repeatability of a connection: measuring it, and what it does to a load's Γ.

A mating adds a small series impedance z and a small shunt admittance y, different each time. To
first order they move a load's reflection by

    δΓ = (z·(1 − Γ)² − y·(1 + Γ)²)/2

With z and y independent and of one size, and r the RMS change of a matched load,

    E|δΓ|² = r²·(|1 − Γ|⁴ + |1 + Γ|⁴)/2

Each standard is connected once, and so is each load. δΓ is a quadratic in Γ, as an error of the
one-port terms is, so a calibration holds the load's own connection in the same covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.errors import InputError
from ...core.units import format_frequency
from ..correction.error_terms import ErrorTerms
from ..maths.batched import squared
from ..maths.port_extension import Extension

USUAL_CONNECTIONS = 10
_MAX_REPEATABILITY = 0.05


@dataclass(frozen=True)
class Repeatability:
    """How well a connection repeats, at each frequency of a calibration."""

    rms: Floats
    """r, shape (frequencies,), as is `extension`."""
    extension: Complexes
    """The factor that takes Γ at the connector to Γ at the calibration's plane."""
    connections: int
    """How many it was measured from."""

    def uncertainty(self, gamma: Complexes) -> Floats:
        """Of each of Re Γ and Im Γ, in the shape of `gamma`: (frequencies, loads)."""
        return self.rms[:, None] * np.sqrt(_sensitivity(gamma, self.extension[:, None]) / 2)

    def effects(self) -> Complexes:
        """Of Re and Im of z and y on the weights of 1, Γ and Γ², shape (frequencies, 3, 4)."""
        scale = self.rms[:, None] / 2 * self.extension[:, None] ** np.array([1, 0, -1])
        series, shunt = scale * [1, -2, 1], scale * [1, 2, 1]
        return np.stack([series, 1j * series, shunt, 1j * shunt], axis=-1)

    def warnings(self) -> list[str]:
        """What the operator should know about it."""
        if self.connections >= USUAL_CONNECTIONS / 2:
            return []
        return [
            f"{self.connections} connections show the repeatability poorly, which widens every "
            f"region: make {USUAL_CONNECTIONS}"
        ]


def repeatability(
    terms: ErrorTerms,
    extension: Extension,
    source: str,
    readings: Sequence[tuple[Floats, Complexes, Ints]],
) -> Repeatability:
    """From corrected readings of one load: their frequencies, Γ and numbers of the connection.

    The readings of one connection at one frequency are averaged. Their noise stays in r.
    """
    frequency_hz, gamma, connection = map(np.concatenate, zip(*readings, strict=True))
    row, exact, _ = terms.locate(frequency_hz)
    factor = extension.factor(terms.frequency_hz, terms.propagation)
    if not np.isfinite(gamma[exact]).all():
        raise InputError(f"{source}: a reconnection gives no Γ")
    rms, counts = np.empty(len(factor)), []
    for index, own_hz in enumerate(terms.frequency_hz):
        here = exact & (row == index)
        _, group, size = np.unique(connection[here], return_inverse=True, return_counts=True)
        if len(size) < 2:
            where = f" at {format_frequency(own_hz)}" if own_hz > 0 else ""
            raise InputError(
                f"{source}: a repeatability needs two connections or more, not {len(size)}{where}"
            )
        means = np.zeros(len(size), complex)
        np.add.at(means, group, gamma[here] / size[group])
        rms[index] = np.sqrt(means.var(ddof=1) / _sensitivity(means, factor[index]).mean())
        counts.append(len(size))
    if rms.max() > _MAX_REPEATABILITY:
        raise InputError(
            f"{source}: the reconnections differ by {rms.max():.2g} in Γ: are they all of one load?"
        )
    return Repeatability(rms, factor, min(counts))


def _sensitivity(gamma: Complexes, extension: Complexes) -> Floats:
    """E|δΓ|²/r² at the calibration's plane."""
    at_connector = gamma / extension
    return (
        squared(extension) * (squared(1 - at_connector) ** 2 + squared(1 + at_connector) ** 2) / 2
    )
