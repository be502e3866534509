import numpy as np
import pytest

from gammaline import api
from support.benches import LOAD, benches, ideal, write_s1p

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
