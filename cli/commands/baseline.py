"""`gammaline baseline`."""

import json
from typing import Annotated

import typer

from ..options import Json, PlantFile

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    instrument: Annotated[str, typer.Argument(metavar="INSTRUMENT")],
    learn: Annotated[
        bool, typer.Option("--learn", help="Drop it, and learn a new one from the next points.")
    ] = False,
    frequency: Annotated[
        str | None, typer.Option(help="Of a stepping instrument. By default its lowest.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the baseline of a running instrument's control charts, or learn it anew."""
    from ...core.alarms import MONITOR
    from ...core.bus import Bus
    from ...core.commands import request
    from ...core.plant import Plant
    from ...core.units import parse_frequency
    from ..monitoring import baseline_line

    asked = {
        "instrument": instrument,
        "frequency_hz": parse_frequency(frequency) if frequency else None,
    }
    with Bus(Plant.load(plant).bus) as bus:
        if learn:
            request(bus, MONITOR, "baseline", asked)
        chart = request(bus, MONITOR, "chart", asked).header["chart"]
    print(json.dumps(chart) if as_json else baseline_line(chart))
