"""`gammaline keys`."""

from pathlib import Path
from typing import Annotated

import typer

PANEL = "Run a plant"


def command(
    folder: Annotated[Path, typer.Argument(help="The folder that \\[bus] keys names.")],
    clients: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CLIENT]...", help="One for each host. By default: plant."),
    ] = None,
) -> None:
    """Make the broker's CURVE keys and those of allowed clients. No key is ever replaced."""
    from ...core.bus import keys
    from ...core.config.network import BusSettings
    from ...core.config.plant import check_name

    names = [check_name(name) for name in clients or [BusSettings().key]]
    for name in dict.fromkeys([keys.BROKER, *names]):
        written = keys.create(folder, name)
        print(f"{name}: {', '.join(map(str, written)) if written else 'has keys already'}")
    print("Give each other host broker.key and its own CLIENT.key_secret, and nothing else.")
