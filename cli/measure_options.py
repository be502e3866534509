"""What the commands `measure`, `calibrate` and `verify` share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..core.settings import Settings

ReadingFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A scan table, or raw readings as Touchstone.")
]
CalibrationFile = Annotated[
    Path | None, typer.Option("--cal", metavar="FILE", help="A calibration. It carries the line.")
]
KitFile = Annotated[
    Path | None, typer.Option("--kit", metavar="FILE", help="The kit that defines the standards.")
]


def stated(*groups: Settings) -> dict[str, Any]:
    """The options that were given, as keywords of the library's functions."""
    return {name: getattr(group, name) for group in groups for name in group.model_fields_set}


def check_outputs(outputs: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    """Refuse, before any work, to write where no folder is or over a file that is read."""
    for output in filter(None, outputs):
        if not output.parent.is_dir():
            raise InputError(f"{output}: there is no folder {output.parent}")
        if output.exists() and any(i and i.exists() and output.samefile(i) for i in inputs):
            raise InputError(f"{output}: is also an input, and would be overwritten")
