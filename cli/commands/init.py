"""`gammaline init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError

PANEL = "Run a plant"


def command(
    plant: Annotated[Path, typer.Argument(help="The file to write.")] = Path("plant.toml"),
) -> None:
    """Write a commented plant file that runs as it is."""
    template = files("gammaline.cli").joinpath("plant_template.toml").read_text(encoding="utf-8")
    try:
        with plant.open("x", encoding="utf-8") as file:
            file.write(template)
    except FileExistsError:
        raise InputError(f"{plant}: exists already; name another file") from None
    print(f"Wrote {plant}. Start it with: gammaline run {plant}")
