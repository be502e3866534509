"""`gammaline design`."""

import json
import math
from typing import Annotated

import typer

from ...api.offline.design import band_hz
from ...core.model.line import Line
from ...core.units import format_frequency
from ...solve.probe_design import Design, Layout, design
from ..options import Json, option_groups

PANEL = "Measure"

_BAR = 40


@option_groups
def command(
    low: Annotated[str, typer.Argument(metavar="FROM", help="The lowest frequency, such as 1GHz.")],
    layout: Layout,
    line: Line,
    high: Annotated[
        str | None, typer.Argument(metavar="[TO]", help="The highest, if there is a band.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Propose positions of fixed probes for a band, and show their noise gain."""
    found = design(*band_hz(low, high), line, layout)
    print(_json(found) if as_json else _table(found))


def _json(found: Design) -> str:
    gains = [gain if math.isfinite(gain) else None for gain in found.noise_gain.tolist()]
    worst = int(found.noise_gain.argmax())
    return json.dumps(
        {
            "positions_m": found.positions_m.tolist(),
            "worst_noise_gain": gains[worst],
            "worst_frequency_hz": found.frequency_hz[worst],
            "frequency_hz": found.frequency_hz.tolist(),
            "noise_gain": gains,
        }
    )


def _table(found: Design) -> str:
    probes = ", ".join(f'"{position * 1e3:.9g} mm"' for position in found.positions_m)
    lines = [f"probes = [{probes}]", "", "   frequency  noise gain"]
    labels = [format_frequency(float(f"{f:.5g}")) for f in found.frequency_hz]
    full = min(max(found.noise_gain.max(), 2), 10)
    for label, gain in zip(labels, found.noise_gain, strict=True):
        figure = f"{gain:.2f}" if math.isfinite(gain) else "blind"
        lines.append(f"{label:>12}  {figure:>10}  {'#' * round(_BAR * min(gain / full, 1))}")
    worst, where = found.noise_gain.max(), labels[found.noise_gain.argmax()]
    if math.isfinite(worst):
        verdict = f"Worst: {worst:.2f} times the noise of ideally placed probes, at {where}."
    else:
        verdict = f"These probes cannot measure at {where}: they see the same part of the wave."
    return "\n".join([*lines, "", verdict])
