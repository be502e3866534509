"""Commands over the bus. They are sent until answered, and carried out once.

A command that was held up must not act later, on some other part, and the two hosts' clocks may
differ. So a server first answers with a reading of its own monotonic clock, and the client sends
the command again with a deadline on that clock. A peer that predates this goes by `expires_ns`.
"""

import secrets
import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ..errors import GammalineError, describe
from .connection import Bus
from .wire import Message, topic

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
    key: str | None = None,
    other: Callable[[Message], object] = lambda _: None,
) -> Message:
    """Have `target` act, and return its reply.

    `key` is the command's id, by default a new one. `other` gets whatever else arrives meanwhile.
    """
    bus.subscribe(topic("reply", target))
    for message in bus.wait_until_connected(timeout_s):
        other(message)
    key = key or secrets.token_hex(8)
    expires_ns = time.time_ns() + round(timeout_s * 1e9)
    header = {**arguments, "id": key, "action": action, "expires_ns": expires_ns, "server": ""}
    deadline, resend_at = time.monotonic() + timeout_s, 0.0
    reply = None
    while reply is None:
        if (now := time.monotonic()) >= deadline:
            raise GammalineError(f"{target} does not answer: is it running?")
        if now >= resend_at:
            bus.publish(Message("command", target, header))
            resend_at = now + _RESEND_S
        for message in bus.receive(min(resend_at, deadline) - now):
            if message.kind != "reply" or message.header.get("id") != key:
                other(message)
            elif not isinstance(clock_s := message.header.get("clock_s"), float):
                reply = message
            elif (server := message.header.get("server")) != header["server"]:
                # The reading is older than this moment, so the deadline errs on the early side.
                header |= {"server": server, "deadline_s": clock_s + deadline - time.monotonic()}
                resend_at = 0.0
    if error := reply.header.get("error"):
        raise GammalineError(f"{target}: {error}")
    return reply


class CommandServer:
    """The server of `command.NAME.`, which answers each action with its handler.

    `queries` change nothing, so their replies, which can be large, are not remembered. `timeless`
    actions do no harm when they come late or twice, so they need no deadline either.
    """

    def __init__(
        self,
        bus: Bus,
        name: str,
        handlers: Mapping[str, Handler],
        queries: Collection[str] = (),
        *,
        timeless: Collection[str] = (),
        clock: Callable[[], float] = time.monotonic,
        wall_ns: Callable[[], int] = time.time_ns,
    ) -> None:
        self._bus, self._name, self._handlers = bus, name, handlers
        self._forgotten, self._timeless = (*queries, *timeless), tuple(timeless)
        self._clock, self._wall_ns = clock, wall_ns
        self._identity = secrets.token_hex(8)
        """Tells this server's clock from that of one before a restart."""
        self._replies: OrderedDict[str, Mapping[str, Any]] = OrderedDict()
        bus.subscribe(topic("command", name))

    def handle(self, message: Message) -> None:
        """Act unless it is a repeat, and reply. Raises WireError if there is nobody to reply to."""
        key = message.get("id", str)[:64]
        reply = self._replies.get(key)
        if reply is None and message.header.get("server", self._identity) != self._identity:
            reply = {"server": self._identity, "clock_s": float(self._clock())}
        elif reply is None:
            try:
                reply = self._act(message)
            except Exception as error:  # One bad command must not end the whole process.
                reply = {"error": describe(error)}
            if message.header.get("action") not in self._forgotten:
                self._replies[key] = reply
            if len(self._replies) > _REMEMBERED:
                self._replies.popitem(last=False)
        self._bus.publish(Message("reply", self._name, {**reply, "id": key}))

    def _act(self, message: Message) -> Mapping[str, Any]:
        if (action := message.get("action", str)) not in self._handlers:
            raise GammalineError(f"unknown action {action[:40]!r}")
        if action not in self._timeless:
            self._check_in_time(message)
        return self._handlers[action](message)

    def _check_in_time(self, message: Message) -> None:
        if "server" in message.header:
            if not self._clock() <= message.get("deadline_s", float):
                raise GammalineError("the command came too late")
        elif self._wall_ns() > message.get("expires_ns", int):
            raise GammalineError("the command came too late: are the hosts' clocks in step?")
