import pytest

from gammaline.sinks.dashboard.frames import frame
from gammaline.sinks.dashboard.plant_view import PlantView
from support.display import sweeps
from support.plants import simulated

MASK = """track_frequency = true
limits.mask = [
    { start = "1.499 GHz", stop = "1.501 GHz", magnitude_max = 0.2 },
    { start = "1.505 GHz", stop = "1.52 GHz", magnitude_max = 0.05 },
]"""


def test_a_mask_is_drawn_at_the_nominal_frequency_where_it_is_judged(plants):
    plant = plants(simulated("line1", MASK)).load()
    plant_view = PlantView(plant)
    plant_view.take(sweeps(plant, 0.125, frequency_hz=1.51e9))
    assert frame(plant_view, "line1")["instrument"]["region"]["magnitude_max"] == 0.2
    view = plant_view.instruments["line1"]
    margins = [m for m in view.trend.view("2min", view.now_ns)["margin"]["min"] if m is not None]
    assert margins == [pytest.approx(0.075)]
