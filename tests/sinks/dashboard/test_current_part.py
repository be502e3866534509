"""The part on the display is the run's newest by sweep, whatever the clock has done."""

import time

import pytest

from gammaline.core.clock import NS
from gammaline.core.model.status import InstrumentStatus
from gammaline.sinks.dashboard.instrument_view import InstrumentView
from support.display import part, sweeps
from support.plants import HISTORY, simulated


@pytest.fixture
def plant(plants):
    return plants(simulated(instrument='mode = "parts"'), HISTORY).load()


@pytest.fixture
def view(plant):
    view = InstrumentView("line1", plant.instrument("line1").setup())
    view.state.observe(InstrumentStatus(run="r1", stale_after_s=3600.0))
    return view


@pytest.fixture
def blocks(plant):
    """A pass; then, after the clock has stepped back, a fail and a sweep between parts."""
    blocks = [part(plant, "GOOD"), part(plant, "BAD", 0.9, first=1), sweeps(plant, 0.1, first=2)]
    blocks[1].meta["part"]["result"]["verdict"] = "fail"
    for block, offset_s in zip(blocks, (0, -120, -119), strict=True):
        block.results.time_ns[:] = time.time_ns() + offset_s * NS
    return blocks


def test_a_step_back_of_the_clock_does_not_bring_back_an_earlier_pass(view, blocks):
    for block in blocks:
        view.take(block)
    assert (view.deciding()["serial"], view.deciding()["verdict"]) == ("BAD", "fail")
    assert [listed["serial"] for listed in view.parts] == ["BAD", "GOOD"]


def test_a_recalled_part_is_ignored_if_more_was_missed_meanwhile(plant, view, blocks):
    view.take(blocks[2])
    asked = view.state.resumption
    view.take(sweeps(plant, 0.1, first=9))
    view.state.recall(asked, blocks[0].part())
    assert view.part() is None
    view.state.recall(view.state.resumption, blocks[1].part())
    assert view.part()["serial"] == "BAD"


def test_a_step_back_leaves_ages_and_the_trend_sound(plant, view, blocks):
    for block in blocks:
        view.take(block)
    view.take(sweeps(plant, 0.1, first=3, time_ns=time.time_ns() - 3600 * NS))
    assert 0 <= view.age_of(view.part()) < 60
    view.take(present := part(plant, "NOW", 0.3, first=4, time_ns=view.now_ns))
    # The history gives a part from before the step, which falls in the same slot of the ring.
    future = part(plant, "OLD", 0.7, time_ns=int(present.results.time_ns[0]) + 3600 * NS)
    view.note_parts([future.part()])
    assert set(view.trend.view("2min", view.now_ns)["magnitude"]["max"]) == {None, 0.3}
