"""`unsteady`: the load moved within a reading."""

import numpy as np
import pytest

from gammaline.core.model.flags import Flag
from gammaline.core.model.setup import Setup
from support import reference
from support.flawed import plain, processed, sampled, setup_of
from support.flaws import flaws

TIME = np.linspace(0, 1, 64)


def unsteady(setup, samples):
    return np.mean(processed(setup, samples).flags & Flag.UNSTEADY != 0)


@pytest.mark.parametrize("pulsed", [False, True])
def test_the_filling_of_a_measured_cavity_is_unsteady_and_short_readings_are_not(pulsed):
    table = np.loadtxt(reference("real/pulsed-cavity/pulse.csv"), delimiter=",", skiprows=1)
    setup = Setup(positions_m=(0, 0.05), fixed_probes=True, pulsed=pulsed)
    assert unsteady(setup, table[:496].T.reshape(1, 2, 2, -1)) == 1
    # In each of these readings Γ moves by less than 0.045.
    short = table[16:448].reshape(-1, 16, 2, 2).transpose(0, 2, 3, 1)
    assert unsteady(setup, short) == 0


def moving(kind, path, count):
    line, rng = plain(kind, n=1, snr_db=60), np.random.default_rng(0)
    loads = path(np.linspace(0, 1, count))
    return setup_of(line), sampled(line, loads, rng).transpose(3, 1, 2, 0)


@pytest.mark.parametrize("count", [8, 16, 100])
@pytest.mark.parametrize("kind", ["probes", "diodes"])
@pytest.mark.parametrize("path", [lambda t: 0.15j * t, lambda t: 0.15 * (t > 0.75)])
def test_a_ramp_or_a_step_is_unsteady_unless_the_setting_allows_it(path, kind, count):
    setup, samples = moving(kind, path, count)
    assert unsteady(setup, samples) == unsteady(setup.replace(pulsed=True), samples) == 1
    assert unsteady(setup.replace(steady_within=0.2), samples) == 0


def test_the_setting_is_a_distance_in_gamma_for_every_detector():
    setup, power = moving("diodes", lambda t: 0.03 * (t > 0.5), 64)
    laws = {"square": power, "linear": np.sqrt(power), "db": 10 * np.log10(power)}
    cases = [(setup.replace(detector=law), samples) for law, samples in laws.items()]
    for setup, samples in [*cases, moving("probes", lambda t: 0.03 * (t > 0.5), 64)]:
        found = [unsteady(setup.replace(steady_within=x), samples) for x in (0.025, 0.035, None)]
        assert found == [1, 0, 0]


@pytest.mark.parametrize("kind", ["probes", "diodes"])
@pytest.mark.parametrize(
    "flaw",
    [
        *({"duty": 0.1}, {"duty": 0.45}, {"hum": 0.01}, {"hum": 0.01, "n": 200}, {"snr_db": 30}),
        *({"snr_db": 30, "lowpass": 0.5}, {"snr_db": 30, "n": 8}, {"snr_db": 40, "flicker": 1000}),
    ],
    ids=str,
)
def test_a_steady_load_is_not_unsteady_on_a_flawed_bench(flaw, kind):
    line, rng = plain(kind, offset=0.002, **flaw), np.random.default_rng(0)
    assert unsteady(setup_of(line), sampled(line, flaws().loads(rng, 200), rng)) < 0.01


@pytest.mark.parametrize(
    "drive", [1 + 0.5 * np.sin(20 * TIME), 0.1 + TIME, np.exp(4j * TIME), np.exp(-5 * TIME)]
)
def test_a_steady_load_is_not_unsteady_whatever_the_drive_does(drive):
    line, rng = plain("probes"), np.random.default_rng(0)
    samples = sampled(line, flaws().loads(rng, 100), rng)
    z = (samples[:, :, 0] + 1j * samples[:, :, 1]) * drive + 0.002
    assert unsteady(setup_of(line), np.stack([z.real, z.imag], axis=2)) == 0
