import numpy as np
import pytest

from gammaline.core.model.flags import NOTES, Flag, Verdict
from gammaline.core.model.limits import Limits
from gammaline.core.model.results import Results, coverage_factor
from gammaline.core.model.verdicts import stale
from gammaline.core.settings import SettingError, validate
from gammaline.solve.verdicts.judge import judge
from support.results import results_of, solved


def within(low_deg, high_deg):
    return lambda z: (np.angle(z, deg=True) - low_deg) % 360 <= (high_deg - low_deg) % 360


def vswr(z):
    return np.where(abs(z) < 1, (1 + abs(z)) / abs(1 - abs(z)), np.inf)


CASES = {
    "vswr": ({"vswr_max": 1.8}, [lambda z: vswr(z) <= 1.8]),
    "return loss": ({"return_loss_min_db": 10}, [lambda z: -20 * np.log10(abs(z)) >= 10]),
    "ring": (
        {"magnitude_min": 0.15, "magnitude_max": 0.4},
        [lambda z: abs(z) >= 0.15, lambda z: abs(z) <= 0.4],
    ),
    "phase": ({"phase_deg": [20, 130]}, [within(20, 130)]),
    "phase across 180": ({"phase_deg": [140, -150]}, [within(140, -150)]),
    "wide phase": ({"phase_deg": [-170, 120]}, [within(-170, 120)]),
    "circle": (
        {"circle": {"centre": "0.1+0.2j", "radius": 0.25}},
        [lambda z: abs(z - (0.1 + 0.2j)) <= 0.25],
    ),
    "together": (
        {"vswr_max": 2.5, "phase_deg": [90, -90]},
        [lambda z: vswr(z) <= 2.5, within(90, -90)],
    ),
}


def brute_force(results, tests, scale):
    """The verdict from points all over each ellipse."""
    rr, ri, ii = results.cov.T
    root = np.linalg.cholesky(np.array([[rr, ri], [ri, ii]]).transpose(2, 0, 1))
    rim = np.exp(2j * np.pi * np.arange(720) / 720)
    disc = np.concatenate([rim, *(radius * rim[::12] for radius in np.linspace(0, 1, 12))])
    x, y = (root @ np.array([disc.real, disc.imag])).transpose(1, 0, 2)
    points = results.gamma[:, None] + scale * coverage_factor(results.dof)[:, None] * (x + 1j * y)
    inside = np.array([test(points) for test in tests])
    beyond = (~inside).all(axis=2).any(axis=0)
    return np.select(
        [inside.all(axis=(0, 2)), beyond], [Verdict.PASS, Verdict.FAIL], Verdict.MARGINAL
    )


@pytest.mark.parametrize("case", CASES)
def test_verdicts_agree_with_brute_force(case):
    keys, tests = CASES[case]
    rng = np.random.default_rng(1)
    results = results_of(rng.uniform(-0.5, 0.5, (800, 2)) @ [1, 1j])
    root = rng.normal(size=(800, 2, 2)) * 10 ** rng.uniform(-2.7, -1.2, (800, 1, 1))
    results.cov[:] = (root @ root.transpose(0, 2, 1)).reshape(-1, 4)[:, [0, 1, 3]]
    results.dof[:] = rng.choice([4, 30, np.inf], 800)
    smaller, larger = (brute_force(results, tests, scale) for scale in (0.99, 1.01))
    clear = smaller == larger
    assert clear.mean() > 0.97 and np.bincount(smaller)[1:].min() > 20
    assert judge(results, Limits(**keys))[clear].tolist() == smaller[clear].tolist()


def test_few_degrees_of_freedom_widen_the_region():
    results = results_of([0.1973, 0.1973], sigma=0.001)
    results.dof[:] = [np.inf, 8]
    assert judge(results, Limits(vswr_max=1.5)).tolist() == [Verdict.PASS, Verdict.MARGINAL]


