"""The circuit with the flaws of real hardware: from a load to each detector's voltage."""

import numpy as np

from ...core.arrays import Array, Complexes, Floats, Ints
from ...core.model.setup import Setup
from .circuit import coupled_field, coupler_field, quadrature
from .flaws import Flaws

_NEW_IN_EACH_SWEEP = {
    *("drive_spread", "position_jitter", "level_drift", "phase_drift_deg", "phase_noise_deg"),
    *("phase_walk_deg", "wander", "flex_random_deg", "backlash", "moving"),
}
_RIPPLE_PERIODS_M = np.geomspace(0.008, 0.4, 12)
_FARAD_PER_FF = 1e-15


def mated(gamma: Complexes, errors: Floats) -> Complexes:
    """A load behind a connection that adds a series reactance and a shunt susceptance.

    `errors`, shape (2, sweeps), are those two over √2, normalised to the line. Each adds half its
    size to the Γ of a match, so errors with a deviation of r add a reflection whose RMS is r.
    """
    series, shunt = np.sqrt(2) * 1j * errors
    current = 1 - gamma
    voltage = 1 + gamma + series * current
    current = current + shunt * voltage
    seen: Complexes = (voltage - current) / (voltage + current)
    return seen


class SimulatedBench:
    """A line with its generator, probes and detectors. Voltages are for a unit incident wave.

    `bench_seed` fixes how the bench is built, and `seed` how it has aged since its calibration.
    """

    def __init__(self, flaws: Flaws, setup: Setup, rng: np.random.Generator, seed: int) -> None:
        self._flaws, self._setup, self._rng = flaws, setup, rng
        self._frequencies_hz = np.array(setup.frequencies_hz or [np.nan])
        self._nominal = np.array([setup.line.propagation(f) for f in self._frequencies_hz.tolist()])
        scale_m = np.array(setup.positions_m)
        self._distance_m = -scale_m if setup.direction == "to-load" else scale_m
        count = len(scale_m)
        self._progress = np.linspace(-0.5, 0.5, count)
        """The time of each stop, in scans from the middle of its scan."""

        built = np.random.default_rng([flaws.bench_seed, 1])
        self._leak = flaws.leak * np.exp(2j * np.pi * built.random(count if self._fixed else 1))
        self._knee = (flaws.knee or np.inf) * (1 + flaws.knee_spread * built.uniform(-1, 1, count))
        along = (self._distance_m - self._distance_m.mean()) / (np.ptp(scale_m) or 1)
        depth, cable = self._ripples(built, 2)
        self._coupling = 1 + flaws.depth_slope * along + flaws.depth_ripple * depth
        self._coupling = self._coupling * np.exp(1j * np.radians(flaws.flex_deg) * cable)

        stated = np.array(setup.coupler_matrix or np.eye(2), complex)
        self._coupler_matrix = stated @ np.array([[1, flaws.directivity], [flaws.directivity, 1]])

        ageing = np.random.default_rng([seed, 0, 0, 1])
        self._aged_gain = 1 + flaws.gain_drift * ageing.normal(size=2 * count).view(complex)
        self._aged_gain[1:2] *= flaws.broken
        self._aged_shift_m = flaws.homing * ageing.normal()

        self._steady = not flaws.named & _NEW_IN_EACH_SWEEP
        self._last: tuple[object, tuple[Array, Array]] | None = None

    @property
    def _fixed(self) -> bool:
        return self._setup.fixed_probes

    def real_standard(self, declared: complex, frequency_hz: Floats) -> Complexes | complex:
        """The Γ of the kit's piece that is declared to have this one."""
        if declared == 1 and self._flaws.kit_open_ff:
            capacitance_f = self._flaws.kit_open_ff * _FARAD_PER_FF
            susceptance = 2 * np.pi * frequency_hz * capacitance_f * self._setup.impedance_ohm
            return np.exp(-2j * np.arctan(susceptance))
        return declared or self._flaws.kit_load

    def detected(
        self, gamma: Complexes, step: Ints, samples: int, *, aged: bool
    ) -> tuple[Array, Array]:
        """The signal, shape (sweeps, positions, 1 or samples), and the detectors' offsets.

        `step` numbers each sweep's frequency. Standards meet a bench that has not `aged`.
        """
        # A steady bench reads as it did last time.
        state = (gamma.tobytes(), step.tobytes(), aged)
        if not (self._steady and self._last and self._last[0] == state):
            self._last = state, self._detected(gamma, step, samples, aged)
        return self._last[1]

    def _detected(
        self, gamma: Complexes, step: Ints, samples: int, aged: bool
    ) -> tuple[Array, Array]:
        flaws, sweeps = self._flaws, len(gamma)
        drive, stops_m = self._drive(sweeps), self._stops(sweeps, aged)
        coupling = self._coupling * (self._aged_gain if aged else 1)
        if flaws.flex_random_deg:
            bend_rad = np.radians(flaws.flex_random_deg) * self._ripples(self._rng, sweeps)
            coupling = coupling * np.exp(1j * bend_rad)
        detuning: Floats | float = 1.0
        if flaws.wander:
            wander_hz = self._rng.uniform(-flaws.wander, flaws.wander, sweeps)
            detuning = 1 + wander_hz / self._frequencies_hz[step]

        def field(load: Complexes, order: int) -> Complexes:
            if self._setup.coupler:
                taken = coupler_field(load, self._coupler_matrix, flaws)
            else:
                line = self._propagation(step, order * detuning)
                taken = coupled_field(load, stops_m, line, flaws, fixed_probes=self._fixed)
            taken *= coupling
            return taken

        def read(load: Complexes) -> tuple[Array, Array]:
            spur: Complexes | float = 0.0
            if flaws.harmonic:
                # A probe couples the nth harmonic n times better. A mixer converts 1/n of it.
                order, gain = (2, 2) if flaws.diode else (3, 1)
                source = np.abs(drive) * np.exp(1j * order * np.angle(drive))
                spur = gain * flaws.harmonic * source * field(load, order)
            return self._detect(drive * (field(load, 1) + self._leak), spur)

        move = (
            flaws.moving * np.exp(2j * np.pi * self._rng.random(sweeps)) if flaws.moving else None
        )
        if move is not None and self._fixed:
            # Fixed probes have no scan, so the load moves during their one reading.
            (first, offset), (last, _) = read(gamma - move / 2), read(gamma + move / 2)
            return np.linspace(first, last, samples, axis=2), offset
        signal, offset = read(
            gamma if move is None else gamma[:, None] + np.outer(move, self._progress)
        )
        return signal[..., None], offset

    def _detect(self, carrier: Complexes, spur: Complexes | float) -> tuple[Array, Array]:
        flaws = self._flaws
        if flaws.diode:
            # This is half the power well below the knee, and linear in |E| well above it.
            power = np.abs(carrier) ** 2 + np.abs(spur) ** 2
            voltage = power / (1 + np.hypot(1, np.sqrt(power) / self._knee))
            return voltage, np.array([flaws.dc_offset.real])
        field = carrier + spur
        if flaws.compression:
            field *= 1 - flaws.compression * np.abs(field) ** 2 / 4
        return quadrature(field, flaws, fixed_probes=self._fixed)

    def _propagation(self, step: Ints, ratio: Floats | float) -> Complexes:
        """γ at `ratio` times each sweep's nominal frequency."""
        line, nominal = self._setup.line, self._nominal[step]
        if line.waveguide and np.any(ratio != 1):
            return np.array([line.propagation(f) for f in self._frequencies_hz[step] * ratio])
        scaled: Complexes = nominal.real + 1j * nominal.imag * ratio
        return scaled

    def _drive(self, sweeps: int) -> Complexes:
        """The generator's wave, shape (sweeps, 1 or positions)."""
        flaws, rng, stops = self._flaws, self._rng, len(self._progress)
        level, phase_rad = np.ones((sweeps, 1)), np.zeros((sweeps, 1))
        if spread := flaws.drive_spread:
            change, phase_rad = rng.uniform(-spread, spread, (2, sweeps, 1))
            level = level + change
        if flaws.level_drift:
            level = level * (1 + rng.normal(0, flaws.level_drift, (sweeps, 1)) * self._progress)
        if drift := np.radians(flaws.phase_drift_deg):
            phase_rad = phase_rad + rng.normal(0, drift, (sweeps, 1)) * self._progress
        if jitter := np.radians(flaws.phase_noise_deg):
            phase_rad = phase_rad + rng.normal(0, jitter, (sweeps, stops))
        if walk := np.radians(flaws.phase_walk_deg):
            phase_rad = phase_rad + rng.normal(0, walk / stops**0.5, (sweeps, stops)).cumsum(axis=1)
        drive: Complexes = level * np.exp(1j * phase_rad)
        return drive

    def _stops(self, sweeps: int, aged: bool) -> Floats:
        """Where the probes really are, shape (positions,) or (sweeps, positions)."""
        flaws, shape = self._flaws, (sweeps, len(self._distance_m))
        stops_m: Floats = self._distance_m * (1 + flaws.scale_error) + aged * self._aged_shift_m
        if flaws.position_jitter and not self._fixed:
            stops_m = stops_m + self._rng.normal(0, flaws.position_jitter, shape)
        if flaws.backlash:
            stops_m = stops_m + flaws.backlash * (self._rng.integers(2, size=shape) - 0.5)
        return stops_m

    def _ripples(self, rng: np.random.Generator, count: int) -> Floats:
        """Smooth random functions of the position, with mean 0 and RMS 1: (count, positions).

        Each is a sum of waves whose power grows with their period, as a slide's errors do.
        """
        waves = np.exp(2j * np.pi * np.outer(1 / _RIPPLE_PERIODS_M, self._distance_m))
        sizes = rng.normal(size=(count, 2 * len(waves))).view(complex) * np.sqrt(_RIPPLE_PERIODS_M)
        ripples = (sizes @ waves).real
        ripples -= ripples.mean(axis=1, keepdims=True)
        unit: Floats = ripples / np.fmax(ripples.std(axis=1, keepdims=True), 1e-9)
        return unit
