"""Time that a test moves, and the heartbeats of hosts whose clocks are wrong."""

import time

from .results import EPOCH_NS

TO_1970_S = -EPOCH_NS // 10**9


class WallClock:
    """This process's monotonic and wall clocks. `error_s` is how far the wall clock is off."""

    def __init__(self, monkeypatch):
        self.now_s = self.error_s = 0
        monkeypatch.setattr(time, "monotonic", lambda: 50.0 + self.now_s)
        monkeypatch.setattr(time, "monotonic_ns", lambda: (50 + self.now_s) * 10**9)
        monkeypatch.setattr(time, "time_ns", lambda: self.reading_ns(self.error_s))

    def reading_ns(self, error_s=0):
        return EPOCH_NS + round((self.now_s + error_s) * 10**9)

    def beat(self, error_s=0, host="cell"):
        """The keys of a heartbeat from a host whose clock is off by so much."""
        return {"host": host, "time_ns": self.reading_ns(error_s), "uptime_s": 1.0 + self.now_s}
