"""Every process times a sweep by its instrument's clock."""

import time

from gammaline.core.bus.connection import Bus
from gammaline.core.bus.setup_cache import setup_message
from gammaline.core.bus.wire import topic
from support import wait_for
from support.blocks import SETUP, result_block
from support.plants import HISTORY
from support.sinks import SECOND, status

BEHIND_S, LAG_S = 10**7, 1000


def test_the_monitor_and_a_sink_state_the_lag_and_not_the_difference_of_clocks(plants):
    plant, lags_s, sweeps = plants(HISTORY), {}, iter(range(10**6))
    for command in (["broker"], ["monitor"], ["sink", "history"]):
        plant.start(*command)
    with Bus(plant.load().bus, [topic("health")]) as bus:

        def stated():
            now_ns, block = time.time_ns() - BEHIND_S * SECOND, result_block(0, next(sweeps) + 1)
            block.arrays["time_ns"][:] = now_ns - LAG_S * SECOND
            keys = {"run": block.run, "runs": {block.run: block.stop}, "lost": 0}
            bus.publish(status(time_ns=now_ns, uptime_s=time.monotonic(), **keys))
            bus.publish(setup_message("line1", SETUP.text))
            bus.publish(block.message())
            lags_s.update({message.name: message.header["lag_s"] for message in bus.receive(0.2)})
            return lags_s.get("monitor") and lags_s.get("sink")

        wait_for(stated, "both lags", interval=0.2)
    assert all(abs(lag_s - LAG_S) < 200 for lag_s in lags_s.values())
