"""The two distributions against theory, as in the paper's figures, and a Smith chart."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

from ...core.errors import InputError
from ...core.formatting import printable
from ...core.model.results import Results, coverage_factor

_MEASURED, _THEORY, _GRID = "#1f5fa8", "#d1620a", "#cccccc"


def draw(
    results: Results, index: int, profile: dict[str, Any] | None, title: str, label: str
) -> Figure:
    """`profile` is that of the sweep `index`, which `label` names."""
    figure = Figure(figsize=(11.5, 5.8) if profile else (6.5, 6.5), layout="constrained")
    heading = textwrap.fill(printable(title), 125 if profile else 70)
    figure.suptitle(heading, fontsize=10, parse_math=False)
    if profile:
        # Amplitude, phase and Smith chart.
        mosaic = "as;ps" if profile["ripple_rad"] else "as"
        axes = figure.subplot_mosaic(mosaic, width_ratios=[1.2, 1])
        _distributions(axes["a"], axes.get("p"), profile, f", {printable(label)}" * bool(label))
    _smith(axes["s"] if profile else figure.add_subplot(), results, index)
    return figure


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
        axes.set_title(f"{name} distribution{which}", fontsize=10, loc="left", parse_math=False)
        axes.set_ylabel(unit)
        axes.grid(color=_GRID, linewidth=0.5)
    top.legend(fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False)
    (bottom or top).set_xlabel("distance from the load, mm")


def _smith(axes: Axes, results: Results, index: int) -> None:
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
    reach = min(max(1.15, 1.05 * np.nan_to_num(np.abs(gamma)).max()), 3)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
