"""`gammaline restore`."""

from pathlib import Path
from typing import Annotated

import typer

PANEL = "Run a plant"


def command(
    backup: Annotated[Path, typer.Argument(metavar="FILE", help="What `backup` wrote.")],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
) -> None:
    """Unpack a backup into a folder from which the plant can go on."""
    from ..backup import restore
    from ..output import warn
    from ..progress import showing

    with showing("Restoring"):
        plant, notes = restore(backup, folder.absolute())
    warn(notes)
    print(f"restored {plant}")
