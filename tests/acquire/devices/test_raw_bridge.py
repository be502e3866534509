"""A network analyser's raw S11 earns no pass, and a calibration suits one kind of its values."""

import numpy as np
import pytest

from gammaline.core.errors import InputError
from gammaline.core.model.flags import Verdict
from gammaline.process.distributions import distributions
from gammaline.solve.calibration.assemble import Request
from gammaline.solve.calibration.from_scans import calibrate_scans
from gammaline.solve.calibration.standards import ScanSet, Standard
from gammaline.solve.correction.compatibility import calibration_of
from gammaline.solve.kits import definition
from gammaline.solve.plan import plan_for
from gammaline.solve.verdicts.decide import allowance_of, assess
from support.benches import solve
from support.devices.analysers import TextNanoVna
from support.devices.bench import Bench, make_source, running

STANDARDS = {"short": -1, "open": 1, "load": 0}


@pytest.fixture
def device(tmp_path):
    with TextNanoVna(Bench((0.1,)), tmp_path / "vna") as device:
        device.flawed = True
        yield device


def source_of(device, keys=""):
    limits = "limits = { vswr_max = 1.5 }"
    return make_source(
        device.path.parent, f"{device.section}samples = 8\n{keys}", limits, version=2
    )


def sweep(device, source, gamma):
    device.bench.gamma = gamma
    with running(source) as captures:
        capture = next(captures)
    raw = {"samples": capture.samples, "frequency_hz": capture.frequency_hz, **capture.extra}
    return distributions(source.setup, raw | {"time_ns": np.zeros(len(capture.samples), int)})


def calibration(device, source, names):
    positions_m = np.array(source.setup.positions_m)
    scans = {name: sweep(device, source, STANDARDS[name]) for name in names}
    taken = [Standard(definition(n), (ScanSet(n, positions_m, s),)) for n, s in scans.items()]
    return calibrate_scans(Request(source.setup), taken).document()


@pytest.mark.parametrize(
    ("names", "verdict"),
    [([], Verdict.MARGINAL), (["short"], Verdict.MARGINAL), (list(STANDARDS), Verdict.PASS)],
)
def test_a_match_passes_only_once_three_standards_have_corrected_the_bridge(device, names, verdict):
    source = source_of(device)
    setup = source.setup.replace(calibration=calibration(device, source, names) if names else None)
    results = solve(setup, sweep(device, source, 0))
    assess(results, setup, allowance_of(setup, calibration_of(setup)))
    assert results.verdict.tolist() == [verdict]


def test_a_calibration_of_raw_values_is_refused_for_corrected_ones(device):
    of_raw = calibration(device, source_of(device), STANDARDS)
    corrected = source_of(device, "device_calibration = true").setup
    with pytest.raises(InputError, match="for the analyser's raw values"):
        plan_for(corrected.replace(calibration=of_raw))
