"""`gammaline acquire`."""

from ..options import Instruments, PlantFile

PANEL = "One process each"


def command(plant: PlantFile, instruments: Instruments = None) -> None:
    """Take, journal and publish sweeps. Exits 0 once a finite source is stored."""
    from ...acquire.stage import run_acquire
    from ...core.config.plant import Plant
    from ...core.errors import InputError
    from ...solve.solver import prepare
    from .. import lifecycle

    stop = lifecycle.start("acquire")
    loaded = Plant.load(plant)
    if not (names := list(dict.fromkeys(instruments or loaded.instruments))):
        raise InputError(f"{plant}: has no [instruments.NAME]")
    for name in names:
        loaded.instrument(name)
    run_acquire(loaded, names, prepare, stop)
