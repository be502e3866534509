import numpy as np
import pytest
from scipy.stats import norm

from gammaline.core.model.flags import Flag
from gammaline.core.model.limits import Limits
from gammaline.core.model.results import coverage_factor
from gammaline.core.model.verdicts import stale
from gammaline.core.settings import validate
from gammaline.solve.correction.allowance import Allowance
from gammaline.solve.verdicts.decide import assess
from gammaline.solve.verdicts.parts import part_result
from support.blocks import SETUP
from support.results import results_of

VSWR = {"vswr_max": 1.5}


def assessed(gamma, limits=VSWR, allowance=0.0, sigma=1e-3, incident=1.0, flags=0, **keys):
    setup = SETUP.replace(**{"limits": validate(Limits, limits), "strict": True} | keys)
    results = results_of(np.array(gamma, complex), sigma)
    results.incident[:], results.flags[:] = incident, flags
    assess(results, setup, Allowance.stated(allowance))
    return results, setup


def outcome(*arguments, **keys):
    results, _ = assessed(*arguments, **keys)
    return list(zip(results.verdict_labels(), results.causes(), strict=True))


def test_a_pass_must_clear_the_limit_by_the_allowance_and_a_fail_stays_one():
    gamma = [0.187, 0.188, 0.199, 0.203]
    assert outcome(gamma, allowance=0.01) == [
        ("pass", []),
        ("marginal", ["allowance"]),
        ("marginal", ["vswr_max"]),
        ("fail", ["vswr_max"]),
    ]
    results, _ = assessed(gamma, allowance=0.01, strict=None)
    assert results.verdict_labels() == ["pass", "pass", "marginal", "fail"]
    assert results.flags.tolist() == [0, Flag.WITHIN_ALLOWANCE, 0, 0]
    assert results.margin == pytest.approx(0.2 - np.array(gamma))
    assert results.cov[0].tolist() == [1e-6, 0, 1e-6] and not results.cause[1]


@pytest.mark.parametrize(
    "limits",
    [
        {"magnitude_min": 0.2, "magnitude_max": 0.5},
        {"phase_deg": [150, -120]},
        {"phase_deg": [30, -30]},
        {"circle": {"centre": "0.3@40", "radius": 0.25}},
    ],
)
def test_the_clearance_is_that_of_the_ellipse_s_outline(limits):
    rng = np.random.default_rng(0)
    setup = SETUP.replace(limits=validate(Limits, limits))
    results = results_of(rng.uniform(-0.5, 0.5, (1500, 2)) @ [1, 1j])
    shape = rng.normal(0, 0.01, (1500, 2, 2))
    results.cov[:] = (shape @ shape.mT).reshape(-1, 4)[:, [0, 1, 3]]
    assess(results, setup, Allowance.stated(0.03))
    turn = np.linspace(0, 2 * np.pi, 720)
    outline = [1, 1j] @ (coverage_factor(np.inf) * shape @ [np.cos(turn), np.sin(turn)])
    points = (results.gamma[:, None] + outline).ravel()
    clearance = setup.limits.regions.margin(points, 0).reshape(1500, -1).min(axis=1)
    clear = (results.verdict == 1) & (np.abs(clearance - 0.03) > 1e-5)
    noted = results.flags[clear] == Flag.WITHIN_ALLOWANCE
    assert 20 < noted.sum() < clear.sum() - 20
    assert (noted == (clearance[clear] < 0.03)).all()


def test_the_cause_names_each_limit_that_is_missed_and_no_other():
    mask = [{"start": "1 GHz", "stop": "2 GHz", "magnitude_max": 0.15}]
    limits = VSWR | {"phase_deg": [-90, 90], "return_loss_min_db": 6, "mask": mask}
    assert outcome([-0.1, 0.17, -0.3, 0.6], limits) == [
        ("fail", ["phase_deg"]),
        ("fail", ["mask"]),
        ("fail", ["vswr_max", "phase_deg", "mask"]),
        ("fail", ["vswr_max", "return_loss_min_db", "mask"]),
    ]
    assert outcome([0.3], flags=Flag.CLIPPED | Flag.CALIBRATION_OLD) == [("invalid", ["clipped"])]
    assert outcome([6], {"phase_deg": [-90, 90]}) == [("invalid", ["over_unity"])]
    assert stale(assessed([0.1])[0].records()[0])["cause"] == ["stale"]


