"""What the commands `measure`, `calibrate` and `verify` share."""

import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..core.model.limits import Limits
from ..core.settings import SettingError, Settings, validate

ReadingFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A scan table, or an analyser's file.")
]
CalibrationFile = Annotated[
    Path | None, typer.Option("--cal", metavar="FILE", help="A calibration. It carries the line.")
]
KitFile = Annotated[
    Path | None, typer.Option("--kit", metavar="FILE", help="The kit that defines the standards.")
]

LIVE = "On a running instrument"
LivePlant = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The plant file.", rich_help_panel=LIVE)
]
LiveInstrument = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which one, of several.", rich_help_panel=LIVE)
]
LiveSweeps = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=1000,
        help="Of each standard. Default: 32, or 4 of a carriage.",
        rich_help_panel=LIVE,
    ),
]
Steps = Annotated[bool, typer.Option("--steps", hidden=True)]
"""The display's way to ask: see `Dialogue`."""

_PAIRS = ("phase_deg", "resonance")


def stated(*groups: Settings) -> dict[str, Any]:
    """The options that were given, as keywords of the library's functions."""
    return {name: getattr(group, name) for group in groups for name in group.model_fields_set}


def parse_limits(words: Sequence[str]) -> dict[str, Any] | None:
    """The keys of --limit. A value is as in a plant file, and needs no quotes or brackets."""
    limits: dict[str, Any] = {}
    for word in words:
        key, _, text = (piece.strip() for piece in word.partition("="))
        if not text:
            raise InputError(f"--limit: write KEY=VALUE, such as vswr_max=1.5, not {word!r}")
        if key in limits:
            raise InputError(f"--limit: {key} is given twice")
        try:
            limits[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            limits[key] = text.strip("[]").split(",") if key in _PAIRS else text
    try:
        validate(Limits, limits)
    except SettingError as error:
        raise InputError(f"--limit: {error}") from None
    return limits or None


def check_outputs(outputs: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    """Refuse, before any work, to write where no folder is or over a file that is read."""
    for output in filter(None, outputs):
        if not output.parent.is_dir():
            raise InputError(f"{output}: there is no folder {output.parent}")
        if output.exists() and any(i and i.exists() and output.samefile(i) for i in inputs):
            raise InputError(f"{output}: is also an input, and would be overwritten")
