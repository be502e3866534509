"""`gammaline report`."""

from typing import Annotated

import typer

from ..options import HistoryName, Output, PlantFile, Until

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    instrument: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    since: Annotated[str | None, typer.Option(help="2026-01-31T08:00Z, or an age: 8h.")] = None,
    until: Until = None,
    title: Annotated[str, typer.Option(help="The heading.")] = "Production report",
    sink: HistoryName = None,
    output: Output = None,
) -> None:
    """Write a period's yield, Cpk, charts and alarms as one HTML file."""
    from contextlib import closing

    from ...core.config.plant import Plant
    from ...core.errors import InputError
    from ...sinks.history.sink import open_history
    from ...sinks.report.page import write_report
    from ..export import destination, select

    loaded = Plant.load(plant)
    with closing(open_history(loaded, sink)) as history:
        known = sorted({*history.instruments(), *loaded.instruments})
        selection = select(known, instrument or known, since, until, [])
        if selection.since_ns >= selection.until_ns:
            raise InputError("--since: is not before --until")
        with destination(output) as file:
            write_report(history, selection, title, file)
