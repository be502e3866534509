"""`gammaline verify`."""

from pathlib import Path
from typing import Annotated

import typer

from ...api.offline.options import MeasureOptions
from ...core.errors import InputError
from ...core.formats.tables.format import TableFormat
from ...core.model.line import Line
from ..measure_options import (
    LIVE,
    CalibrationFile,
    KitFile,
    LiveInstrument,
    LivePlant,
    LiveSweeps,
    Steps,
    stated,
)
from ..options import Json, option_groups
from ..output import print_json, warn
from ..progress import showing

PANEL = "Measure"


@option_groups
def command(
    bench: MeasureOptions,
    line: Line,
    table: TableFormat,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A scan table, or an analyser's file.")
    ] = None,
    expect: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="What the load is: a standard, or 0.2@90~0.002."),
    ] = None,
    cal: CalibrationFile = None,
    kit: KitFile = None,
    tolerance: Annotated[float, typer.Option(help="An error in Γ that passes in any case.")] = 0.0,
    track_frequency: Annotated[
        bool,
        typer.Option("--track-frequency", help="Find each sweep's frequency from the I/Q probes."),
    ] = False,
    as_json: Json = False,
    plant: LivePlant = None,
    instrument: LiveInstrument = None,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who verifies.", rich_help_panel=LIVE)
    ] = None,
    sweeps: LiveSweeps = None,
    as_steps: Steps = False,
) -> None:
    """Measure a known load, from a file or on a running instrument. Exits 1 on a miss."""
    if plant:
        from ..guided_check import verify_running

        if file or cal or track_frequency or stated(bench, line, table):
            raise InputError("--plant: the instrument has its own readings, line and calibration")
        passed = verify_running(
            plant,
            instrument,
            expect=expect,
            tolerance=tolerance,
            kit=kit,
            operator=operator,
            sweeps=sweeps,
            as_json=as_json,
            as_steps=as_steps,
        )
        raise typer.Exit(0 if passed else 1)
    if instrument or operator or sweeps:
        raise InputError("--instrument, --operator and --sweeps need --plant")
    if file is None or expect is None:
        raise InputError("name a FILE and what its load is with --expect, or else a --plant")
    from ...api.offline.verify import verify

    with showing("Verifying"):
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
