"""`gammaline solve`."""

from ..options import Instruments, PlantFile, Shard

PANEL = "One process each"


def command(plant: PlantFile, instruments: Instruments = None, shard: Shard = None) -> None:
    """Solve distributions for Γ."""
    from ...solve.stage import STAGE
    from ..workers import run_worker

    run_worker(STAGE, plant, instruments, shard)
