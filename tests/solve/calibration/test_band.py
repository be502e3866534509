"""Several frequencies: Touchstone readings, interpolation, and Touchstone out."""

from dataclasses import replace

import numpy as np
import pytest
import skrf

from gammaline import api
from support.benches import EXAMPLES, LOAD, benches, regions, write_s1p

BAND_HZ = np.linspace(1e9, 2e9, 21)
BETWEEN_HZ = BAND_HZ[:-1] + 20e6


def raw(gamma, frequency_hz):
    """Through a cable of 1 ns, with a directivity and a match that turn too."""
    turn = np.exp(-2j * np.pi * frequency_hz * 1e-9)
    return 0.05 * turn + 0.9 * turn**2 * gamma / (1 - 0.1 * turn * gamma)


@pytest.fixture
def standards(tmp_path):
    return {
        name: write_s1p(tmp_path / f"{name}.s1p", BAND_HZ, raw(gamma, BAND_HZ))
        for name, gamma in benches.THREE.items()
    }


def test_a_result_is_exact_or_interpolated_and_a_file_beyond_the_band_is_refused(
    standards, tmp_path
):
    def measure(frequency_hz):
        path = write_s1p(tmp_path / "load.s1p", frequency_hz, raw(LOAD, np.array(frequency_hz)))
        return api.measure(path, cal=calibration)

    calibration = api.calibrate({f"{name}~1e-6": path for name, path in standards.items()})
    found = measure([1e9, 1.52e9, 2e9])
    assert [record["calibration"] for record in found] == ["exact", "interpolated", "exact"]
    assert found.gamma[::2] == pytest.approx(LOAD, abs=1e-12)
    between = measure(BETWEEN_HZ)
    assert 1e-5 < np.abs(between.gamma - LOAD).max() < 2e-3
    assert regions.holds(between, LOAD).all()
    with pytest.raises(api.InputError, match=r"2.1 GHz is outside .* \(1 GHz to 2 GHz\)"):
        measure([2.1e9, 2.2e9])


def test_between_two_frequencies_alone_the_uncertainty_still_covers_the_error(tmp_path):
    def read(name, gamma, frequency_hz):
        return write_s1p(tmp_path / f"{name}.s1p", frequency_hz, raw(gamma, frequency_hz))

    ends = {f"{n}~1e-6": read(n, gamma, BAND_HZ[[0, 2]]) for n, gamma in benches.THREE.items()}
    found = api.measure(read("part", LOAD, BETWEEN_HZ[:2]), cal=api.calibrate(ends))
    assert np.abs(found.gamma - LOAD).min() > 1e-3
    assert regions.holds(found, LOAD).all()


def test_a_fourth_standard_shows_the_noise_of_touchstone_readings(tmp_path):
    rng, band_hz = np.random.default_rng(0), np.linspace(1e9, 2e9, 1500)

    def read(name, gamma):
        noisy = raw(gamma, band_hz) + 1e-3 * benches.normal(rng, len(band_hz))
        return write_s1p(tmp_path / f"{name}.s1p", band_hz, noisy)

    made = api.calibrate({name: read(name, gamma) for name, gamma in benches.FOUR.items()})
    found = api.measure(read("part", LOAD), cal=made)
    assert 0.93 <= regions.holds(found, LOAD).mean() <= 0.97
    assert found.dof.min() > 10 and not made.header.warnings


def test_three_exact_readings_claim_no_uncertainty(standards):
    record = api.measure(standards["load"], cal=api.calibrate(standards))[0]
    assert record["cov"] is None
    assert record["magnitude"] == pytest.approx(0, abs=1e-12)


def test_the_s11_of_a_two_port_file(standards, tmp_path):
    s11 = raw(LOAD, BAND_HZ)
    rows = np.column_stack([BAND_HZ, s11.real, s11.imag, np.full((21, 6), 0.3)])
    np.savetxt(path := tmp_path / "load.s2p", rows, header="Hz S RI R 50")
    assert api.measure(path, cal=api.calibrate(standards)).gamma == pytest.approx(LOAD)


def test_standards_must_share_their_frequencies_and_their_kind(standards, tmp_path):
    fewer = write_s1p(tmp_path / "fewer.s1p", BAND_HZ[:-1], raw(0, BAND_HZ[:-1]))
    with pytest.raises(api.InputError, match="read at 2 GHz, and 'load' was not"):
        api.calibrate(standards | {"load": fewer})
    with pytest.raises(api.InputError, match="all be scans, or all Touchstone"):
        api.calibrate(standards | {"load": EXAMPLES / "ideal.csv"})
    with pytest.raises(api.InputError, match="readings of 'short' and 'open' coincide"):
        api.calibrate(standards | {"open": standards["short"]})


@pytest.mark.parametrize("fixed_probes", [False, True], ids=["carriage", "probes"])
def test_scans_between_calibrated_frequencies_are_within_their_uncertainty(fixed_probes):
    bench = benches.realistic(0, fixed_probes=fixed_probes)

    def scans(gamma, band_hz, count):
        rows = [replace(bench, frequency_hz=f).scan(np.full(count, gamma))[1] for f in band_hz]
        return bench.positions_m, np.concatenate(rows), np.repeat(band_hz, count)

    standards = {n: scans(g, BAND_HZ, 8 if fixed_probes else 1) for n, g in benches.FOUR.items()}
    made = api.calibrate(standards, fixed_probes=fixed_probes, loss=bench.loss_db_m)
    found = api.measure(scans(0.6j, BETWEEN_HZ, 10), cal=made)
    assert {(record["calibration"], *record["flags"]) for record in found} == {("interpolated",)}
    assert np.abs(found.gamma - 0.6j).max() < 1.5e-3
    assert regions.holds(found, 0.6j).mean() > 0.92


@pytest.mark.parametrize("ohms", [50, 75])
def test_scikit_rf_reads_the_results_back_equal(tmp_path, ohms):
    found = api.measure(EXAMPLES / "band.csv", impedance=ohms)
    found.write_touchstone(path := tmp_path / "out.s1p")
    with pytest.raises(api.InputError, match="name a one-port file"):
        found.write_touchstone(tmp_path / "out.txt")
    network = skrf.Network(path)
    np.testing.assert_array_equal(network.f, found.frequency_hz)
    np.testing.assert_array_equal(network.s[:, 0, 0], found.gamma)
    assert network.z[:, 0, 0] == pytest.approx(found.impedance_ohm)
