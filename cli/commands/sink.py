"""`gammaline sink`."""

import os
import sys
from typing import Annotated

import typer

from ..options import PlantFile

PANEL = "One process each"


def command(
    plant: PlantFile, name: Annotated[str, typer.Argument(help="A sink of the plant file.")]
) -> None:
    """Run one sink."""
    from ...core.config.mistakes import load_for_process
    from ...core.logs import log
    from ...sinks.runner.stage import SinkHungError, run_sink
    from .. import lifecycle

    stop = lifecycle.start(f"sink {name}")
    try:
        run_sink(load_for_process(plant), name, stop)
    except SinkHungError as error:
        if stop.is_set():
            raise
        log.error("starting afresh", cause=str(error))
        os.execv(sys.executable, sys.orig_argv)
