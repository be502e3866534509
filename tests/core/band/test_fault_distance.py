from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.band.fault_distance import fault_profile
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag
from gammaline.core.model.results import Results
from support.resonators import noisy
from support.results import results_of, solved

BAND = np.linspace(1e9, 2e9, 201)


def test_a_cable_that_scikit_rf_builds_shows_its_dent_and_its_end():
    import skrf

    band = skrf.Frequency.from_f(BAND, unit="Hz")
    cable = skrf.media.DefinedGammaZ0(band, gamma=2j * np.pi * BAND / (0.66 * 299_792_458), z0=50)
    dent = cable.resistor(5)  # It reflects 5/105, and passes 100/105 each way.
    line = cable.line(3.2, "m") ** dent ** cable.line(4.5, "m") ** cable.load(0.3)
    profile = fault_profile(results_of(noisy(line.s[:, 0, 0]), frequency_hz=BAND), 0.66)
    distance_m, magnitude, _ = np.transpose(profile.faults)
    assert distance_m == pytest.approx([3.2, 7.7], abs=0.002)
    assert magnitude == pytest.approx([5 / 105, 0.3 * (100 / 105) ** 2], abs=0.001)
    assert profile.range_m == pytest.approx(19.786, abs=0.001)


def test_the_simulators_cable_shows_through_its_loss():
    damage = {"at": 2.0, "reflection": "0.05@90"}
    cable = {"length": 6.0, "velocity_factor": 0.8, "loss_db_m": 0.25, "damage": damage}
    block = solved(201, {"frequencies_hz": tuple(BAND)}, load=0.1, cable=cable)
    distance_m, _, loss_db = np.transpose(fault_profile(Results(**block.arrays), 0.8).faults)
    assert distance_m == pytest.approx([2, 6], abs=0.002)
    assert loss_db == pytest.approx([26.02 + 1, 20 + 3], abs=0.1)


def test_a_load_at_the_reference_plane_is_at_zero_and_noise_is_no_fault():
    (fault,) = fault_profile(results_of(np.full(201, 0.5j), frequency_hz=BAND), 1).faults
    assert fault == pytest.approx((0, 0.5, 6.0206), abs=1e-4)
    assert not fault_profile(results_of(noisy(np.zeros(201), 0.01), frequency_hz=BAND), 1).faults


def test_a_band_that_would_mislead_is_refused():
    good = results_of(np.full(201, 0.1), frequency_hz=BAND)
    for results, factor, reason in (
        (good.take(np.delete(np.arange(201), 50)), 1, "evenly spaced"),
        (good.take(slice(8)), 1, "16 frequencies"),
        (replace(good, flags=np.where(BAND == 1.5e9, Flag.CLIPPED, 0)), 1, "1.5 GHz is invalid"),
        (good, 66, "at most 1"),
    ):
        with pytest.raises(InputError, match=reason):
            fault_profile(results, factor)
