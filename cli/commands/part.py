"""`gammaline part`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import HistoryName, Json, PlantFile

if TYPE_CHECKING:
    from ...sinks.history.queries import History, Selection

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The part's serial number.")],
    instrument: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    find: Annotated[
        bool, typer.Option("--find", help="List the newest parts whose serial number holds SERIAL.")
    ] = False,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many --find lists.")] = 100,
    attempt: Annotated[int | None, typer.Option(min=1, help="Only this measurement.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the newest measurement's record, as HTML."),
    ] = None,
    save_calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the newest measurement's calibration."),
    ] = None,
    sink: HistoryName = None,
    as_json: Json = False,
) -> None:
    """Find every measurement of a part, with the limits and calibration that were used."""
    from contextlib import closing

    from ...core.config.mistakes import load_for_client
    from ...core.errors import GammalineError, InputError
    from ...sinks.history.sink import open_history
    from ...sinks.report.part_record import chosen, measurements, record_page, sheet_of
    from ..export import destination, select
    from ..monitor_client import part_lines

    if find and (attempt or output or save_calibration):
        raise InputError("--find: lists parts, so takes no --attempt, -o or --save-calibration")
    loaded = load_for_client(plant)
    with closing(open_history(loaded, sink)) as history:
        known = {*history.instruments(), *loaded.instruments}
        selection = select(known, instrument or [], None, None, [], serial)
        if find:
            _list(history, selection.period, serial, limit, as_json)
            return
        every = measurements(history, selection)
    found = chosen(every, attempt)
    records = [stored.record() for stored in found]
    for record in records:
        print(json.dumps(record) if as_json else "\n".join(part_lines(record)))
    if output:
        with destination(output) as file:
            file.write(record_page(sheet_of(found[-1], every)))
    if save_calibration:
        if (calibration := records[-1]["calibration_file"]) is None:
            raise GammalineError(f"{serial!r} was measured with no calibration")
        with destination(save_calibration) as file:
            print(json.dumps(calibration), file=file)


def _list(
    history: "History", selection: "Selection", piece: str, limit: int, as_json: bool
) -> None:
    from ...core.errors import GammalineError
    from ...core.formatting import result_line
    from ...sinks.report.part_record import find_parts

    parts, more = find_parts(history, selection, piece, limit)
    if not parts:
        raise GammalineError(f"the history has no serial number that holds {piece!r}")
    for part in parts:
        print(json.dumps(part) if as_json else f"{part['time'][:10]} {result_line(part)}")
    if more:
        print(f"These are the newest {limit}. A higher --limit lists more.", file=sys.stderr)
