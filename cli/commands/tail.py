"""`gammaline tail`."""

import itertools
import json
from contextlib import closing, suppress
from typing import Annotated

import typer

from ..options import Instruments, Json, PlantFile

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    instruments: Instruments = None,
    as_json: Json = False,
    count: Annotated[
        int | None, typer.Option("--count", "-n", min=1, help="Stop after this many results.")
    ] = None,
) -> None:
    """Follow the live results, until Ctrl-C."""
    from ...api.live.client import subscribe
    from ...core.formatting import result_line

    show = json.dumps if as_json else result_line
    with closing(subscribe(plant, instruments or ())) as results, suppress(KeyboardInterrupt):
        for record in itertools.islice(results, count):
            print(show(record), flush=True)
