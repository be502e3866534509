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


def test_events_are_in_the_order_of_their_runs_and_numbers(plants):
    plant_view = PlantView(plants(simulated()).load())
    keys = [("m1", 0, 900), ("m1", 1, 800), ("m2", 0, 5)]
    plant_view.note_events([{"run": r, "number": n, "time_ns": t} for r, n, t in keys])
    assert [event["time_ns"] for event in plant_view.events] == [5, 800, 900]
