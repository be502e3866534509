"""Any network analyser, with any carriage or switch, as one source of sweeps."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from threading import Event
from typing import Annotated, Literal, Protocol

import numpy as np
from pydantic import BeforeValidator, Field

from ...core.arrays import Array, Floats
from ...core.errors import InputError
from ...core.logs import log
from ...core.model.setup import COUPLER, Setup
from ...core.settings import Frequency, SettingError, Settings
from ..source import Capture, DeviceLostError, Source
from .frequency_runs import Run, rounding_hz, runs_of
from .positioners import CarriageTable, SwitchTable, positioner
from .repeat_watch import RepeatWatch
from .stream import StoppedError

_MAX_SWEEP_VALUES = 600_000
_MAX_PASS_VALUES = 3_000_000
"""Complex values, of 16 bytes: within the limit of a raw sweep, and of the source's queue."""
_MOST_DETUNING = 1e-3
"""A frequency that comes back further off than this share is one that the analyser lacks."""
_LONG_READING = 16
"""From this many samples, one channel that holds still makes a sweep `frozen`."""


class AnalyserOptions(Settings):
    """The keys of every network analyser's source."""

    parameter: Annotated[Literal["s11", "s21"], BeforeValidator(lambda name: str(name).lower())] = (
        "s11"
    )
    samples: int = Field(1, ge=1, le=1000)
    device_calibration: bool = False
    rate: Frequency | None = None
    count: int | None = Field(None, ge=1)
    carriage: CarriageTable = None
    switch: SwitchTable = None


class Analyser(Protocol):
    """An open network analyser that is set to one S-parameter."""

    name: str
    """For messages, as in "the NanoVNA /dev/ttyACM0"."""
    most_points: int

    def scan(self, run: Run) -> tuple[Floats, Array]:
        """Each point's true frequency and complex value, all measured after this call began."""

    def close(self) -> None:
        """Give the analyser back to its front panel, and release it."""


class AnalyserSource(Source):
    """The base of the sources that read a network analyser. A subclass adds options and `open`.

    S11 is read as a coupler whose incident wave is 1. S21 is the reading of a probe. One pass
    visits each position once and measures every frequency there, and gives a sweep a frequency.
    """

    options: AnalyserOptions

    def __init__(self, options: AnalyserOptions, setup: Setup) -> None:
        super().__init__(options, _described(setup, options))
        self._wanted_hz, self._order = np.unique(setup.frequencies_hz, return_inverse=True)
        self._left = options.count or math.inf
        self._watch = RepeatWatch(self.setup)
        self._warned_of_detuning = False
        self._carriage = positioner(options.switch or options.carriage, setup.positions_m)

    @abstractmethod
    def open(self, stop: Event) -> Analyser:
        """Connect to the analyser, or raise DeviceLostError."""

    def captures(self, stop: Event) -> Iterator[Capture]:
        """See `Source`."""
        period_s = 1 / self.options.rate if self.options.rate else 0.0
        with suppress(StoppedError), ExitStack() as devices:
            analyser = devices.enter_context(closing(self.open(stop)))
            runs = runs_of(self._wanted_hz, analyser.most_points)
            if self._carriage:
                # Nothing moves until the analyser has shown that it can measure each frequency.
                self._labels(analyser, _trace(analyser, runs, stop)[0])
                devices.callback(self.status.pop, "progress", None)
                devices.enter_context(closing(self._carriage)).connect(stop)
            due_s = 0.0
            while self._left and not stop.wait(max(0, due_s - time.monotonic())):
                due_s = time.monotonic() + period_s
                capture = self._pass(analyser, runs, stop)
                self._left -= len(capture.samples)
                yield capture

    def _pass(self, analyser: Analyser, runs: list[Run], stop: Event) -> Capture:
        carriage, repeats = self._carriage, self.options.samples
        stops = len(self.setup.positions_m) if carriage else 1
        values = np.empty((len(self._wanted_hz), stops, repeats), complex)
        started_ns, found_hz = 0, None
        for point in range(stops):
            if carriage:
                self.status["progress"] = f"{point + 1}/{stops}"
                carriage.move(point)
            started_ns = started_ns or time.monotonic_ns()
            for repeat in range(repeats):
                trace_hz, values[:, point, repeat] = _trace(analyser, runs, stop)
                if found_hz is not None and not np.array_equal(trace_hz, found_hz):
                    raise DeviceLostError(f"{analyser.name} changed its frequencies within a sweep")
                found_hz = trace_hz
        if carriage:
            carriage.check()
        assert found_hz is not None
        order = self._order[: int(min(self._left, len(self._order)))]
        samples = np.stack([values.real, values.imag], axis=2)[order]
        return Capture(
            samples if carriage else _with_incident(samples),
            self._labels(analyser, found_hz)[order],
            extra=self._watch.marks(samples),
            started_monotonic_ns=started_ns,
        )

    def _labels(self, analyser: Analyser, found_hz: Floats) -> Floats:
        """Each sweep's frequency: the one that came back, unless that is only rounded."""
        wanted_hz = self._wanted_hz
        # A run may use up one rounding, and the analyser another.
        missed_hz = np.abs(found_hz - wanted_hz)
        detuned = missed_hz > 2 * rounding_hz(wanted_hz)
        if detuned.any():
            worst = np.argmax(detuned * missed_hz / wanted_hz)
            what = (
                f"{analyser.name} measures at {found_hz[worst]:,.0f} Hz "
                f"in place of {wanted_hz[worst]:,.0f} Hz"
            )
            if missed_hz[worst] > _MOST_DETUNING * wanted_hz[worst]:
                raise InputError(f"{what}: keep frequency within its range")
            if not self._warned_of_detuning:
                self._warned_of_detuning = True
                log.warning(f"{what}: results carry the frequencies that it reports")
        return np.where(detuned, found_hz, wanted_hz)