def test_a_mask_holds_where_it_is_stated_and_the_tighter_limit_wins():
    mask = [
        {"start": "1 GHz", "stop": "2 GHz", "magnitude_max": 0.3},
        {"start": "1.4 GHz", "stop": "1.6 GHz", "magnitude_max": 0.1},
    ]
    frequency_hz = np.array([0.9, 1, 1.39, 1.4, 1.6, 1.61, 2, 2.1, np.nan]) * 1e9
    results = results_of([0.2] * 9, frequency_hz=frequency_hz)
    expected = [None, "pass", "pass", "fail", "fail", "pass", "pass", None, "invalid"]
    assert [Verdict(v).label for v in judge(results, Limits(mask=mask))] == expected
    assert set(judge(results, Limits(mask=mask, magnitude_max=0.15))[:8]) == {Verdict.FAIL}


@pytest.mark.parametrize("limits", [None, Limits(vswr_max=1.5)])
def test_a_fault_never_passes(limits):
    results = results_of([0.1] * 32)
    results.flags[:] = 1 << np.arange(32)
    invalid = judge(results, limits) == Verdict.INVALID
    assert invalid.tolist() == [not NOTES.value >> bit & 1 for bit in range(32)]
    assert not NOTES & (Flag.CLIPPED | Flag.NO_SIGNAL | Flag.POOR_FIT | Flag.STALE | Flag.STANDARD)
    assert judge(Results.blank([1e9], [0], [0]), limits).tolist() == [Verdict.INVALID]
    assert stale({"verdict": "pass", "flags": []}) == {"verdict": "invalid", "flags": ["stale"]}


def test_an_unknown_uncertainty_can_fail_but_not_pass():
    results = results_of([0.1, 0.3], sigma=np.nan)
    assert judge(results, Limits(vswr_max=1.5)).tolist() == [Verdict.MARGINAL, Verdict.FAIL]


def test_an_impossible_modulus_does_not_pass_a_phase_window():
    verdicts = judge(results_of([0.5j, 2j]), Limits(phase_deg=[45, 135]))
    assert verdicts.tolist() == [Verdict.PASS, Verdict.INVALID]


@pytest.mark.parametrize("snr_db", [30, 45, 60])
def test_sound_sweeps_are_almost_never_flagged(snr_db):
    results = solved(20_000, {"limits": Limits(vswr_max=2)}, snr_db=snr_db).arrays
    assert np.count_nonzero(results["verdict"] != Verdict.PASS) <= 2


def test_a_load_on_its_limit_is_marginal_and_hardly_ever_passes():
    verdict = solved(20_000, {"limits": Limits(magnitude_max=0.167)}, snr_db=40).arrays["verdict"]
    # One tail beyond 2.45 σ holds 0.7 %.
    assert np.bincount(verdict)[1:] / 20_000 == pytest.approx([0.007, 0.007, 0.986], abs=0.004)


@pytest.mark.parametrize(
    ("source", "meta", "flag"),
    [
        ({"level": 1.2}, {}, Flag.CLIPPED),
        ({"level": 0}, {}, Flag.NO_SIGNAL),
        ({}, {"standard": "load"}, Flag.STANDARD),
    ],
)
def test_the_stage_marks_faults_and_standards_invalid(source, meta, flag):
    results = solved(50, {"limits": Limits(vswr_max=9)}, meta, **source).arrays
    assert set(results["verdict"]) == {Verdict.INVALID} and (results["flags"] & flag).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"vswr_max": 1}, "vswr_max"),
        ({"vswr_mx": 2}, "did you mean 'vswr_max'"),
        ({"phase_deg": [-180, 180]}, "same angle"),
        ({"phase_deg": 10}, r"\[from, to\]"),
        ({"magnitude_min": 0.3, "vswr_max": 1.5}, "nothing can pass"),
        ({"mask": [{"start": "2 GHz", "stop": "1 GHz", "vswr_max": 2}]}, "below start"),
        ({"mask": [{"start": "1 GHz", "stop": "2 GHz"}]}, "states no limit"),
    ],
)
def test_limits_that_make_no_sense_are_refused(keys, cause):
    with pytest.raises(SettingError, match=cause):
        validate(Limits, keys)
