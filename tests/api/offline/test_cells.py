"""Whole columns of text against the same text made one value at a time."""

import numpy as np
import pytest

from gammaline.api.offline import cells
from gammaline.core import formatting

ODD = [0, -0.0, 0.5, 1.5, 2.5, 0.125, 1.005, -4e-5, 9.99995, 999999.5, 3e12, -1e300, np.nan, np.inf]


@pytest.mark.parametrize("count", [1, 20, 3000])
@pytest.mark.parametrize("usual", [1, 4])
def test_the_table_is_the_plain_one(count, usual):
    rng = np.random.default_rng(count)
    values = rng.normal(size=count) * 10.0 ** rng.integers(-6, 8, count)
    values = np.where(rng.random(count) < 0.3, rng.choice(ODD, count), values)
    u = 10 ** rng.uniform(-9, 3, count)
    u = np.where(rng.random(count) < 0.2, rng.choice([0, 0.3, 0.03, 1e20, np.nan], count), u)
    with np.errstate(invalid="ignore"):
        turned = values * np.exp(1j * rng.uniform(-4, 4, count))
    names = rng.choice(["", "-", "a", "Образец 1", "样\x1b[1m\n"], count).tolist()
    pairs = list(zip(values.tolist(), u.tolist(), strict=True))
    plain = {
        "name": names,
        "±": [formatting.with_uncertainty(*pair, usual) for pair in pairs],
        "rounded": [formatting.rounded(*pair, usual) for pair in pairs],
        "polar": [formatting.polar(value, 3) for value in turned],
        "none": ["-"] * count,
        "last": names,
    }
    fast = {
        "name": cells.texts(names),
        "±": cells.with_uncertainty(values, u, usual),
        "rounded": cells.rounded(values, u, usual),
        "polar": cells.polar(turned, 3),
        "none": cells.rounded(np.full(count, np.nan), u, usual),
        "last": cells.named(np.array(names), lambda rows: [names[row] for row in rows]),
    }
    left = ["name", "last"]
    assert cells.table(fast, left).split("\n") == formatting.table(plain, left).split("\n")
