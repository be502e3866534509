"""The rounding that a table's readings show."""

import numpy as np
import pytest

from gammaline.solve.maths.rounding import rounding_noise


@pytest.mark.parametrize(
    ("readings", "step"),
    [
        ([0.213, 0.15, -0.004], 0.001),
        ([0.2 + 0.0001j, 0.3j, 0.1], 0.0001),
        ([1204, 877, 30], 1),
        ([-31.5, -40, -28.1], 0.1),
        ([1, 0.5, 0.3], 0),
        ([np.pi, 1, 2], 0),
        ([np.nan, 0.213, 0.15], 0),
        ([0, 0, 0], 0),
    ],
)
def test_the_last_decimal_of_each_sweep(readings, step):
    found = rounding_noise(np.array([readings, [np.e, 1, 1]]))
    assert found[:, 0] == pytest.approx([step / np.sqrt(12), 0])
