"""`gammaline calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from ...api.offline.options import MeasureOptions
from ...core.errors import InputError
from ...core.formats.tables.format import TableFormat
from ...core.model.line import Line
from ..measure_options import (
    LIVE,
    KitFile,
    LiveInstrument,
    LivePlant,
    LiveSweeps,
    Steps,
    check_outputs,
    stated,
)
from ..options import option_groups
from ..output import warn
from ..progress import showing

PANEL = "Measure"


@option_groups
def command(
    standard: Annotated[
        list[str],
        typer.Option(
            metavar="WHAT=FILE",
            help="short, open, load, 1@90, a kit's standard or a Touchstone file, perhaps with "
            "an uncertainty (load~0.002); and its readings. With --plant, WHAT alone.",
        ),
    ],
    bench: MeasureOptions,
    line: Line,
    table: TableFormat,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = None,
    kit: KitFile = None,
    fixed_probes: Annotated[
        bool, typer.Option("--fixed-probes", help="Each position is a probe with its own gain.")
    ] = False,
    rotation: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Scans over one turn of the reference phase."),
    ] = None,
    max_age: Annotated[
        str | None, typer.Option(help="Flag results once the calibration is this old: 8h.")
    ] = None,
    reconnections: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Scans that are each a fresh connection of one load, for the repeatability. "
            "Repeat it for Touchstone files.",
        ),
    ] = None,
    homing: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="RMS shift of a carriage's zero when it homes: 30um."),
    ] = None,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who calibrates, for the record.")
    ] = None,
    notes: Annotated[str | None, typer.Option(help="Anything else for the record.")] = None,
    plant: LivePlant = None,
    instrument: LiveInstrument = None,
    sweeps: LiveSweeps = None,
    as_steps: Steps = False,
    reconnect: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=100,
            metavar="N",
            help="Reconnections to ask for. Default: 10 at a terminal, else 0.",
            rich_help_panel=LIVE,
        ),
    ] = None,
) -> None:
    """Make a calibration from known standards: from files, or guided on a running instrument."""
    options, again = stated(bench, line, table), reconnections or []
    if plant:
        from ..guided_calibration import calibrate_running

        own = stated(bench, line).keys() - {"extension"} | (
            {"fixed-probes"} if fixed_probes else set()
        )
        if own:
            raise InputError(f"--{min(own)} does not go with --plant: the plant file states it")
        check_outputs([output], [plant, kit, rotation, *again])
        calibrate_running(
            plant,
            instrument,
            standard,
            kit=kit,
            rotation=rotation,
            max_age=max_age,
            sweeps=sweeps,
            output=output,
            options=options,
            reconnections=again,
            reconnect=reconnect,
            homing=homing,
            operator=operator,
            notes=notes,
            as_steps=as_steps,
        )
        return
    if instrument or sweeps:
        raise InputError("--instrument and --sweeps need --plant")
    if reconnect is not None:
        raise InputError("--reconnect needs --plant: name a file with --reconnections")
    if not output:
        raise InputError("name the calibration's file with -o FILE")
    from ...api.offline.calibrate import calibrate

    pairs = [_pair(text) for text in standard]
    check_outputs(
        [output], [kit, rotation, *again, *(Path(part) for pair in pairs for part in pair)]
    )
    with showing("Calibrating"):
        calibration = calibrate(
            pairs,
            kit=kit,
            fixed_probes=fixed_probes,
            rotation=rotation,
            max_age=max_age,
            output=output,
            reconnections=list(again),
            homing=homing,
            operator=operator,
            notes=notes,
            **options,
        )
    print(calibration)
    warn(calibration.header.warnings)


def _pair(text: str) -> tuple[str, Path]:
    what, _, file = text.partition("=")
    if not (what and file):
        raise InputError(f"--standard {text!r}: write WHAT=FILE, such as short=short.csv")
    return what, Path(file).expanduser()
