import numpy as np
import pytest

from gammaline.core.model.flags import Flag
from gammaline.process.distributions import distributions, from_readings
from gammaline.process.statistics import mean_and_variance
from support.blocks import SETUP


def processed(samples, setup=SETUP):
    count = len(samples)
    raw = {"samples": samples, "frequency_hz": np.full(count, 1.5e9), "time_ns": np.arange(count)}
    return distributions(setup, raw)


def noisy(i, q, sigma, shape=(200, 4, 16)):
    rng = np.random.default_rng(1)
    return np.stack([rng.normal(i, sigma, shape), rng.normal(q, sigma, shape)], axis=2)


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32", "float64"])
@pytest.mark.parametrize("count", [2, 16, 1000, 70_000])
def test_the_fast_statistics_equal_plain_numpy_also_for_a_quiet_signal_near_full_scale(
    dtype, count
):
    samples = noisy(32_000, -32_000, 2.0, (3, 5, count)).astype(dtype)
    mean, variance = mean_and_variance(samples)
    np.testing.assert_allclose(mean, samples.astype(float).mean(axis=-1), rtol=1e-9)
    np.testing.assert_allclose(variance, samples.astype(float).var(axis=-1, ddof=1), rtol=1e-4)


def test_amplitude_phase_and_noise_are_those_of_the_samples():
    sweeps = processed(noisy(-3000, 4000, 20))
    assert sweeps.amplitude.mean() == pytest.approx(5000, abs=1)
    assert sweeps.phase_rad.mean() == pytest.approx(np.arctan2(4, -3), abs=2e-4)
    assert np.sqrt(np.mean(sweeps.noise**2)) == pytest.approx(20 / 4, rel=0.02)
    assert sweeps.iq.real.std() == pytest.approx(20 / 4, rel=0.08)
    assert set(sweeps.noise_dof) == {30} and not sweeps.flags.any()


def test_one_clipped_sample_flags_its_own_sweep():
    samples = noisy(3000, 4000, 20).astype(np.int16)
    samples[3, 1, 0, 5], samples[9, 2, 1, 0], samples[11, 0, 0, 0] = 32767, -32768, 8191
    assert np.flatnonzero(processed(samples).flags == Flag.CLIPPED).tolist() == [3, 9]
    flags = processed(samples, SETUP.replace(full_scale=8191)).flags
    assert np.flatnonzero(flags == Flag.CLIPPED).tolist() == [3, 9, 11]


def test_noise_zeros_and_nan_are_no_signal_but_a_null_at_one_probe_is_not():
    assert (processed(noisy(0, 0, 20)).flags == Flag.NO_SIGNAL).all()
    samples = noisy(3000, 0, 20, (4, 4, 16))
    samples[0], samples[1, 2, 0, 3], samples[2, 1] = 0, np.nan, 0
    assert processed(samples).flags.tolist() == [Flag.NO_SIGNAL, Flag.NO_SIGNAL, 0, 0]
    assert from_readings(np.array([[0j, 0], [0, 1]]), None).flags.tolist() == [Flag.NO_SIGNAL, 0]


def test_an_adc_too_coarse_for_the_noise_does_not_claim_to_be_exact():
    samples = np.rint(noisy(100.3, 50.1, 0.01)).astype(np.int16)
    np.testing.assert_allclose(processed(samples).noise, 12**-0.5)


def test_one_sample_has_unknown_noise_and_one_channel_has_no_phase():
    sweeps = processed(noisy(3, 4, 0.1, (2, 4, 1))[:, :, :1], SETUP.replace(detector="square"))
    assert sweeps.phase_rad is None and np.isnan(sweeps.noise).all()
    assert sweeps.amplitude.mean() == pytest.approx(3, abs=0.1) and not sweeps.flags.any()
