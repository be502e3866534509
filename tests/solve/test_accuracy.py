"""The targets of docs/accuracy.md, on the figures that the benchmark prints."""

import numpy as np
import pytest

from support import reference
from support.benches import LOAD, errors, peers, regions

KINDS = pytest.mark.parametrize("fixed_probes", [False, True], ids=["carriage", "probes"])


def test_the_paper_s_estimators_hold_all_round_the_smith_chart():
    worst = errors.paper_estimators()
    assert set(worst) == {"amplitude", "phase", "mean"}
    assert all(error < 0.01 for error in worst.values())


@pytest.mark.parametrize(("gamma", "snr_db"), [(LOAD, 60), (-0.9, 30), (0, 40)])
def test_the_fit_reaches_the_cramer_rao_bound(gamma, snr_db):
    fit, paper = errors.over_bound(gamma, snr_db)
    assert fit == pytest.approx(1, abs=0.1)
    assert paper > 3


@KINDS
def test_the_region_of_noise_holds_the_truth(fixed_probes):
    assert 0.93 <= regions.of_noise(1500, fixed_probes=fixed_probes) <= 0.97


@pytest.mark.parametrize(("fixed_probes", "uncertainty"), [(False, 0), (True, 0), (False, 0.002)])
def test_the_region_holds_the_truth_over_many_calibrations(fixed_probes, uncertainty):
    share = regions.of_calibrations(200, fixed_probes=fixed_probes, uncertainty=uncertainty)
    assert 0.92 <= share <= 0.98


def test_the_covariance_equals_that_of_gtc():
    ours, theirs = peers.against_gtc()
    assert ours == pytest.approx(theirs, rel=0.01, abs=1e-10)


@pytest.mark.parametrize("name", ["realistic-carriage", "fixed-probes"])
def test_the_reference_benches(name):
    assert errors.reference_bench(reference(f"simulated/{name}"))["full"] <= 5e-4


@KINDS
def test_benches_with_other_phases(fixed_probes):
    worst = errors.own_benches(6, fixed_probes=fixed_probes)
    assert worst["full"] <= 5e-4 < worst["fit, none"]


def test_each_level_removes_the_flaw_that_it_is_for():
    budget = {name.split(",")[0]: levels for name, levels in errors.budget().items()}
    for flaw, before, after in (
        ("probe loading", "fit, none", "short"),
        ("connector", "short", "three"),
        ("I/Q imbalance", "three", "full"),
        ("DC offset", "paper, short", "fit, none"),
    ):
        assert budget[flaw][before] > 1e-3
        assert budget[flaw][after] < 1e-5


def test_the_waveguide_reflectometer_against_scikit_rf():
    folder = reference("real/waveguide-reflectometer")
    assert peers.against_one_port(folder, 3).max() < 1e-9
    assert np.median(peers.against_one_port(folder, 4)) < 1e-3
    assert peers.fourth_standard(folder) == pytest.approx(0.050, abs=0.001)
