"""An oscilloscope's exports of a hand-moved diode probe, opened as they were saved."""

import json

import pytest

from support import gammaline, reference, refusal

# The author's position in cm is 2.2 + 5.7·(CH1 − 8.4)/49.2.
CM_PER_VOLT = 5.7 / 49.2
OPTIONS = (
    *("--position-column", "CH1", "--position-scale", f"{CM_PER_VOLT}cm"),
    *("--position-offset", f"{2.2 - 8.4 * CM_PER_VOLT}cm"),
    *("--amplitude-column", "CH2", "--detector", "square", "--negative-detector"),
)


@pytest.mark.parametrize("name", ["short", "bolometer", "antenna"])
def test_it_opens_warns_and_gives_the_author_s_guide_wavelength(name):
    done = gammaline("measure", reference(f"real/slotted-waveguide/{name}.csv"), *OPTIONS, "--json")
    result = json.loads(done.stdout)
    assert "poor_fit" in result["flags"]
    assert "warning" in done.stderr
    assert result["wavelength_m"] == pytest.approx(0.0496, abs=0.0015)


def test_without_options_its_columns_are_listed():
    line = refusal("measure", reference("real/slotted-waveguide/short.csv"))
    assert "'CH1', 'CH2'" in line
    assert "--amplitude-column" in line
