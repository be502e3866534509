"""A drive that is off for some of each reading."""

from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.model.setup import Tone
from support.flawed import figures, plain, processed, sampled, setup_of, with_calibration
from support.flaws import flaws

TIME = np.arange(256) / 256
SHAPES = {
    "late": (TIME > 0.6) & (TIME < 0.7),
    "half sine": np.maximum(np.sin(2 * np.pi * TIME), 0),
    "bell": np.exp(-(((TIME - 0.4) / 0.06) ** 2)),
    "sawtooth": np.maximum(TIME * 3 % 1 * 2 - 1, 0),
    "train": np.arange(256) % 10 == 3,
    "chopped": np.arange(256) % 2,
}


@pytest.mark.parametrize("duty", [0.1, 0.5, 1])
@pytest.mark.parametrize("kind", ["probes", "carriage"])
def test_a_calibration_from_a_steady_drive_serves_the_pulse(kind, duty):
    rng = np.random.default_rng(0)
    line = replace(getattr(flaws(), kind)(rng), duty=duty, jitter=0)
    setup = with_calibration(setup_of(line, pulsed=True), line, rng, 8, duty=1)
    loads = flaws().loads(rng, 200)
    error, held, flagged = figures(setup, sampled(line, loads, rng), loads)
    assert error < 1e-3 and 0.9 <= held <= 0.99 and flagged < 0.01


@pytest.mark.parametrize("kind", ["probes", "diodes", "carriage"])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_gives_gamma_with_a_true_region(shape, kind):
    line, rng = plain(kind, n=1, snr_db=400), np.random.default_rng(0)
    loads = flaws().loads(rng, 60 if kind == "carriage" else 300, high=0.7)
    samples = sampled(line, loads, rng) * SHAPES[shape]
    samples += rng.normal(0, 2e-4, samples.shape)
    error, held, flagged = figures(setup_of(line, pulsed=True), samples, loads)
    assert error < 1e-3 and held >= 0.88 and flagged < 0.01


@pytest.mark.parametrize("kind", ["probes", "diodes", "carriage"])
def test_the_reading_is_the_pulse_and_the_offset_once(kind):
    line, rng = plain(kind, n=1, snr_db=400), np.random.default_rng(0)
    on = sampled(line, [-1], rng)
    # Each stop of a carriage meets the pulse at another time.
    delays = rng.integers(256, size=on.shape[1]) * (kind == "carriage")
    drive = np.array([np.roll(SHAPES["late"], delay) for delay in delays])[:, None]
    samples = on * drive + 0.01 + rng.normal(0, 1e-4, (*on.shape[:3], 256))
    pulse, steady = (processed(setup_of(line, pulsed=True), x) for x in (samples, on + 0.01))
    np.testing.assert_allclose(pulse.amplitude, steady.amplitude, atol=3e-4)
    assert not pulse.flags.any()


def test_a_log_detector_is_read_while_the_drive_is_on():
    line, rng = plain("diodes", n=1, snr_db=400), np.random.default_rng(0)
    on = 10 * np.log10(sampled(line, [0.3] * 50, rng))
    samples = np.where(SHAPES["late"], on, -60) + rng.normal(0, 0.01, (50, 4, 1, 256))
    error, held, flagged = figures(setup_of(line, pulsed=True).replace(detector="db"), samples, 0.3)
    assert error < 1e-3 and held > 0.85 and not flagged


@pytest.mark.parametrize("channels", [1, 2])
def test_a_pulsed_tone_has_the_level_of_its_pulse(channels):
    line, rng = plain("probes", n=1, snr_db=400), np.random.default_rng(0)
    on, k = sampled(line, [0.3] * 100, rng), np.arange(1024)
    wave = (on[:, :, 0] + 1j * on[:, :, 1]) * np.exp(2j * np.pi * k / 8) * (abs(k - 383.5) < 64)
    samples = np.stack([wave.real, wave.imag], axis=2)[:, :, :channels]
    samples += rng.normal(0.01, 2e-4, samples.shape)
    setup = setup_of(line, pulsed=True, tone=Tone(offset_hz=1000, sample_rate_hz=8000))
    sweeps = processed(setup, samples, sample_index=np.zeros((100, 4), int))
    np.testing.assert_allclose(sweeps.amplitude, np.hypot(*on[..., 0].T).T, atol=2e-4)
    assert np.median(sweeps.noise) == pytest.approx(sweeps.iq.real.std(axis=0).mean(), rel=0.3)
    assert not sweeps.flags.any()


def test_a_loose_probe_is_flagged_at_half_duty():
    rng = np.random.default_rng(0)
    line = replace(flaws().probes(rng), duty=0.5)
    setup = with_calibration(setup_of(line, pulsed=True), line, rng)
    loose, loads = flaws().aged(replace(line, broken=0.9), rng), flaws().loads(rng, 50, high=0.5)
    assert figures(setup, sampled(loose, loads, rng), loads)[2] == 1


def test_no_pulse_is_no_signal():
    line = plain("probes")
    samples = np.random.default_rng(0).normal(0, 1e-3, (200, 4, 2, 64))
    assert figures(setup_of(line, pulsed=True), samples, 0)[2] == 1
