from dataclasses import replace

from gammaline.core.bus.wire import Message
from gammaline.sinks.dashboard.frames import frame
from gammaline.sinks.dashboard.plant_view import PlantView
from support.display import part, status, sweeps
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


def test_tiles_follow_the_instruments_that_the_monitor_has_seen_and_retired(plants):
    plant_view = PlantView(plants(simulated()).load())

    def tiles(**monitor):
        plant_view.observe(Message("status", "_monitor", monitor))
        return {t["name"]: (t["stale"], t["finished"]) for t in frame(plant_view, None)["tiles"]}

    found = tiles(seen={"dead": True, "ended": False})
    assert found == {"line1": (True, False), "dead": (True, False), "ended": (True, True)}
    plant_view.observe(status("ended"))
    assert list(tiles(retired=["line1", "dead", "ended"])) == ["line1", "ended"]


def test_a_part_s_age_ignores_a_step_of_its_clock(plants):
    plant = plants(simulated("line1", 'mode = "parts"')).load()
    plant_view = PlantView(plant)
    plant_view.observe(status())
    plant_view.take(part(plant, "A", time_ns=10**9))
    plant_view.take(sweeps(plant, 0.1, first=1))
    assert 0 <= frame(plant_view, None)["tiles"][0]["age_s"] < 600
