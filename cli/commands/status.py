"""`gammaline status`."""

import json
from dataclasses import asdict

import typer

from ..options import Json, PlantFile

PANEL = "Watch and look back"


def command(plant: PlantFile, as_json: Json = False) -> None:
    """Show each process and instrument. Exits 1 when one is unhealthy."""
    from ...core.config.mistakes import load_for_client
    from ..status import Overview, overview_table

    rows = Overview(load_for_client(plant)).listen()
    if as_json:
        for row in rows:
            print(json.dumps({**asdict(row), "healthy": row.problem is None}))
    else:
        print(overview_table(rows))
    if any(row.problem for row in rows):
        raise typer.Exit(1)
