"""`frozen`, as far as one sweep or its source's mark shows it."""

import numpy as np
import pytest

from gammaline.core.model.flags import Flag
from support.blocks import SETUP
from support.flawed import processed


def noisy(count=16, channels=2, sigma=3):
    return np.random.default_rng(0).normal(500, sigma, (3, 4, channels, count)).round()


@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
@pytest.mark.parametrize(("detector", "channels"), [("iq", 2), ("linear", 1)])
def test_one_stuck_channel_or_all_flag_their_own_sweep(detector, channels, dtype):
    samples, setup = noisy(channels=channels).astype(dtype), SETUP.replace(detector=detector)
    samples[0], samples[2, 1, -1] = 512, 512.3
    assert processed(setup, samples).flags.tolist() == [Flag.FROZEN, 0, Flag.FROZEN]
    assert not processed(setup.replace(allow_repeats=True), samples).flags.any()


def test_version_1_takes_a_plug_in_s_noiseless_floats_and_a_digitiser_s_are_frozen():
    formula = noisy(1).repeat(16, axis=3)
    assert not processed(SETUP, formula).flags.any()
    for setup in (SETUP.replace(strict=True), SETUP.replace(allow_repeats=False)):
        assert (processed(setup, formula).flags == Flag.FROZEN).all()


def test_a_short_reading_needs_every_channel_to_hold_still():
    samples = noisy(4)
    samples[0], samples[2, 1] = 512, 512
    assert processed(SETUP, samples).flags.tolist() == [Flag.FROZEN, 0, 0]


def test_zero_decibels_are_frozen_and_a_channel_at_its_rail_is_clipped():
    zeros = np.zeros((1, 4, 1, 16))
    assert processed(SETUP.replace(detector="db"), zeros).flags == Flag.FROZEN
    assert (
        processed(SETUP.replace(detector="linear", full_scale=9), zeros + 9).flags == Flag.CLIPPED
    )


def test_noise_of_one_step_is_not_frozen():
    samples = np.random.default_rng(0).normal(500, 1, (20_000, 4, 2, 16)).round().astype(np.int16)
    assert not processed(SETUP, samples).flags.any()


def test_single_samples_repeat_freely_unless_their_source_marks_them():
    samples, marks = np.full((3, 4, 2, 1), 512.0), np.array([0, 0, 1], np.uint8)
    assert not processed(SETUP, samples).flags.any()
    assert processed(SETUP, samples, frozen=marks).flags.tolist() == [0, 0, Flag.FROZEN]
