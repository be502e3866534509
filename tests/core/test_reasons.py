import cmath
import math

import numpy as np
import pytest

from gammaline.core.explain.checks import checks_of
from gammaline.core.explain.reasons import INVALID, explained
from gammaline.core.model.flags import FAULTS, Flag, flag_names
from gammaline.core.model.limits import Limits
from gammaline.solve.verdicts.parts import part_result
from support.blocks import SETUP
from support.results import results_of

BAND = (1.4e9, 1.5e9, 1.6e9)
MASK = [{"start": "1.45 GHz", "stop": "2 GHz", "return_loss_min_db": 18}]


def at(size, degrees):
    return cmath.rect(size, math.radians(degrees))


def judged(gamma, limits, frequencies_hz=(1.5e9,), sigma=1e-3, setup=(), **columns):
    made = SETUP.replace(limits=Limits(**limits), frequencies_hz=frequencies_hz, **dict(setup))
    results = results_of(np.resize(gamma, len(frequencies_hz)), sigma, frequencies_hz)
    for name, value in columns.items():
        getattr(results, name)[:] = value
    return part_result(made, results, 2 * results.cov[:, 0]), made


def reasons(*arguments, **options):
    part = explained(*judged(*arguments, **options))
    assert bool(part["advice"]) == bool(part["reasons"]) == (part["verdict"] != "pass")
    return part["reasons"]


@pytest.mark.parametrize(
    ("gamma", "limits", "sentence"),
    [
        (0.25, {"vswr_max": 1.5}, "VSWR is 1.667 ± 0.009 at 1.5 GHz, and must be at most 1.5."),
        (
            0.1,
            {"return_loss_min_db": 26},
            "Return loss is 20.00 ± 0.22 dB at 1.5 GHz, and must be at least 26 dB.",
        ),
        (
            0.1,
            {"magnitude_min": 0.2},
            "|Γ| is 0.1000 ± 0.0025 at 1.5 GHz, and must be at least 0.2.",
        ),
        (
            0.3,
            {"magnitude_max": 0.2},
            "|Γ| is 0.3000 ± 0.0025 at 1.5 GHz, and must be at most 0.2.",
        ),
        (
            at(0.065, 109),
            {"vswr_max": 1.4, "phase_deg": [-30, 30]},
            "Phase is 109.0 ± 2.2° at 1.5 GHz, and must be from -30° to 30°.",
        ),
        (
            at(0.5, -140),
            {"phase_deg": [170, 210]},
            "Phase is 220.00 ± 0.29° at 1.5 GHz, and must be from 170° to 210°.",
        ),
        (
            0.2j,
            {"circle": {"centre": "0.1@90", "radius": 0.05}},
            "Distance from 0.100∠90.0° is 0.1000 ± 0.0025 at 1.5 GHz, and must be at most 0.05.",
        ),
        (
            0.199,
            {"vswr_max": 1.5},
            "VSWR is 1.497 ± 0.008 at 1.5 GHz, and must be at most 1.5: too close to tell.",
        ),
    ],
)
def test_a_limit_is_named_as_it_was_written(gamma, limits, sentence):
    assert reasons(gamma, limits) == [sentence]
    part, setup = judged(gamma, limits)
    for record in (part, *part["results"]):
        del record["cause"]  # As release c903b78 stored it.
    assert explained(part, setup)["reasons"] == [sentence]


def test_a_pass_needs_no_reason():
    assert reasons(0.1, {"vswr_max": 1.5}) == []


def test_a_value_is_never_rounded_onto_its_limit():
    (sentence,) = reasons(0.20001, {"vswr_max": 1.5}, setup={"guard_band": 0})
    assert sentence.startswith("VSWR is 1.50003 ± ")


def test_a_band_names_each_limit_at_its_worst_frequency():
    limits = {"mask": MASK, "vswr_max": 2}
    assert reasons([0.5, 0.15, 0.2], limits, BAND) == [
        "VSWR is 3.000 ± 0.020 at 1.4 GHz, and must be at most 2.",
        "Return loss is 13.98 ± 0.11 dB at 1.6 GHz, and must be at least 18 dB "
        "(mask, 1.45 GHz to 2 GHz). Likewise at 1 more frequency.",
    ]


