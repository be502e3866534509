"""`gammaline solve`."""

from ..options import Instruments, PlantFile, ShardOption

PANEL = "One process each"


def command(plant: PlantFile, instruments: Instruments = None, shard: ShardOption = None) -> None:
    """Solve distributions for Γ."""
    from ...solve.stage import STAGE
    from ..stage_options import run_worker

    run_worker(STAGE, plant, instruments, shard)
