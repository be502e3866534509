"""A summary's charts as SVG. No text of a user's is drawn."""

import io

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ...core.arrays import Array, Floats
from ...core.model.flags import Verdict
from ...core.model.regions import Region
from ...core.units import FREQUENCY, format_frequency
from .summary import Summary

_DATA, _FAINT, _LIMIT, _CONTROL = "#1f5fa8", "#c3d6ec", "#b3261e", "#6b7280"
_VERDICTS = {
    Verdict.PASS: "#7cc49a",
    Verdict.NONE: _FAINT,
    Verdict.MARGINAL: "#e9a820",
    Verdict.FAIL: _LIMIT,
    Verdict.INVALID: "#3b3f46",
}
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
}


def draw(summary: Summary) -> bytes:
    """Verdicts and control charts over time, and |Γ| over frequency when stepping."""
    steps, worst = summary.steps, summary.worst_step
    chart = int(np.abs(np.array(steps.charted) - worst).argmin())
    frequency_hz = steps.stated_hz(steps.charted[chart])
    where = f" at {format_frequency(frequency_hz)}" if frequency_hz and len(steps) > 1 else ""
    traces = {name: trace[:, chart] for name, trace in summary.traces.items()}
    edges = summary.period.edges_ns().astype("datetime64[ns]")
    time = edges[:-1] + (edges[1] - edges[0]) // 2
    controlled = np.isfinite(traces["t2"]).any()
    rows = 2 + 3 * controlled + (len(steps) > 1)
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(10, 1.55 * rows), layout="constrained")
        axes = list(figure.subplots(rows))
        if len(steps) > 1:
            _over_frequency(axes.pop(), summary)
        _verdicts(axes[0], edges, summary)
        point = "parts" if summary.mode == "parts" else f"means of {summary.subgroup_s:g} s"
        axes[1].set_title(f"|Γ|{where}")
        _extent(axes[1], time, traces["sweeps"], _FAINT, "sweeps")
        _extent(axes[1], time, traces["points"], _DATA, point)
        region = summary.limits.at(frequency_hz) if summary.limits else Region()
        for index, limit in enumerate(filter(None, (region.magnitude_max, region.magnitude_min))):
            axes[1].axhline(limit, color=_LIMIT, lw=1, label=None if index else "limit")
        if controlled:
            _control_charts(axes[2:], time, traces, point, where)
        for panel in axes:
            locator = AutoDateLocator()  # type: ignore[no-untyped-call]
            labels = ConciseDateFormatter(locator, show_offset=panel is axes[-1])  # type: ignore[no-untyped-call]
            panel.xaxis.set(major_locator=locator, major_formatter=labels)
            panel.set_xlim(edges[0], max(edges[-1], edges[0] + np.timedelta64(1, "s")))
        for panel in figure.axes:
            if panel.get_legend_handles_labels()[0]:
                panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Creator": None, "Date": None})
    return svg.getvalue()


def _verdicts(axes: Axes, edges: Array, summary: Summary) -> None:
    axes.set(title="Verdicts, %", ylim=(0, 100))
    shares = 100 * summary.verdicts / np.maximum(summary.verdicts.sum(axis=1, keepdims=True), 1)
    # One bad sweep in a million must still be seen.
    shares[:, Verdict.FAIL :] = np.where(shares > 0, np.maximum(shares, 3), 0)[:, Verdict.FAIL :]
    bottom = np.zeros(len(edges))
    for verdict, colour in reversed(_VERDICTS.items()):
        if shares[:, verdict].any():
            top = bottom + np.append(shares[:, verdict], 0)
            label = verdict.label or "not judged"
            axes.fill_between(edges, bottom, top, step="post", color=colour, lw=0, label=label)
            bottom = top


def _control_charts(
    axes: list[Axes], time: Array, traces: dict[str, Floats], point: str, where: str
) -> None:
    centre, judged = traces["centre"][1], np.isfinite(traces["t2"])
    individuals = np.where(judged, traces["points"], np.nan)
    reaches = (3 * traces["sigma"][1], traces["ewma_reach"][1])
    panels = (
        ("Individuals", individuals, [centre + reaches[0], centre - reaches[0]]),
        ("EWMA", traces["ewma"], [centre + reaches[1], centre - reaches[1]]),
        ("Hotelling T² of Γ", traces["t2"], [traces["t2_upper"][1]]),
    )
    for panel, (title, values, limits) in zip(axes, panels, strict=True):
        panel.set_title(title + where)
        _extent(panel, time, values, _DATA, point)
        for index, limit in enumerate(limits):
            label = None if index else "control limit"
            panel.plot(time[judged[0]], limit[judged[0]], "--", color=_CONTROL, lw=1, label=label)
    axes[-1].set_yscale("symlog", linthresh=1)
    axes[-1].set_ylim(bottom=0)
    axes[-1].yaxis.get_major_locator().set_params(numticks=5)  # type: ignore[call-arg]


def _over_frequency(axes: Axes, summary: Summary) -> None:
    frequency_hz = summary.steps.frequency_hz
    unit = format_frequency(frequency_hz[-1]).split()[1]
    axes.set_title(f"|Γ| over frequency, {unit}")
    scaled = frequency_hz / FREQUENCY[unit]
    axes.fill_between(scaled, *summary.magnitude, color=_DATA, lw=1, label="least to greatest")
    if limits := summary.limits:
        fine_hz = np.linspace(frequency_hz[0], frequency_hz[-1], 1000)
        ceiling = limits.regions.ceiling[limits.regions.rows(fine_hz)] + 0 * fine_hz
        if ceiling.any():
            ceiling[ceiling == 0] = np.nan
            axes.plot(fine_hz / FREQUENCY[unit], ceiling, color=_LIMIT, lw=1, label="limit")


def _extent(axes: Axes, time: Array, extent: Floats, colour: str, label: str) -> None:
    """A stroke from the least to the greatest value of each bin; a dot where they are the same."""
    if (seen := np.isfinite(extent[0])).any():
        values = np.vstack([extent[:, seen], np.full(seen.sum(), np.nan)]).T.ravel()
        axes.plot(time[seen].repeat(3), values, ".-", color=colour, lw=2, ms=2.5, label=label)
