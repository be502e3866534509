import numpy as np
import pytest
from scipy.special import stdtrit

from gammaline.core.band.resonance import fit_resonance
from gammaline.core.model.resonance import QUANTITIES, NoResonanceError
from support import reference
from support.resonators import BAND, F0, Q0, noisy, series_circuit


def truth(coupling=0.5, q0=Q0):
    return F0, q0 / (1 + coupling), q0, F0 * (1 + coupling) / q0


def covered(found, true):
    pairs = np.array([found.with_uncertainty(key) for key in QUANTITIES])
    return np.abs(pairs[:, 0] - true) < stdtrit(found.dof, 0.975) * pairs[:, 1]


def by_scikit_rf(frequency_hz, gamma):
    import skrf
    from skrf.qfactor import Qfactor

    network = skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=gamma)
    oracle = Qfactor(network, res_type="reflection")
    fitted = oracle.fit(method="NLQFIT7")
    return float(fitted["f_L"]), float(fitted["Q_L"]), float(oracle.Q_unloaded(fitted))


def test_a_measured_cavity_gives_the_published_values_and_those_of_scikit_rf():
    rows = np.loadtxt(reference("real/resonator/Table6c27.txt"), comments="%")
    frequency_hz, gamma = rows[:, 0] * 1e9, rows[:, 1] + 1j * rows[:, 2]
    found = fit_resonance(frequency_hz, gamma).resonance
    for expected in ((3.652938e9, 708, 862), by_scikit_rf(frequency_hz, gamma)):
        assert found.frequency_hz == pytest.approx(expected[0], abs=10e3)
        assert (found.q_loaded, found.q_unloaded) == pytest.approx(expected[1:], rel=0.005)


@pytest.mark.parametrize("coupling", [0.3, 2.0])
def test_it_agrees_with_scikit_rf(coupling):
    gamma = noisy(series_circuit(coupling=coupling, delay_s=1e-9), 2e-4)
    found, expected = fit_resonance(BAND, gamma).resonance, by_scikit_rf(BAND, gamma)
    assert found.frequency_hz == pytest.approx(expected[0], abs=3e3)
    assert (found.q_loaded, found.q_unloaded) == pytest.approx(expected[1:], rel=0.002)


@pytest.mark.parametrize("coupling", [0.02, 0.5, 1.0, 3.0, 20.0])
@pytest.mark.parametrize(("q0", "turns", "loss_db"), [(1e6, 0, 0), (1500, 12, 6), (200, 1, 1)])
def test_any_coupling_behind_any_line(coupling, q0, turns, loss_db):
    true = truth(coupling, q0)
    band = F0 + true[3] * np.linspace(-2, 3, 81)
    gamma = series_circuit(band, F0, q0, coupling, turns / np.ptp(band), loss_db)
    found = fit_resonance(band[::-1], gamma[::-1]).resonance
    assert found.frequency_hz == pytest.approx(F0, abs=1e-3 * true[3])
    values = (found.q_loaded, found.q_unloaded, found.bandwidth_hz, found.coupling)
    assert values == pytest.approx((*true[1:], coupling), rel=5e-3)


def test_the_intervals_cover_noise_95_times_in_100():
    hits = [
        covered(fit_resonance(BAND, noisy(series_circuit(), 0.01, seed)).resonance, truth())
        for seed in range(200)
    ]
    assert all(0.9 < share < 0.99 for share in np.mean(hits, axis=0))


def test_a_calibrations_error_does_not_average_away():
    clean, size = series_circuit(), 0.01
    terms = clean[:, None] ** np.arange(3)
    terms /= np.sqrt(np.mean(np.abs(terms) ** 2, axis=0))
    stated, unstated = [], []
    for seed in range(100):
        gamma = noisy(clean + terms @ noisy(np.zeros(3), size / 6**0.5, seed + 500), 1e-4, seed)
        stated.append(covered(fit_resonance(BAND, gamma, size**2).resonance, truth()))
        unstated.append(covered(fit_resonance(BAND, gamma).resonance, truth()))
    assert all(0.88 < share < 1 for share in np.mean(stated, axis=0)) and np.mean(unstated) < 0.75


def two(apart_hz, coupling=0.5):
    second = series_circuit(f0=F0 + apart_hz / 2, coupling=coupling, delay_s=0, loss_db=0)
    return series_circuit(f0=F0 - apart_hz / 2) * second


@pytest.mark.parametrize(
    ("gamma", "reason"),
    [
        (np.full(101, 0.2 + 0j), "no dip|not follow|too weak|finer steps"),
        (series_circuit(f0=F0 + 13e6), "edge of the band"),
        (series_circuit(f0=F0 - 10e6), "edge of the band"),
        (series_circuit(f0=F0 + 9.3e6), "edge of the band"),
        (two(10e6), "more than one"),
        (two(12e6, 0.08), "more than one"),
        (two(0.5e6), "not follow"),
        (series_circuit(q0=15_000), "finer steps"),
        (series_circuit().conj(), "not follow"),
        (0.3 + 0.2 * np.exp(-2j * np.pi * (BAND - BAND[0]) / 5e6), "more than one"),
        (0.3 + 0.2 * np.exp(-2j * np.pi * (BAND - BAND[0]) / 20e6), "not follow"),
    ],
)
def test_what_is_not_one_whole_resonance_gives_no_number(gamma, reason):
    with pytest.raises(NoResonanceError, match=reason):
        fit_resonance(BAND, noisy(gamma))


def test_noise_alone_and_too_few_points_give_no_number():
    for seed in range(60):
        count = (9, 21, 101)[seed % 3]
        with pytest.raises(NoResonanceError):
            fit_resonance(BAND[:count], noisy(np.full(count, 0.9j), 0.01, seed))
    with pytest.raises(NoResonanceError, match="9 frequencies or more, not 8"):
        fit_resonance(np.tile(BAND[46:54], 2), np.tile(series_circuit(BAND[46:54]), 2))
