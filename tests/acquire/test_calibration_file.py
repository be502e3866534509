import json

import pytest

from gammaline.acquire.calibration_file import CalibrationFile
from gammaline.core.errors import InputError
from gammaline.solve.solver import prepare
from support.benches import PROBES, calibrated
from support.plants import simulated


def test_an_installed_calibration_survives_a_restart_and_a_bad_one_changes_nothing(plants):
    plant, good = plants(simulated()).load(), calibrated(PROBES).calibration
    file = CalibrationFile(plant, "line1", prepare)
    assert file.apply(PROBES).calibration is None
    file.install(json.dumps(good), PROBES)
    for text, cause in (
        ("{", "not a calibration file"),
        (json.dumps(good | {"positions_m": [0.04, 0.06, 0.09, 0.115]}), "another geometry"),
    ):
        with pytest.raises(InputError, match=cause):
            file.install(text, PROBES)
    for each in (file, CalibrationFile(plant, "line1", prepare)):
        assert each.apply(PROBES).calibration == good
