"""Samples that are not white, from the independent model."""

from dataclasses import replace

import numpy as np
import pytest

from support.flawed import figures, plain, processed, sampled, setup_of, with_calibration
from support.flaws import flaws


def measured(line, count=400, setup=None):
    rng = np.random.default_rng(0)
    loads = flaws().loads(rng, count, high=0.8)
    return figures(setup or setup_of(line), sampled(line, loads, rng), loads)


@pytest.mark.parametrize(
    ("kind", "flaw"),
    [
        ("probes", {"lowpass": 0.5}),
        ("probes", {"lowpass": 0.5, "n": 1000}),
        ("probes", {"hum": 0.01, "n": 200}),
        ("diodes", {"lowpass": 0.5}),
        ("carriage", {"lowpass": 0.5}),
        ("carriage", {"flicker": 100}),
        ("carriage", {"hum": 0.003}),
    ],
    ids=str,
)
def test_the_region_holds_the_truth_with_no_calibration(kind, flaw):
    _, held, flagged = measured(plain(kind, **flaw), 200 if kind == "carriage" else 400)
    assert 0.9 <= held <= 0.99 and flagged < 0.01


@pytest.mark.parametrize("flaw", [{"lowpass": 0.5}, {"hum": 0.003}], ids=str)
def test_the_region_holds_the_truth_on_calibrated_probes(flaw):
    found = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        line = replace(flaws().probes(rng), **flaw)
        found.append(measured(line, 150, with_calibration(setup_of(line), line, rng)))
    _, held, flagged = np.mean(found, axis=0)
    assert 0.9 <= held <= 0.99 and flagged < 0.01


def test_whole_mains_periods_cancel_hum_and_do_not_count_it_as_noise():
    line, rng = plain("probes", hum=0.01, n=200), np.random.default_rng(0)
    sweeps = processed(setup_of(line), sampled(line, [0.3] * 200, rng))
    scatter = sweeps.iq.real.std(axis=0).mean()
    assert scatter == pytest.approx(0.2 * 10 ** (-74 / 20) / 2**0.5, rel=0.1)
    assert np.median(sweeps.noise) == pytest.approx(scatter, rel=0.2)


@pytest.mark.parametrize("count", [8, 16, 64, 1000])
def test_white_samples_keep_their_plain_noise(count):
    samples = np.random.default_rng(0).normal(5000, 20, (200_000 // count, 4, 2, count))
    sweeps = processed(setup_of(plain("probes")), samples)
    expected = samples.var(axis=3, ddof=1).mean(axis=2) / count
    assert np.mean(~np.isclose(sweeps.noise**2, expected).all(axis=1)) < 3e-4
    assert not sweeps.flags.any()


def test_a_drifting_drive_is_no_noise_of_fixed_probes():
    line, rng = plain("probes"), np.random.default_rng(0)
    samples = sampled(line, [0.3j] * 100, rng)
    steady, drifting = (
        processed(setup_of(line), samples * drive).noise for drive in (1, np.linspace(0.8, 1.2, 64))
    )
    assert np.median(drifting) == pytest.approx(np.median(steady), rel=0.15)


@pytest.mark.parametrize("noise_steps", [0.05, 0.17, 0.3, 0.5])
@pytest.mark.parametrize("step", [0.001, 5 / 1024])
def test_rounding_in_text_is_part_of_the_noise(step, noise_steps):
    line, rng = plain("probes"), np.random.default_rng(0)
    loads = flaws().loads(rng, 400)
    counts = 1000 * sampled(replace(line, snr_db=400), loads, rng)
    samples = np.round(np.round(rng.normal(counts, noise_steps)) * step, 6)
    _, held, flagged = figures(setup_of(line, allow_repeats=True), samples, loads)
    assert 0.9 <= held <= 0.99 and not flagged


def test_samples_that_hold_still_show_their_step_by_their_decimals():
    samples = np.broadcast_to(np.array([0.512, 0.25, -0.087, 1.3])[:, None, None], (1, 4, 2, 16))
    setup = setup_of(plain("probes"), allow_repeats=True)
    np.testing.assert_allclose(processed(setup, samples).noise, 0.001 / 12**0.5)
    assert not processed(setup, samples * np.pi).noise.any()


def test_a_table_of_rounded_readings_has_a_true_region():
    line, rng = plain("carriage", snr_db=100), np.random.default_rng(0)
    loads = flaws().loads(rng, 200)
    readings = sampled(replace(line, n=2), loads, rng).mean(axis=3, keepdims=True).round(3)
    _, held, flagged = figures(setup_of(line), readings, loads)
    assert 0.9 <= held <= 0.99 and not flagged
