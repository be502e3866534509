import json
from importlib.metadata import version

import pytest

from gammaline import api
from support import gammaline


def test_every_name_is_there_and_documented():
    assert all(getattr(api, name).__doc__ for name in api.__all__)
    assert api.__version__ == version("gammaline")


def test_design_gives_what_the_command_gives():
    found = api.design("1GHz", 2e9, count=5, velocity="0.7c")
    shown = gammaline("design", "1GHz", "2GHz", "--count=5", "--velocity=0.7c", "--json").stdout
    assert isinstance(found, api.Design)
    assert found.positions_m.tolist() == json.loads(shown)["positions_m"]
    assert api.design(1.5e9, probes=[0.0, "50 mm"], wavelength=0.2).noise_gain == pytest.approx(1)
    with pytest.raises(api.InputError, match="velocity"):
        api.design("1GHz", velocty="0.7c")
