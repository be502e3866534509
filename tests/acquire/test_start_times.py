"""A start that is stated in wall time is never taken for later than it was."""

import math

import pytest

from gammaline.acquire.start_times import StartTimes
from gammaline.core.clock import NS

STEPS_S = [-(10**9), -60, -2, 2, 60, 10**9]


class Host:
    def __init__(self):
        self.now_ns, self.offset_ns = 100 * NS, 15 * 10**17
        self.times = StartTimes(lambda: self.now_ns, self.wall_ns)

    def wall_ns(self):
        return self.now_ns + self.offset_ns

    def begin(self, lasting_s):
        """The true and the stated start of a sweep."""
        began = self.now_ns, self.wall_ns()
        self.now_ns += lasting_s * NS
        return began


@pytest.mark.parametrize("step_s", STEPS_S)
@pytest.mark.parametrize("sweep_s", [1, 10, 100])
@pytest.mark.parametrize("buffered", [0, 1, 5])
def test_no_start_is_late_across_a_step_and_the_doubt_passes(step_s, sweep_s, buffered):
    host = Host()
    queue, errors = [], []
    for number in range(20):
        queue.append(host.begin(sweep_s))
        if number == 8:
            host.offset_ns += step_s * NS
        if len(queue) > buffered:
            true_ns, stated_ns = queue.pop(0)
            errors.append(host.times.convert(stated_ns) - true_ns)
    assert max(errors) == 0 and errors[-1] == 0


def test_a_step_before_the_first_sweep_leaves_no_doubt():
    host = Host()
    host.offset_ns -= 3600 * NS
    true_ns, stated_ns = host.begin(1)
    assert host.times.convert(stated_ns) == true_ns


def test_a_start_in_the_future_is_no_part_s():
    host = Host()
    assert host.times.convert(host.wall_ns() + NS) == -math.inf
