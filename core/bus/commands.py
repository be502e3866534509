"""Commands over the bus. They are sent until answered, and carried out once."""

import secrets
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import GammalineError, describe
from .connection import Bus
from .wire import Message, WireError, topic

_RESEND_S = 0.25
_REMEMBERED = 256

Handler = Callable[[Message], Mapping[str, Any]]


def request(
    bus: Bus,
    target: str,
    action: str,
    arguments: Mapping[str, Any],
    *,
    timeout_s: float = 5.0,
    other: Callable[[Message], object] = lambda _: None,
) -> Message:
    """Have `target` act, and return its reply. `other` gets whatever else arrives meanwhile."""
    bus.subscribe(topic("reply", target))
    for message in bus.wait_until_connected(timeout_s):
        other(message)
    key = secrets.token_hex(8)
    # A command that was held up must not act later, on some other part.
    expires_ns = time.time_ns() + round(timeout_s * 1e9)
    header = {**arguments, "id": key, "action": action, "expires_ns": expires_ns}
    deadline, resend_at = time.monotonic() + timeout_s, 0.0
    reply = None
    while reply is None:
        if (now := time.monotonic()) >= deadline:
            raise GammalineError(f"{target} does not answer: is it running?")
        if now >= resend_at:
            bus.publish(Message("command", target, header))
            resend_at = now + _RESEND_S
        for message in bus.receive(min(resend_at, deadline) - now):
            if message.kind == "reply" and message.header.get("id") == key:
                reply = message
            else:
                other(message)
    if error := reply.header.get("error"):
        raise GammalineError(f"{target}: {error}")
    return reply


class CommandServer:
    """The server of `command.NAME.`, which answers each action with its handler.

    `queries` change nothing, so their replies, which can be large, are not remembered.
    """

    def __init__(
        self, bus: Bus, name: str, handlers: Mapping[str, Handler], queries: Sequence[str] = ()
    ) -> None:
        self._bus, self._name, self._handlers, self._queries = bus, name, handlers, queries
        self._replies: OrderedDict[str, Mapping[str, Any]] = OrderedDict()
        bus.subscribe(topic("command", name))

    def handle(self, message: Message) -> None:
        """Act unless it is a repeat, and reply. Raises WireError if there is nobody to reply to."""
        key = message.get("id", str)[:64]
        if (reply := self._replies.get(key)) is None:
            try:
                reply = self._act(message)
            except (GammalineError, WireError, OSError) as error:
                reply = {"error": describe(error)}
            if message.header.get("action") not in self._queries:
                self._replies[key] = reply
            if len(self._replies) > _REMEMBERED:
                self._replies.popitem(last=False)
        self._bus.publish(Message("reply", self._name, {**reply, "id": key}))

    def _act(self, message: Message) -> Mapping[str, Any]:
        if (action := message.get("action", str)) not in self._handlers:
            raise GammalineError(f"unknown action {action[:40]!r}")
        if time.time_ns() > message.get("expires_ns", int):
            raise GammalineError("the command came too late: are the hosts' clocks in step?")
        return self._handlers[action](message)
