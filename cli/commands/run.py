"""`gammaline run`."""

from ..options import Duration, PlantFile, duration_of

PANEL = "Run a plant"


def command(plant: PlantFile, duration: Duration = None) -> None:
    """Run every process of a plant, supervised. Exits 0 once finite sources are stored."""
    from ...core.logs import log
    from .. import lifecycle
    from ..plant_check import run_plant

    duration_s = duration_of(duration)
    run_plant(plant, lifecycle.start("run"), duration_s, lambda: log.info("the plant is running"))
