"""A plant holds its I/Q sense, so that an active load cannot pass for its reciprocal."""

import shutil
from pathlib import Path

import pytest

from gammaline.acquire.held_sense import HeldSense
from gammaline.core.config.instrument import Instrument
from gammaline.core.settings import validate
from support.plants import HISTORY, simulated

FIXTURE = Path(__file__).parents[1] / "fixtures" / "held-sense-v1.json"
LIMITS = "limits = { vswr_max = 1.5 }"


@pytest.mark.system
def test_a_load_that_turns_active_never_passes_and_neither_after_a_restart(plants):
    source = {"rate": 200, "count": 13, "level": 0.05, "sense": "phasor", "load": "0.167@109"}
    parts = {"sweeps": 1, "defect": "6@109", "defect_every": 3}
    plant = plants(simulated(instrument=LIMITS, parts=parts, **source), HISTORY)
    plant.run()
    results = plant.stored()
    active = [result for result in results if "over_unity" in result["flags"]]
    assert [result["magnitude"] for result in active] == pytest.approx([6] * 4, abs=0.1)
    assert sum(result["verdict"] == "pass" for result in results) == 9

    plant.path.write_text(plant.path.read_text().replace("0.167@109", "6@109"))
    plant.run()
    after = plant.stored()[13:]
    assert len(after) == 13 and not any(result["verdict"] == "pass" for result in after)


@pytest.mark.parametrize(
    ("change", "held"),
    [({}, "phasor"), ({"direction": "to-load"}, None), ({"source": {"type": "serial"}}, None)],
)
def test_version_1_of_the_file_holds_until_the_wiring_changes(tmp_path, change, held):
    keys = {"source": {"type": "gnuradio"}, "frequency": 1.5e9, "probes": [0.04, 0.065, 0.09]}
    section = validate(Instrument, keys | change)
    sense = HeldSense("line1", None, Path(shutil.copy(FIXTURE, tmp_path)), section)
    assert sense.apply(section.setup()).held_sense == held