def warn_of_bypass(name: str) -> None:
    """Say that the analyser's own calibration was on, and has been switched off."""
    log.warning(
        f"{name} has its own calibration on, and it is switched off while Gammaline measures: "
        "run gammaline calibrate, or set device_calibration = true to use the device's"
    )


def check_calibration(name: str, is_on: bool, wanted: bool) -> None:
    """Raise unless the analyser's own calibration is as `device_calibration` asks."""
    if wanted and not is_on:
        raise InputError(
            f"{name} has its own calibration off: calibrate it over these frequencies, "
            "or remove device_calibration"
        )
    if is_on and not wanted:
        raise DeviceLostError(
            f"{name} has its own calibration in the way: switch its correction off, "
            "or set device_calibration = true"
        )


def _trace(analyser: Analyser, runs: list[Run], stop: Event) -> tuple[Floats, Array]:
    """The frequency and the value of each wanted point, measured once."""
    frequencies_hz, values = [], []
    for run in runs:
        if stop.is_set():
            raise StoppedError
        run_hz, run_values = analyser.scan(run)
        if not (np.isfinite(run_hz).all() and np.isfinite(run_values).all()):
            raise DeviceLostError(f"{analyser.name} gives a value that is no number: restart it")
        frequencies_hz.append(run_hz[run.kept])
        values.append(run_values[run.kept])
    return np.concatenate(frequencies_hz), np.concatenate(values)


def _with_incident(reflected: Array) -> Array:
    """(sweeps, 1, 2, n) -> (sweeps, 2, 2, n), with an incident wave of 1 + 0j first."""
    incident = np.zeros_like(reflected)
    incident[:, :, 0] = 1
    if reflected.shape[3] >= _LONG_READING:
        # `process` would take a constant for a stuck ADC. This is far below any analyser's noise.
        incident[:, :, 0, -1] += 1e-9
    return np.concatenate([incident, reflected], axis=1)


def _described(setup: Setup, options: AnalyserOptions) -> Setup:
    """The instrument's setup with what an analyser adds. Raises InputError if they clash."""
    if not setup.frequencies_hz:
        raise InputError("the instrument needs a frequency for the analyser to measure at")
    if setup.sense == "paper":
        raise InputError('an analyser gives phasors: remove the instrument\'s sense = "paper"')
    if setup.pulsed:
        raise InputError("an analyser is its own steady drive: remove the instrument's pulsed")
    if options.parameter == "s11":
        if options.carriage or options.switch or (setup.positions_m and not setup.coupler):
            raise SettingError(("parameter",), 'must be "s21" to read probes or a carriage')
        setup = setup.replace(**COUPLER)
    elif not setup.positions_m:
        raise SettingError(("parameter",), '"s21" needs the instrument\'s probes or carriage')
    elif setup.fixed_probes:
        if options.carriage:
            raise SettingError(("carriage",), "the instrument has fixed probes, so nothing moves")
        if not options.switch:
            cause = 'is required to read fixed probes in turn: give it type = "serial" or "scpi"'
            raise SettingError(("switch",), cause)
    elif options.switch:
        raise SettingError(("switch",), "is for fixed probes, and the instrument has a carriage")
    elif not options.carriage:
        cause = 'is required to move the probe: give it type = "grbl" or "hand"'
        raise SettingError(("carriage",), cause)
    most = min(_MAX_SWEEP_VALUES, _MAX_PASS_VALUES // len(setup.frequencies_hz))
    if len(setup.positions_m) * options.samples > most:
        raise InputError(f"positions times samples may be at most {most:,} at these frequencies")
    values = "corrected" if options.device_calibration else "raw"
    return setup.replace(sense="phasor", analyser=values)
