import numpy as np
import pytest
from scipy import stats

from gammaline.core.model.limits import Limits
from gammaline.sinks.spc import rules
from gammaline.sinks.spc.baseline import Baseline
from gammaline.sinks.spc.capability import Capability
from gammaline.sinks.spc.subgroups import Steps, Subgroups


def test_the_ewma_of_the_worked_example():
    """NIST/SEMATECH e-Handbook of Statistical Methods, 6.3.2.4."""
    x = "52 47 53 49.3 50.1 47 51 50.1 51.2 50.5 49.6 47.6 49.9 51.3 47.8 51.2 52.6 52.4 53.6 52.1"
    z = (
        "50.60 49.52 50.56 50.18 50.16 49.21 49.75 49.85 50.26 50.33 "
        "50.11 49.36 49.52 50.05 49.38 49.92 50.73 51.23 51.94 51.99"
    )
    smooth = rules.ewma(np.array(x.split(), float), 50, 0.3)
    reach = 3 * 2.0539 * rules.ewma_sigma(0.3)
    assert smooth == pytest.approx(np.array(z.split(), float), abs=0.0051)
    assert (50 - reach, 50 + reach) == pytest.approx((47.4116, 52.5884), abs=1e-4)
    assert (abs(smooth - 50) < reach).all()


def run_length(signals, runs, longest):
    rng = np.random.default_rng(5)
    return np.mean([np.flatnonzero(signals(rng.normal(size=longest)))[0] + 1 for _ in range(runs)])


def test_run_lengths_in_control_are_the_published_ones():
    broken, reach = rules.western_electric, rules.EWMA_WIDTH * rules.ewma_sigma()
    every_rule = run_length(lambda x: np.any([*broken(x).values()], axis=0), 5000, 1200)
    assert every_rule == pytest.approx(91.75, rel=0.04)
    assert run_length(lambda x: broken(x)["beyond_3_sigma"], 2000, 4000) == pytest.approx(
        370, rel=0.06
    )
    smoothed = run_length(lambda x: abs(rules.ewma(x, 0)) > reach, 1500, 5000)
    assert smoothed == pytest.approx(500, rel=0.07)


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ([0, -3.1, 0], {"beyond_3_sigma": [1]}),
        ([2.1, 0, 2.1, 0], {"2_of_3_beyond_2_sigma": [2]}),
        ([2.1, -2.1, 0, 2.1], {}),
        ([-1.1, -1.1, 0.5, -1.1, -1.1], {"4_of_5_beyond_1_sigma": [4]}),
        ([0.1] * 9 + [-0.1], {"8_on_one_side": [7, 8]}),
    ],
)
def test_each_rule_marks_the_point_that_completes_it(scores, expected):
    broken = rules.western_electric(np.array(scores))
    assert {
        rule: np.flatnonzero(at).tolist() for rule, at in broken.items() if at.any()
    } == expected


def test_hotelling_signals_as_rarely_as_3_sigma():
    assert rules.t2_limit(10, 0.05) == pytest.approx(3.167**2, rel=1e-3)
    assert rules.t2_limit(30, 1e-4) == pytest.approx(58 / 28 * stats.f.isf(1e-4, 2, 28))
    rng, shares = np.random.default_rng(2), []
    for _ in range(1000):
        gamma = 0.2 + rng.normal(0, 0.01, (530, 2)) @ [1 + 0.7j, 0.5j]
        baseline = Baseline.learn(gamma[:30], 0)
        shares.append(np.mean(baseline.t2(gamma[30:] - baseline.gamma) > baseline.t2_upper))
    assert np.mean(shares) == pytest.approx(0.0027, rel=0.2)


def test_a_defect_stays_out_of_the_baseline():
    gamma = 0.1 + np.random.default_rng(0).normal(0, 0.002, (30, 2)) @ [1, 1j]
    gamma[7] = 0.6
    baseline = Baseline.learn(gamma, 0)
    assert baseline.points == 29 and baseline.sigma == pytest.approx(0.002, rel=0.3)


def test_cpk_is_that_of_the_nearer_limit_however_the_data_is_cut():
    rng = np.random.default_rng(0)
    modulus, degrees = rng.normal(0.2, 0.01, 1000), rng.normal(180, 4, 1000)
    gamma = modulus * np.exp(1j * np.radians(degrees))
    for keys, values, low, high in (
        ({"magnitude_min": 0.17, "magnitude_max": 0.26}, modulus, 0.17, 0.26),
        ({"vswr_max": 5 / 3}, modulus, -np.inf, 0.25),
        ({"phase_deg": [150, -165]}, degrees, 150, 195),
    ):
        capability = Capability(Limits(**keys), Steps([1e9]))
        for piece in np.split(gamma, [1, 1, 300]):
            capability.add(np.zeros(len(piece), int), piece)
        margin = min(high - values.mean(), values.mean() - low)
        assert capability.cpk() == pytest.approx(margin / (3 * values.std(ddof=1)))
    assert Capability(None, Steps([])).cpk() is None


def test_neither_end_of_a_subgroup_that_a_step_cuts_is_charted():
    time_ns = np.r_[100:112, 8:20] * 10**8
    subgroups = Subgroups(1, 1.0)
    points = [*subgroups.add(time_ns, np.zeros(24, int), time_ns // 10**8 + 0j), *subgroups.close()]
    assert [point.gamma[0] for point in points] == [104.5, 14.5]


def test_subgroups_follow_the_sweeps_own_times_and_drop_one_cut_short():
    time_ns = np.r_[0:21, 50:70] * 10**8 + 12345
    for cuts in ([], [3, 10, 11, 25]):
        subgroups, points = Subgroups(1, 1.0), []
        for times in np.split(time_ns, cuts):
            points += subgroups.add(times, np.zeros(len(times), int), times // 10**8 + 0j)
        points += subgroups.close()
        assert [point.gamma[0] for point in points] == [4.5, 14.5, 54.5, 64.5]
