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
    from ...core.bus.connection import Bus
    from ...core.config.mistakes import load_for_client
    from ...core.units import parse_frequency
    from ..monitor_client import ask_monitor, baseline_line

    frequency_hz = parse_frequency(frequency) if frequency else None
    with Bus(load_for_client(plant).bus) as bus:
        if learn:
            ask_monitor(bus, "baseline", instrument=instrument)
        chart = ask_monitor(bus, "chart", instrument=instrument, frequency_hz=frequency_hz)["chart"]
    print(json.dumps(chart) if as_json else baseline_line(chart))
