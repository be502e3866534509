"""One instrument's exception is its own fault, and no other's."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from gammaline.acquire.instrument import RunningInstrument
from gammaline.acquire.source_thread import SourceThread
from gammaline.acquire.stage import LostSweepsError, run_acquire
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import Message, topic
from gammaline.core.errors import InputError
from gammaline.solve.solver import prepare
from support import wait_for
from support.plants import simulated


def test_an_exception_in_a_step_status_or_message_harms_no_other_instrument(plants, monkeypatch):
    def break_in(method):
        sound = getattr(RunningInstrument, method)

        def broken(self, *arguments, **options):
            if self.outbox.name == method:
                raise asyncio.CancelledError(f"in {method}")
            if (self.outbox.name, method) == ("unreadable", "status"):
                return sound(self) | {"source": {1: "a key that is no text"}}
            return sound(self, *arguments, **options)

        monkeypatch.setattr(RunningInstrument, method, broken)

    methods = ["step", "status", "handle"]
    for method in methods:
        break_in(method)
    monkeypatch.setattr("gammaline.acquire.stage._SOURCES_STOP_S", 0.1)
    names = [*methods, "unreadable", "sound"]
    plant = plants(*(simulated(n, rate=20) for n in names), '[sinks.screen]\ntype = "console"')
    plant.start("broker")
    stop, last = Event(), {name: {} for name in names}
    with ThreadPoolExecutor() as pool, Bus(plant.load().bus, [topic("status")]) as bus:
        running = pool.submit(run_acquire, plant.load(), names, prepare, stop)

        def all_shown():
            bus.publish(Message("ask", "handle", {"id": "0"}))
            last.update({message.name: message.header for message in bus.receive(0.1)})
            faults = all(last[name].get("fault") for name in names[:-1])
            return running.done() or (faults and last["sound"].get("sweeps", 0) > 10)

        try:
            wait_for(all_shown, "the faults")
        finally:
            stop.set()
        running.result()
    assert [last[name]["fault"] for name in methods] == [f"CancelledError: in {m}" for m in methods]
    assert last["sound"]["fault"] is None and last["sound"]["absent_sinks"] == []
    assert all(status["runs"] for status in last.values())


@pytest.fixture
def refusing(monkeypatch):
    """The source of each instrument whose name starts with `bad` refuses to start."""
    sound = SourceThread._pump

    def pump(self):
        if self._name.startswith("bad"):
            raise InputError(f"{self._name} has no such channel")
        sound(self)

    monkeypatch.setattr(SourceThread, "_pump", pump)


def test_a_source_that_refuses_is_a_fault_until_the_run_ends_and_then_its_error(plants, refusing):
    names = ["bad", "sound"]
    plant = plants(*(simulated(n, rate=20) for n in names), '[sinks.screen]\ntype = "console"')
    plant.start("broker")
    stop, last = Event(), {name: {} for name in names}
    with ThreadPoolExecutor() as pool, Bus(plant.load().bus, [topic("status")]) as bus:
        running = pool.submit(run_acquire, plant.load(), names, prepare, stop)

        def goes_on():
            last.update({message.name: message.header for message in bus.receive(0.1)})
            return running.done() or (last["bad"] and last["sound"].get("sweeps", 0) > 10)

        try:
            wait_for(goes_on, "the other instrument's sweeps")
            assert not running.done()
        finally:
            stop.set()
        with pytest.raises(LostSweepsError, match=r"plant\.toml.*bad has no such channel"):
            running.result()
    assert "no such channel" in last["bad"]["fault"] and not last["bad"]["finished"]
    assert last["sound"]["fault"] is None


def test_the_process_ends_once_every_source_has_refused(plants, refusing):
    names = ["bad1", "bad2"]
    plant = plants(*map(simulated, names), '[sinks.screen]\ntype = "console"')
    with pytest.raises(InputError) as refusal:
        run_acquire(plant.load(), names, prepare, Event())
    assert all(f"{name} has no such channel" in str(refusal.value) for name in names)
