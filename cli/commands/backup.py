"""`gammaline backup`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import PlantFile

PANEL = "Run a plant"


def command(
    plant: PlantFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The archive, a .tar.gz.")],
) -> None:
    """Save the plant file, calibrations, state and SQLite history, also while the plant runs."""
    from ...core.config.plant import Plant
    from ..backup import back_up
    from ..output import warn
    from ..progress import showing

    with showing("Backing up"):
        notes = back_up(Plant.load(plant), output)
    warn(notes)
    print(f"wrote {output}; to get it back: gammaline restore {output} FOLDER")
