"""`gammaline reload`."""

import json
from typing import Annotated

import typer

from ..options import Json, PartsTimeout, PlantFile
from ..progress import showing

PANEL = "Run a plant"


def command(
    plant: PlantFile,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who has edited it. By default your login.")
    ] = None,
    timeout: PartsTimeout = "30",
    as_json: Json = False,
) -> None:
    """Have a running plant take over its edited file. Exits 1 if some of it does not run."""
    from ...core.bus.connection import Bus
    from ...core.formatting import printable
    from ...core.products import login_name
    from ...core.reload import reload
    from ...core.units import parse_duration
    from ..output import warn
    from ..plant_check import check

    checked = check(plant, to_run=True)
    with Bus(checked.plant.bus) as bus, showing("Reloading"):
        done = reload(bus, checked.plant, by or login_name(), parse_duration(timeout))
    lines = [
        *(
            f"{name}: {change}"
            for name, changes in done["changed"].items()
            for change in changes or ["unchanged"]
        ),
        *(f"NOT RELOADED: {name}: {cause}" for name, cause in done["failed"].items()),
        *(f"NEEDS A RESTART: {line}" for line in done["needs_restart"]),
    ]
    print(json.dumps(done) if as_json else "\n".join(map(printable, lines)))
    warnings = checked.warnings()
    faults = done["faults"].items()
    warn(warnings + [f"{n}: {fault}" for n, fault in faults if fault not in "".join(warnings)])
    if not done["ok"]:
        raise typer.Exit(1)
