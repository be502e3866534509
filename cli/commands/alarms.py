"""`gammaline alarms`."""

import json
from typing import Annotated

import typer

from ..options import Json, PlantFile

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    acknowledge: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="An alarm's id, or all. May be repeated.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who acknowledges.")] = None,
    as_json: Json = False,
) -> None:
    """List the open alarms of a running plant, or acknowledge some."""
    from ...core.bus.connection import Bus
    from ...core.config.mistakes import load_for_client
    from ...core.errors import InputError
    from ...core.model.alarms import subject_label
    from ...core.model.results import Record
    from ..monitor_client import acknowledged, alarm_line, open_alarms

    if by and not acknowledge:
        raise InputError("--by: goes with --acknowledge")

    def show(alarm: Record) -> str:
        if as_json:
            return json.dumps(alarm)
        return alarm_line(alarm | {"instrument": subject_label(alarm["instrument"])})

    with Bus(load_for_client(plant).bus) as bus:
        if acknowledge:
            for alarm in acknowledged(bus, acknowledge, by):
                print(show(alarm))
        elif alarms := open_alarms(bus):
            print("\n".join(map(show, alarms)))
        elif not as_json:
            print("no open alarms")
