"""Γ against frequency, as read from a file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Ints
from ...errors import InputError
from ...units import format_frequency, tidy


class OnePortData(NamedTuple):
    """Γ against ascending frequency, each of shape (frequencies,), and its reference impedance."""

    frequency_hz: Floats
    gamma: Complexes
    impedance_ohm: float


@dataclass(frozen=True)
class Trace:
    """The reflection at one port. Every array has shape (points,).

    Frequencies ascend. If one repeats, as in a CW sweep or in several sweeps, the points keep
    the file's order.
    """

    name: str
    """The file, for messages."""
    frequency_hz: Floats
    gamma: Complexes
    port_ohm: Complexes
    """The impedance that each Γ is referred to."""
    states_impedance: bool = True
    """False if the file names no impedance, so that `port_ohm` is the one the reader was given."""
    labels: tuple[str, ...] | None = None
    """Each point's sweep, where the file tells several apart."""
    comments: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    corrected: str | None = None
    """The comment which says that a calibration has already been applied."""

    @property
    def impedance_ohm(self) -> float | None:
        """The reference impedance. None if it is complex or varies with frequency."""
        ohm = float(self.port_ohm.real.min())
        return ohm if (np.abs(self.port_ohm - ohm) < 1e-6 * ohm).all() else None

    def resistance_ohm(self) -> float:
        """`impedance_ohm`, for a use that needs one."""
        if self.impedance_ohm is None:
            raise InputError(
                f"{self.name}: its port impedance is complex or varies with frequency; "
                "renormalise it to one resistance with measure --impedance 50 --touchstone FILE"
            )
        return self.impedance_ohm

    def one_port(self) -> OnePortData:
        """The file's only sweep, or InputError."""
        self.check_one_load()
        if (np.diff(self.frequency_hz) > 0).all():
            return OnePortData(self.frequency_hz, self.gamma, self.resistance_ohm())
        if (again := self._occurrence() > 0).any():
            at = format_frequency(self.frequency_hz[again.argmax()])
            raise InputError(f"{self.name}: the frequency {at} comes twice, and one Γ is needed")
        return self.sweeps(self.resistance_ohm())[self.name]

    def sweeps(self, impedance_ohm: float) -> dict[str, OnePortData]:
        """Each pass over the frequencies, by a name for messages."""
        if not self.labels and (np.diff(self.frequency_hz) > 0).all():
            return {self.name: OnePortData(self.frequency_hz, self.gamma, impedance_ohm)}
        passes = self._occurrence()
        if len(set(self.labels or ())) > 1:
            sweep = np.unique(np.array(self.labels), return_inverse=True)[1]
            passes = sweep * len(passes) + self._occurrence(sweep)
        order = np.lexsort((self.frequency_hz, passes))
        groups = np.split(order, np.flatnonzero(np.diff(passes[order])) + 1)
        return {
            self.name + f", sweep {number}" * (len(groups) > 1): OnePortData(
                self.frequency_hz[rows], self.gamma[rows], impedance_ohm
            )
            for number, rows in enumerate(groups, 1)
        }

    def check_one_load(self) -> None:
        """Refuse sweeps that the file tells apart: they may be of different loads."""
        if len(names := list(dict.fromkeys(self.labels or ()))) > 1:
            raise InputError(f"{self.name}: holds {listed(names)}: choose one with --trace")

    def _occurrence(self, sweep: Ints | None = None) -> Ints:
        """How often each point's frequency has come before, in the file or in its own sweep."""
        key = np.unique(self.frequency_hz, return_inverse=True)[1]
        if sweep is not None:
            key = key + sweep * len(key)
        order = np.argsort(key, kind="stable")
        count = np.empty(len(key), np.int64)
        count[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
        return count


def listed(names: list[str]) -> str:
    """The first few names, quoted for a message."""
    return ", ".join(repr(name[:40]) for name in names[:8]) + ", …" * (len(names) > 8)


def tidied(frequency_hz: Floats) -> Floats:
    """`tidy` for each frequency, without a loop over those in whole hertz."""
    whole = frequency_hz.round()
    others = np.flatnonzero((np.abs(frequency_hz - whole) > 3e-16 * whole) | (whole > 1e15))
    whole[others] = [tidy(value) for value in frequency_hz[others].tolist()]
    return whole


def point_order(frequency_hz: Floats) -> Ints:
    """The order of a trace's points: by frequency, unless one repeats."""
    order = np.argsort(frequency_hz, kind="stable")
    return order if np.diff(frequency_hz[order]).all() else np.arange(len(order))


def renormalised(gamma: Complexes, from_ohm: Complexes, to_ohm: float) -> Complexes:
    """The same load against another reference, where Z = Z₀(1 + Γ)/(1 − Γ)."""
    step = (to_ohm - from_ohm) / (to_ohm + from_ohm)
    return (gamma - step) / (1 - step * gamma)


def check_measured(name: str, port: int, gamma: Complexes) -> None:
    """Refuse the filler that an analyser writes for a parameter which it did not measure.

    That is 0 or −200 dB, which would pass for a perfect match, or else "0 dB, 0°".
    """
    size = np.abs(gamma)
    constant = (gamma == gamma[0]).all()
    if size.max() < 1e-7 or (constant and (size[0] < 2e-5 or gamma[0] == 1)):
        raise InputError(
            f"{name}: S{port}{port} is {size[0]:.2g} at every frequency, a placeholder for what "
            "was not measured: choose the measured port with --port"
        )
