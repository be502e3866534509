"""`gammaline process`."""

from ..options import Instruments, PlantFile, Shard

PANEL = "One process each"


def command(plant: PlantFile, instruments: Instruments = None, shard: Shard = None) -> None:
    """Turn raw I/Q into amplitude and phase distributions."""
    from ...process.stage import STAGE
    from ..workers import run_worker

    run_worker(STAGE, plant, instruments, shard)
