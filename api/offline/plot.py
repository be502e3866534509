"""A Smith chart, beside a band's curves or the two distributions of the paper's figures."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from matplotlib.ticker import EngFormatter

from ...core.arrays import Complexes, Ints
from ...core.errors import InputError
from ...core.formatting import printable
from ...core.model.flags import FAULTS
from ...core.model.results import Results, coverage_factor

_MEASURED, _THEORY, _GRID = "#1f5fa8", "#d1620a", "#cccccc"
_FAULT = "#c1121f"
_MOST_CURVES = 10


def draw(
    results: Results, index: int, profile: dict[str, Any] | None, title: str, label: str
) -> Figure:
    """`profile` is that of the sweep `index`, which `label` names."""
    figure = Figure(figsize=(11.5, 5.8) if profile else (6.5, 6.5), layout="constrained")
    _head(figure, title)
    if profile:
        # Amplitude, phase and Smith chart.
        mosaic = "as;ps" if profile["ripple_rad"] else "as"
        axes = figure.subplot_mosaic(mosaic, width_ratios=[1.2, 1])
        _distributions(axes["a"], axes.get("p"), profile, f", {printable(label)}" * bool(label))
    chart = axes["s"] if profile else figure.add_subplot()
    _smith(chart, results.gamma)
    _points(chart, results, index)
    return figure


def is_band(results: Results, labels: Sequence[str] | None) -> bool:
    """Whether some load has results at several frequencies."""
    frequency_hz = results.frequency_hz
    if not np.isfinite(frequency_hz).all():
        return False
    return any(np.ptp(frequency_hz[rows]) > 0 for rows in _curves(results, labels).values())


def draw_band(results: Results, labels: Sequence[str] | None, title: str) -> Figure:
    """Return loss and phase over frequency, with a curve for each load."""
    figure = Figure(figsize=(11.5, 5.8), layout="constrained")
    _head(figure, title)
    axes = figure.subplot_mosaic("ls;ps", width_ratios=[1.2, 1])
    axes["p"].sharex(axes["l"])
    gamma, frequency_hz = results.gamma, results.frequency_hz
    _smith(axes["s"], gamma)
    places = {
        "l": (frequency_hz, np.minimum(results.return_loss_db, 100)),
        "p": (frequency_hz, results.phase_deg),
        "s": (gamma.real, gamma.imag),
    }
    curves, faulty = _curves(results, labels), results.flags & FAULTS != 0
    for key, (x, y) in places.items():
        for name, rows in curves.items():
            # The phase wraps, and a line across the wrap would be no value of it.
            wraps = np.flatnonzero((np.abs(np.diff(y[rows])) > 180) & (key == "p")) + 1
            broken = (np.insert(values[rows], wraps, np.nan) for values in (x, y))
            label = printable(name).replace("$", r"\$")
            axes[key].plot(*broken, ".-", ms=5 if len(rows) < 60 else 1, lw=1, label=label)
        if faulty.any():
            axes[key].plot(x[faulty], y[faulty], "x", color=_FAULT, ms=5, label="has a fault")
    for key, name in (("l", "return loss, dB"), ("p", "phase, degrees")):
        axes[key].set_ylabel(name)
        axes[key].grid(color=_GRID, linewidth=0.5)
    axes["l"].invert_yaxis()
    axes["l"].tick_params(labelbottom=False)
    axes["p"].xaxis.set_major_formatter(EngFormatter("Hz"))
    axes["p"].locator_params("x", nbins=6)
    if (len(curves) > 1 or faulty.any()) and len(curves) <= _MOST_CURVES:
        axes["s"].legend(fontsize=9, ncols=4, loc="upper center", bbox_to_anchor=(0.5, 0))
    return figure


def _curves(results: Results, labels: Sequence[str] | None) -> dict[str, Ints]:
    """Each load's rows by frequency. Scans that are merely numbered are one load."""
    order = np.argsort(results.frequency_hz, kind="stable")
    numbered = len(np.unique(results.frequency_hz)) == len(results) == len(set(labels or ()))
    if not labels or numbered:
        return {"": order}
    names = np.array(labels)[order]
    return {name: order[names == name] for name in dict.fromkeys(labels)}


def _head(figure: Figure, title: str) -> None:
    heading = textwrap.fill(printable(title), round(11 * figure.get_figwidth()))
    figure.suptitle(heading, fontsize=10, parse_math=False)


