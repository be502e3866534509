"""`gammaline broker`."""

from ..options import PlantFile

PANEL = "One process each"


def command(plant: PlantFile) -> None:
    """Forward the plant's messages."""
    from ...core.bus.broker import run_broker
    from ...core.config.mistakes import load_for_process
    from .. import lifecycle

    stop = lifecycle.start("broker")
    run_broker(load_for_process(plant).bus, stop)
