"""Nothing that a plug-in raises, returns or reports ends its thread unnoticed."""

import asyncio
from contextlib import closing

import pytest

from gammaline.core.bus.fault_text import MAX_CHARACTERS
from gammaline.core.bus.wire import Message, decode, encode
from gammaline.core.errors import GammalineError
from gammaline.sinks.runner.checkpoint import Checkpoint
from gammaline.sinks.runner.guard import SinkWarning
from gammaline.sinks.runner.inbox import Inbox
from gammaline.sinks.runner.worker import Worker
from gammaline.sinks.sink import Sink
from support import wait_for
from support.blocks import SETUP, result_block


class UnprintableError(Exception):
    def __str__(self):
        raise asyncio.CancelledError


def raising(error):
    def method(*_):
        raise error

    return method


async def asynchronous(*_):
    pass


def generator(*_):
    yield


class Plain(Sink):
    def write(self, block):
        self.options.append(len(block))


@pytest.mark.parametrize(
    "methods",
    [
        *({name: raising(asyncio.CancelledError())} for name in ("open", "holds", "commit")),
        {"write": raising(KeyboardInterrupt()), "close": raising(SystemExit())},
        {"write": raising(UnprintableError())},
        {"write": raising(GammalineError(""))},
        {"write": raising(ValueError("\udc80" * 10**5))},
        {"write": asynchronous},
        {"commit": generator},
        {"holds": lambda _: None},
        {"holds": lambda _: {("line1", "r1"): "2"}},
    ],
)
def test_a_failing_sink_shows_a_fault_and_its_successor_gets_the_sweeps(tmp_path, methods):
    inbox, got, kinds = Inbox(durable=True), [], [type("Broken", (Plain,), methods)]
    inbox.put(result_block(0, 2), SETUP)
    with closing(Checkpoint(tmp_path, "mes")) as checkpoint:
        worker = Worker(lambda: kinds[-1](got, None), inbox, checkpoint, lambda: None)
        fault = wait_for(lambda: worker.fault, "the fault")
        assert len(decode(encode(Message("health", "sink", {"f": fault}))).header["f"]) <= 500
        assert not checkpoint.stored
        kinds.append(Plain)
        wait_for(lambda: checkpoint.stored, "the commit")
        assert worker.finish(60) and got == [2] and not worker.fault and not worker.crash


def test_a_thread_that_ends_says_so():
    inbox = Inbox(durable=False)
    inbox.take = raising(MemoryError())
    worker = Worker(lambda: Plain([], None), inbox, None, lambda: None)
    assert "MemoryError" in wait_for(lambda: worker.crash, "the crash")


def test_a_warning_outlives_its_instance_for_a_minute():
    class Warner(Plain):
        def open(self):
            self.warning = "the disk is\nnearly full"
            raise OSError

    now_s, kinds = [0.0], [Plain, Warner]
    make = lambda: kinds.pop()([], None)  # noqa: E731
    worker = Worker(make, Inbox(durable=False), None, lambda: None, lambda: now_s[0])
    wait_for(lambda: not kinds and not worker.fault, "the second instance")
    now_s[0] = 59
    assert worker.warning.text == "the disk is nearly full"
    now_s[0] = 61
    assert worker.warning.text is None and worker.finish(60)


@pytest.mark.parametrize("value", ["x" * 10**5, 7, property(raising(SystemExit()))], ids=type)
def test_any_warning_becomes_short_text_and_the_sink_can_take_it_back(value):
    warning = SinkWarning(lambda: 0.0)
    warning.read(type("Warner", (Plain,), {"warning": value})([], None))
    assert 0 < len(warning.text) <= MAX_CHARACTERS
    warning.read(Plain([], None))
    assert warning.text is None
