"""An instrument never falls back to no calibration without a word."""

import json
import re
import shutil
from pathlib import Path

import pytest

from gammaline.acquire.calibration_file import CalibrationFile
from gammaline.acquire.lost_calibration import note_calibrated
from gammaline.cli.plant_check import checked_plant
from gammaline.core.errors import InputError
from gammaline.solve.solver import prepare
from support import ROOT, gammaline
from support.benches import PROBES, calibrated
from support.plants import HISTORY, simulated


@pytest.fixture
def plant(plants):
    made = plants(simulated())
    text = json.dumps(calibrated(PROBES).calibration)
    CalibrationFile(made.load(), "line1", prepare).install(text, PROBES)
    return made


def calibration(plant, *sections, name="line1", setup=PROBES):
    plant.path.write_text("\n".join(sections))
    file = CalibrationFile(plant.load(), name, prepare)
    file.check(setup)
    if file.loss:
        with pytest.raises(InputError):
            prepare(file.apply(setup))
        checked_plant(plant.path)
    return file.apply(setup).calibration


def test_a_renamed_instrument_is_refused_until_its_calibration_is_renamed(plant):
    with pytest.raises(InputError, match=r"line1\.json fits it .* rename that file to new\.json"):
        calibration(plant, simulated("new"), name="new")
    folder = plant.folder / "data/calibrations"
    (folder / "line1.json").rename(folder / "new.json")
    assert calibration(plant, simulated("new"), name="new")


@pytest.mark.system
def test_acquire_alone_gives_such_an_instrument_invalid_results_and_a_fault(plant):
    limits = "limits = { vswr_max = 3 }"
    other = simulated("other", limits, rate=20).replace("40 mm", "31 mm")
    plant.path.write_text("\n".join([simulated("new", limits, rate=20), other, HISTORY, plant.bus]))
    plant.start_stages("history")
    plant.start("acquire")
    assert {r["verdict"] for r in plant.wait_for_results(5, instruments=["new"])} == {"invalid"}
    assert {r["verdict"] for r in plant.wait_for_results(5, instruments=["other"])} == {"pass"}
    assert "rename that file to new.json" in gammaline("status", plant.path, code=1).stdout


def test_a_calibration_that_is_claimed_or_does_not_fit_stops_nobody(plant):
    new, named = simulated("new"), 'calibration = "data/calibrations/line1.json"'
    assert not calibration(plant, simulated(), new, name="new")
    assert not calibration(plant, simulated("other", named), new, name="new")
    moved = PROBES.replace(positions_m=(0.04, 0.06, 0.09, 0.115))
    assert not calibration(plant, new, name="new", setup=moved)
    (plant.folder / "neighbour.toml").write_text(simulated())
    assert not calibration(plant, new, name="new")


@pytest.mark.parametrize("data_dir", ["data", "moved"])
def test_a_deleted_calibration_or_another_data_folder_is_refused_with_a_remedy(plant, data_dir):
    for note in plant.folder.glob(".*.calibrated"):
        note.unlink()
    note_calibrated(plant.load(), "line1")
    if data_dir == "data":
        (plant.folder / "data/calibrations/line1.json").unlink()
    sections = (f'data_dir = "{data_dir}"', simulated())
    with pytest.raises(InputError, match=r"was in .*/data/calibrations/line1\.json") as refusal:
        calibration(plant, *sections)
    Path(re.search(r"delete (\S+)", str(refusal.value))[1]).unlink()
    assert calibration(plant, *sections) is None


def test_a_note_of_version_1_is_read(plants):
    plant = plants(simulated())
    shutil.copy(ROOT / "tests/fixtures/calibrated-v1/.plant.toml.line1.calibrated", plant.folder)
    with pytest.raises(InputError, match=r"was in /var/lib/gammaline/calibrations/line1\.json"):
        checked_plant(plant.path)
