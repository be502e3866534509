"""Everything that can be known about a plant without starting it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from threading import Event

from ..acquire.configuration import Configuration
from ..core.bus import keys
from ..core.bus.broker import check_free
from ..core.config import plugins
from ..core.config.mistakes import MistakesError, read_past_mistakes
from ..core.config.plant import Plant
from ..core.errors import InputError
from ..core.logs import log
from ..core.model.setup import Setup
from ..sinks.runner.stage import prepare as prepare_sink
from ..solve.correction.allowance import Allowance
from ..solve.correction.compatibility import calibration_of
from ..solve.solver import prepare as validate_setup
from ..solve.verdicts.decide import allowance_of
from .backup_files import check_restored
from .product_check import configurations, product_warnings
from .supervisor import Supervisor

_USUAL_LINE_M = 3.0


@dataclass(frozen=True)
class CheckedPlant:
    """A sound plant, and each instrument's setup as its source and its calibration complete it."""

    plant: Plant
    configurations: dict[str, list[Configuration]]
    """For each instrument: that of its first start, and then that of each other product."""

    @cached_property
    def setups(self) -> dict[str, Setup]:
        """Each instrument's, at its first start."""
        return {name: own[0].setup for name, own in self.configurations.items()}

    def allowance(self, instrument: str) -> Allowance:
        """What a pass of this instrument should clear its limits by."""
        return _allowance(self.setups[instrument])

    def warnings(self) -> list[str]:
        """What does not stop the plant, and should be looked at."""
        return [
            *product_warnings(self.plant, self.configurations),
            *self._far_positions(),
            *self._foreign_calibrations(),
            *self._version_warnings(),
        ]

    def _every_setup(self) -> dict[str, Setup]:
        """By instrument, with the product if there is one."""
        return {
            f"{name} with {each.product}" if each.product else name: each.setup
            for name, own in self.configurations.items()
            for each in own
        }

    def _far_positions(self) -> Iterator[str]:
        """Metres where millimetres were meant. Only long waves need a long line."""
        for name, setup in self.setups.items():
            far_m = max(map(abs, setup.positions_m), default=0.0)
            wavelength_m = setup.line.wavelength_m(min(setup.frequencies_hz, default=None))
            if far_m > max(_USUAL_LINE_M, 3 * (wavelength_m or 0)):
                key = "probes" if setup.fixed_probes else "carriage"
                cause = f"a probe at {far_m:g} m is unlikely: is that {far_m:g} mm?"
                yield str(self.plant.file.error(("instruments", name, key), cause))

    def _foreign_calibrations(self) -> list[str]:
        """`calibrate` has shown the warnings of Gammaline's own calibrations."""
        return [
            f"{self.plant.file.path}: instruments.{name}.calibration: {warning}"
            for name, own in self.configurations.items()
            for setup in {str(each.calibration.summary): each.setup for each in own}.values()
            if (calibration := calibration_of(setup)) and calibration.is_foreign
            for warning in calibration.header.warnings
        ]

    def _version_warnings(self) -> list[str]:
        """What version 1 of the plant file lets pass, and version 2 does not."""
        if self.plant.version > 1:
            return []
        path, found = self.plant.file.path, []
        setups = self._every_setup()
        limited = {name: setup.limits for name, setup in setups.items() if setup.limits}
        for name, limits in limited.items():
            idle = limits.idle_segments(setups[name].frequencies_hz)
            found += [f"{path}: instruments.{name}: {sentence}" for sentence in idle]
        if doubtful := [name for name in limited if _allowance(setups[name])]:
            found.append(
                f"{path}: is of version 1, so {', '.join(doubtful)} can pass a part that is "
                "outside its limits by less than the allowance: write version = 2 at the top"
            )
        return found


def _allowance(setup: Setup) -> Allowance:
    return allowance_of(setup, calibration_of(setup))


def checked_plant(path: Path) -> Plant:
    """The plant that `check` finds sound."""
    return check(path).plant


def check(path: Path, *, to_run: bool = False) -> CheckedPlant:
    """Load the file, and check each source, geometry, calibration, sink and key.

    The error has every mistake that can be told. With `to_run`, a calibration that no longer fits
    its instrument is only a warning.
    """
    plant, listed = read_past_mistakes(path)
    if not (plant.file.data or listed):
        raise InputError(f"{path}: is empty; gammaline init writes a plant file to start from")
    mistakes, found = [each.text for each in listed], {}

    @contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            mistakes.append(str(error))

    def has_sound_options(group: str, *place: str) -> bool:
        wrong = plant.option_mistakes(group, *place)
        mistakes.extend(each.text for each in wrong)
        return not wrong

    with noting():
        check_restored(plant)
    for name in plant.instruments:
        if has_sound_options(plugins.SOURCES, "instruments", name, "source"):
            with noting():
                found[name] = configurations(plant, name, validate_setup, to_run=to_run)
    for name in plant.sinks:
        if has_sound_options(plugins.SINKS, "sinks", name):
            with noting():
                prepare_sink(plant, name)
    if plant.bus.keys:
        with noting(), plant.file.at("bus", "keys"):
            keys.client_options(plant.bus.keys, plant.bus.key)
    if mistakes:
        raise MistakesError(mistakes)
    return CheckedPlant(plant, found)


def run_plant(
    path: Path, stop: Event, duration_s: float | None, on_ready: Callable[[], None]
) -> None:
    """Check the whole plant, then supervise it."""
    checked = check(path, to_run=True)
    plant = checked.plant
    if not plant.sinks:
        raise InputError(f"{path}: has no [sinks.NAME], so its results would go nowhere")
    # Else its processes would join the bus of the plant that is there, until its broker gave up.
    check_free(plant.bus)
    for warning in checked.warnings():
        log.warning(warning)
    Supervisor(plant, stop).run(duration_s, on_ready)
