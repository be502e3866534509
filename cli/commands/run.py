"""`gammaline run`."""

from ..options import Duration, PlantFile

PANEL = "Run a plant"


def command(plant: PlantFile, duration: Duration = None) -> None:
    """Run every process of a plant, supervised. Exits 0 once finite sources are stored."""
    from ...core.logs import log
    from ...core.units import parse_duration
    from .. import service
    from ..checking import run_plant

    duration_s = None if duration is None else parse_duration(duration)
    run_plant(plant, service.start("run"), duration_s, lambda: log.info("the plant is running"))
