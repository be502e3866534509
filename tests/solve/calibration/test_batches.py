"""Each way to calibrate many frequencies at once, against its plain twin."""

from dataclasses import fields, replace

import numpy as np
import pytest

from gammaline import api
from gammaline.solve.calibration.levels import solve_level
from gammaline.solve.calibration.readings import Readings
from gammaline.solve.calibration.triangular import Factored
from gammaline.solve.correction.error_terms import plane_inverse
from gammaline.solve.correction.file import Calibration
from gammaline.solve.correction.three_terms import three_terms
from support.benches import benches


def assert_alike(found, expected, tolerance):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max() + 1e-14


def test_the_closed_form_is_the_adjustment_of_three_readings():
    rng = np.random.default_rng(0)
    defined = [-1, 1, 0] + 0.2 * benches.normal(rng, 30, 3)
    raw, stated = 0.05 + 0.8j * defined / (1 - 0.1 * defined), rng.uniform(0, 0.01, (30, 3))
    channels = np.stack([np.ones_like(raw), raw], axis=-1)
    plain = solve_level(
        Readings(channels, np.arange(3), defined, stated, np.ones((30, 3))), 0, None
    )
    quick = three_terms(np.arange(30.0), np.zeros(30), raw, defined, stated)
    for name in ("p", "q", "covariance", "dof"):
        assert_alike(getattr(quick, name), getattr(plain.terms, name), 1e-9)


@pytest.mark.parametrize("stated", ["", "~0.002"])
def test_probes_over_a_band_are_calibrated_as_at_each_frequency_alone(stated):
    bench, band_hz = benches.realistic(0, fixed_probes=True), np.linspace(1.3e9, 1.7e9, 6)
    # The batches interleave, and the drive of one frequency is too steady to show the detectors.
    counts, drives = [8, 5, 8, 8, 5, 8], [None, None, np.ones(8), None, None, None]
    scans = {
        name + stated: [
            replace(bench, frequency_hz=f).scan(np.full(count, gamma), drive)[1]
            for f, count, drive in zip(band_hz, counts, drives, strict=True)
        ]
        for name, gamma in benches.THREE.items()
    }

    def calibrate(rows):
        frequency_hz = np.repeat(band_hz[rows], counts[rows])
        own = {n: (bench.positions_m, np.vstack(s[rows]), frequency_hz) for n, s in scans.items()}
        return api.calibrate(own, fixed_probes=True)

    whole, alone = calibrate(slice(None)), [calibrate(slice(n, n + 1)) for n in range(6)]
    assert len({each.header.corrects for each in alone}) == 2
    terms = whole.any_terms
    for row, single in enumerate(each.any_terms for each in alone):
        assert_alike(terms.q[row] / terms.p[row], single.q[0] / single.p[0], 1e-6)
        for name in ("imbalance", "offset", "noise", "dof", "misfit"):
            assert_alike(getattr(terms, name)[row], getattr(single, name)[0], 1e-4)
        if single.covariance.shape[-1] == terms.covariance.shape[-1]:
            assert_alike(terms.covariance[row, :2], single.covariance[0, :2], 1e-4)
    stored = Calibration.parse(whole.document()).any_terms
    for field in fields(terms):
        np.testing.assert_array_equal(getattr(terms, field.name), getattr(stored, field.name))


def test_the_factorisations_are_numpys_pseudo_inverse():
    rng = np.random.default_rng(0)
    jacobian, residuals = rng.normal(size=(5, 12, 4)), rng.normal(size=(5, 12))
    jacobian[2, :, 3] = 0
    factored, inverse = Factored.of(jacobian, residuals), np.linalg.pinv(jacobian)
    assert factored.singular.tolist() == [False, False, True, False, False]
    assert_alike(factored.solution(), (inverse @ residuals[..., None])[..., 0], 1e-10)
    assert_alike(factored.root() @ factored.root().mT, inverse @ inverse.mT, 1e-10)
    p, q = benches.normal(rng, 2, 5, 4)
    assert_alike(plane_inverse(p, q), np.linalg.pinv(np.stack([p, q], axis=-1)), 1e-12)
