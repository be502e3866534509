"""The handshake, step by step."""

import math
import struct

import pytest

from gammaline.core.bus.wire import Message
from gammaline.core.model.flags import Flag, Verdict
from gammaline.sinks.modbus.unit import Unit
from gammaline.sinks.state import instrument as state
from support.blocks import SETUP
from support.sinks import Clock, as_part, results, status

GOOD = as_part(results(0, 1), "good").part()
BAD = as_part(results(1, 1, verdict=Verdict.FAIL), "bad").part()
IDLE, MEASURING = [0, 0, 4, 0], [0, 1, 4, 0]


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


class Bench:
    def __init__(self, clock, cyclic=False, word_order="big", byte_order="big"):
        self.plant_state, self.orders = state.PlantState(["line1"], clock.monotonic), []
        keys = {"cyclic": cyclic, "word_order": word_order, "byte_order": byte_order}
        self.unit = Unit("line1", self.plant_state, self.orders.append, **keys)
        self.alive()

    def alive(self, block=None):
        block = block or results(0, 1)
        self.plant_state.observe(status(run=block.run, stale_after_s=3.0))
        self.plant_state.write(block)

    def request(self, *words):
        self.unit.write(0, words)
        return self.answer()

    def finish(self, part):
        self.unit.finish(self.orders[-1], part)
        return self.answer()

    def answer(self):
        """Request number, state, verdict and cause."""
        return self.unit.read()[40:44]


def test_a_request_erases_the_previous_answer_even_under_the_same_number(clock):
    bench = Bench(clock)
    assert bench.answer() == IDLE
    assert bench.request(7, 3, 0x534E, 0x3100) == MEASURING
    assert bench.finish(GOOD) == [7, 2, 1, 0]
    assert bench.request(7) == MEASURING
    assert math.isnan(struct.unpack(">f", struct.pack(">2H", *bench.unit.read()[48:50]))[0])
    assert bench.finish(BAD) == [7, 2, 2, 0]
    first, second = bench.orders
    assert (first.serial, first.sweeps) == ("SN1", 3) and second.serial.startswith("plc-")
    assert bench.request(0) == IDLE


@pytest.mark.parametrize("number", [0, 1, 2])
def test_the_late_answer_to_a_request_that_was_given_up_is_never_shown(clock, number):
    bench = Bench(clock)
    bench.request(1)
    expected = [number, 3, 4, 2] if number else IDLE
    assert bench.request(number) == bench.finish(GOOD) == expected
    assert len(bench.orders) == 1 and bench.request(1) == MEASURING


def test_a_failed_request_is_invalid_and_says_why(clock):
    bench = Bench(clock)
    bench.request(1)
    assert bench.finish(None) == [1, 3, 4, 4]
    assert bench.request(2, 0, 0x0A41) == [2, 3, 4, 3]
    assert bench.request(3, 0, 0xFFFF) == [3, 3, 4, 3]
    clock.now_s += 6
    assert bench.request(4) == [4, 3, 4, 1] and len(bench.orders) == 1


def test_a_plc_that_writes_cyclically_triggers_once_for_each_number(clock):
    bench = Bench(clock, cyclic=True)
    assert bench.request(5) == bench.request(5) == [5, 3, 4, 5]
    assert bench.request(6) == bench.request(6) == MEASURING
    assert bench.finish(GOOD) == bench.request(6) == [6, 2, 1, 0]
    assert bench.request(7) == MEASURING and len(bench.orders) == 2


@pytest.mark.parametrize("silent", ["results", "status"])
def test_stale_reads_as_invalid_and_an_answer_stays_so(clock, silent):
    bench = Bench(clock)
    bench.request(1)
    bench.finish(GOOD)
    assert bench.unit.read()[71:73] == [1, 1]
    clock.now_s += 4 if silent == "results" else 6
    if silent == "results":
        bench.plant_state.observe(status(stale_after_s=3.0))
    else:
        bench.plant_state.write(results(1, 1))
    words = bench.unit.read()
    assert (words[42], words[71], words[72]) == (4, 0, 4) and words[47] == words[77] == Flag.STALE
    bench.alive()
    assert bench.unit.read()[71:73] == [1, 1] and bench.answer() == [1, 2, 4, 0]


def test_a_part_that_ends_a_long_pause_is_not_stale(clock):
    bench = Bench(clock)
    clock.now_s += 60
    bench.plant_state.observe(status(stale_after_s=3.0, age_s=60.0))
    bench.request(1)
    assert bench.finish(GOOD) == [1, 2, 1, 0]