def save(figure: Figure, path: Path) -> None:
    """In the format that the name ends with."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"):
        raise InputError(f"{path}: name a plot .png, .svg, .pdf, .jpg or .eps")
    figure.savefig(path, dpi=130)


def _distributions(top: Axes, bottom: Axes | None, profile: dict[str, Any], which: str) -> None:
    distance_m, propagation = np.array(profile["distance_m"]), complex(*profile["propagation"])
    margin_m = 0.1 * np.ptp(distance_m) * (len(distance_m) < 12)
    smooth_m = np.linspace(distance_m.min() - margin_m, distance_m.max() + margin_m, 1200)
    theory = 1 + complex(*profile["gamma"]) * np.exp(-2 * propagation * smooth_m)
    panels = [(top, profile["amplitude"], np.abs(theory), "Amplitude", "U / incident wave")]
    if bottom:
        ripple_deg = np.degrees(profile["ripple_rad"])
        panels.append((bottom, ripple_deg, -np.angle(theory, deg=True), "Phase", "Δψ, degrees"))
    for axes, measured, curve, name, unit in panels:
        axes.plot(smooth_m * 1e3, curve, color=_THEORY, label="theory")
        size = 3 if len(distance_m) > 12 else 7
        axes.plot(distance_m * 1e3, measured, "o", color=_MEASURED, ms=size, label="measured")
        title = textwrap.shorten(f"{name} distribution{which}", 55, placeholder=" …")
        axes.set_title(title, fontsize=10, loc="left", parse_math=False)
        axes.set_ylabel(unit)
        axes.grid(color=_GRID, linewidth=0.5)
    top.legend(fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False)
    (bottom or top).set_xlabel("distance from the load, mm")


def _smith(axes: Axes, gamma: Complexes) -> None:
    rim = Circle((0, 0), 1, fill=False, color="#555555")
    axes.add_patch(rim)
    axes.plot([-1, 1], [0, 0], color=_GRID, linewidth=0.7, zorder=0)
    for value in (0.2, 0.5, 1, 2, 5):
        circles = [((value / (1 + value), 0.0), 1 / (1 + value))]
        circles += [((1.0, sign / value), 1 / value) for sign in (1, -1)]
        for centre, radius in circles:
            arc = Circle(centre, radius, fill=False, color=_GRID, linewidth=0.7, zorder=0)
            axes.add_patch(arc).set_clip_path(rim)
        marks = {f"{value:g}": (value - 1) / (value + 1) + 0.04 + 0.035j}
        marks |= {f"{x:+g}j": 1.08 * (1j * x - 1) / (1j * x + 1) for x in (value, -value)}
        for text, z in marks.items():
            axes.text(z.real, z.imag, text, fontsize=7, color="#777777", ha="center", va="center")
    reach = min(max(1.15, 1.05 * np.nan_to_num(np.abs(gamma)).max()), 3)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()


def _points(axes: Axes, results: Results, index: int) -> None:
    gamma, (rr, ri, ii) = results.gamma, results.cov[index]
    swept = len(np.unique(results.frequency_hz)) == len(results)
    ordered = gamma[np.argsort(results.frequency_hz)]
    axes.plot(ordered.real, ordered.imag, ".-" if swept else ".", color=_MEASURED, ms=5, lw=0.6)
    if np.isfinite(chosen := gamma[index]):
        name = f"Γ = {abs(chosen):.4f} ∠ {np.angle(chosen, deg=True):.1f}°"
        axes.plot(chosen.real, chosen.imag, "o", color=_THEORY, label=name)
        if np.isfinite(paper := results.paper_mean[index]):
            axes.plot(paper.real, paper.imag, "k+", ms=11, mew=0.8, label="the paper's mean")
        if np.isfinite(rr):
            variances, ways = np.linalg.eigh([[rr, ri], [ri, ii]])
            width, height = 2 * coverage_factor(results.dof)[index] * np.sqrt(np.abs(variances))
            angle = np.degrees(np.arctan2(ways[1, 0], ways[0, 0]))
            centre = chosen.real, chosen.imag
            axes.add_patch(Ellipse(centre, width, height, angle=angle, color=_THEORY, alpha=0.25))
        axes.legend(fontsize=9, ncols=2, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
