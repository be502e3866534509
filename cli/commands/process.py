"""`gammaline process`."""

from ..options import Instruments, PlantFile, ShardOption

PANEL = "One process each"


def command(plant: PlantFile, instruments: Instruments = None, shard: ShardOption = None) -> None:
    """Turn raw I/Q into amplitude and phase distributions."""
    from ...process.stage import STAGE
    from ..stage_options import run_worker

    run_worker(STAGE, plant, instruments, shard)
