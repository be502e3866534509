"""The incident wave's level: in the samples' units, whatever the load, and without a Γ too."""

import numpy as np
import pytest

from gammaline import api
from gammaline.process.distributions import from_readings
from support.benches import CARRIAGE, PROBES, benches, field, solve

LOADS = np.array([0, 0.5j, -0.9])
LAWS = {
    "iq": lambda z: z,
    "linear": np.abs,
    "square": lambda z: np.abs(z) ** 2,
    "db": lambda z: 20 * np.log10(np.abs(z)),
}


def incident(setup, readings):
    return solve(setup, from_readings(readings, np.full(len(readings), 1.5e9))).incident


@pytest.mark.parametrize("detector", LAWS)
@pytest.mark.parametrize("setup", [PROBES, CARRIAGE], ids=["probes", "carriage"])
def test_it_is_what_the_detector_reads_of_that_wave_alone(setup, detector):
    readings = LAWS[detector](field(LOADS, setup.positions_m, 0.299792458 / 1.5))
    assert incident(setup.replace(detector=detector), readings) == pytest.approx(
        LAWS[detector](0.5)
    )


def test_a_calibration_weighs_in_each_probe_s_gain():
    gains, at_m = np.array([1, 2j, -0.5, 1]), benches.PROBES_M
    standards = {name: (at_m, gains * field(z, at_m)) for name, z in benches.THREE.items()}
    calibration = api.calibrate(standards, fixed_probes=True, frequency=1.5e9)
    setup = PROBES.replace(calibration=calibration.document())
    assert incident(setup, gains * field(LOADS, at_m)) == pytest.approx(0.5 * 1.25)


@pytest.mark.parametrize("detector", ["iq", "square"])
def test_a_sweep_without_a_signal_or_a_solution_has_a_level(detector):
    setup, law = PROBES.replace(detector=detector), LAWS[detector]
    assert incident(setup, law(np.zeros((1, 4), complex))) == 0
    assert incident(setup, law(np.array([[0.5, 0.5j, np.nan, 0.5]]))) == pytest.approx(law(0.5))
    assert incident(setup, law(np.full((1, 3), 0.5 + 0j))) == pytest.approx(law(0.5))
