from dataclasses import replace

from gammaline.core.wire import Message
from gammaline.sinks.dashboard.board import Board
from support.display import sweeps
from support.plants import simulated


def test_a_profile_is_shown_only_with_results_of_its_setup(plants):
    plant = plants(simulated()).load()
    board, block = Board(plant), sweeps(plant, 0.1)
    other, station = block.setup.replace(impedance_ohm=75.0), board.stations["line1"]
    board.observe(Message("profile", "line1", drawing := {"setup": other.id, "sweep": 1}))
    board.take(block)
    assert station.profile is None
    board.take(replace(block, setup=other, first=1))
    assert station.profile == drawing
