"""The how-to pages of the sources, against the code."""

import re
import shutil

import pytest

from gammaline.acquire.devices.gnuradio import GnuRadioOptions
from gammaline.acquire.devices.grbl import GrblOptions
from gammaline.acquire.devices.manual_carriage import HandOptions
from gammaline.acquire.devices.scpi import ScpiOptions
from gammaline.acquire.devices.serial_adc import SerialOptions
from gammaline.acquire.devices.soundcard import SoundCardOptions
from gammaline.acquire.devices.wiring import RigOptions
from gammaline.acquire.sigmf.source import RecordingOptions
from gammaline.cli.plant_check import checked_plant
from support import ROOT

PAGES = {
    "digitisers": [RigOptions],
    "serial": [SerialOptions],
    "gnuradio": [GnuRadioOptions],
    "soundcard": [SoundCardOptions],
    "recordings": [RecordingOptions],
    "carriage": [GrblOptions, HandOptions],
    "generator": [ScpiOptions],
}


def text(page):
    return (ROOT / f"docs/sources/{page}.md").read_text()


@pytest.mark.parametrize("page", PAGES)
def test_each_example_is_a_plant_that_passes_the_check(tmp_path, page):
    for fixture in (ROOT / "tests/fixtures/recordings").glob("version1.*"):
        shutil.copy(fixture, tmp_path / f"monday{fixture.suffix}")
    examples = re.findall(r"```toml\n(.*?)```", text(page), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "plant.toml").write_text(example)
        plant = checked_plant(tmp_path / "plant.toml")
        assert plant.instruments and (plant.sinks or page == "digitisers")


@pytest.mark.parametrize("page", PAGES)
def test_every_option_has_a_row(page):
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|([^|]*)\|", text(page))))
    for options in PAGES[page]:
        shared = RigOptions in options.__mro__[1:]
        own = options.__annotations__ if shared else options.model_fields
        assert set(own) <= set(listed)