def test_in_parts_mode_the_live_verdict_is_the_newest_part_s(clock):
    bench, setup = Bench(clock), SETUP.replace(mode="parts")
    for block, verdict in [
        (results(0, 1, run="r2", setup=setup), 4),
        (as_part(results(1, 1, run="r2", setup=setup, verdict=Verdict.FAIL), "A"), 2),
        (results(2, 1, run="r2", setup=setup), 2),
    ]:
        bench.alive(block)
        assert bench.unit.read()[72] == verdict


def test_alarms_are_counted_and_words_can_be_swapped(clock):
    big, little = Bench(clock), Bench(clock, word_order="little")
    assert big.unit.read()[78:80] == little.unit.read()[78:80][::-1] == [0x3E4C, 0xCCCD]
    assert big.unit.read()[73] == 65535
    alarms = [{"instrument": "line1"}, {"instrument": "line2"}]
    big.plant_state.observe(Message("status", "_monitor", {"alarms": alarms}))
    assert big.unit.read()[73] == 1


@pytest.mark.parametrize("number", [0, 2])
def test_a_request_that_is_given_up_is_withdrawn_and_makes_room(clock, number):
    bench = Bench(clock)
    bench.request(1)
    assert not bench.orders[0].withdrawn.is_set()
    bench.request(number)
    assert bench.orders[0].withdrawn.is_set() and bench.request(3) == MEASURING
    bench.unit.finish(bench.orders[0], GOOD)
    assert bench.answer() == MEASURING and bench.finish(BAD) == [3, 2, 2, 0]


@pytest.mark.parametrize(("order", "right", "wrong"), [("big", ">", "<"), ("little", "<", ">")])
def test_a_serial_number_is_read_in_its_byte_order_and_never_cut(clock, order, right, wrong):
    bench = Bench(clock, byte_order=order)
    for words in [
        struct.unpack(f"{wrong}3H", b"SN-12\0"),
        struct.unpack(f"{right}3H", b"S\0N\0001\0"),
        struct.unpack(f"{right}3H", b"\0\0SN-1"),
    ]:
        assert bench.request(1, 0, *words) == [1, 3, 4, 3]
    bench.request(2, 0, *struct.unpack(f"{right}4H", b"SN-12\0  "))
    assert [order.serial for order in bench.orders] == ["SN-12"]


def test_the_live_column_is_never_behind_the_answer(clock):
    bench = Bench(clock)
    bench.request(7)
    assert bench.unit.read()[72] == Verdict.PASS
    assert bench.finish(BAD) == [7, 2, 2, 0]
    assert bench.unit.read()[72] == Verdict.FAIL
    bench.alive(results(2, 1))
    assert bench.unit.read()[72] == Verdict.PASS


def test_an_answer_from_ahead_does_not_outlive_its_run(clock):
    bench = Bench(clock)
    bench.request(7)
    bench.finish(as_part(results(5, 1), "good").part())
    # An older acquire whose clock was set back names its next run lower.
    bench.alive(results(0, 1, run="r0", verdict=Verdict.FAIL))
    assert bench.unit.read()[72] == Verdict.FAIL


def test_a_plc_chooses_a_product_by_its_number_and_gets_no_part_of_another(clock):
    bench, changes = Bench(clock), []
    unit = bench.unit = Unit(
        "line1",
        bench.plant_state,
        bench.orders.append,
        cyclic=False,
        word_order="big",
        change_over=changes.append,
    )

    def runs(product, sweeps):
        numbers = {"A": 7, "B": 8}
        bench.plant_state.observe(status(product=product, sweeps=sweeps, product_numbers=numbers))

    runs("A", 1)
    unit.write(36, [9])
    assert unit.read()[36:39] == [9, 7, 3] and bench.request(1) == [1, 3, 4, 6]
    unit.write(36, [8])
    assert unit.read()[36:39] == [8, 7, 1] and bench.request(2) == MEASURING
    assert [order.product for order in (*changes, *bench.orders)] == ["B", "B"]
    unit.changed(changes[0], True)
    part = as_part(results(1, 1, setup=SETUP.replace(product="B")), "1")
    assert bench.finish(part.part()) == [2, 2, 1, 0]
    runs("B", 2)
    bench.plant_state.write(part)
    assert unit.read()[36:43] == [8, 8, 2, 0, 2, 2, 1]
    runs("A", 2)
    assert bench.answer() == [2, 2, 4, 0]
