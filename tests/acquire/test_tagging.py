import time

import numpy as np
import pytest

from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.acquire.source_thread import RawSweeps
from gammaline.acquire.tagging import MAX_WAITING_PARTS, SweepTagger
from gammaline.core.bus.wire import Message
from gammaline.core.errors import GammalineError
from support import wait_for
from support.blocks import SETUP


@pytest.fixture
def marks():
    return SweepTagger(Simulator(SimulatorOptions(), SETUP), part_sweeps=3)


def trigger(marks, serial, **more):
    header = {"id": serial, "serial": serial, "timeout_s": 600.0} | more
    marks.trigger(Message("command", "line1", header))


def capture(*numbers):
    arrays = {"samples": np.zeros((len(numbers), 4, 2, 1)), "time_ns": np.array(numbers)}
    return RawSweeps(arrays, SETUP, time.time_ns(), bytes_each=72)


def told(marked):
    return [
        (s.arrays["time_ns"].tolist(), meta.get("part", {}).get("serial")) for s, meta in marked
    ]


def test_a_sweep_begun_before_the_trigger_is_not_of_the_part(marks):
    early = capture(0, 1)
    trigger(marks, "A")
    assert told(marks.apply(early)) == [([0, 1], None)]
    assert told(marks.apply(capture(2, 3))) == []
    assert told(marks.apply(capture(4, 5))) == [([2, 3, 4], "A"), ([5], None)]


def test_triggers_wait_their_turn_unless_their_caller_has_given_up(marks):
    trigger(marks, "A")
    trigger(marks, "gone", timeout_s=0.0)
    trigger(marks, "B", sweeps=1)
    assert told(marks.expire(ending=False)) == []
    assert told(marks.apply(capture(0, 1, 2, 3))) == [([0, 1, 2], "A"), ([3], None)]
    assert told(marks.apply(capture(4))) == [([4], "B")]
    assert not marks.measuring_part


def test_the_sweeps_of_an_unfinished_part_are_kept_as_plain_ones(marks):
    trigger(marks, "A", timeout_s=0.01)
    assert told(marks.apply(capture(0))) == []
    assert wait_for(lambda: told(marks.expire(ending=False)), "the timeout") == [([0], None)]
    trigger(marks, "B")
    trigger(marks, "C")
    assert told([*marks.apply(capture(1)), *marks.expire(ending=True)]) == [([1], None)]
    assert not marks.measuring_part


def test_refusals(marks):
    with pytest.raises(GammalineError, match="1 to 10001 sweeps"):
        trigger(marks, "A", sweeps=10_002)
    with pytest.raises(GammalineError, match="printable"):
        trigger(marks, "a\nb")
    marks.mark_standard(Message("command", "line1", {"name": "short"}))
    with pytest.raises(GammalineError, match="being calibrated"):
        trigger(marks, "A")
    marks.mark_standard(Message("command", "line1", {}))
    for number in range(MAX_WAITING_PARTS + 1):
        trigger(marks, str(number))
    with pytest.raises(GammalineError, match="waiting already"):
        trigger(marks, "A")
