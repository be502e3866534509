from dataclasses import replace

from gammaline.core.bus.wire import Message
from gammaline.sinks.dashboard.plant_view import PlantView
from support.display import sweeps
from support.plants import simulated


def test_a_profile_is_shown_only_with_results_of_its_setup(plants):
    plant = plants(simulated()).load()
    plant_view, block = PlantView(plant), sweeps(plant, 0.1)
    other, view = (
        block.setup.replace(impedance_ohm=75.0),
        plant_view.instruments["line1"],
    )
    plant_view.observe(Message("profile", "line1", drawing := {"setup": other.id, "sweep": 1}))
    plant_view.take(block)
    assert view.profile is None
    plant_view.take(replace(block, setup=other, first=1))
    assert view.profile == drawing
