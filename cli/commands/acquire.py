"""`gammaline acquire`."""

from typing import Annotated

import typer

from ..options import Instruments, PlantFile

PANEL = "One process each"

GoneSinks = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="Stop keeping the journal for a sink of another host that is gone."
    ),
]


def command(
    plant: PlantFile, instruments: Instruments = None, forget_sink: GoneSinks = None
) -> None:
    """Take, journal and publish sweeps. Exits 0 once a finite source is stored."""
    from ...acquire.stage import run_acquire
    from ...core.config.mistakes import load_for_process
    from ...core.delivery.retired import retired_instruments
    from ...core.errors import InputError
    from ...solve.solver import prepare
    from .. import lifecycle
    from ..backup_files import check_restored
    from ..sense_finder import find_sense

    stop = lifecycle.start("acquire")
    loaded = load_for_process(plant)
    check_restored(loaded)
    names = list(dict.fromkeys(instruments or loaded.instruments))
    if not (names or retired_instruments(loaded)):
        raise InputError(f"{plant}: has no [instruments.NAME]")
    for name in names:
        loaded.instrument(name)
    if declared := sorted(set(forget_sink or ()) & set(loaded.sinks)):
        raise InputError(f"--forget-sink: take [sinks.{declared[0]}] out of {plant} instead")
    run_acquire(loaded, names, prepare, stop, forget_sink or (), find_sense)
