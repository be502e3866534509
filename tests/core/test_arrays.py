"""The short cuts against the NumPy calls that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from gammaline.core.arrays import fast_all, fast_any, fast_full


@given(arrays(bool, array_shapes(min_dims=0, min_side=0)))
def test_some_and_every(mask):
    for view in (mask, mask.T, np.atleast_1d(mask)[::2], np.broadcast_to(mask, (2, *mask.shape))):
        assert (fast_any(view), fast_all(view)) == (view.any(), view.all())


@pytest.mark.parametrize(
    ("shape", "value", "dtype"),
    [(3, 2**62 + 1, np.int64), ((2, 2), complex("nan"), complex), (2, np.arange(2.0), np.uint8)],
)
def test_filled(shape, value, dtype):
    np.testing.assert_array_equal(
        fast_full(shape, value, dtype), np.full(shape, value, dtype), strict=True
    )
