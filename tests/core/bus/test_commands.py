"""A command's deadline needs no agreement between the hosts' clocks."""

import time
from types import SimpleNamespace

import pytest

from gammaline.core.bus.commands import CommandServer, request
from gammaline.core.bus.wire import Message
from gammaline.core.errors import GammalineError


class Link:
    """A bus with one server on it, whose clock gains `delay_s` while each command travels."""

    def __init__(self, skew_s=0, delay_s=0.0):
        self.now_s, self.acts, self.replies = 50.0, [], []
        self._skew_ns, self._delay_s = skew_s * 10**9, delay_s
        self.restart()

    def restart(self):
        self.server = CommandServer(
            SimpleNamespace(subscribe=self.subscribe, publish=self.replies.append),
            "line1",
            {"act": lambda message: self.acts.append(message) or {}, "break": lambda _: 1 / 0},
            clock=lambda: self.now_s,
            wall_ns=lambda: time.time_ns() + self._skew_ns,
        )

    def subscribe(self, _topic):
        pass

    def wait_until_connected(self, _timeout_s):
        return []

    def publish(self, message):
        self.now_s += self._delay_s
        self.server.handle(message)

    def receive(self, _timeout_s):
        return [self.replies.pop(0) for _ in range(len(self.replies))]


@pytest.mark.parametrize("skew_s", [-(10**9), -600, 600])
def test_a_command_acts_in_time_and_never_late_whatever_the_clocks_say(skew_s):
    prompt, held_up = Link(skew_s), Link(skew_s, delay_s=61.0)
    request(prompt, "line1", "act", {}, timeout_s=60)
    with pytest.raises(GammalineError, match="too late"):
        request(held_up, "line1", "act", {}, timeout_s=60)
    assert (len(prompt.acts), len(held_up.acts)) == (1, 0)


def test_a_deadline_from_before_a_restart_does_not_count():
    link = Link()
    request(link, "line1", "act", {})
    link.restart()
    link.publish(link.acts[0])
    assert len(link.acts) == 1


def test_a_client_that_asks_for_no_clock_goes_by_the_wall_clock():
    link = Link()
    for key, offset_ns in (("late", -(10**9)), ("prompt", 10**11)):
        header = {"id": key, "action": "act", "expires_ns": time.time_ns() + offset_ns}
        link.publish(Message("command", "line1", header))
    assert [act.header["id"] for act in link.acts] == ["prompt"]


def test_a_handler_that_breaks_is_a_refusal():
    with pytest.raises(GammalineError, match="ZeroDivisionError"):
        request(Link(), "line1", "break", {})