def test_reflected_power_is_in_watts():
    assert reasons(0.5, {"reflected_w_max": "1.2 kW"}, incident_w=6000) == [
        "Reflected power is 1.500 ± 0.015 kW at 1.5 GHz, and must be at most 1.2 kW."
    ]
    (unknown,) = reasons(0.5, {"reflected_w_max": "1.2 kW"})
    assert unknown.startswith("The power is unknown")


def test_the_allowance_names_the_limit_that_is_within_it():
    limits = {"vswr_max": 1.5, "magnitude_min": 0.01}
    assert reasons(0.18, limits, setup={"strict": True}, allowance=0.047) == [
        "VSWR is 1.4390 ± 0.0073 at 1.5 GHz, and must be at most 1.5. The part clears its limit "
        "by less than the allowance, 0.047 in Γ, for errors that were not measured."
    ]
    assert "uncertainty is unknown" in reasons(0.1, limits, sigma=np.nan)[0]


def test_a_resonance_is_held_against_its_own_limits():
    band = np.linspace(2.43e9, 2.47e9, 41)
    gamma = -1 + 1.2 / (1 + 2j * 500 * (band / 2.45e9 - 1))
    gamma += np.random.default_rng(1).normal(0, 1e-4, (41, 2)) @ [1, 1j]
    limits = {"resonance": ["2.452 GHz", "2.46 GHz"], "q_loaded_min": 600, "q_loaded_max": 900}
    limits["bandwidth_min"] = "6 MHz"
    frequency, q, bandwidth = reasons(gamma, limits, tuple(band), sigma=1e-4)
    assert frequency.endswith(" GHz, and must be from 2.452 GHz to 2.46 GHz.")
    assert q.endswith(", and must be at least 600.")
    assert bandwidth.endswith(" MHz, and must be at least 6 MHz.")
    values = [float(each.split(" is ")[1].split()[0]) for each in (frequency, q, bandwidth)]
    assert values == pytest.approx([2.45, 500, 4.9], rel=1e-3)
    (flat,) = reasons(0.3, limits, tuple(band))
    assert flat.startswith("No resonance could be fitted: ")


@pytest.mark.parametrize("name", flag_names(FAULTS))
def test_each_fault_has_its_own_words_and_blames_no_limit(name):
    (sentence,) = reasons(0.5, {"vswr_max": 1.5}, flags=Flag[name.upper()])
    assert sentence.startswith(INVALID[name][0])


def test_what_is_unknown_still_gets_a_reason():
    assert explained({"verdict": "invalid"}, None)["reasons"] == ["The part could not be judged."]
    later = {"verdict": "invalid", "flags": ["too_warm"]}
    assert explained(later, None)["reasons"] == ["The measurement has the fault too_warm."]
    lost = {"verdict": "fail", "cause": ["vswr_max"]}
    assert explained(lost, None)["reasons"] == ["The part is past a limit: vswr_max."]


def test_the_checks_agree_with_the_verdict_all_over_the_plane():
    limits = {"vswr_max": 3, "magnitude_min": 0.1, "phase_deg": [100, -100], "mask": MASK}
    limits |= {"circle": {"centre": "0.2@180", "radius": 0.3}}
    limits["mask"] = [MASK[0] | {"return_loss_min_db": 8}]
    verdicts = set()
    for gamma in np.random.default_rng(0).uniform(-0.6, 0.3, (200, 2)) @ [1, 1j]:
        part, setup = judged(gamma, limits, sigma=0.01)
        checks = checks_of(part, setup)
        assert min(check.margin for check in checks) == pytest.approx(part["margin"])
        assert {check.key for check in checks if check.state != "met"} == set(part["cause"])
        assert any(check.state == "past" for check in checks) == (part["verdict"] == "fail")
        verdicts.add(part["verdict"])
    assert verdicts == {"pass", "fail", "marginal"}
