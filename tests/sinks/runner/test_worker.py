import time

from gammaline.sinks.runner.inbox import Inbox
from gammaline.sinks.runner.worker import Worker
from gammaline.sinks.sink import Sink
from support.blocks import SETUP, result_block


def test_the_lag_is_the_newest_sweep_s_age_at_its_commit():
    block, ages_s = result_block(0, 2), {}
    block.arrays["time_ns"][:] = 0, (taken_ns := time.time_ns())

    class Stopwatch(Sink):
        def write(self, _block):
            ages_s["write"] = (time.time_ns() - taken_ns) / 1e9

        def close(self):
            ages_s["close"] = (time.time_ns() - taken_ns) / 1e9

    inbox = Inbox(durable=False)
    inbox.put(block, SETUP)
    worker = Worker(lambda: Stopwatch(None, None), inbox, None, lambda: None)
    assert worker.finish(60) and worker.written == 2
    assert ages_s["write"] <= worker.lag_s <= ages_s["close"]
