import numpy as np
import pytest

from gammaline.acquire.devices.repeat_watch import RepeatWatch
from support.blocks import SETUP


def marked(samples, batch, setup=SETUP):
    watch, marks = RepeatWatch(setup), []
    for start in range(0, len(samples), batch):
        some = samples[start : start + batch]
        marks += watch.marks(some).get("frozen", np.zeros(len(some))).tolist()
    return np.flatnonzero(marks).tolist()


def noisy(sweeps, count, sigma=3, channels=2):
    return np.random.default_rng(0).normal(500, sigma, (sweeps, 4, channels, count)).round()


@pytest.mark.parametrize("batch", [1, 7, 100])
def test_a_stuck_channel_is_marked_from_its_32nd_single_sample_until_it_moves(batch):
    samples = noisy(100, 1)
    samples[10:60, 2, 1] = 0
    assert marked(samples, batch) == list(range(41, 60))
    assert not marked(samples, batch, SETUP.replace(allow_repeats=True))


def test_a_board_that_is_stuck_is_marked_once_64_values_have_come_twice():
    assert marked(np.full((20, 4, 2, 1), 512), 3) == list(range(8, 20))


@pytest.mark.parametrize(("length", "first"), [(16, 1), (64, 4), (100, 25)])
def test_a_buffer_that_plays_again_is_marked(length, first):
    stream = np.tile(noisy(1, length)[0], 50)[..., : 40 * 16]
    assert marked(stream.reshape(4, 2, 40, 16).transpose(2, 0, 1, 3), 3) == list(range(first, 40))


@pytest.mark.parametrize("count", [1, 4, 16])
def test_a_quiet_live_digitiser_is_not_marked(count):
    assert not marked(noisy(5000, count, sigma=0.7), 500)


def test_a_diode_may_rest_at_zero():
    samples = noisy(50, 4, channels=1)
    samples[:, 0] = 0
    assert not marked(samples, 10, SETUP.replace(detector="square"))
