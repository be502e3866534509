"""Results of many sweeps: the table of their columns, and the values derived from Γ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, cast

import numpy as np

from ..arrays import COMPLEX_NAN, Array, Complexes, Floats, Ints
from .columns import ABSENT, Column, Key, columns_of, nulls
from .flags import Calibrated, Flag, SenseUsed, Verdict, cause_names, flag_names
from .record_types import ResultValues
from .uncertainty import along_and_across

Record = dict[str, Any]

_VERDICTS = {int(verdict): verdict.label for verdict in Verdict}
_CALIBRATED = {int(state): state.name.lower() for state in Calibrated}
_SENSES = {int(sense): sense.name.lower() for sense in SenseUsed if sense}
_K2 = float(-2 * np.log(0.05))


def _interval_key(name: str, interval: Callable[["Results"], Floats]) -> Key:
    """[low, high], with None for an end that does not exist; or None if neither does."""

    def values(results: "Results", _reference_ohm: object) -> list[Any]:
        ends = zip(*map(nulls, interval(results).T), strict=True)
        return [None if pair == (None, None) else list(pair) for pair in ends]

    cells = {f"{name}_low": (0,), f"{name}_high": (1,)}
    return Key(f"{name}_interval", values, cells, numbers=lambda results, _: interval(results))


_GAMMA_KEYS = (
    Key.of_numbers("re", lambda results, _: results.gamma.real),
    Key.of_numbers("im", lambda results, _: results.gamma.imag),
    Key.of_numbers("magnitude", lambda results, _: results.magnitude),
    Key.of_numbers("phase_deg", lambda results, _: results.phase_deg),
    Key.of_numbers("vswr", lambda results, _: results.vswr),
    Key.of_numbers("return_loss_db", lambda results, _: results.return_loss_db),
    Key.of_numbers(
        "impedance_ohm",
        lambda results, ohm: results.impedance_ohm(ohm).view(float).reshape(-1, 2),
        ("resistance_ohm", "reactance_ohm"),
    ),
)
_PAPER_KEY = Key(
    "paper",
    lambda results, _: _paper_records(results),
    {
        f"paper_{estimate}_{value}": (estimate, value)
        for estimate in ("amplitude", "phase", "mean")
        for value in ("magnitude", "phase_deg")
    },
    numbers=lambda results, _: _paper_numbers(results),
)
_INTERVAL_KEYS = (
    _interval_key("magnitude", lambda results: results.magnitude_interval),
    _interval_key("vswr", lambda results: results.vswr_interval),
    _interval_key("return_loss_db", lambda results: results.return_loss_db_interval),
)
_POWER_KEYS = (
    Key.of_numbers("reflected_w", lambda results, _: results.reflected_w),
    Key.of_numbers("delivered_w", lambda results, _: results.incident_w - results.reflected_w),
)
_CAUSE_KEY = Key("cause", lambda results, _: results.causes(), is_text=True)
_SUSPECT_PROBE_KEY = Key(
    "suspect_probe",
    lambda results, _: [n or None for n in results.suspect_probe.tolist()],
    numbers=lambda results, _: np.where(results.suspect_probe, results.suspect_probe, np.nan),
)
_PAPER_STORED = ("amplitude_re", "amplitude_im", "phase_re", "phase_im")


@dataclass(frozen=True)
class Results:
    """The results of many sweeps, as one array for each column and one row for each sweep.

    These fields are the one table of result columns: the wire, the history, JSON, CSV and Parquet
    all follow from it. A new column goes last, with the default ABSENT, and its JSON key goes into
    `ResultValues`. A value that does not exist is NaN.
    """

    gamma: Annotated[
        Complexes, Column(complex, stored=("re", "im"), keys=_GAMMA_KEYS, essential=True)
    ]
    cov: Annotated[
        Floats, Column(float, (3,), ("var_re", "cov_re_im", "var_im"), derived=_INTERVAL_KEYS)
    ]
    dof: Annotated[Floats, Column(float)]
    """Effective degrees of freedom of `cov`. May be infinite."""
    residual: Annotated[Floats, Column(float)]
    """RMS misfit of the model, relative to the signal."""
    paper: Annotated[Complexes, Column(complex, (2,), _PAPER_STORED, keys=[_PAPER_KEY])]
    """The paper's amplitude and phase estimates."""
    frequency_hz: Annotated[Floats, Column(float, essential=True)]
    time_ns: Annotated[Ints, Column(np.int64, keys=(), essential=True)]
    """Like `verdict`, it is in the JSON of a plant's results only."""
    flags: Annotated[
        Ints, Column(np.uint32, label=lambda bits: list(flag_names(bits)), essential=True)
    ]
    verdict: Annotated[Ints, Column(np.uint8, keys=(), essential=True)]
    calibration: Annotated[Ints, Column(np.uint8, label=_CALIBRATED.get)]
    sense: Annotated[Ints, Column(np.uint8, label=_SENSES.get)]
    incident: Annotated[Floats, Column(float)] = ABSENT
    """The incident wave's level, as the detector would read that wave alone."""
    suspect_probe: Annotated[Ints, Column(np.uint32, keys=[_SUSPECT_PROBE_KEY])] = ABSENT
    """The probe that explains a misfit, counted from 1 in the setup's order. Zero: none."""
    incident_w: Annotated[Floats, Column(float, derived=_POWER_KEYS)] = ABSENT
    """The power that travels toward the load, where the setup has a power scale."""
    margin: Annotated[Floats, Column(float)] = ABSENT
    """The distance from Γ to the tightest limit, positive inside."""
    allowance: Annotated[Floats, Column(float)] = ABSENT
    """A distance in Γ for the errors that `cov` knows nothing of."""
    cause: Annotated[Ints, Column(np.uint32, keys=[_CAUSE_KEY])] = ABSENT
    """The bits of Cause."""

    def __post_init__(self) -> None:
        arrays = vars(self)
        for column in COLUMNS:
            if arrays[column.name] is ABSENT:
                arrays[column.name] = column.blank(len(self.time_ns))

    def __len__(self) -> int:
        return len(self.gamma)

    @classmethod
    def blank(cls, frequency_hz: Floats, time_ns: Ints, flags: Ints) -> "Results":
        """Results with no Γ yet, in fresh arrays of the wire's types."""
        return cls.from_arrays(
            {
                "frequency_hz": np.array(frequency_hz, np.float64),
                "time_ns": np.array(time_ns, np.int64),
                "flags": np.array(flags, np.uint32),
            }
        )

    def arrays(self) -> dict[str, Array]:
        """The arrays of a `result` block."""
        return dict(vars(self))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Results":
        """The inverse of `arrays`. An absent column gets its default."""
        return cls(*[arrays.get(name, ABSENT) for name in _NAMES])

    @classmethod
    def concatenate(cls, pieces: Sequence["Results"]) -> "Results":
        """The rows of all `pieces`, in order."""
        return cls(**{n: np.concatenate([getattr(p, n) for p in pieces]) for n in _NAMES})

    def take(self, index: Array | slice) -> "Results":
        """Some of the rows."""
        return Results(**{name: getattr(self, name)[index] for name in _NAMES})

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
        return _return_loss_db(self.magnitude)

    @property
    def magnitude_interval(self) -> Floats:
        """The least and the greatest |Γ| in the 95 % region, to first order; shape (sweeps, 2)."""
        reach = coverage_factor(self.dof) * along_and_across(self.gamma, self.cov)[0]
        interval: Floats = np.maximum(self.magnitude[:, None] + reach[:, None] * (-1, 1), 0)
        return interval

    @property
    def vswr_interval(self) -> Floats:
        """`magnitude_interval` as VSWR. An end at |Γ| = 1 or beyond is NaN."""
        ends = self.magnitude_interval
        interval: Floats = (1 + ends) / np.where(ends < 1, 1 - ends, np.nan)
        return interval

    @property
    def return_loss_db_interval(self) -> Floats:
        """`magnitude_interval` as return loss, the lower first. An end at |Γ| = 0 is NaN."""
        return _return_loss_db(self.magnitude_interval[:, ::-1])

    @property
    def reflected_w(self) -> Floats:
        """The incident power times |Γ|²."""
        return self.incident_w * self.magnitude**2

    def causes(self) -> list[list[str]]:
        """What kept each result from passing, in words."""
        pairs = zip(self.cause.tolist(), self.flags.tolist(), strict=True)
        return [list(cause_names(*pair)) for pair in pairs]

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

    def records(self, reference_ohm: float | Floats = 50.0) -> list[ResultValues]:
        """The JSON object of each result, without the keys that only a plant adds."""
        columns = {key.name: key.values(self, reference_ohm) for key in KEYS}
        rows = zip(*columns.values(), strict=True)
        return cast(list[ResultValues], [dict(zip(columns, row, strict=True)) for row in rows])

    def verdict_labels(self) -> list[str | None]:
        """The JSON value of each verdict. One from a newer version reads as invalid."""
        return [_VERDICTS.get(code, "invalid") for code in self.verdict.tolist()]


