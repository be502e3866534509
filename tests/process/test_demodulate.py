from fractions import Fraction

import numpy as np
import pytest

from gammaline.core.model.flags import Flag
from gammaline.core.model.setup import Tone
from gammaline.process.demodulate import demodulate
from support.blocks import SETUP
from support.flawed import processed

TONE = Tone(offset_hz=1234.5, sample_rate_hz=48_000)
FIELD = np.array([[0.3 + 0.1j, -0.2j, 0.05]])


def wave(field, starts, count, tone=TONE):
    """Complex samples of shape (sweeps, positions, count), with the phase reckoned exactly."""
    ratio = Fraction(tone.offset_hz) / Fraction(tone.sample_rate_hz)
    turns = np.array([[float(int(start) * ratio % 1) for start in row] for row in starts])
    return field[..., None] * np.exp(
        2j * np.pi * (turns[..., None] + float(ratio) * np.arange(count))
    )


def channels(z):
    return np.stack([z.real, z.imag], axis=2)


@pytest.mark.parametrize("offset_hz", [1234.5, -7001.25])
@pytest.mark.parametrize("first", [0, 10**9 + 7, 2**62 + 12345])
def test_phase_holds_between_windows_at_any_sample_count(offset_hz, first):
    tone = Tone(offset_hz=offset_hz, sample_rate_hz=48_000)
    starts = first + np.array([[0, 1013, 99_991]])
    samples = channels(wave(FIELD, starts, 50, tone))
    found, _, _ = demodulate(tone, {"samples": samples, "sample_index": starts})
    assert found == pytest.approx(FIELD, abs=1e-12)


def test_dc_and_the_image_do_not_leak_into_a_window_of_broken_periods():
    starts = np.array([[0, 100, 777]])
    z = wave(FIELD, starts, 53)
    samples = channels(z + 0.05 * z.conj() + (30 - 20j))
    found, noise, _ = demodulate(TONE, {"samples": samples, "sample_index": starts})
    assert found == pytest.approx(FIELD, abs=1e-12)
    assert noise.max() < 1e-12


def test_one_real_channel_of_integers():
    starts = np.array([[5, 600, 7000]])
    samples = np.round(30_000 * wave(FIELD, starts, 400).real[:, :, None]).astype(np.int16)
    found, _, dof = demodulate(TONE, {"samples": samples, "sample_index": starts})
    assert found / 30_000 == pytest.approx(FIELD, abs=1e-5)
    assert dof == 397
    assert demodulate(TONE, {"samples": samples})[0] / 30_000 == pytest.approx(abs(FIELD), abs=1e-5)


def test_a_reference_removes_the_generators_wander():
    starts = np.zeros((1, 3), int)
    drive = np.array([[1.1j, -0.9, 1.0]])
    arrays = {
        "samples": channels(wave(FIELD * drive, starts, 64)),
        "reference": channels(wave(0.5 * drive, starts, 64)),
        "sample_index": np.array([[3, 50, 999]]),
    }
    assert demodulate(TONE, arrays)[0] == pytest.approx(FIELD, abs=1e-12)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("referenced", [False, True])
def test_stated_noise_is_the_scatter(width, referenced):
    rng = np.random.default_rng(1)
    clean = channels(wave(FIELD, np.zeros((1, 3), int), 45))[:, :, :width]
    samples = clean + rng.normal(0, 0.01, (4000, 3, width, 45))
    arrays = {"samples": samples, "sample_index": np.zeros((4000, 3), int)}
    if referenced:
        clean = channels(wave(np.full((1, 3), 0.3), np.zeros((1, 3), int), 45))[:, :, :width]
        arrays["reference"] = clean + rng.normal(0, 0.01, (4000, 3, width, 45))
    found, noise, _ = demodulate(TONE, arrays)
    if referenced:
        found, noise = (part / np.abs(found).mean() for part in (found, noise))
    scatter = np.sqrt(found.var(axis=0) / 2)
    assert np.sqrt((noise**2).mean(axis=0)) == pytest.approx(scatter, rel=0.06)


def test_a_dead_reference_gives_no_signal_and_a_bad_sample_spoils_only_its_window():
    samples = channels(wave(FIELD, np.zeros((1, 3), int), 64))
    found, _, _ = demodulate(TONE, {"samples": samples, "reference": np.zeros_like(samples)})
    assert not found.any()
    samples[0, 1, 0, 7] = np.inf
    found, _, _ = demodulate(TONE, {"samples": samples})
    assert np.isfinite(found).tolist() == [[True, False, True]]


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("ppm", [0.5, 25, -25])
def test_a_reference_follows_a_radio_that_is_off_frequency(ppm, shared, width):
    rng, starts = np.random.default_rng(0), window_starts(shared)
    nominal = Tone(offset_hz=100e3, sample_rate_hz=1e6)
    real = Tone(offset_hz=100e3 + ppm * 1500, sample_rate_hz=1e6)
    arrays = {
        "samples": channels(wave(FIELD, starts, 2048, real) + 0.1),
        "reference": channels(
            wave(np.ones((1, 1)), starts[:, : 3 - 2 * shared], 2048, real) - 0.2j
        ),
    }
    arrays = {k: (v + rng.normal(0, 1e-4, v.shape))[:, :, :width] for k, v in arrays.items()}
    setup = SETUP.replace(positions_m=(0.04, 0.065, 0.09), fixed_probes=shared, tone=nominal)
    sweeps = processed(setup, **arrays)
    assert sweeps.iq == pytest.approx(np.tile(FIELD, (50, 1)), abs=2e-5)
    assert np.median(sweeps.noise) == pytest.approx(sweeps.iq.imag.std(axis=0).mean(), rel=0.25)
    assert not sweeps.flags.any()


def window_starts(shared):
    starts = np.random.default_rng(1).integers(10**6, size=(50, 3))
    return starts[:, [0, 0, 0]] if shared else starts


def test_a_clipped_reference_is_clipped():
    samples = channels(wave(FIELD, np.zeros((2, 3), int), 64))
    reference = channels(wave(np.array([[0.9], [1.2]]), np.zeros((2, 1), int), 64)).clip(-1, 1)
    sweeps = processed(SETUP.replace(tone=TONE, full_scale=1), samples, reference=reference)
    assert sweeps.flags.tolist() == [0, Flag.CLIPPED]
