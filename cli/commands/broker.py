"""`gammaline broker`."""

from ..options import PlantFile

PANEL = "One process each"


def command(plant: PlantFile) -> None:
    """Forward the plant's messages."""
    from ...core.broker import run_broker
    from ...core.plant import Plant
    from .. import service

    stop = service.start("broker")
    run_broker(Plant.load(plant).bus, stop)