COLUMNS = columns_of(Results)
KEYS = tuple(key for column in COLUMNS for key in column.keys or ())
"""The keys of a result's JSON object, without those that only a plant adds."""

_NAMES = tuple(column.name for column in COLUMNS)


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


def _return_loss_db(magnitude: Floats) -> Floats:
    loss: Floats = 0.0 - 20 * np.log10(np.where(magnitude > 0, magnitude, np.nan))
    return loss


def _paper_records(results: Results) -> list[Record | None]:
    if np.isnan(results.paper).all():
        return [None] * len(results)
    estimates = [_polar(z) for z in (results.paper[:, 0], results.paper[:, 1], results.paper_mean)]
    return [
        {"amplitude": amplitude, "phase": phase, "mean": mean} if amplitude or phase else None
        for amplitude, phase, mean in zip(*estimates, strict=True)
    ]


def _paper_numbers(results: Results) -> Floats:
    estimates = np.column_stack([results.paper, results.paper_mean])
    return np.stack([np.abs(estimates), np.angle(estimates, deg=True)], axis=2).reshape(-1, 6)


def _polar(values: Complexes) -> list[Record | None]:
    pairs = nulls(np.stack([np.abs(values), np.angle(values, deg=True)], axis=1))
    return [pair and {"magnitude": pair[0], "phase_deg": pair[1]} for pair in pairs]
