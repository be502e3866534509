"""`gammaline measure`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...api.offline.options import MeasureOptions
from ...core.errors import GammalineError, InputError
from ...core.formats.tables.format import TableFormat
from ...core.model.line import Line
from ...core.model.setup import Method
from ...core.units import SPEED_OF_LIGHT
from ..measure_options import CalibrationFile, ReadingFile, check_outputs, parse_limits, stated
from ..options import Json, option_groups
from ..output import exit_code, print_json, warn
from ..progress import showing

PANEL = "Measure"


@option_groups
def command(
    file: ReadingFile,
    bench: MeasureOptions,
    line: Line,
    table: TableFormat,
    cal: CalibrationFile = None,
    short: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The scan of a short, to refer Γ to.")
    ] = None,
    method: Annotated[
        Method, typer.Option(help="The linear fit, or the paper's estimators.")
    ] = "fit",
    track_frequency: Annotated[
        bool,
        typer.Option("--track-frequency", help="Find each sweep's frequency from the I/Q probes."),
    ] = False,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A limit, such as vswr_max=1.5. Repeatable. The exit code is then trigger's.",
        ),
    ] = None,
    allowance: Annotated[
        float | None,
        typer.Option(min=0, max=2, help="How far in Γ a pass must clear the limits."),
    ] = None,
    guard_band: Annotated[
        float | None, typer.Option(min=0, max=10, help="In 95 % regions. Default: 1.")
    ] = None,
    resonance: Annotated[
        bool, typer.Option("--resonance", help="Fit the resonant frequency, bandwidth and Q.")
    ] = False,
    distance_to_fault: Annotated[
        bool, typer.Option("--distance-to-fault", help="Find where along a cable it reflects.")
    ] = False,
    velocity_factor: Annotated[
        float | None,
        typer.Option(metavar="RATIO", help="For --distance-to-fault. Default: the line's."),
    ] = None,
    as_json: Json = False,
    budget: Annotated[
        bool, typer.Option("--budget", help="Show the uncertainty's shares.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw a Smith chart, with the band or the distributions."
        ),
    ] = None,
    touchstone: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the results as a .s1p file.")
    ] = None,
) -> None:
    """Measure Γ from a file of scans."""
    from ...api.offline.measure import measure
    from ..band_output import print_faults, print_resonance, warn_of_no_resonance

    if resonance + distance_to_fault + budget > 1:
        raise InputError("choose one of --resonance, --distance-to-fault and --budget")
    if velocity_factor is not None and not distance_to_fault:
        raise InputError("--velocity-factor is for --distance-to-fault; the line has --velocity")
    check_outputs([plot, touchstone], [file, cal, short])
    rules = {"limits": parse_limits(limit or []), "allowance": allowance, "guard_band": guard_band}
    options: dict[str, Any] = {**stated(bench, line, table), **rules}
    with showing("Measuring"):
        found = measure(
            file, cal=cal, short=short, method=method, track_frequency=track_frequency, **options
        )
    if touchstone:
        found.write_touchstone(touchstone)
    if plot:
        found.plot(plot)
    if resonance:
        print_resonance(file, found, judged=bool(limit), as_json=as_json)
    elif distance_to_fault:
        factor = line.velocity / SPEED_OF_LIGHT if velocity_factor is None else velocity_factor
        print_faults(file, found, factor, as_json=as_json)
    elif as_json:
        print_json(found.records(budget=budget))
    else:
        print(found.table(budget=budget))
    warn(found.warnings)
    if not resonance and "no_resonance" in found.flags[0]:
        warn_of_no_resonance(file, found)
    if limit:
        raise typer.Exit(exit_code(found.verdict))
    if all("unsolved" in flags for flags in found.flags):
        raise GammalineError(f"{file}: no scan gives a Γ: {', '.join(found.flags[0])}")
