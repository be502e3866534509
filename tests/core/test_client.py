"""Readers and command servers, on a real bus."""

import time

import pytest

from gammaline.core.bus.commands import CommandServer
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.setup_cache import setup_message
from gammaline.core.bus.wire import Message
from gammaline.core.client import ResultReader
from support.blocks import SETUP, result_block


@pytest.fixture
def bus(plants):
    with Bus(plants().load().bus) as bus:
        yield bus


def test_a_reader_gives_each_sweep_once_when_two_workers_send_it(bus):
    blocks = [result_block(*span) for span in ((0, 2), (0, 1), (1, 3), (2, 2))]
    blocks += [result_block(9, 1, replay=True), result_block(4, 1), result_block(0, 1, run="r2")]
    messages = [setup_message("line1", SETUP.text), *(block.message() for block in blocks)]
    read = ResultReader(bus).read(messages)
    assert [record["sweep"] for block in read for record in block.records()] == [0, 1, 2, 3, 4, 0]


def test_a_repeated_command_acts_once_however_many_queries_come_between(bus):
    calls = []
    handlers = dict.fromkeys(("act", "look"), lambda m: calls.append(m.header["action"]) or {})
    server = CommandServer(bus, "line1", handlers, queries=["look"])
    for action, key in [("act", "a"), *(("look", str(n)) for n in range(1000)), ("act", "a")]:
        header = {"action": action, "id": key, "expires_ns": time.time_ns() + 10**10}
        server.handle(Message("command", "line1", header))
    assert calls == ["act"] + ["look"] * 1000
