"""`gammaline status`."""

import json
from dataclasses import asdict

import typer

from ..options import Json, PlantFile

PANEL = "Watch and look back"


def command(plant: PlantFile, as_json: Json = False) -> None:
    """Show each process and instrument. Exits 1 when one is unhealthy."""
    from ...core.plant import Plant
    from ...core.readable import printable
    from ..overview import Overview

    rows = Overview(Plant.load(plant)).listen()
    if as_json:
        for row in rows:
            print(json.dumps({**asdict(row), "healthy": row.problem is None}))
    else:
        table: list[tuple[str, ...]] = [
            ("", "host", "sweeps/s", "lag ms", "backlog", "age s", "state")
        ]
        for row in rows:
            lag_ms = row.lag_s and 1000 * row.lag_s
            figures = ((row.rate, 1), (lag_ms, 1), (row.backlog, 0), (row.age_s, 1))
            cells = ["-" if value is None else f"{value:.{places}f}" for value, places in figures]
            state = f"UNHEALTHY: {row.problem}" if row.problem else "ok"
            state += f" ({row.note})" if row.note else ""
            table.append((f"{row.kind} {row.name}", row.host or "-", *cells, state))
        widths = [max(len(line[column]) for line in table) for column in range(6)]
        for line in table:
            texts = [line[column].ljust(widths[column]) for column in (0, 1)]
            numbers = [line[column].rjust(widths[column]) for column in range(2, 6)]
            print(printable("  ".join([*texts, *numbers, line[6]])))
    if any(row.problem for row in rows):
        raise typer.Exit(1)
