"""Everything that can be known about a plant without starting it."""

from collections.abc import Callable
from pathlib import Path
from threading import Event

from ..acquire.instrument import prepare as prepare_instrument
from ..core.bus import keys
from ..core.bus.broker import check_free
from ..core.config.plant import Plant
from ..core.errors import InputError
from ..sinks.runner.stage import prepare as prepare_sink
from ..solve.solver import prepare as validate_setup
from .supervisor import Supervisor


def checked_plant(path: Path) -> Plant:
    """Load the file, and check each source, geometry, calibration, sink and key."""
    plant = Plant.load(path)
    if not plant.file.data:
        raise InputError(f"{path}: is empty; gammaline init writes a plant file to start from")
    for name in plant.instruments:
        _, calibration = prepare_instrument(plant, name, validate_setup)
        if calibration.loss:
            with plant.file.at("instruments", name):
                raise InputError(calibration.loss)
    for name in plant.sinks:
        prepare_sink(plant, name)
    if plant.bus.keys:
        with plant.file.at("bus", "keys"):
            keys.client_options(plant.bus.keys, plant.bus.key)
    return plant


def run_plant(
    path: Path, stop: Event, duration_s: float | None, on_ready: Callable[[], None]
) -> None:
    """Check the whole plant, then supervise it."""
    plant = checked_plant(path)
    if not plant.sinks:
        raise InputError(f"{path}: has no [sinks.NAME], so its results would go nowhere")
    # Else its processes would join the bus of the plant that is there, until its broker gave up.
    check_free(plant.bus)
    Supervisor(plant, stop).run(duration_s, on_ready)
