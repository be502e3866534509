"""Each fast path against plain NumPy, a sweep at a time."""

from dataclasses import replace

import numpy as np
import pytest

from gammaline import api
from gammaline.solve.correction.error_terms import real_covariance, spread
from gammaline.solve.correction.file import Calibration
from support.benches import CARRIAGE, PROBES, benches, calibrated, field, ideal, simulate, solve

FLAWED = benches.realistic(0).flaws


def plain_fit(basis, readings, noise):
    """Γ and E|δΓ|²; the first two columns are the incident and the reflected wave."""
    inverse = np.linalg.pinv(basis)
    a, b = (inverse @ readings)[:2]
    slope = (inverse[1] - b / a * inverse[0]) / a
    return b / a, 2 * np.sum(np.abs(slope * noise) ** 2)


@pytest.mark.parametrize("calibrate", [False, True], ids=["plain", "calibrated"])
@pytest.mark.parametrize("setup", [PROBES, CARRIAGE], ids=["probes", "carriage"])
def test_the_fit_and_its_noise(setup, calibrate):
    flaws = FLAWED | {"position_jitter": 0.0} if calibrate else {}
    sweeps = simulate(setup, 6, load=0.5 - 0.3j, drive_spread=0.2, **flaws)
    wave = np.exp(setup.line.propagation(1.5e9) * np.array(setup.positions_m))
    basis, readings = np.stack([wave, 1 / wave], axis=1), sweeps.iq.conj()
    if calibrate:
        setup = calibrated(setup, 8, benches.FOUR, drive_spread=0.5, **flaws)
        document = setup.calibration
        for point in document["terms"]["paper"]:
            point["covariance"].pop("noise")
        setup, terms = setup.replace(calibration=document), Calibration.parse(document).any_terms
        plane = np.stack([terms.p[0], terms.q[0]], axis=1)
        basis = plane if setup.fixed_probes else basis @ plane
        readings = readings - terms.imbalance * readings.conj() - terms.offset
    if not setup.fixed_probes:
        basis = np.column_stack([basis, wave**0, wave**3, wave**-3])
    results = solve(setup, sweeps)
    gamma, variance = np.transpose(
        [plain_fit(basis, *pair) for pair in zip(readings, sweeps.noise, strict=True)]
    )
    assert results.gamma == pytest.approx(gamma, abs=1e-12)
    assert results.cov[:, 0] + results.cov[:, 2] == pytest.approx(variance.real, rel=1e-9)


def test_the_paper_s_estimators_against_a_plain_reading_of_a_very_fine_scan():
    gamma, fine_m = 0.4 * np.exp(2j), np.linspace(0.02, 0.12, 200_001)
    fine = field(gamma, fine_m).conj()
    u, ripple = np.abs(fine), np.unwrap(np.angle(fine)) + 2 * np.pi / 0.2 * fine_m
    ripple -= ripple.mean()
    falling = np.flatnonzero((ripple[:-1] > 0) & (ripple[1:] <= 0))[0]
    amplitude, phase = (
        modulus * np.exp(1j * (4 * np.pi / 0.2 * fine_m[index] - np.pi))
        for modulus, index in (
            (np.ptp(u) / (u.max() + u.min()), u.argmin()),
            (np.sin(ripple.max()), falling),
        )
    )
    found = api.measure((benches.CARRIAGE_M, field(gamma).conj()), wavelength=0.2).paper
    assert found["amplitude"][0] == pytest.approx(amplitude, abs=1e-4)
    assert found["phase"][0] == pytest.approx(phase, abs=1e-3)


def test_the_calibration_s_spread():
    rng, count = np.random.default_rng(0), 5
    effects, gamma = benches.normal(rng, count, 3, 3, 7), benches.normal(rng, count)
    terms = ideal().calibrate(benches.THREE).any_terms
    terms = replace(terms, p=np.ones((count, 2)), covariance=real_covariance(effects))
    errors = np.einsum("fn,fsnc->fsc", np.vander(gamma, 3, increasing=True), effects)
    variances, pseudo = (np.abs(errors) ** 2).sum(axis=2), (errors[:, :2] ** 2).sum(axis=(1, 2))
    general, one_port = spread(terms.forms, gamma, None), terms.one_port_spread(gamma)
    assert general[0] == pytest.approx(variances)
    assert pytest.approx(variances[:, :2]) == one_port[0].T
    assert general[1] == pytest.approx(pseudo)
    assert one_port[1] == pytest.approx(pseudo)
