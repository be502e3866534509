"""Results as tables for a person."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Complexes, Floats
from ...core.formatting import ABSENT, places, polar, rounded, table, with_uncertainty
from ...core.model.flags import flag_names
from ...core.model.results import Results
from ...core.model.uncertainty import uncertainties
from ...core.units import format_frequency
from ...solve.sweeps import BUDGET_TERMS


def results_table(
    results: Results,
    labels: Sequence[str] | None,
    reference_ohm: float | Array,
    rows: int | None = None,
    *,
    judged: bool = False,
) -> str:
    """The first `rows` results, each value rounded to its standard uncertainty."""
    results = results.take(slice(rows))
    magnitude, impedance = results.magnitude, results.impedance_ohm(reference_ohm)
    u = uncertainties(results.gamma, results.cov, reference_ohm=1.0)
    u_impedance = u.impedance_ohm * np.abs(reference_ohm)
    columns = {
        **row_names(results, labels),
        "|Γ|": [with_uncertainty(*pair, 4) for pair in zip(magnitude, u.magnitude, strict=True)],
        "phase, °": [
            with_uncertainty(*pair, 2) for pair in zip(results.phase_deg, u.phase_deg, strict=True)
        ],
        "VSWR": [rounded(*pair, 2) for pair in zip(results.vswr, u.vswr, strict=True)],
        "RL, dB": [
            rounded(*pair, 1) for pair in zip(results.return_loss_db, u.return_loss_db, strict=True)
        ],
        "Z, Ω": [_impedance(*pair) for pair in zip(impedance, u_impedance, strict=True)],
        "paper: amplitude": _polar(results.paper[:, 0]),
        "phase": _polar(results.paper[:, 1]),
        "mean": _polar(results.paper_mean),
        "flags": [" ".join(flag_names(bits)) for bits in results.flags.tolist()],
    }
    if judged:
        columns |= {
            "margin": [rounded(*pair, 4) for pair in zip(results.margin, u.magnitude, strict=True)],
            "allowance": [rounded(value, np.nan, 4) for value in results.allowance],
            "verdict": [(label or "").upper() for label in results.verdict_labels()],
            "cause": [" ".join(names) for names in results.causes()],
        }
    return table(columns, left=["scan", "flags", "verdict", "cause"])


def budget_table(results: Results, labels: Sequence[str] | None, budget: Floats) -> str:
    """The RMS error that each source gives, and its share of the variance."""
    total = np.nansum(budget, axis=1)
    columns = {**row_names(results, labels), "RMS error": [_rms(value) for value in total]}
    for name, variances in zip(BUDGET_TERMS, budget.T, strict=True):
        columns[name] = [
            "unknown" if np.isnan(term) else f"{_rms(term)} {term / whole:4.0%}" if term else ABSENT
            for term, whole in zip(variances, total, strict=True)
        ]
    return table(columns, left=["scan"])


def row_names(results: Results, labels: Sequence[str] | None) -> dict[str, Sequence[str]]:
    """The columns that tell the rows apart."""
    names: dict[str, Sequence[str]] = {"scan": labels[: len(results)]} if labels else {}
    if len(np.unique(results.frequency_hz)) > 1:
        names["frequency"] = [
            format_frequency(f) if f > 0 else ABSENT for f in results.frequency_hz
        ]
    elif not labels and len(results) > 1:
        names["scan"] = [str(index) for index in range(len(results))]
    return names


def _rms(variance: float) -> str:
    return f"{np.sqrt(variance):.1e}" if variance > 0 else ABSENT


def _impedance(value: complex, uncertainty: float) -> str:
    if not np.isfinite(value):
        return ABSENT
    digits = min(places(uncertainty, 1), 2)
    return f"{value.real:z.{digits}f}{value.imag:+z.{digits}f}j"


def _polar(values: Complexes) -> list[str]:
    return [polar(value, 3) for value in values]
