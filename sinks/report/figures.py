"""A summary's charts as SVG. No text of a user's is drawn."""

import io
from datetime import datetime

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...core.arrays import Array, Floats
from ...core.clock import NS
from ...core.local_time import local_text
from ...core.model.flags import Verdict
from ...core.model.regions import Region
from ...core.model.results import Record
from ...core.units import FREQUENCY, format_frequency
from .summary import Summary
from .wording import measure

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
        # A limit is drawn only while it was in force.
        since, until = (edges[at] for at in _spells(summary))
        for index, limit in enumerate(filter(None, (region.magnitude_max, region.magnitude_min))):
            label = None if index else "limit"
            axes[1].hlines([limit] * len(since), since, until, colors=_LIMIT, lw=1, label=label)
        if controlled:
            _control_charts(axes[2:], time, traces, point, where)
        for panel in axes:
            _local_times(panel, summary)
            panel.set_xlim(edges[0], max(edges[-1], edges[0] + np.timedelta64(5, "s")))
        for panel in figure.axes:
            if panel.get_legend_handles_labels()[0]:
                panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
        return _svg(figure)


def draw_histogram(capability: Record) -> bytes:
    """A quantity's values against its limits, from its JSON object."""
    histogram, low, high = (capability[key] for key in ("histogram", "low", "high"))
    unit, scale = capability["unit"], 1.0
    if unit == "Hz":
        unit = format_frequency(high or low).split()[1]
        scale = FREQUENCY[unit]
    edges = np.array(histogram["edges"])
    middles = (edges[1:] + edges[:-1]) / 2
    past = (middles < np.array(low, float)) | (middles > np.array(high, float))
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(4.8, 2.2), layout="constrained")
        axes = figure.subplots()
        colours = np.where(past, _LIMIT, _DATA)
        axes.bar(middles / scale, histogram["counts"], 0.9 * np.diff(edges) / scale, color=colours)
        for limit in (limit for limit in (low, high) if limit is not None):
            axes.axvline(limit / scale, color=_LIMIT, lw=1, ls="--")
            label = measure(limit, capability["unit"])
            where = axes.get_xaxis_transform()
            axes.text(limit / scale, 1.02, label, color=_LIMIT, ha="center", transform=where)
        strays = [f"{n:,} {end} the chart" for end in ("below", "above") if (n := histogram[end])]
        title = ", ".join(filter(None, (capability["label"], unit)))
        axes.set_xlabel(title + f" ({', '.join(strays)})" * bool(strays))
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        return _svg(figure)


def _svg(figure: Figure) -> bytes:
    figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Creator": None, "Date": None})
    return svg.getvalue()


def _local_times(axes: Axes, summary: Summary) -> None:
    """Each label is the wall clock's, also after it has changed to or from summer time."""
    period = summary.period
    length_s = (period.until_ns - period.since_ns) / NS
    form = "%H:%M:%S" if length_s < 600 else "%H:%M" if length_s < 86400 else "%d %b %H:%M"

    def label(days: float, _position: int) -> str:
        return local_text(round(num2date(days).timestamp()) * NS, form)  # type: ignore[no-untyped-call]

    zone = datetime.fromtimestamp(period.until_ns // NS).astimezone().tzinfo
    locator = AutoDateLocator(zone, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=FuncFormatter(label))


def _spells(summary: Summary) -> tuple[Array, Array]:
    """The edges at which each spell under the summary's limits begins, and those where they end."""
    used = np.flatnonzero(summary.verdicts.any(axis=1))
    others = np.cumsum(summary.under_other_limits)
    breaks = np.flatnonzero(others[used[1:] - 1] > others[used[:-1]])
    return np.r_[used[:1], used[breaks + 1]], np.r_[used[breaks], used[-1:]] + 1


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