def test_an_unknown_uncertainty_passes_only_on_a_stated_allowance():
    unknown = {"gamma": [0.1, 0.195], "sigma": np.nan}
    assert outcome(**unknown) == [("marginal", ["uncertainty"])] * 2
    results, setup = assessed(**unknown)
    results = results_of(results.gamma, np.nan)
    assess(results, setup.replace(allowance=0.01), Allowance.stated(0.01))
    assert results.verdict_labels() == ["pass", "marginal"] and np.isnan(results.cov[:, 0]).all()


@pytest.mark.parametrize("guard_band", [0, 0.5, 1])
def test_the_guard_band_sets_the_risk_on_a_limit(guard_band):
    gamma = 0.2 + np.random.default_rng(1).normal(0, 1e-4, (40_000, 2)) @ [1, 1j]
    results, _ = assessed(gamma, sigma=1e-4, guard_band=guard_band)
    risk = norm.sf(2.448 * guard_band)
    assert np.bincount(results.verdict)[1:3] / 40_000 == pytest.approx([risk] * 2, rel=0.15)


@pytest.mark.parametrize(
    ("detector", "level", "incident"),
    [("iq", 0.2, 0.4), ("linear", 0.2, 0.4), ("square", 0.2, 0.8), ("db", -10, -3.9794)],
)
def test_power_follows_the_detector_s_law(detector, level, incident):
    scale = {"level": level, "power": "1 kW"}
    results, _ = assessed([0.1], incident=incident, detector=detector, power_scale=scale)
    watts = [results.records()[0][f"{way}_w"] for way in ("incident", "reflected", "delivered")]
    assert watts == pytest.approx([4000, 40, 3960], rel=1e-5)


def test_a_limit_on_the_reflected_power_and_a_source_that_is_off():
    keys = {"power_scale": "1 kW", "level_min": 0.1, "incident": [1, 3, 0.05, np.nan, 1]}
    assert outcome([0.1, 0.1, 0.9, 0.1, 0.21], VSWR | {"reflected_w_max": "50 W"}, **keys) == [
        ("pass", []),
        ("fail", ["reflected_w_max"]),
        ("invalid", ["rf_off"]),
        ("invalid", ["reflected_w_max"]),
        ("fail", ["vswr_max"]),
    ]
    alone, _ = assessed([0.1], {"reflected_w_max": "40 W"}, power_scale="1 kW")
    assert (alone.verdict_labels(), alone.margin[0]) == (["pass"], pytest.approx(0.1))


def test_a_part_has_its_own_margin_and_cause_and_the_allowance_does_not_average_down():
    def part(magnitude, **keys):
        results, setup = assessed(magnitude + np.tile([1.4e-3, -1.4e-3], 8), allowance=0.01, **keys)
        found = part_result(setup, results, np.full(16, 2e-6))
        return found["verdict"], found["cause"], found["flags"], found["allowance"]

    assert outcome([0.189], allowance=0.01) == [("marginal", ["allowance"])]
    assert part(0.189) == ("pass", [], [], 0.01)
    assert part(0.191) == ("marginal", ["allowance"], ["within_allowance"], 0.01)
    assert part(0.3, level_min=2)[:2] == ("invalid", ["rf_off"])
    idle = VSWR | {"mask": [{"start": 1400, "stop": 1600, "vswr_max": 1.2}]}
    assert part(0.15, limits=idle, strict=None)[:2] == ("invalid", ["incomplete"])


def test_the_intervals_are_the_region_s_range():
    inner, matched, total = assessed([0.2j, 0.001, 0.999])[0].records()
    low, high = 0.2 - 0.002448, 0.2 + 0.002448
    assert inner["magnitude_interval"] == pytest.approx([low, high], abs=1e-6)
    assert inner["vswr_interval"] == pytest.approx([(1 + x) / (1 - x) for x in (low, high)], 1e-5)
    assert inner["return_loss_db_interval"] == pytest.approx(-20 * np.log10([high, low]), 1e-5)
    assert matched["magnitude_interval"][0] == 0 and matched["return_loss_db_interval"][1] is None
    assert total["vswr_interval"][1] is None
    assert assessed([0.2], sigma=np.nan)[0].records()[0]["vswr_interval"] is None
