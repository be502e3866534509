"""`gammaline record`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import PlantFile

PANEL = "Run a plant"


def command(
    plant: PlantFile,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="NAME gives NAME.sigmf-meta and NAME.sigmf-data."),
    ],
    instrument: Annotated[
        str | None, typer.Argument(metavar="INSTRUMENT", help="Needed if there are several.")
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="End after this many sweeps.")] = None,
    duration: Annotated[
        str | None, typer.Option(help="End this long after the first sweep, such as 10min.")
    ] = None,
    wait: Annotated[
        str, typer.Option(help="Give up when the instrument is not heard for this long.")
    ] = "30s",
) -> None:
    """Write a running instrument's raw samples as a SigMF recording, until Ctrl-C."""
    from ...acquire.stage import LostSweepsError
    from ...api.live.record import Extent, record
    from ...core.config.plant import check_name
    from ...core.errors import GammalineError, InputError
    from ...core.settings import SettingError, validate
    from .. import lifecycle

    stop = lifecycle.start("record")
    try:
        extent = validate(Extent, {"count": count, "duration": duration, "wait": wait})
    except SettingError as error:
        raise InputError(f"--{error}") from None
    from ...core.config.mistakes import load_for_client

    loaded = load_for_client(plant)
    if instrument is None:
        instrument = loaded.only_instrument()
    if loaded.instruments:
        loaded.instrument(instrument)
    done = record(loaded, check_name(instrument), output, extent, stop)
    print(f"{done.path}: {done.sweeps} sweeps")
    if done.lost:
        raise LostSweepsError(f"{done.path} lacks {done.lost} sweeps that did not arrive")
    if done.went_silent:
        raise GammalineError(f"{instrument} went silent, and the recording ends there")
