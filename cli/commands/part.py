"""`gammaline part`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..options import HistoryName, Json, PlantFile

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The part's serial number.")],
    instrument: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    save_calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the newest measurement's calibration."),
    ] = None,
    sink: HistoryName = None,
    as_json: Json = False,
) -> None:
    """Find every measurement of a part, with the limits and calibration that were used."""
    from contextlib import closing

    from ...core.config.plant import Plant
    from ...core.errors import GammalineError
    from ...sinks.history.sink import open_history
    from ..export import destination, select
    from ..monitor_client import part_lines

    loaded, used = Plant.load(plant), None
    with closing(open_history(loaded, sink)) as history:
        known = {*history.instruments(), *loaded.instruments}
        selection = select(known, instrument or [], None, None, [], serial)
        for part in history.parts(selection):
            setup = history.setup(part["setup"])
            content = json.loads(setup.text) if setup else {}
            used = {"limits": content.get("limits"), "calibration_file": content.get("calibration")}
            print(json.dumps(part | used) if as_json else "\n".join(part_lines(part | used)))
    if used is None:
        raise GammalineError(f"the history has no part {serial!r}")
    if save_calibration:
        if used["calibration_file"] is None:
            raise GammalineError(f"{serial!r} was measured with no calibration")
        with destination(save_calibration) as file:
            print(json.dumps(used["calibration_file"]), file=file)
