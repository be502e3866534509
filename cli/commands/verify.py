"""`gammaline verify`."""

from typing import Annotated

import typer

from ...api.offline.options import MeasureOptions
from ...core.formats.tables.format import TableFormat
from ...core.model.line import Line
from ..measure_options import CalibrationFile, KitFile, ReadingFile, stated
from ..options import Json, option_groups
from ..output import print_json, warn

PANEL = "Measure"


@option_groups
def command(
    file: ReadingFile,
    expect: Annotated[
        str, typer.Option(metavar="WHAT", help="What the load is: a standard, or 0.2@90~0.002.")
    ],
    bench: MeasureOptions,
    line: Line,
    table: TableFormat,
    cal: CalibrationFile = None,
    kit: KitFile = None,
    tolerance: Annotated[float, typer.Option(help="An error in Γ that passes in any case.")] = 0.0,
    track_frequency: Annotated[
        bool,
        typer.Option("--track-frequency", help="Find each sweep's frequency from the I/Q probes."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure a known load against its uncertainty. Exits 1 on a miss."""
    from ...api.offline.verify import verify

    outcome = verify(
        file,
        expect,
        cal=cal,
        kit=kit,
        tolerance=tolerance,
        track_frequency=track_frequency,
        **stated(bench, line, table),
    )
    if as_json:
        print_json(outcome.records())
    else:
        print(outcome)
    warn(outcome.warnings)
    if not outcome:
        raise typer.Exit(1)
