"""Names for the kinds of NumPy array, whose shapes are in each docstring, and some short cuts.

On a single sweep, the Python inside `np.full`, `any` and `all` costs more than the arithmetic.
"""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

COMPLEX_NAN = complex(np.nan, np.nan)

_NBYTES = attrgetter("nbytes")


def total_bytes(arrays: Mapping[str, Array]) -> int:
    """The size of their elements together."""
    return sum(map(_NBYTES, arrays.values()))


def fast_full(shape: int | tuple[int, ...], value: complex | Array, dtype: DTypeLike) -> Array:
    """`np.full`."""
    array = np.empty(shape, dtype)
    array[...] = value
    return array


def fast_any(mask: Bools) -> bool:
    """`mask.any()`, for the result of a comparison."""
    return 1 in mask.tobytes()


def fast_all(mask: Bools) -> bool:
    """`mask.all()`."""
    return 0 not in mask.tobytes()
