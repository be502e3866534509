"""`measure` without a calibration file: real data, lines, senses, detectors and refusals."""

import json

import numpy as np
import pytest

from gammaline import api
from support import reference
from support.benches import LOAD, benches, field, ideal, regions

POSITIONS = benches.CARRIAGE_M
LOADS = benches.random_loads(np.random.default_rng(0), 12)
LAWS = {"linear": np.abs, "square": lambda e: np.abs(e) ** 2, "db": lambda e: 20 * np.log10(abs(e))}


@pytest.mark.parametrize(("name", "median"), [("swr2", 0.368), ("matched", 0.024), ("short", 1)])
def test_the_coaxial_probes(name, median):
    found = api.measure(reference(f"real/coax-probes/{name}.csv"), frequency="120MHz")
    assert len(found) == 100
    assert np.median(found.magnitude) == pytest.approx(median, abs=0.003)
    for record in found:
        assert ("over_unity" in record["flags"]) == (record["magnitude"] > 0.99999)
        assert (record["vswr"] is None) == ("over_unity" in record["flags"])


def test_the_acoustic_tube():
    found = api.measure(reference("real/acoustic-tube/scans.csv"), velocity="343.2m/s")
    by_hz = dict(zip(found.frequency_hz, found.gamma, strict=True))
    stated = {
        250: (0.6284, 172.6),
        500: (0.8761, 164.5),
        1000: (0.9084, 81.9),
        1500: (0.4414, -49.9),
    }
    for hz, (modulus, degrees) in stated.items():
        assert by_hz[hz] == pytest.approx(modulus * np.exp(1j * np.radians(degrees)), abs=0.001)
    assert "I/Q sense phasor (from the data)" in found.summary


def test_the_sense_is_found_or_stated_and_the_direction_is_a_setting():
    phasor = field(LOADS)
    for readings, sense in ((phasor, "phasor"), (phasor.conj(), "paper")):
        found = api.measure((POSITIONS, readings), wavelength="200mm")
        assert found.gamma == pytest.approx(LOADS, abs=1e-12)
        assert found[0]["sense"] == sense
    wrong = api.measure((POSITIONS, phasor), wavelength=0.2, sense="paper")
    assert wrong.gamma == pytest.approx(1 / LOADS.conj())
    assert "is the I/Q sense really paper" in wrong.warnings[0]
    backward = api.measure((-POSITIONS, phasor), wavelength=0.2, direction="to-load")
    assert backward.gamma == pytest.approx(LOADS, abs=1e-12)
    assert backward.paper["mean"] == pytest.approx(LOADS, abs=0.002)
    assert api.measure((-POSITIONS, phasor), wavelength=0.2).gamma == pytest.approx(LOADS.conj())


def test_derived_values():
    record = api.measure((POSITIONS, field(0.2j)), wavelength=0.2, impedance=75)[0]
    assert record["vswr"] == pytest.approx(1.5)
    assert record["return_loss_db"] == pytest.approx(13.9794)
    assert complex(*record["impedance_ohm"]) == pytest.approx(75 * (1 + 0.2j) / (1 - 0.2j))
    assert record["paper"]["phase"] == pytest.approx({"magnitude": 0.2, "phase_deg": 90}, abs=1e-3)
    assert (record["flags"], record["calibration"]) == ([], "none")


def test_what_does_not_exist_is_null_and_flagged():
    found = api.measure((POSITIONS, field([0, 1.02, -1])), wavelength=0.2, sense="phasor")
    matched, active, short = json.loads(json.dumps(found.records(), allow_nan=False))
    assert (matched["flags"], matched["phase_deg"]) == (["phase_undefined"], None)
    for record in (active, short):
        assert record["flags"] == ["over_unity"]
        assert record["vswr"] is record["impedance_ohm"] is None


@pytest.mark.parametrize(
    ("options", "wavelength_m", "alpha"),
    [
        ({"frequency": "1GHz", "velocity": "0.66c"}, 0.66 * 0.299792458, 0),
        ({"frequency": "10GHz", "waveguide": "WR90"}, 0.0397071, 0),
        ({"wavelength": "20cm", "loss": "8.6859dB/m"}, 0.2, 1),
        ({"wavelength": "20cm", "loss": "auto"}, 0.2, 1),
        ({"loss": "auto"}, 0.137, 0.5),
        ({}, 0.0311, 0),
    ],
)
@pytest.mark.parametrize("detector", ["iq", "linear"])
def test_lines_stated_and_estimated(options, wavelength_m, alpha, detector):
    readings = field(LOADS, wavelength_m=wavelength_m, alpha=alpha)
    found = api.measure((POSITIONS, readings if detector == "iq" else abs(readings)), **options)
    assert found.gamma == pytest.approx(LOADS, abs=1e-4)
    assert found.wavelength_m == pytest.approx(wavelength_m, rel=1e-5)
    assert found.loss_db_m == pytest.approx(8.6859 * alpha, abs=1e-3)
    assert not found.warnings


def test_an_estimated_wavelength_is_in_the_uncertainty():
    bench = ideal(snr_db=40)
    each = [api.measure(bench.scan(0.7j)) for _ in range(60)]
    assert np.mean([regions.holds(found, 0.7j) for found in each]) > 0.85
    assert each[0].budget["line"] > each[0].budget["noise"]


def test_a_frequency_that_disagrees_with_the_scan_is_warned_of():
    found = api.measure(ideal().scan(LOAD), frequency="1.55GHz")
    assert "wavelength_mismatch" in found.flags[0]
    assert "199.9 mm, not the 193.4 mm stated" in found.warnings[0]


