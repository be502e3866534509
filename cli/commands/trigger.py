"""`gammaline trigger`."""

import json
from typing import Annotated

import typer

from ..options import Json, PlantFile
from ..output import exit_code
from ..progress import showing

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    instrument: Annotated[str, typer.Argument(metavar="INSTRUMENT")],
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The part's serial number.")],
    sweeps: Annotated[
        int | None, typer.Option(min=1, help="At each frequency. By default part_sweeps.")
    ] = None,
    timeout: Annotated[str, typer.Option(metavar="TIME", help="How long to wait.")] = "30",
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="Change over to this product first.")
    ] = None,
    lot: Annotated[str | None, typer.Option(help="Stored with the part.")] = None,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Stored with the part.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure the next sweeps as a part. Exits 0 (pass), 10 (fail), 11 (marginal), 12 (invalid)."""
    from ...api.live.client import trigger
    from ...core.formatting import result_line
    from ...core.units import parse_duration
    from ..monitor_client import reason_lines

    with showing("Measuring the part"):
        part = trigger(
            plant,
            instrument,
            serial,
            sweeps=sweeps,
            timeout_s=parse_duration(timeout),
            product=product,
            lot=lot,
            operator=operator,
        )
    retest = f"  (retest, attempt {part['attempt']})" if (part["attempt"] or 1) > 1 else ""
    lines = [json.dumps(part)] if as_json else [result_line(part) + retest, *reason_lines(part)]
    print(*lines, sep="\n")
    raise typer.Exit(exit_code(part["verdict"]))
