"""The keys for the flaws of real hardware. docs/sources/simulator.md says what each one does."""

from typing import Annotated

from pydantic import Field

from ...core.model.setup import Setup
from ...core.settings import Frequency, Gamma, Length, SettingError
from .circuit import Impairments

_Share = Annotated[float, Field(ge=0, lt=1)]
_Degrees = Annotated[float, Field(ge=0, le=360)]
_Distance = Annotated[Length, Field(ge=0, le=1)]

_OF_CARRIAGE = (
    *("level_drift", "phase_drift_deg", "phase_noise_deg", "phase_walk_deg", "depth_slope"),
    *("depth_ripple", "flex_deg", "flex_random_deg", "scale_error", "backlash", "homing"),
)
_OF_PROBES = ("gain_drift", "broken", "knee_spread")
_OF_QUADRATURE = (
    *("iq_gain", "iq_phase_deg", "compression", "phase_drift_deg", "phase_noise_deg"),
    *("phase_walk_deg", "flex_deg", "flex_random_deg"),
)
_HARMLESS = {"sense", "reference_phase_deg", "bench_seed", "diode", "sample_rate", "mains"}
"""The keys that describe a bench without impairing it."""


class Flaws(Impairments):
    """Every way in which the simulated bench can depart from the ideal. Each is off by default."""

    # The generator.
    drive_spread: _Share = 0.0
    level_drift: _Share = 0.0
    phase_drift_deg: _Degrees = 0.0
    phase_noise_deg: _Degrees = 0.0
    phase_walk_deg: _Degrees = 0.0
    wander: Frequency | None = None
    duty: float = Field(1.0, gt=0, le=1)
    harmonic: _Share = 0.0
    leak: _Share = 0.0
    # The carriage.
    depth_slope: float = Field(0.0, gt=-1, lt=1)
    depth_ripple: _Share = 0.0
    flex_deg: _Degrees = 0.0
    flex_random_deg: _Degrees = 0.0
    scale_error: float = Field(0.0, gt=-1, lt=1)
    backlash: _Distance = 0.0
    homing: _Distance = 0.0
    # The coupler.
    directivity: Gamma = 0j
    # The detectors.
    compression: _Share = 0.0
    diode: bool = False
    knee: float | None = Field(None, ge=1e-6)
    knee_spread: _Share = 0.0
    gain_drift: _Share = 0.0
    broken: Gamma = 1 + 0j
    # The digitiser.
    sample_rate: Frequency = 10e3
    lowpass: _Share = 0.0
    flicker: Frequency | None = None
    hum: _Share = 0.0
    mains: Frequency = 50.0
    bits: int = Field(16, ge=4, le=16)
    # The load and the standards.
    repeatability: _Share = 0.0
    moving: float = Field(0.0, ge=0, le=2)
    kit_open_ff: float = Field(0.0, ge=0, le=1e6)
    kit_load: Gamma = 0j

    @property
    def named(self) -> set[str]:
        """The keys that differ from their defaults."""
        fields = Flaws.model_fields
        return {key for key, field in fields.items() if getattr(self, key) != field.default}

    @property
    def is_ideal(self) -> bool:
        """Whether noise is the bench's only flaw."""
        return self.named <= _HARMLESS

    def check(self, setup: Setup) -> None:
        """Raise SettingError for a flaw that this instrument cannot have."""
        needs = (
            (_OF_CARRIAGE, not setup.fixed_probes, "a carriage"),
            (_OF_PROBES, setup.fixed_probes and len(setup.positions_m) > 1, "fixed probes"),
            (("directivity",), setup.coupler, "a coupler"),
            (("probe_admittance", "position_jitter"), not setup.coupler, "probes, not a coupler"),
            (_OF_QUADRATURE, not self.diode, "an I/Q detector, not a diode"),
            (("knee",), self.diode, "diode = true"),
            (("knee_spread",), self.knee, "a knee"),
            (("wander", "kit_open_ff"), setup.frequencies_hz, "the instrument's frequency"),
        )
        for keys, met, what in needs:
            if not met and (unmet := self.named.intersection(keys)):
                raise SettingError((min(unmet),), f"needs {what}")
        if self.wander:
            lowest_hz = min(setup.frequencies_hz) - self.wander
            if lowest_hz <= 0:
                raise SettingError(("wander",), "must be less than the frequency")
            # This refuses a frequency below a waveguide's cut-off.
            setup.line.propagation(lowest_hz)
