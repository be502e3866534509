"""`gammaline product`."""

import json
from typing import Annotated

import typer

from ..options import Json, PartsTimeout, PlantFile

PANEL = "Run a plant"


def command(
    plant: PlantFile,
    instrument: Annotated[str, typer.Argument(metavar="INSTRUMENT")],
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The product to change over to.")
    ] = None,
    none: Annotated[
        bool, typer.Option("--none", help="Run no product, but the instrument's own keys.")
    ] = False,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who changes over. By default your login.")
    ] = None,
    timeout: PartsTimeout = "30",
    as_json: Json = False,
) -> None:
    """Show the product that a running instrument measures, or change over between two parts."""
    from ...api.live.client import product
    from ...core.errors import InputError
    from ...core.formatting import printable
    from ...core.units import parse_duration
    from ..output import warn

    if none and name is not None:
        raise InputError("--none: goes with no product's name")
    found = product(plant, instrument, name, none=none, by=by, timeout_s=parse_duration(timeout))
    line = f"{instrument}: {found['product'] or 'no product'}"
    offered = f"products: {', '.join(found['products']) or 'none'}"
    print(json.dumps(found) if as_json else f"{printable(line)}\n{printable(offered)}")
    if fault := found["fault"]:
        warn([f"{instrument} {fault}"])
