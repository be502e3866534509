"""`gammaline monitor`."""

from ..options import PlantFile

PANEL = "One process each"


def command(plant: PlantFile) -> None:
    """Keep the control charts, and raise and clear alarms."""
    from ...core.config.mistakes import load_for_process
    from ...sinks.monitor.stage import run_monitor
    from .. import lifecycle

    stop = lifecycle.start("monitor")
    run_monitor(load_for_process(plant), stop)
