"""The results of a file or of arrays, for a script, a notebook or a terminal."""

import io
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, Bools, Complexes, Floats, Ints
from ...core.band.fault_distance import FaultProfile, fault_profile
from ...core.band.resonance import resonance_of
from ...core.errors import InputError
from ...core.files import write_atomically
from ...core.formats.touchstone import write_touchstone
from ...core.model.flags import FAULTS, flag_names
from ...core.model.line import NEPER_PER_DB
from ...core.model.resonance import Resonance
from ...core.model.results import Record, Results
from ...core.model.verdicts import severity
from ...solve.sweeps import BUDGET_TERMS
from .band import common_variance
from .tables import budget_table, results_html, results_table, row_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from skrf import Network

_SHOWN = 20


@dataclass(frozen=True, repr=False, eq=False)
class Measurement:
    """The results of measuring a file or arrays.

    One result a sweep, in the order of the source. In an array, NaN is a missing value.
    """

    summary: str
    """What was measured, and with which line, sense and calibration."""
    warnings: tuple[str, ...]
    reference_ohm: float
    _results: Results
    _budget: Floats
    _propagation: Complexes
    _labels: tuple[str, ...] | None
    _profile: Callable[[int], dict[str, Any] | None]
    _has_limits: bool = False
    _port_ohm: Complexes | None = None
    """Each result's reference, if that is complex or varies. `reference_ohm` is then its mean."""

    @property
    def gamma(self) -> Complexes:
        """Γ, shape (sweeps,), like every array that states no other."""
        return self._results.gamma

    @property
    def magnitude(self) -> Floats:
        """|Γ|."""
        return self._results.magnitude

    @property
    def phase_deg(self) -> Floats:
        """The argument of Γ."""
        return self._results.phase_deg

    @property
    def vswr(self) -> Floats:
        """(1 + |Γ|)/(1 − |Γ|)."""
        return self._results.vswr

    @property
    def return_loss_db(self) -> Floats:
        """−20 log |Γ|."""
        return self._results.return_loss_db

    @property
    def impedance_ohm(self) -> Complexes:
        """The load's impedance."""
        return self._results.impedance_ohm(self._references())

    @property
    def frequency_hz(self) -> Floats:
        """Each sweep's frequency."""
        return self._results.frequency_hz

    @property
    def wavelength_m(self) -> Floats:
        """The wavelength in the line, as stated or as estimated."""
        return 2 * np.pi / self._propagation.imag

    @property
    def loss_db_m(self) -> Floats:
        """The line's loss, as stated or as estimated."""
        return self._propagation.real / NEPER_PER_DB

    @property
    def cov(self) -> Floats:
        """Var re, covariance, var im; shape (sweeps, 3)."""
        return self._results.cov

    @property
    def dof(self) -> Floats:
        """The effective degrees of freedom of `cov`."""
        return self._results.dof

    @property
    def flags(self) -> list[tuple[str, ...]]:
        """The names of each result's flags."""
        return [flag_names(bits) for bits in self._results.flags.tolist()]

    @property
    def sound(self) -> Bools:
        """Whether each result is free of faults: `found[found.sound]` leaves the others out."""
        sound: Bools = self._results.flags & FAULTS == 0
        return sound

    @property
    def allowance(self) -> Floats:
        """The distance in Γ that stands for the errors that `cov` knows nothing of."""
        return self._results.allowance

    @property
    def margin(self) -> Floats:
        """The distance from Γ to the tightest limit, positive inside."""
        return self._results.margin

    @property
    def verdicts(self) -> list[str | None]:
        """`pass`, `fail`, `marginal` or `invalid`; None for a sound result that no limit holds."""
        return self._results.verdict_labels()

    @property
    def causes(self) -> list[list[str]]:
        """What kept each result from passing."""
        return self._results.causes()

    @property
    def verdict(self) -> str | None:
        """The worst of `verdicts`."""
        return self.verdicts[int(severity(self._results.verdict).argmax())] if len(self) else None

    @property
    def paper(self) -> dict[str, Complexes]:
        """The paper's estimates: `amplitude`, `phase` and `mean`."""
        amplitude, phase = self._results.paper.T
        return {"amplitude": amplitude, "phase": phase, "mean": self._results.paper_mean}

    @property
    def budget(self) -> dict[str, Floats]:
        """Each source's part of var re + var im."""
        return dict(zip(BUDGET_TERMS, self._budget.T, strict=True))

    def resonance(self) -> Resonance:
        """The one resonance in the band. Raises InputError, with the reason, if there is none."""
        return resonance_of(self._results, common_variance(self._budget)).resonance

    def distance_to_fault(self, velocity_factor: float = 1.0) -> FaultProfile:
        """How much the line reflects at each distance. It needs evenly spaced frequencies."""
        return fault_profile(self._results, velocity_factor)

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.records())

    @overload
    def __getitem__(self, index: int) -> Record: ...

    @overload
    def __getitem__(self, index: slice | list[int] | list[bool] | Array) -> "Measurement": ...

    def __getitem__(self, index: slice | ArrayLike) -> "Record | Measurement":
        """One result's record; or, for a slice, a mask or a list of indices, those results."""
        if isinstance(index, int | np.integer):
            return self._records(np.array([range(len(self))[index]]), budget=False)[0]
        chosen: Any = index
        rows = np.arange(len(self))[chosen].ravel()
        return replace(
            self,
            _results=self._results.take(rows),
            _budget=self._budget[rows],
            _propagation=self._propagation[rows],
            _labels=self._labels and tuple(self._labels[row] for row in rows),
            _profile=partial(_profile_among, self._profile, rows),
            _port_ohm=None if self._port_ohm is None else self._port_ohm[rows],
        )

    def _repr_html_(self) -> str:
        table = results_html(
            self._results,
            self._labels,
            self._references()[:_SHOWN],
            _SHOWN,
            judged=self._has_limits,
        )
        after = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f'<div class="tex2jax_ignore"><p>{escape(self._heading)}</p>{table}{after}</div>'

    def __repr__(self) -> str:
        return "\n".join([self._heading, self._table(_SHOWN), *self._notes()])

    @property
    def _heading(self) -> str:
        return self.summary + "; ± is one standard deviation" * bool((self.cov[:, 0] > 0).any())

    def _notes(self) -> list[str]:
        """The rows that a display leaves out must not hide a failure."""
        notes = [f"Warning: {warning}" for warning in self.warnings]
        if len(self) > _SHOWN:
            counts = Counter(filter(None, self.verdicts)).most_common()
            tally = ", ".join(f"{count} {verdict}" for verdict, count in counts)
            overall = f". Of all: {tally}; the worst is {self.verdict}" * bool(counts)
            notes.insert(0, f"… and {len(self) - _SHOWN} more{overall}")
        return notes

    def records(self, *, budget: bool = False) -> list[Record]:
        """Each result as `measure --json` prints it."""
        return self._records(np.arange(len(self)), budget=budget)

    def table(self, *, budget: bool = False) -> str:
        """Every result, rounded to its standard uncertainty."""
        parts = [self._heading, self._table(None)]
        if budget:
            parts.append(budget_table(self._results, self._labels, self._budget))
        return "\n\n".join(parts)

    def to_pandas(self) -> "DataFrame":
        """A row for each result, with the columns of `gammaline export` that a file has."""
        from .frames import results_frame

        frame = results_frame(self._results, self._references())
        if self._labels:
            frame.insert(0, "scan", self._labels)
        frame = frame.assign(wavelength_m=self.wavelength_m, loss_db_m=self.loss_db_m)
        frame.attrs.update(summary=self.summary, warnings=self.warnings)
        return frame

    def to_network(self) -> "Network":
        """A one-port `skrf.Network`. It takes one result a frequency, and none with a fault."""
        from .network import one_port

        return one_port(self._results, self._labels, self._references(), self.summary)

    def plot(self, path: str | PathLike[str] | None = None, sweep: int | None = None) -> "Figure":
        """A Smith chart of all results, beside a band's return loss and phase over frequency.

        At one frequency, or with `sweep`, that sweep's distributions stand there instead.
        """
        from .plot import draw, draw_band, is_band, save

        if not len(self):
            raise InputError("there is no result to plot")
        index = int(np.isfinite(self.gamma).argmax()) if sweep is None else range(len(self))[sweep]
        names = row_names(self._results, self._labels)
        label = ", ".join(f"{title} {cells[index]}" for title, cells in names.items())
        if sweep is None and is_band(self._results, self._labels):
            figure = draw_band(self._results, self._labels, self.summary)
        else:
            figure = draw(self._results, index, self._profile(index), self.summary, label)
        if path is not None:
            save(figure, Path(path))
        return figure

    def write_touchstone(self, path: str | PathLike[str]) -> None:
        """Write a one-port file. It takes one result at each frequency."""
        if Path(path).suffix.lower() != ".s1p":
            raise InputError(f"{path}: name a one-port file .s1p, or other programs refuse it")
        if self._port_ohm is not None:
            raise InputError(f"{path}: a .s1p file has one reference impedance: state --impedance")
        text = io.StringIO()
        comments = ["Gammaline: " + self.summary]
        flagged = sorted({name for names in self.flags for name in names})
        comments += [f"Some results are flagged: {', '.join(flagged)}"] * bool(flagged)
        try:
            write_touchstone(text, self.frequency_hz, self.gamma, self.reference_ohm, comments)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        write_atomically(Path(path), text.getvalue())

    def _references(self) -> Array:
        usual = np.full(len(self), self.reference_ohm)
        return usual if self._port_ohm is None else self._port_ohm

    def _table(self, rows: int | None) -> str:
        return results_table(
            self._results, self._labels, self._references()[:rows], rows, judged=self._has_limits
        )

    def _records(self, rows: Ints, *, budget: bool) -> list[Record]:
        results = self._results.take(rows)
        references = self._references()[rows]
        records: list[Record] = [dict(values) for values in results.records(references)]
        if self._has_limits:
            for record, verdict in zip(records, results.verdict_labels(), strict=True):
                record["verdict"] = verdict
        line = np.stack([self.wavelength_m[rows], self.loss_db_m[rows]], axis=1).tolist()
        for row, record, (wavelength_m, loss_db_m) in zip(
            rows.tolist(), records, line, strict=True
        ):
            record["scan"] = self._labels[row] if self._labels else None
            record["wavelength_m"], record["loss_db_m"] = _null(wavelength_m), _null(loss_db_m)
            if budget:
                record["budget"] = dict(
                    zip(BUDGET_TERMS, map(_null, self._budget[row].tolist()), strict=True)
                )
        return records


def _profile_among(profile: Callable[[int], Record | None], rows: Ints, row: int) -> Record | None:
    return profile(int(rows[row]))


def _null(value: float) -> float | None:
    return value if math.isfinite(value) else None
