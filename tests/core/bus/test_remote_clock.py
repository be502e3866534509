import pytest

from gammaline.core.bus.remote_clock import RemoteClock
from gammaline.core.clock import NS
from gammaline.core.model.status import SenderStatus
from support.sinks import Clock


def test_ages_follow_the_sender_s_clock_through_queues_steps_and_restarts(monkeypatch):
    here = Clock(monkeypatch)
    remote = RemoteClock(here.monotonic)
    assert remote.age_s(0) is None
    remote.note(SenderStatus(run="a", time_ns=100 * NS, uptime_s=1.0))
    here.now_s += 11
    remote.note(SenderStatus(run="a", time_ns=101 * NS, uptime_s=2.0))  # It waited for 10 s.
    assert remote.age_s(101 * NS) == pytest.approx(10, abs=0.01)
    remote.note(SenderStatus(run="a", time_ns=10**18, uptime_s=12.0))
    assert remote.age_s(10**18 - NS) == pytest.approx(1, abs=0.01)
    remote.note(SenderStatus(run="b", time_ns=5 * NS, uptime_s=0.0))
    assert (remote.age_s(3 * NS), remote.age_s(9 * NS)) == (2, 0)
