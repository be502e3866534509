"""Everything that can be known about a plant without starting it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from ..acquire.instrument import prepare as prepare_instrument
from ..core.bus import keys
from ..core.bus.broker import check_free
from ..core.config.plant import Plant
from ..core.errors import InputError
from ..core.logs import log
from ..core.model.setup import Setup
from ..sinks.runner.stage import prepare as prepare_sink
from ..solve.correction.allowance import Allowance
from ..solve.correction.compatibility import calibration_of
from ..solve.solver import prepare as validate_setup
from ..solve.verdicts.decide import allowance_of
from .supervisor import Supervisor


@dataclass(frozen=True)
class CheckedPlant:
    """A sound plant, and each instrument's setup as its source and its calibration complete it."""

    plant: Plant
    setups: dict[str, Setup]

    def allowance(self, instrument: str) -> Allowance:
        """What a pass of this instrument should clear its limits by."""
        setup = self.setups[instrument]
        return allowance_of(setup, calibration_of(setup))

    def warnings(self) -> list[str]:
        """What does not stop the plant, and should be looked at."""
        return [*self._foreign_calibrations(), *self._version_warnings()]

    def _foreign_calibrations(self) -> list[str]:
        """`calibrate` has shown the warnings of Gammaline's own calibrations."""
        return [
            f"{self.plant.file.path}: instruments.{name}.calibration: {warning}"
            for name, setup in self.setups.items()
            if (calibration := calibration_of(setup)) and calibration.is_foreign
            for warning in calibration.header.warnings
        ]

    def _version_warnings(self) -> list[str]:
        """What version 1 of the plant file lets pass, and version 2 does not."""
        if self.plant.version > 1:
            return []
        path, found = self.plant.file.path, []
        limited = {name: setup.limits for name, setup in self.setups.items() if setup.limits}
        for name, limits in limited.items():
            idle = limits.idle_segments(self.setups[name].frequencies_hz)
            found += [f"{path}: instruments.{name}: {sentence}" for sentence in idle]
        if doubtful := [name for name in limited if self.allowance(name)]:
            found.append(
                f"{path}: is of version 1, so {', '.join(doubtful)} can pass a part that is "
                "outside its limits by less than the allowance: write version = 2 at the top"
            )
        return found


def checked_plant(path: Path) -> Plant:
    """The plant that `check` finds sound."""
    return check(path).plant


def check(path: Path) -> CheckedPlant:
    """Load the file, and check each source, geometry, calibration, sink and key."""
    plant = Plant.load(path)
    if not plant.file.data:
        raise InputError(f"{path}: is empty; gammaline init writes a plant file to start from")
    setups = {}
    for name in plant.instruments:
        source, calibration = prepare_instrument(plant, name, validate_setup)
        if calibration.loss:
            with plant.file.at("instruments", name):
                raise InputError(calibration.loss)
        setups[name] = calibration.apply(source.setup)
    for name in plant.sinks:
        prepare_sink(plant, name)
    if plant.bus.keys:
        with plant.file.at("bus", "keys"):
            keys.client_options(plant.bus.keys, plant.bus.key)
    return CheckedPlant(plant, setups)


def run_plant(
    path: Path, stop: Event, duration_s: float | None, on_ready: Callable[[], None]
) -> None:
    """Check the whole plant, then supervise it."""
    checked = check(path)
    plant = checked.plant
    if not plant.sinks:
        raise InputError(f"{path}: has no [sinks.NAME], so its results would go nowhere")
    # Else its processes would join the bus of the plant that is there, until its broker gave up.
    check_free(plant.bus)
    for warning in checked.warnings():
        log.warning(warning)
    Supervisor(plant, stop).run(duration_s, on_ready)
