"""The shipped flowgraph, its plant file and the digitisers' pages agree with the product."""

import re

import numpy as np
import pytest
import yaml

from gammaline.acquire.instrument import prepare
from gammaline.cli.plant_check import checked_plant
from gammaline.solve.solver import prepare as validate_setup
from support import ROOT


def test_the_flowgraph_sends_what_its_plant_file_expects():
    folder = ROOT / "examples/gnuradio"
    graph = yaml.safe_load((folder / "two_channels.grc").read_text())
    blocks = {block["name"]: block["parameters"] for block in graph["blocks"]}
    source, _ = prepare(checked_plant(folder / "plant.toml"), "coupler", validate_setup)
    stated = [source.setup.frequencies_hz[0], source.options.tone, source.options.sample_rate]
    assert [float(blocks[key]["value"]) for key in ("frequency", "tone", "sample_rate")] == stated
    assert blocks["address"]["value"] == source.options.address
    assert 2 * int(blocks["sink"]["vlen"]) == source.wiring.channels


@pytest.mark.parametrize("page", ["digitisers", "gnuradio", "soundcard", "soapy", "samples"])
def test_a_pages_plant_files_are_valid(page, tmp_path):
    np.save(tmp_path / "pulse.npy", np.ones((16, 4)))
    examples = re.findall(
        r"```toml\n(.*?)```", (ROOT / f"docs/sources/{page}.md").read_text(), re.S
    )
    assert examples
    for example in examples:
        (tmp_path / "plant.toml").write_text(example)
        assert checked_plant(tmp_path / "plant.toml").version == 2
