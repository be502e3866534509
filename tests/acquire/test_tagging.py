import math
import time
from types import SimpleNamespace

import numpy as np
import pytest

from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.acquire.source_thread import RawSweeps
from gammaline.acquire.tagging import CHANGING, MAX_WAITING_PARTS, PART_LEASE_S, SweepTagger
from gammaline.core.bus.wire import Message
from gammaline.core.clock import NS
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
    return RawSweeps(arrays, SETUP, time.monotonic_ns(), bytes_each=72)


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


class Bench:
    """A tagger of one sweep a part, whose clocks and announcements move only when told to."""

    def __init__(self):
        self.now_ns, self.wall_ns, self.announced_ns = 100 * NS, 10**18, -math.inf
        announcer = SimpleNamespace(announce=lambda _: None, announced_ns=lambda: self.announced_ns)
        clocks = {"monotonic_ns": lambda: self.now_ns, "wall_ns": lambda: self.wall_ns}
        self.marks = SweepTagger(SimpleNamespace(setup=SETUP), 1, announcer, **clocks)

    def wait(self, seconds):
        self.now_ns += round(seconds * NS)

    def sweep(self, number, ago_s=0):
        sweeps = capture(number)
        sweeps.started_ns = self.now_ns - ago_s * NS
        return list(self.marks.apply(sweeps))

    def say(self, action, part):
        getattr(self.marks, action)(Message("command", "line1", {"part": part}))
        return told(self.marks.expire(ending=False))


@pytest.mark.parametrize("step_s", [-60, 60, -(10**9)])
def test_a_step_of_the_wall_clock_moves_no_mark(step_s):
    bench = Bench()
    bench.wall_ns += step_s * NS
    trigger(bench.marks, "A")
    assert told(bench.sweep(0, ago_s=1) + bench.sweep(1)) == [([0], None), ([1], "A")]
    bench.marks.mark_standard(Message("command", "line1", {"name": "short"}))
    marked = bench.sweep(2, ago_s=1) + bench.sweep(3)
    assert [meta["standard"] for _, meta in marked] == [CHANGING, "short"]


def test_a_leased_part_leaves_once_it_is_confirmed_and_nothing_overtakes_it():
    bench = Bench()
    trigger(bench.marks, "A", lease=True)
    for _ in range(5):
        bench.wait(PART_LEASE_S - 1)
        bench.say("keep", "A")
    with pytest.raises(GammalineError, match="not yet measured"):
        bench.say("confirm", "A")
    assert bench.sweep(0) + bench.sweep(1) == [] and bench.marks.unconfirmed == "A"
    assert told(bench.marks.expire(ending=True)) == []
    assert bench.say("confirm", "A") == [([0], "A"), ([1], None)]


def test_a_caller_that_is_killed_gets_no_part_even_within_its_lease():
    bench = Bench()
    trigger(bench.marks, "killed", lease=True)
    trigger(bench.marks, "old client")
    assert bench.sweep(0) == []
    bench.wait(PART_LEASE_S)
    assert told(bench.sweep(1, ago_s=1)) == [([0], None), ([1], None)]
    with pytest.raises(GammalineError, match="dropped"):
        bench.say("confirm", "killed")
    bench.wait(500)
    assert told(bench.sweep(2)) == [([2], "old client")]


def test_a_withdrawn_or_timed_out_trigger_takes_no_sweep():
    bench = Bench()
    for serial in "AB":
        trigger(bench.marks, serial, lease=True)
    trigger(bench.marks, "C", timeout_s=1.0)
    assert bench.say("withdraw", "B") == bench.say("withdraw", "A") == []
    bench.wait(2)
    assert told(bench.sweep(0)) == [([0], None)] and not bench.marks.measuring_part


def test_a_mark_holds_only_once_the_source_has_been_told():
    bench = Bench()
    bench.announced_ns = math.inf
    bench.marks.mark_standard(Message("command", "line1", {"name": "short"}))
    bench.marks.mark_standard(Message("command", "line1", {}))
    trigger(bench.marks, "A")
    bench.wait(5)
    marked = bench.sweep(0)
    bench.announced_ns = bench.now_ns
    marked += bench.sweep(1, ago_s=1)
    assert [meta for _, meta in marked] == [{"standard": CHANGING}] * 2
    assert told(bench.sweep(2)) == [([2], "A")]
