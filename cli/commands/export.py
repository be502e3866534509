"""`gammaline export`."""

from typing import Annotated, Literal

import typer

from ..options import HistoryName, Output, PlantFile, Until

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    format_: Annotated[
        Literal["jsonl", "csv", "xlsx", "parquet", "touchstone"] | None,
        typer.Option(
            "--format",
            help="By default what --output ends in, or jsonl. "
            "Touchstone holds the newest result at each frequency.",
        ),
    ] = None,
    what: Annotated[
        Literal["results", "parts", "gaps", "events"], typer.Option(help="Which records.")
    ] = "results",
    instrument: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    since: Annotated[
        str | None, typer.Option(help="06:00, today, 2026-01-31T08:00Z, or an age: 15min.")
    ] = None,
    until: Until = None,
    verdict: Annotated[
        list[str] | None, typer.Option(help="pass, fail, marginal or invalid. May be repeated.")
    ] = None,
    serial: Annotated[str | None, typer.Option(help="Only the part with this number.")] = None,
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    lot: Annotated[str | None, typer.Option(help="Only the parts of this lot.")] = None,
    operator: Annotated[str | None, typer.Option(help="Only this operator's parts.")] = None,
    attempt: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="1 leaves out every retest.")
    ] = None,
    sink: HistoryName = None,
    output: Output = None,
) -> None:
    """Write out the history, also while the plant runs."""
    from contextlib import closing
    from dataclasses import replace

    from ...core.client import checked_labels
    from ...core.config.mistakes import load_for_client
    from ...sinks.history.sink import open_history
    from ..export import export, select

    loaded = load_for_client(plant)
    with closing(open_history(loaded, sink)) as history:
        known = {*history.instruments(), *loaded.instruments}
        selection = select(known, instrument or [], since, until, verdict or [], serial)
        checked_labels({"product": product, "lot": lot, "operator": operator})
        selection = replace(selection, product=product, lot=lot, operator=operator, attempt=attempt)
        export(history, selection, what, format_, output)
