"""Publishing so that no message which the broker will never take holds up the others."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

from ..notices import Notices
from .connection import DroppedError, Link, Outgoing

ATTEMPTS = 3
"""A message is given up when the broker has hung up on it, and on it alone, so often in a row."""
REMEMBER_S = 60.0
_BULK = ("results",)
"""The keys that a part can do without."""


@dataclass
class Lessons:
    """What a broker has shown of itself. It outlives the sink's instance."""

    echoes: bool = True
    """Whether it lets this client subscribe."""
    fatal: dict[str, tuple[int, float]] = field(default_factory=dict)
    """By topic: the size of a payload that it hung up on, and when."""


@cache
def lessons_of(_client: str) -> Lessons:
    """The lessons of this client."""
    return Lessons()


class Delivery:
    """The sink's way to the broker.

    A broker refuses a message by a reason code, by hanging up, or by silently dropping it. A part
    that is refused is sent again without its bulk. Whatever stays undelivered becomes a notice.
    """

    def __init__(self, connect: Callable[[], Link], notices: Notices, lessons: Lessons) -> None:
        self._connect, self._notices, self._lessons = connect, notices, lessons
        self.link = connect()
        self.undelivered: list[Outgoing] = []
        """What was given up. The sink empties this list."""

    def publish(self, message: Outgoing) -> None:
        """Send the message, or give it up."""
        if self._is_fatal(message):
            self._refused(message, "it closes the connection")
            return
        try:
            self.link.send(message)
        except DroppedError:
            self._isolate([*(m for m in self.link.unconfirmed if m is not message), message])

    def flush(self) -> None:
        """Return once each message is confirmed or given up."""
        while True:
            try:
                self.link.flush()
            except DroppedError:
                if not self.link.unconfirmed:
                    raise
                self._isolate(self.link.unconfirmed)
            if not self.link.refused:
                return
            while self.link.refused:
                self._refused(*self.link.refused.pop(0))

    def _isolate(self, suspects: list[Outgoing]) -> None:
        """Send each alone. A broker that is away fails `_reconnect`, so nothing is given up."""
        self._reconnect()
        for message in suspects:
            if not self._is_fatal(message):
                if any(self._passes_alone(message) for _ in range(ATTEMPTS)):
                    continue
                self._lessons.fatal[message.topic] = (len(message.payload), time.monotonic())
            self.link.refused.append((message, "it closes the connection"))

    def _is_fatal(self, message: Outgoing) -> bool:
        """Whether the broker has lately hung up on its like. Records differ a little in length."""
        size, at = self._lessons.fatal.get(message.topic, (0, -REMEMBER_S))
        return time.monotonic() < at + REMEMBER_S and len(message.payload) > 0.9 * size

    def _passes_alone(self, message: Outgoing) -> bool:
        try:
            self.link.send(message)
            self.link.flush()
        except DroppedError:
            self._reconnect()
            return False
        return True

    def _reconnect(self) -> None:
        old = self.link
        old.close(with_will=True)
        self.link = self._connect()
        self.link.refused += old.refused
        self.link.flush()

    def _refused(self, message: Outgoing, cause: str) -> None:
        record, topic = json.loads(message.payload), message.topic
        what = f"the MQTT broker refuses {len(message.payload)} bytes on {topic} ({cause})"
        if omitted := [key for key in _BULK if key in record]:
            self._notices.add(topic, f"{what}: the part is sent without its `results`")
            short = {key: record[key] for key in record if key not in omitted}
            self.publish(replace(message, payload=json.dumps(short | {"omitted": omitted})))
        else:
            self._notices.add(topic, f"{what}: such messages are not delivered")
            self.undelivered.append(message)
