import numpy as np

from gammaline.acquire.devices.stream import in_order


def test_sweeps_are_dated_in_their_order_unless_the_clock_was_set_back():
    now = 1_700_000_000 * 10**9
    times = now + np.array([-3, 5, 4, 9])
    assert (in_order(times, now) - now).tolist() == [0, 5, 5, 9]
    assert (in_order(times, now + 60 * 10**9) - now).tolist() == [-3, 5, 5, 9]
