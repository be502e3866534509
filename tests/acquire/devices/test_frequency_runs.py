"""Lists of frequencies as an analyser's linear sweeps."""

import numpy as np
import pytest

from gammaline.acquire.devices.frequency_runs import Run, runs_of


@pytest.mark.parametrize(
    ("wanted_hz", "within_hz"),
    [
        (np.linspace(1e9, 2e9, 301), 200),
        (np.linspace(1e5, 2e5, 301), 1),
        (np.geomspace(1e5, 1e6, 50), 1),
        (1e9 + np.array([0, 100, 230, 300, 400.4, 400.6]), 1),
        (np.sort(np.random.default_rng(1).uniform(1e6, 1e7, 1000)), 1),
    ],
)
def test_each_frequency_is_met_once_by_runs_that_a_device_takes(wanted_hz, within_hz):
    runs = runs_of(wanted_hz, 101)
    assert all(2 <= run.points <= 101 for run in runs)
    found_hz = np.concatenate([run.frequencies_hz[run.kept] for run in runs])
    assert found_hz == pytest.approx(wanted_hz, abs=within_hz, rel=0)


def test_an_even_band_takes_the_fewest_runs_and_a_lone_frequency_two_points():
    assert [run.points for run in runs_of(np.linspace(1e9, 2e9, 301), 101)] == [101, 101, 99]
    assert runs_of(np.array([1e9, 2e9, 3e9, 3.5e9]), 101) == [
        Run(10**9, 10**9, 3),
        Run(3_500_000_000, 0, 2),
    ]
