import numpy as np
import pytest

from gammaline import api
from support import gammaline
from support.benches import LOAD, benches, ideal, write_s1p
from support.cables import PART, Cabled

BENCH = benches.realistic(0)
CALIBRATION = BENCH.calibrate(benches.FOUR)


def test_a_sound_bench_passes_and_a_changed_connector_misses():
    bench = benches.realistic(0)
    assert api.verify(bench.scan([LOAD] * 30), "0.167@109", cal=CALIBRATION)
    bench.flaws["connector"] += 0.003
    scan = bench.scan(LOAD)
    missed = api.verify(scan, complex(LOAD), cal=CALIBRATION)
    assert not missed and "MISS" in repr(missed)
    assert missed.error[0] == pytest.approx(0.003, abs=5e-4)
    assert api.verify(scan, "0.167@109~0.002", cal=CALIBRATION)
    assert api.verify(scan, "0.167@109", cal=CALIBRATION, tolerance=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_sound_probes_pass_however_many_scans_there_are(seed):
    bench = ideal(seed, fixed_probes=True)
    assert api.verify(bench.scan([LOAD] * 500), complex(LOAD), cal=bench.calibrate(benches.THREE))


def test_a_flagged_result_misses_whatever_its_error():
    positions_m, iq = benches.realistic(0).scan(0)
    iq[0, 50] *= 1.5
    outcome = api.verify((positions_m, iq), "load", cal=CALIBRATION, tolerance=0.5)
    assert not outcome and "calibration_drift" in repr(outcome)
    assert not api.verify((positions_m, 0 * iq), "load", cal=CALIBRATION, tolerance=0.5)


def test_it_needs_something_to_hold_a_result_against(tmp_path):
    path = write_s1p(tmp_path / "load.s1p", np.array([1e9, 2e9]), 0.001)
    with pytest.raises(api.InputError, match="no uncertainty"):
        api.verify(path, "load")
    assert api.verify(path, "load~0.001")
    assert not api.verify(path, "load~0.0001")


def test_it_checks_where_the_calibration_and_the_known_load_overlap(tmp_path):
    bench, band_hz = Cabled(tmp_path, round_trip_s=1e-9), np.linspace(100e6, 600e6, 6)
    made, reading = bench.calibrate(band_hz[:4]), bench.read("part", PART, band_hz)

    def against(frequency_hz, gamma):
        known = write_s1p(tmp_path / "known.s1p", frequency_hz, gamma)
        return api.verify(reading, str(known), cal=made, tolerance=1e-3)

    outcome = against(np.array([200e6 + 1, 600e6]), PART)
    assert outcome and outcome.checked.tolist() == [False, True, True, True, False, False]
    assert [record["passed"] for record in outcome.records()] == [None, *[True] * 3, None, None]
    assert "all 3 checked results agree" in repr(outcome)
    assert "3 of 6 results lie outside" in outcome.warnings[-1]
    assert not against(band_hz[1:], PART + 0.01 * np.eye(5)[2])
    with pytest.raises(api.InputError, match="no calibrated result lies in that band"):
        against(band_hz[4:], PART)


def test_it_tracks_the_frequency_of_a_source_that_has_wandered(tmp_path):
    bench = Cabled(tmp_path, "probes")
    made = bench.calibrate([145e6, 150e6, 155e6])
    positions_m, readings, _ = bench.read("part", PART, [151e6])
    rows = np.column_stack([positions_m * 1e3, readings[0].real, readings[0].imag])
    np.savetxt(
        path := tmp_path / "part.csv", rows, delimiter=",", header="position_mm,i,q", comments=""
    )
    made.save(tmp_path / "cal.json")
    for tracked in (False, True):
        outcome = api.verify(
            path, "0.3@60", cal=made, frequency="150MHz", tolerance=2e-4, track_frequency=tracked
        )
        assert (outcome.error[0] < 2e-4) == tracked
    options = ["--cal", tmp_path / "cal.json", "--frequency=150MHz", "--tolerance=2e-4"]
    assert (
        "Passed"
        in gammaline("verify", path, "--expect=0.3@60", *options, "--track-frequency").stdout
    )
