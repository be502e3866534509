"""A connection to the broker: one socket to publish, one to subscribe."""

import math
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

import zmq
import zmq.backend

from ..arrays import total_bytes
from ..config.network import BusSettings
from ..errors import GammalineError
from ..logs import FaultCounter
from . import keys
from .crowd import Crowd
from .wire import COPIED_BYTES, Frame, Message, WireError, decode, encode, topic

QUEUE_MESSAGES = 256
RECEIVE_BYTES = 4 << 20
_PING_S = 1.0
_FIRST_PING_S = 0.02
_SILENT_PINGS = 5
_SLOW_START_S = 9.0
_QUIET_S = 0.03
_DRAIN_S = 1.0
_GATHER_S = 0.05
_LULL_S = 0.002
_BURST_S = 0.02

SOCKET_OPTIONS: dict[int, int | bytes] = {
    zmq.SNDHWM: QUEUE_MESSAGES,
    zmq.RCVHWM: QUEUE_MESSAGES,
    zmq.LINGER: 0,
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 30,
    zmq.TCP_KEEPALIVE_INTVL: 10,
    zmq.TCP_KEEPALIVE_CNT: 3,
}

# As plain numbers: arithmetic on pyzmq's enumerations costs more than sending a small frame.
_MORE, _READABLE = int(zmq.SNDMORE), int(zmq.POLLIN)
# Without the Python that zmq.Socket puts round them, for options that are not used here.
_send: Callable[..., object] = zmq.backend.Socket.send
_receive: Callable[..., Any] = zmq.backend.Socket.recv
_poll: Callable[..., list[Any]] = zmq.backend.zmq_poll


def open_socket(
    context: zmq.SyncContext, kind: int, options: dict[int, int | bytes], endpoint: str
) -> zmq.SyncSocket:
    """A socket with bounded queues, ready to bind or connect to `endpoint`."""
    opened = context.socket(kind)
    for option, value in (SOCKET_OPTIONS | options | {zmq.IPV6: "[" in endpoint}).items():
        opened.setsockopt(option, value)
    return opened


def _is_awaited(block: Message) -> bool:
    """Whether its sender holds back more until this one is acknowledged."""
    meta = block.header.get("meta")
    return bool(block.header.get("replay") or (isinstance(meta, dict) and meta.get("unpaced")))


def _is_trickle(messages: list[Message]) -> bool:
    blocks = [message for message in messages if message.arrays]
    return (
        0 < len(blocks) <= len(messages) < QUEUE_MESSAGES // 2
        and not any(map(_is_awaited, blocks))
        and sum(total_bytes(block.arrays) for block in blocks) < COPIED_BYTES
    )


def _can_wait(messages: list[Message]) -> bool:
    """Whether there are blocks among them, and all are small, live and without a mark."""
    blocks = [message for message in messages if message.arrays]
    return bool(blocks) and not any(
        block.header.get("meta")
        or block.header.get("replay")
        or total_bytes(block.arrays) >= COPIED_BYTES
        for block in blocks
    )


