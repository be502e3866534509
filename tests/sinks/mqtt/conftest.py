from contextlib import ExitStack, closing

import pytest

from support.servers import Mosquitto
from support.sinks import opened


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def brokers(tmp_path, cleanup):
    def start(guarded=""):
        broker = cleanup(Mosquitto(tmp_path, guarded))
        broker.start()
        return broker

    return start


@pytest.fixture
def sinks(plants, cleanup):
    def connect(port, options="", host="mqtt://127.0.0.1"):
        section = f'[sinks.mes]\ntype = "mqtt"\nurl = "{host}:{port}"\n{options}'
        return cleanup(opened(plants(section), "mes"))

    return connect
