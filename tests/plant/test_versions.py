"""Version 2 of the plant file makes a pass clear its allowance. Version 1 passes, and warns."""

import json

import pytest

from support import gammaline, refusal
from support.plants import HISTORY, simulated

NEAR = simulated(
    "line1", "limits = { vswr_max = 1.5 }", load="0.19@30", connector="0.002@0", rate=50
)
IDLE = "limits = { vswr_max = 3, mask = [{ start = 1400, stop = 1600, vswr_max = 1.2 }] }"


@pytest.mark.parametrize(
    ("version", "code", "cause"), [("", 0, []), ("version = 2", 11, ["allowance"])]
)
def test_a_part_within_the_allowance(plants, version, code, cause):
    plant = plants(version, NEAR, HISTORY)
    checked, run = gammaline("check", plant.path), plant.running()
    part = json.loads(gammaline("trigger", plant.path, "line1", "A", "--json", code=code).stdout)
    assert (part["cause"], part["flags"]) == (cause, ["within_allowance"])
    assert 0 < part["margin"] < part["allowance"]
    assert "allowance 0.088 at |Γ| = 0.2; to shrink it most, calibrate the" in checked.stdout
    for told in (checked.stderr, run.log.read_text()):
        assert ("write version = 2" in told) == (not version)


def test_a_mask_s_segment_that_covers_no_frequency(plants):
    told = "segment from 1.4 kHz to 1.6 kHz covers no frequency that is measured (1.5 GHz)"
    assert told in refusal("check", plants("version = 2", simulated("line1", IDLE)).path)
    assert told in gammaline("check", plants(simulated("line1", IDLE)).path).stderr