class Bus:
    """A connection to the broker, for publishing and subscribing.

    It belongs to one thread, which calls `receive` at least every second. `wake` is for others.

    ZeroMQ's own heartbeats abort a subscriber whose queue is full, so a connection checks itself:
    it hears its own pings through the broker, and connects afresh when they stop coming back.
    """

    def __init__(self, settings: BusSettings, topics: Iterable[bytes] = ()) -> None:
        self.troubles = FaultCounter()
        self.connected = False
        """Whether messages pass both ways."""
        self._settings, self._began = settings, time.monotonic()
        self._options = keys.client_options(settings.keys, settings.key) if settings.keys else {}
        self._token = secrets.token_hex(8)
        self._topics = {*topics, topic("ping", self._token)}
        self._context = zmq.Context()
        self._waker = socket.socketpair()
        for end in self._waker:
            end.setblocking(False)
        self._connect()

    def _connect(self) -> None:
        publish, subscribe = self._settings.publish, self._settings.subscribe
        # IMMEDIATE: nothing waits for a broker that is away, to arrive when it is out of date.
        self._out = open_socket(self._context, zmq.PUB, self._options | {zmq.IMMEDIATE: 1}, publish)
        # Subscriptions are all that it sends, and one past a high-water mark would be dropped.
        self._in = open_socket(self._context, zmq.SUB, self._options | {zmq.SNDHWM: 0}, subscribe)
        for prefix in self._topics:
            self._in.subscribe(prefix)
        self._out.connect(publish)
        self._in.connect(subscribe)
        self._arrival = (self._in, _READABLE)
        self._waking = (self._waker[0].fileno(), _READABLE)
        self._next_ping, self._ping_gap, self._unanswered_s = 0.0, _FIRST_PING_S, 0.0

    def subscribe(self, prefix: bytes) -> None:
        """Receive these topics too."""
        if prefix not in self._topics:
            self._topics.add(prefix)
            self._in.subscribe(prefix)

    def unsubscribe(self, prefix: bytes) -> None:
        """Undo `subscribe`."""
        if prefix in self._topics:
            self._topics.remove(prefix)
            self._in.unsubscribe(prefix)

    def publish(self, message: Message) -> None:
        """Never waits, and so may drop the message."""
        self.send(encode(message))

    def send(self, frames: list[Frame]) -> None:
        """`publish` a message that is already encoded."""
        *leading, last = frames
        for frame in leading:
            _send(self._out, frame, _MORE, len(frame) < COPIED_BYTES)
        _send(self._out, last, 0, len(last) < COPIED_BYTES)

    def receive(self, timeout_s: float) -> list[Message]:
        """What has arrived, waiting for it until the timeout, a `wake` or the next ping."""
        wait_s = max(0, min(timeout_s, self._next_ping - time.monotonic()))
        ready = _poll([self._arrival, self._waking], math.ceil(wait_s * 1000))
        if self._waking in ready:
            self._waker[0].recv(4096)
        messages: list[Message] = []
        size = taken = 0
        while self._arrival in ready and size <= RECEIVE_BYTES and taken < QUEUE_MESSAGES:
            size, taken = size + self._take(messages), taken + 1
            ready = _poll([self._arrival], 0)
        if time.monotonic() >= self._next_ping:
            self._ping(idle=size < RECEIVE_BYTES and len(messages) < QUEUE_MESSAGES // 2)
        return messages

    def _take(self, messages: list[Message]) -> int:
        """Add the next message, unless it is a ping or unreadable, and return its size."""
        frames: list[Frame] = []
        more = True
        while more:
            frame = _receive(self._in, 0, False)
            frames.append(memoryview(frame))
            more = frame.more
        try:
            message = decode(frames)
        except WireError as error:
            self._refuse(bytes(frames[0][:80]).decode(errors="replace"), error)
        else:
            if message.kind != "ping":
                messages.append(message)
            elif message.name == self._token:
                self.connected, self._unanswered_s, self._ping_gap = True, 0.0, _PING_S
        return sum(map(len, frames))

    def refuse(self, message: Message, error: WireError) -> None:
        """Count and log a message that cannot be used."""
        self._refuse(f"{message.kind}.{message.name}."[:80], error)

    def _refuse(self, where: str, error: WireError) -> None:
        self.troubles.note(error.kind, topic=where, cause=str(error)[:200])

    def wait_until_connected(self, timeout_s: float = 5.0) -> list[Message]:
        """Returns what arrived meanwhile."""
        deadline = time.monotonic() + timeout_s
        messages: list[Message] = []
        while not self.connected:
            if (left := deadline - time.monotonic()) <= 0:
                cause = ", and is this key allowed" * bool(self._options)
                raise GammalineError(
                    f"no broker answers at {self._settings.publish}: is the plant running{cause}?"
                )
            messages += self.receive(left)
        return messages

    def wake(self) -> None:
        """Make `receive` return. Safe from any thread."""
        with suppress(OSError):
            self._waker[1].send(b"\0")

    def until(
        self, stop: threading.Event, timeout_s: Callable[[], float], *, low_latency: bool = True
    ) -> Iterator[list[Message]]:
        """`receive` until `stop` is set, and then for as long as blocks keep coming.

        Unless `low_latency`, a trickle of blocks is left to gather. That costs less, and leaves the
        cores to whoever is waiting for the newest result. In a crowd, a burst of blocks is
        received to its end, so that they can be computed together.
        """
        self.wake_on(stop)
        crowd = Crowd()
        while not stop.is_set():
            messages = self.receive(timeout_s())
            if crowd.is_there and low_latency:
                self._receive_burst(messages)
            yield messages
            crowd.note([message.name for message in messages if message.arrays])
            if not low_latency and _is_trickle(messages):
                stop.wait(_GATHER_S)
        quiet_at = time.monotonic() + _QUIET_S
        deadline = quiet_at + _DRAIN_S
        while (left := min(quiet_at, deadline) - time.monotonic()) > 0:
            yield (messages := self.receive(left))
            if any(message.arrays for message in messages):
                quiet_at = time.monotonic() + _QUIET_S

    def _receive_burst(self, messages: list[Message]) -> None:
        """Add to `messages` until there is a lull, or something that should not wait."""
        deadline, fresh = time.monotonic() + _BURST_S, messages
        while _can_wait(fresh) and len(messages) < QUEUE_MESSAGES and time.monotonic() < deadline:
            time.sleep(_LULL_S)
            messages += (fresh := self.receive(0))

    def wake_on(self, event: threading.Event) -> None:
        """`wake` when the event is set."""

        def wait() -> None:
            event.wait()
            self.wake()

        threading.Thread(target=wait, daemon=True).start()

    def _ping(self, *, idle: bool) -> None:
        now = time.monotonic()
        # Counting pings, not the clock, lets a process that was stopped or busy catch up first.
        if self._unanswered_s >= _SILENT_PINGS * _PING_S and idle:
            # A broker that was started together with this process may just be slow to load.
            if self.connected or now - self._began > _SLOW_START_S:
                self.troubles.note("no answer from the broker", address=self._settings.publish)
            self.connected = False
            self._in.close()
            self._out.close()
            self._connect()
        self.publish(Message("ping", self._token))
        self._unanswered_s += self._ping_gap
        self._next_ping = now + self._ping_gap
        self._ping_gap = min(self._ping_gap * 1.15, _PING_S)

    def close(self) -> None:
        """Give what was published a moment to leave."""
        self._in.close()
        self._out.close(linger=500)
        self._context.term()
        for end in self._waker:
            end.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.close()
