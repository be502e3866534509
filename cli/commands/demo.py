"""`gammaline demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Duration, duration_of

PANEL = "Run a plant"


def command(
    duration: Duration = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="The display's address. Default: 127.0.0.1:8570, or a free port if that is taken.",
        ),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep the plant file and the history in a new folder."),
    ] = None,
) -> None:
    """Run a simulated plant with its display. It needs no set-up."""
    import os

    from ...core.config.network import Address
    from .. import lifecycle
    from ..demo import run_demo

    duration_s = duration_of(duration)
    address = None if listen is None else Address.parse(listen)
    os.environ.setdefault("GAMMALINE_LOG", "warning")
    run_demo(keep, address, duration_s, lifecycle.start("demo"))
