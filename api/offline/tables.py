"""Results as tables for a person."""

from collections.abc import Sequence
from html import escape

import numpy as np

from ...core.arrays import Array, Complexes, Floats
from ...core.formatting import ABSENT, table
from ...core.model.flags import flag_names
from ...core.model.results import Results
from ...core.model.uncertainty import uncertainties
from ...core.units import format_frequency
from ...solve.sweeps import BUDGET_TERMS
from . import cells

_WORDS = ("scan", "flags", "verdict", "cause")


def results_table(
    results: Results,
    labels: Sequence[str] | None,
    reference_ohm: float | Array,
    rows: int | None = None,
    *,
    judged: bool = False,
) -> str:
    """The first `rows` results, each value rounded to its standard uncertainty."""
    columns = _columns(results.take(slice(rows)), labels, reference_ohm, judged=judged)
    return cells.table(columns, left=_WORDS)


def results_html(
    results: Results,
    labels: Sequence[str] | None,
    reference_ohm: float | Array,
    rows: int,
    *,
    judged: bool = False,
) -> str:
    """`results_table` as an HTML table."""
    columns = _columns(results.take(slice(rows)), labels, reference_ohm, judged=judged)
    lines = [cells.table({title: column}).split("\n") for title, column in columns.items()]
    text = ""
    for at, row in enumerate(zip(*(each for each in lines if len(each) > 1), strict=True)):
        tag = "td" if at else "th"
        text += f"<tr>{''.join(f'<{tag}>{escape(cell.strip())}</{tag}>' for cell in row)}</tr>"
    return f"<table>{text}</table>"


def _columns(
    results: Results, labels: Sequence[str] | None, reference_ohm: float | Array, *, judged: bool
) -> dict[str, cells.Cells]:
    if not len(results):
        return {}
    magnitude, impedance = results.magnitude, results.impedance_ohm(reference_ohm)
    u = uncertainties(results.gamma, results.cov, reference_ohm=1.0)
    u_impedance = u.impedance_ohm * np.abs(reference_ohm)
    has_paper = np.isfinite(results.paper).any()
    columns = {
        **{title: cells.texts(names) for title, names in row_names(results, labels).items()},
        "|Γ|": cells.with_uncertainty(magnitude, u.magnitude, 4),
        "phase, °": cells.with_uncertainty(results.phase_deg, u.phase_deg, 2),
        "VSWR": cells.rounded(results.vswr, u.vswr, 2),
        "RL, dB": cells.rounded(results.return_loss_db, u.return_loss_db, 1),
        "Z, Ω": _impedance(impedance, u_impedance),
        "paper: amplitude": cells.polar(results.paper[:, 0], 3),
        "phase": cells.polar(results.paper[:, 1], 3),
        "mean": cells.polar(results.paper_mean if has_paper else results.paper[:, 0], 3),
        "flags": cells.named(
            results.flags, lambda at: [" ".join(flag_names(int(b))) for b in results.flags[at]]
        ),
    }
    if judged:
        columns |= {
            "margin": cells.rounded(results.margin, u.magnitude, 4),
            "allowance": cells.rounded(results.allowance, np.zeros(len(results)), 4),
            "verdict": cells.named(
                results.verdict,
                lambda at: [(label or "").upper() for label in results.take(at).verdict_labels()],
            ),
            "cause": cells.named(
                results.cause.astype(np.uint64) << 32 | results.flags,
                lambda at: [" ".join(names) for names in results.take(at).causes()],
            ),
        }
    return columns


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
    if len(distinct := np.unique(results.frequency_hz)) > 1:
        texts = [format_frequency(f) if f > 0 else ABSENT for f in distinct.tolist()]
        names["frequency"] = [texts[at] for at in np.searchsorted(distinct, results.frequency_hz)]
    elif not labels and len(results) > 1:
        names["scan"] = [str(index) for index in range(len(results))]
    return names


def _rms(variance: float) -> str:
    return f"{np.sqrt(variance):.1e}" if variance > 0 else ABSENT


def _impedance(values: Complexes, uncertainty: Floats) -> cells.Cells:
    digits = np.minimum(cells.places(uncertainty, 1), 2)
    text = cells.number(values.real, digits) + cells.number(values.imag, digits, "+") + "j"
    return text.or_absent(np.isfinite(values))
