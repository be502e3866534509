"""An instrument of the release knows no products, and must not seem to."""

import pytest

from gammaline import api
from support.plants import HISTORY, simulated
from support.release import released


@pytest.mark.system
def test_an_old_acquire_measures_nothing_for_a_trigger_that_names_a_product(plants):
    plant = plants(simulated("line1", "limits = { vswr_max = 1.5 }", rate=20), HISTORY)
    plant.start_stages("history")
    plant.start("acquire", prefix=released())
    plant.wait_for_results(1)
    for keys in ({"product": "tight"}, {"lot": "L7"}):
        with pytest.raises(api.GammalineError, match="older release"):
            api.trigger(plant.path, "line1", "refused", **keys)
    part = api.trigger(plant.path, "line1", "plain")
    assert (part["verdict"], part["product"], part["attempt"]) == ("pass", None, None)
    assert plant.wait_for_results(1, serial="plain") and len(plant.stored("parts")) == 1
