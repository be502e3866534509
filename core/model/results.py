"""Results of many sweeps as columns, the values derived from Γ, and their JSON form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import COMPLEX_NAN, Array, Complexes, Floats, Ints
from .flags import Calibrated, Flag, SenseUsed, Verdict, flag_names

Record = dict[str, Any]

_VERDICTS = {int(verdict): verdict.label for verdict in Verdict}
_CALIBRATED = {int(state): state.name.lower() for state in Calibrated}
_SENSES = {int(sense): sense.name.lower() for sense in SenseUsed if sense}
_K2 = float(-2 * np.log(0.05))


@dataclass(frozen=True)
class Results:
    """One row a sweep. A value that does not exist is NaN."""

    gamma: Complexes
    """Shape (sweeps,), like every column that states no other."""
    cov: Floats
    """Var re, covariance, var im; shape (sweeps, 3)."""
    dof: Floats
    """Effective degrees of freedom of `cov`. May be infinite."""
    residual: Floats
    """RMS misfit of the model, relative to the signal."""
    paper: Complexes
    """The paper's amplitude and phase estimates, shape (sweeps, 2)."""
    frequency_hz: Floats
    time_ns: Ints
    flags: Ints
    verdict: Ints
    calibration: Ints
    sense: Ints

    def __len__(self) -> int:
        return len(self.gamma)

    @classmethod
    def blank(cls, frequency_hz: Floats, time_ns: Ints, flags: Ints) -> "Results":
        """Results with no Γ yet, in fresh arrays of the wire's types."""
        count = len(time_ns)
        return cls(
            gamma=np.full(count, COMPLEX_NAN),
            cov=np.full((count, 3), np.nan),
            dof=np.full(count, np.nan),
            residual=np.full(count, np.nan),
            paper=np.full((count, 2), COMPLEX_NAN),
            frequency_hz=np.array(frequency_hz, np.float64),
            time_ns=np.array(time_ns, np.int64),
            flags=np.array(flags, np.uint32),
            verdict=np.zeros(count, np.uint8),
            calibration=np.zeros(count, np.uint8),
            sense=np.zeros(count, np.uint8),
        )

    def arrays(self) -> dict[str, Array]:
        """The arrays of a `result` block."""
        return dict(vars(self))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Results":
        """The inverse of `arrays`."""
        return cls(*map(arrays.__getitem__, _COLUMNS))

    @classmethod
    def concatenate(cls, parts: Sequence["Results"]) -> "Results":
        """The rows of all `parts`, in order."""
        return cls(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in _COLUMNS})

    def take(self, index: Array | slice) -> "Results":
        """Some of the rows."""
        return Results(**{name: getattr(self, name)[index] for name in _COLUMNS})

    @property
    def magnitude(self) -> Floats:
        """|Γ|."""
        return np.abs(self.gamma)

    @property
    def phase_deg(self) -> Floats:
        """The argument of Γ, where it is defined."""
        return np.where(self.flags & Flag.PHASE_UNDEFINED, np.nan, np.angle(self.gamma, deg=True))

    @property
    def vswr(self) -> Floats:
        """(1 + |Γ|)/(1 − |Γ|), below |Γ| = 1."""
        magnitude = np.abs(self._passive())
        vswr: Floats = (1 + magnitude) / (1 - magnitude)
        return vswr

    @property
    def return_loss_db(self) -> Floats:
        """−20 log |Γ|."""
        magnitude = self.magnitude
        loss: Floats = 0.0 - 20 * np.log10(np.where(magnitude > 0, magnitude, np.nan))
        return loss

    @property
    def paper_mean(self) -> Complexes:
        """The paper's result."""
        return polar_mean(self.paper)

    def impedance_ohm(self, reference_ohm: float | Floats = 50.0) -> Complexes:
        """Z₀(1 + Γ)/(1 − Γ), below |Γ| = 1."""
        gamma = self._passive()
        with np.errstate(invalid="ignore"):
            return reference_ohm * (1 + gamma) / (1 - gamma)

    def _passive(self) -> Complexes:
        bounded = (self.magnitude < 1) & (self.flags & Flag.OVER_UNITY == 0)
        return np.where(bounded, self.gamma, COMPLEX_NAN)

    def records(self, reference_ohm: float | Floats = 50.0) -> list[Record]:
        """The JSON object of each result, without the keys that only a plant adds."""
        impedance = self.impedance_ohm(reference_ohm)
        columns = {
            "re": _nulls(self.gamma.real),
            "im": _nulls(self.gamma.imag),
            "magnitude": _nulls(self.magnitude),
            "phase_deg": _nulls(self.phase_deg),
            "vswr": _nulls(self.vswr),
            "return_loss_db": _nulls(self.return_loss_db),
            "impedance_ohm": _nulls(np.stack([impedance.real, impedance.imag], axis=1)),
            "frequency_hz": _nulls(self.frequency_hz),
            "cov": _nulls(self.cov),
            "dof": _nulls(self.dof),
            "residual": _nulls(self.residual),
            "flags": [list(flag_names(bits)) for bits in self.flags.tolist()],
            "calibration": [_CALIBRATED.get(code) for code in self.calibration.tolist()],
            "sense": [_SENSES.get(code) for code in self.sense.tolist()],
            "paper": self._paper_records(),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def verdict_labels(self) -> list[str | None]:
        """The JSON value of each verdict. One from a newer version reads as invalid."""
        return [_VERDICTS.get(code, "invalid") for code in self.verdict.tolist()]

    def _paper_records(self) -> list[Record | None]:
        if np.isnan(self.paper).all():
            return [None] * len(self)
        estimates = [_polar(z) for z in (self.paper[:, 0], self.paper[:, 1], self.paper_mean)]
        return [
            {"amplitude": amplitude, "phase": phase, "mean": mean} if amplitude or phase else None
            for amplitude, phase, mean in zip(*estimates, strict=True)
        ]


_COLUMNS = tuple(field.name for field in fields(Results))


def polar_mean(values: Complexes) -> Complexes:
    """The mean of the moduli, and of the arguments on the circle; (rows, n) -> (rows,)."""
    argument = np.angle(np.exp(1j * np.angle(values)).sum(axis=1))
    mean: Complexes = np.abs(values).mean(axis=1) * np.exp(1j * argument)
    return mean


def coverage_factor(dof: Floats) -> Floats:
    """k of the 95 % ellipse: 2.448, and more with few degrees of freedom.

    k² = 2·F₀.₉₅(2, ν) = ν·(0.05^(−2/ν) − 1), which tends to −2 ln 0.05.
    """
    nu = np.minimum(np.maximum(dof, 0.5), 1e9)
    factor: Floats = np.sqrt(nu * np.expm1(_K2 / nu))
    return factor


def _nulls(values: Floats) -> list[Any]:
    """Rows as Python values, with None for a row that is not wholly finite."""
    rows: list[Any] = values.tolist()
    finite = np.isfinite(values) if values.ndim == 1 else np.isfinite(values).all(axis=1)
    for index in np.flatnonzero(~finite).tolist():
        rows[index] = None
    return rows


def _polar(values: Complexes) -> list[Record | None]:
    pairs = _nulls(np.stack([np.abs(values), np.angle(values, deg=True)], axis=1))
    return [pair and {"magnitude": pair[0], "phase_deg": pair[1]} for pair in pairs]
