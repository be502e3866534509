"""A connection's repeatability: how it is measured, and where it goes in a result's budget."""

import json

import numpy as np
import pytest

from gammaline import api
from support import gammaline
from support.benches import LOAD, benches, ideal, write_s1p

MATCHES = 1e-3 * np.exp(2j * np.pi * np.arange(10) / 10)
R2 = 1e-6 * 10 / 9


def variance(gamma):
    """Of the load's own connection, and of those of an ideal short, open and match."""

    def own(z):
        return R2 * (abs(1 - z) ** 4 + abs(1 + z) ** 4) / 2

    lagrange = {-1: gamma * (gamma - 1) / 2, 1: gamma * (gamma + 1) / 2, 0: 1 - gamma**2}
    return own(gamma) + sum(own(z) * abs(weight) ** 2 for z, weight in lagrange.items())


@pytest.mark.parametrize("fixed_probes", [False, True], ids=["carriage", "probes"])
@pytest.mark.parametrize("extension", [None, "17mm"])
def test_it_enters_each_standard_and_each_result(fixed_probes, extension):
    bench, loads = ideal(fixed_probes=fixed_probes, snr_db=140.0), np.array([0, LOAD, -0.9, 0.7j])
    calibration = bench.calibrate(
        benches.THREE, reconnections=bench.scan(MATCHES), extension=extension
    )
    assert calibration.header.repeatability == pytest.approx(R2**0.5, rel=0.01)
    found = api.measure(bench.scan(loads), cal=calibration)
    assert found.budget["connection"] == pytest.approx(variance(loads), rel=0.01)
    assert found.budget["noise"].max() < 1e-10 and not found.budget["standards"].any()
    assert found.dof == pytest.approx(9, rel=0.01)


def test_a_stated_uncertainty_keeps_its_own_share():
    bench, standards = ideal(snr_db=140.0), {"short": -1, "open": 1, "load~0.002": 0}
    calibration = bench.calibrate(standards, reconnections=bench.scan(MATCHES))
    budget = api.measure(bench.scan(0), cal=calibration).budget
    assert [*budget["standards"], *budget["connection"]] == pytest.approx([8e-6, 2 * R2], rel=0.01)


def test_touchstone_files_are_a_connection_each(tmp_path):
    def file(name, gamma):
        return write_s1p(tmp_path / f"{name}.s1p", [1e9, 2e9], 0.1 + 0.5j * gamma / (1 - gamma / 9))

    standards = [f"--standard={name}={file(name, z)}" for name, z in benches.THREE.items()]
    again = [f"--reconnections={file(n, z * np.array([1, 2]))}" for n, z in enumerate(MATCHES)]
    done = gammaline("calibrate", *standards, *again, "--notes=N", "-o", cal := tmp_path / "c.json")
    assert "repeats to 0.0021 (RMS), from 10 connections" in done.stdout
    assert json.loads(cal.read_text())["notes"] == "N"
    found = api.measure(file("part", LOAD), cal=cal)
    expected = variance(LOAD) * np.array([1, 4])
    assert found.cov[:, 0] + found.cov[:, 2] == pytest.approx(expected, rel=0.01)
    assert found.dof == pytest.approx(9)


@pytest.mark.parametrize(
    ("again", "cause"),
    [
        (lambda bench: bench.scan(0), "two connections or more, not 1"),
        (lambda bench: bench.scan([0, 0.5]), "are they all of one load"),
        (lambda _: ideal(fixed_probes=True).scan(MATCHES), "another geometry"),
        (lambda _: "again.s1p", "must all be scans"),
    ],
)
def test_reconnections_that_show_nothing_are_refused(again, cause):
    with pytest.raises(api.InputError, match=cause):
        ideal().calibrate(benches.THREE, reconnections=again(ideal()))
