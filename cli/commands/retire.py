"""`gammaline retire`."""

from typing import Annotated

import typer

from ..options import PlantFile

PANEL = "Watch and look back"


def command(
    plant: PlantFile, instrument: Annotated[str, typer.Argument(metavar="INSTRUMENT")]
) -> None:
    """Stop expecting an instrument that has left the plant for good."""
    from ...core.bus.connection import Bus
    from ...core.config.mistakes import load_for_client
    from ..monitor_client import ask_monitor

    with Bus(load_for_client(plant).bus) as bus:
        ask_monitor(bus, "retire", instrument=instrument)
    print(f"{instrument} is retired; its history stays")
