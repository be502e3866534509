"""`gammaline tune`."""

import json
from typing import Annotated

import typer

from ..options import Json, PlantFile

PANEL = "Run a plant"


def command(
    plant: PlantFile,
    instrument: Annotated[str, typer.Argument(metavar="INSTRUMENT")],
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="When it ends by itself. By default 15min."),
    ] = None,
    end: Annotated[bool, typer.Option("--end", help="End it now.")] = False,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who tunes. By default your login.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Mark an instrument as being tuned: its sweeps count for no yield, chart or limit alarm."""
    from ...api.live.client import tune
    from ...core.errors import InputError
    from ...core.products import USUAL_TUNING_S
    from ...core.units import parse_duration
    from ..status import tuning_text

    if end and duration is not None:
        raise InputError("--end: does not go with --for")
    duration_s = USUAL_TUNING_S if duration is None else parse_duration(duration)
    found = tune(plant, instrument, 0.0 if end else duration_s, by=by)
    said = tuning_text(found["left_s"]) if found["tuning"] else "not being tuned"
    print(json.dumps(found) if as_json else f"{instrument}: {said}")
