"""`gammaline measure`."""

from pathlib import Path
from typing import Annotated

import typer

from ...api.offline.options import MeasureOptions
from ...core.errors import GammalineError
from ...core.formats.tables.format import TableFormat
from ...core.model.line import Line
from ...core.model.setup import Method
from ..measure_options import CalibrationFile, ReadingFile, check_outputs, stated
from ..options import Json, option_groups
from ..output import print_json, warn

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
    as_json: Json = False,
    budget: Annotated[
        bool, typer.Option("--budget", help="Show the uncertainty's shares.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the distributions and a Smith chart.")
    ] = None,
    touchstone: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the results as a .s1p file.")
    ] = None,
) -> None:
    """Measure Γ from a file of scans."""
    from ...api.offline.measure import measure

    check_outputs([plot, touchstone], [file, cal, short])
    found = measure(file, cal=cal, short=short, method=method, **stated(bench, line, table))
    if touchstone:
        found.write_touchstone(touchstone)
    if plot:
        found.plot(plot)
    if as_json:
        print_json(found.records(budget=budget))
    else:
        print(found.table(budget=budget))
    warn(found.warnings)
    if all("unsolved" in flags for flags in found.flags):
        raise GammalineError(f"{file}: no scan gives a Γ: {', '.join(found.flags[0])}")
