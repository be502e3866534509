"""`gammaline report`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..options import HistoryName, Output, PlantFile, Until
from ..progress import showing

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    instrument: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    since: Annotated[
        str | None, typer.Option(help="06:00, today, 2026-01-31T08:00Z, or an age: 8h.")
    ] = None,
    until: Until = None,
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    lot: Annotated[str | None, typer.Option(help="Only this lot.")] = None,
    shift: Annotated[str | None, typer.Option(help="Only this shift of each day.")] = None,
    parts_only: Annotated[
        bool, typer.Option("--parts-only", help="Leave out the sweeps of continuous instruments.")
    ] = False,
    gauge: Annotated[
        bool, typer.Option("--gauge", help="Insist on a gauge study, also with one operator.")
    ] = False,
    title: Annotated[str, typer.Option(help="The heading.")] = "Production report",
    json: Annotated[bool, typer.Option("--json", help="Write one JSON object, not HTML.")] = False,
    sink: HistoryName = None,
    output: Output = None,
) -> None:
    """Write a period's yields, causes, Cpk and Ppk, gauge R&R and alarms as one HTML file."""
    from contextlib import closing
    from dataclasses import replace
    from json import dumps

    from ...core.client import checked_labels
    from ...core.config.mistakes import load_for_client
    from ...sinks.history.sink import open_history
    from ...sinks.report.quality import Quality
    from ...sinks.report.request import Request
    from ..export import destination, select

    loaded = load_for_client(plant)
    with closing(open_history(loaded, sink)) as history:
        known = sorted({*history.instruments(), *loaded.instruments})
        selection = select(known, instrument or known, since, until, [])
        if selection.since_ns >= selection.until_ns:
            raise InputError("--since: is not before --until")
        labels = checked_labels({"product": product, "lot": lot})
        selection = replace(selection, product=labels.get("product"), lot=labels.get("lot"))
        request = Request(selection, loaded.shifts, shift, parts_only, gauge)
        target = destination(output)
        is_json = _is_json(output, asked=json)
        with target as file:
            with showing("Reading the history"):
                quality = Quality(history, request)
            if is_json:
                file.write(dumps(quality.record, allow_nan=False) + "\n")
            else:
                from ...sinks.report.page import write_page

                write_page(quality, title, file)


def _is_json(output: Path | None, *, asked: bool) -> bool:
    """A name must not promise a format that the file does not have."""
    suffix = output.suffix.lower() if output else ""
    # What follows the last dot of `shift-31.01.2026` names no format.
    if not suffix[1:2].isalpha():
        return asked
    if suffix == ".json" or (suffix in (".html", ".htm") and not asked):
        return suffix == ".json"
    if asked:
        raise InputError(f"{output}: --json writes JSON, so end the name in .json")
    raise InputError(
        f"{output}: a report is HTML or JSON, so end the name in .html or .json"
        + "; a browser prints the HTML as PDF" * (suffix == ".pdf")
    )
