"""The physics that the emulated devices share, and ways to run a source against it."""

import threading
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

import numpy as np

from gammaline.acquire.simulator.circuit import Impairments, readings
from gammaline.core.config.plant import Plant
from gammaline.core.model.line import Line
from gammaline.process.distributions import distributions
from support.benches import solve

LOAD = 0.167 * np.exp(1j * np.radians(109))
PROBES = 'probes = ["40 mm", "65 mm", "90 mm", "115 mm"]'
PROBES_M = (0.040, 0.065, 0.090, 0.115)
COUPLER = 'coupler = true\nsense = "phasor"'
CARRIAGE = 'carriage = { start = "20 mm", stop = "120 mm", points = 6 }'


@dataclass
class Bench:
    """A line with a load. Its devices change it as they are told, and its ADC samples it."""

    positions_m: tuple = PROBES_M
    gamma: complex = LOAD
    frequency_hz: float = 1.5e9
    on: bool = True
    rate_hz: float = 2000
    tone_hz: float = 0
    wander_hz: float = 0
    """How far the generator's clock is from the digitiser's."""
    reference: bool = False
    detector: str = "iq"
    """`db` is a log detector that gives 0.5 V at a field of 1, and 25 mV more for each dB less."""
    coupler: np.ndarray | None = None
    """In place of the probes: how much each of two channels reads of each wave."""
    phasor: bool = False
    """Whether the probes' I + jQ is the field, as a radio's is. A coupler's always is."""
    port: int | None = None
    """The one probe that a switch passes on, from 0."""
    offsets: np.ndarray | float = 0
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def samples(self, first, count):
        """Shape (count, channels), within ±1."""
        gamma, line = np.array([self.gamma]), Line().propagation(self.frequency_hz)
        positions_m = np.array(self.positions_m)
        wave = readings(gamma, positions_m, line, Impairments(), fixed_probes=True)
        # The circuit has its generator at the last probe, and ours stays where it is.
        wave *= np.exp(line * positions_m.max()).conjugate()
        wave = wave.conj() if self.phasor else wave
        if self.coupler is not None:
            wave = self.coupler @ [1, self.gamma]
        if (port := self.port) is not None:
            wave = wave.ravel()[port]
        wave = 0.4 * self.on * np.append(wave, [1] * self.reference)
        if self.detector == "square":
            wave = np.abs(wave) ** 2
        if self.detector == "db":
            wave = 0.5 - 0.025 * 20 * np.log10(np.abs(wave) + 1e-4)
        turns = (self.tone_hz + self.wander_hz) / self.rate_hz * (first + np.arange(count))
        z = wave * np.exp(2j * np.pi * turns)[:, None] + (0.05 - 0.03j if self.tone_hz else 0)
        values = z.view(float) if self.detector == "iq" else z.real
        return values + self.offsets + self.rng.normal(0, 3e-4, values.shape)


class Device:
    """Runs `serve` in a thread while it is plugged in."""

    _thread = None

    def plug(self):
        self.unplugged = threading.Event()
        self.attach()
        self._thread = threading.Thread(target=self.serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self.unplugged.set()
            self._thread.join()
            self._thread = None
            self.detach()

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()


class Digitiser(Device):
    """Samples the bench in real time, and hands each 10 ms to `encode` and `send`."""

    lose = 0
    """How many of the next chunks never leave."""
    lose_every = 0
    delay_s = 0
    """How long the link holds everything up."""
    restart = False

    def __init__(self, bench):
        self.bench = bench

    def serve(self):
        count = round(self.bench.rate_hz / 100)
        began, origin, waiting = time.monotonic(), 0, []
        for tick in range(10**9):
            if self.unplugged.wait(max(0, began + (tick + 1) / 100 - time.monotonic())):
                return
            if self.restart:
                self.restart, origin = False, tick
            values = self.bench.samples(tick * count, count)
            if self.lose or (self.lose_every and tick % self.lose_every == 0):
                self.lose = max(0, self.lose - 1)
            else:
                waiting.append((time.monotonic(), self.encode(values, (tick - origin) * count)))
            while waiting and waiting[0][0] + self.delay_s <= time.monotonic():
                self.send(waiting.pop(0)[1])


def instrument(source, geometry=PROBES, frequency='"1.5 GHz"', name="line1"):
    """The text of an instrument in a plant file. `source` may end in sub-tables."""
    source = source.replace("[.", f"[instruments.{name}.source.")
    head = f"[instruments.{name}]\nfrequency = {frequency}\n{geometry}\n"
    return f"{head}[instruments.{name}.source]\n{source}\n"


def make_source(folder, *parts, version=1, **named):
    """The source of `instrument(*parts)`."""
    (folder / "plant.toml").write_text(f"version = {version}\n" + instrument(*parts, **named))
    plant = Plant.load(folder / "plant.toml")
    kind, options = plant.source("line1")
    return kind(options, plant.instrument("line1").setup())


@contextmanager
def running(source, stop=None):
    with closing(source.captures(stop or threading.Event())) as captures:
        yield captures


def results(source, capture):
    """What `process` and `solve` make of a capture."""
    count, setup = len(capture.samples), source.setup
    frequency_hz = np.full(count, capture.frequency_hz or setup.frequencies_hz[0])
    raw = {"samples": capture.samples, "frequency_hz": frequency_hz, **capture.extra}
    return solve(setup, distributions(setup, {**raw, "time_ns": np.zeros(count, int)}))


def gammas(source, capture):
    """Each sweep's Γ, by a plain fit that shares nothing with `solve`."""
    count, setup = len(capture.samples), source.setup
    frequency_hz = np.max(
        setup.frequencies_hz if capture.frequency_hz is None else capture.frequency_hz
    )
    raw = {"samples": capture.samples, "frequency_hz": np.full(count, frequency_hz)}
    iq = distributions(setup, {**raw, "time_ns": capture.time_ns, **capture.extra}).iq
    if setup.coupler:
        return iq[:, 1] / iq[:, 0]
    iq = iq.conj() if setup.sense == "phasor" else iq
    forward = np.exp(setup.line.propagation(frequency_hz) * np.array(setup.positions_m))
    a, b = np.linalg.lstsq(np.stack([forward, 1 / forward], axis=1), iq.conj().T)[0]
    return b / a


def error(source, capture, gamma=LOAD):
    """The worst sweep's distance from `gamma`."""
    return np.abs(gammas(source, capture) - gamma).max()
