"""Any digitiser with any carriage, switch and generator, as one source of sweeps."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from threading import Event

import numpy as np

from ...core.arrays import Array
from ...core.clock import NS
from ...core.errors import InputError
from ...core.logs import log
from ...core.model.setup import Setup
from ..source import Capture, DeviceLostError
from .digitiser import DARK_READINGS, DigitiserSource
from .positioners import Carriage, positioner
from .reader_thread import ReaderThread, Timing
from .scpi import ScpiGenerator
from .stream import StoppedError, Stream, in_order
from .windows import Cutter, Windows
from .wiring import RigOptions, check_devices

_BATCH_VALUES = 250_000
_SWEEP_ATTEMPTS = 3


class Rig(DigitiserSource):
    """The base of the sources that read a live digitiser. A subclass adds options and `open`."""

    def __init__(self, options: RigOptions, setup: Setup) -> None:
        if setup.positions_m:
            check_devices(setup, options)
        super().__init__(options, setup)
        self.status.update(missed=0, restarts=0)
        if not options.generator:
            self.cannot_retune = (
                "it has no generator; if something else retunes the drive, "
                "state retuned_outside = true in the instrument"
            )
        self._left = options.count or math.inf
        self._newest_ns = 0
        self._step = 0
        """Outlives a fault, so that a part or a counted run still gets every frequency."""
        self._carriage = positioner(options.carriage or options.switch, setup.positions_m)

    @abstractmethod
    def open(self) -> Stream:
        """Connect to the digitiser, or raise DeviceLostError."""

    def retune(self, frequency_hz: float, stop: Event) -> None:
        """Return once a receiver that has a tuning of its own has settled at this frequency."""

    def captures(self, stop: Event) -> Iterator[Capture]:
        """See `Source`."""
        options = self.options
        with suppress(StoppedError), ExitStack() as devices:
            stream = devices.enter_context(closing(self.open()))
            timing = Timing(options.sample_rate, options.latency, options.timeout)
            reader = devices.enter_context(closing(ReaderThread(stream, timing, stop, self.status)))
            cutter = Cutter(reader, options.samples, options.timeout)
            # Nothing radiates or moves until the digitiser has shown that it works.
            self._check_digitiser(cutter.one_after(-math.inf))
            generator = None
            if options.generator:
                generator = ScpiGenerator(options.generator, stop, modulated=self._needs_modulation)
                devices.callback(generator.close)
                generator.prepare(self.setup.frequencies_hz)
            if options.dark in (True, "print"):
                self._read_dark(self._dark_windows(cutter))
                if options.dark == "print":
                    return
            if self._carriage:
                devices.callback(self.status.pop, "progress", None)
                devices.enter_context(closing(self._carriage)).connect(stop)
            for capture in self._sweeps(cutter, generator, stop):
                self._left -= len(capture.samples)
                yield capture
                if not self._left:
                    return

    @property
    def _needs_modulation(self) -> bool:
        """A diode shows a tone only under a modulated drive, and pulses may be the generator's."""
        setup = self.setup
        return bool(setup.pulsed or (setup.tone and setup.detector != "iq"))

    def _check_digitiser(self, window: Windows) -> None:
        self._check_samples(window.values)
        phase_from_count = self.setup.tone and self.setup.detector == "iq" and self._carriage
        if phase_from_count and not self.wiring.reference and not window.counted:
            raise InputError(
                "this stream does not number its samples, so a loss would turn the tone's phase "
                "unseen: add a reference channel, or send binary frames or GNU Radio's tags"
            )

    def _dark_windows(self, cutter: Cutter) -> Array:
        """A generator that has been prepared has its output off."""
        generator = self.options.generator
        cutter.discard_before(time.monotonic() + (generator.settle if generator else 0))
        windows = [cutter.take(1).values for _ in range(DARK_READINGS)]
        cutter.discard_before(math.inf)
        return np.concatenate(windows)

    def _sweeps(
        self, cutter: Cutter, generator: ScpiGenerator | None, stop: Event
    ) -> Iterator[Capture]:
        frequencies_hz = self.setup.frequencies_hz
        period_s = 1 / self.options.rate if self.options.rate else 0.0
        stepping = len(frequencies_hz) > 1
        batch = 1 if period_s or stepping else self._batch()
        due_s, starting = -math.inf, True
        while True:
            frequency_hz = frequencies_hz[self._step % len(frequencies_hz)] if generator else None
            if stepping or starting:
                if generator and frequency_hz:
                    self.retune(frequency_hz, stop)
                    generator.tune(frequency_hz)
                due_s = max(due_s, time.monotonic())
            if self._carriage:
                if stop.wait(max(0, due_s - time.monotonic())):
                    return
                windows = self._scan(self._carriage, cutter)
            else:
                cutter.discard_before(due_s)
                windows = [cutter.take(int(min(batch, self._left)))]
            if generator:
                generator.check()
            capture = self._capture(windows, frequency_hz)
            self._step, starting = self._step + 1, False
            yield capture
            if period_s:
                due_s = max(due_s + period_s, windows[0].earliest_s)

    def _batch(self) -> int:
        return max(1, _BATCH_VALUES // (self.options.samples * self.wiring.channels))

    def _scan(self, carriage: Carriage, cutter: Cutter) -> list[Windows]:
        """One window at each stop, all within one epoch of the stream."""
        points = len(self.setup.positions_m)
        for _ in range(_SWEEP_ATTEMPTS):
            windows: list[Windows] = []
            for point in range(points):
                self.status["progress"] = f"{point + 1}/{points}"
                carriage.move(point)
                windows.append(cutter.one_after(time.monotonic()))
                if windows[-1].epoch != windows[0].epoch:
                    log.warning("the digitiser lost count of its samples: the sweep starts again")
                    break
            else:
                carriage.check()
                return windows
        raise DeviceLostError(
            f"the digitiser lost count of its samples in {_SWEEP_ATTEMPTS} sweeps in a row: "
            "lower its sample rate, or take load off this machine"
        )

    def _capture(self, stops: Sequence[Windows], frequency_hz: float | None) -> Capture:
        """Join the stops of a carriage or a switch, or the fixed probes' one run of windows."""
        samples, extra = self._arrays([(windows.values, windows.index) for windows in stops])
        utc_ns = time.time_ns() - time.monotonic_ns()
        time_ns = in_order(utc_ns + (stops[-1].ended_s * NS).astype(np.int64), self._newest_ns)
        self._newest_ns = int(time_ns[-1])
        started_ns = int(stops[0].earliest_s * NS)
        return Capture(
            samples,
            frequency_hz,
            time_ns=time_ns,
            started_ns=utc_ns + started_ns,
            extra=extra,
            started_monotonic_ns=started_ns,
        )