@pytest.mark.parametrize("law", LAWS)
def test_amplitude_only_scans(law):
    found = api.measure((POSITIONS, LAWS[law](field(LOADS))), wavelength=0.2, detector=law)
    assert found.gamma == pytest.approx(LOADS, abs=1e-9)
    assert found.paper["amplitude"] == pytest.approx(LOADS, abs=1e-6)
    assert found[0]["paper"]["phase"] is found[0]["sense"] is None
    loads = benches.random_loads(np.random.default_rng(1), 1500, 0.7)
    clean = LAWS[law](field(loads))
    noisy = clean + np.random.default_rng(2).normal(0, 0.02 if law == "db" else 0.001, clean.shape)
    found = api.measure((POSITIONS, noisy), wavelength=0.2, detector=law)
    assert 0.93 <= regions.holds(found, loads).mean() <= 0.97


@pytest.mark.parametrize("modulus", [0.95, 0.98, 0.99, 1])
def test_an_amplitude_scan_s_region_holds_where_its_modulus_is_poor(modulus):
    positions_m, iq = ideal().scan([modulus * 1j] * 1000)
    found = api.measure((positions_m, abs(iq)), frequency=1.5e9)
    assert regions.holds(found, modulus * 1j).mean() > 0.93


@pytest.mark.parametrize("method", ["fit", "paper"])
@pytest.mark.parametrize("read", [np.conj, np.asarray, np.abs], ids=["paper", "phasor", "diode"])
def test_a_short_gives_the_reference_plane_and_the_wavelength(method, read):
    scale = POSITIONS + 0.0371
    short, scan = (scale, read(field(-1))), (scale[10:], read(field(LOADS))[:, 10:])
    found = api.measure(scan, short=short, method=method)
    assert found.gamma == pytest.approx(LOADS, abs=0.003 if method == "paper" else 1e-6)
    assert "referred to a short" in found.summary


def test_the_paper_s_method_states_its_own_error():
    loads = benches.random_loads(np.random.default_rng(1), 300)
    found = api.measure(ideal(snr_db=40).scan(loads), frequency=1.5e9, method="paper")
    assert found.gamma == pytest.approx(found.paper["mean"])
    assert regions.holds(found, loads).mean() > 0.93


def test_positions_may_be_uneven_repeated_and_in_any_order():
    rng = np.random.default_rng(0)
    positions = rng.permutation(np.repeat(POSITIONS + rng.uniform(0, 1e-3, 101), 2))
    found = api.measure((positions, field(LOADS, positions)), wavelength=0.2)
    assert found.gamma == pytest.approx(LOADS, abs=1e-12)
    assert found.paper["mean"] == pytest.approx(LOADS, abs=0.005)


@pytest.mark.parametrize("extension", ["25mm", f"{0.025 / 299792458}s"])
def test_a_port_extension_moves_the_plane_toward_the_load(extension):
    bench = ideal()
    scan = bench.scan(LOAD * np.exp(-4j * np.pi * 0.025 * 1.5e9 / 299792458))
    found = api.measure(scan, extension=extension, **bench.options)
    assert found.gamma[0] == pytest.approx(LOAD, abs=5e-4)


def test_one_bad_sweep_does_not_spoil_the_others():
    readings = field(LOADS[:3])
    readings[0], readings[1, 5] = 0, np.nan
    found = api.measure((POSITIONS, readings), wavelength=0.2)
    assert found.flags == [("no_signal", "unsolved"), ("unsolved",), ()]
    assert found.gamma[2] == pytest.approx(LOADS[2])
    noise = benches.normal(np.random.default_rng(0), 200, 101)
    assert all(api.measure((POSITIONS, noise), wavelength=0.2).flags)


@pytest.mark.parametrize(
    ("positions", "read", "options", "cause"),
    [
        (POSITIONS[:4], np.conj, {"wavelength": 0.2}, "too short: it spans 6 mm of a 200 mm"),
        (POSITIONS[:1], np.conj, {"wavelength": 0.2}, "an I/Q scan needs 2, and this has 1"),
        ([0, 0.03], np.abs, {"wavelength": 0.2}, "an amplitude scan needs 3"),
        ([0, 0.1, 0.2], np.conj, {"wavelength": 0.2}, r"half a wavelength \(100 mm\) apart"),
        ([0, 0.05, 0.1, 0.15], np.abs, {"wavelength": 0.2}, "cannot separate"),
        ([0, 0.03, 0.07], np.conj, {}, "give the frequency or the wavelength"),
        (POSITIONS[:12], np.conj, {}, "too short"),
        (POSITIONS[:30], np.conj, {"wavelength": 0.2, "method": "paper"}, "half a wavelength"),
        (POSITIONS, np.conj, {"frequency": "1GHz", "waveguide": "WR90"}, "cut-off, 6.557 GHz"),
        (POSITIONS, np.conj, {"wavelength": 0.2, "extension": "1ns"}, "needs the frequency"),
        (POSITIONS, np.conj, {"frequancy": "1GHz"}, "frequency"),
        (POSITIONS, np.conj, {"method": "best"}, "fit or paper"),
        (POSITIONS, lambda e: e[:-1], {}, "one reading a position"),
        (POSITIONS, np.conj, {"short": (POSITIONS, field(0.1))}, "reflect only 0.1"),
    ],
)
def test_refusals_name_the_cause(positions, read, options, cause):
    with pytest.raises(api.InputError, match=cause):
        api.measure((positions, read(field(LOAD, positions))), **options)
