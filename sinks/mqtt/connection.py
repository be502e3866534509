"""A connection to an MQTT broker that knows which of its messages are confirmed."""

import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ...core.config.network import Address
from ...core.errors import GammalineError, describe

KEEPALIVE_S = 10
PATIENCE_S = 15.0
"""How long the broker may take to confirm one message."""
_MAX_IN_FLIGHT = 200
_IN_FLIGHT_WITHOUT_WORD = 20
ECHO_S = 2.0
"""How long after its confirmation a message may take to come back."""
_PROBE_EVERY_S = 30.0
_HEADER_BYTES = 10
_FOR_GOOD = (0x87, 0x90, 0x95, 0x99)
"""Reason codes that waiting does not change: not authorised, bad topic, too large, bad payload."""
_RETAIN_NOT_SUPPORTED = 0x9A


class DroppedError(GammalineError):
    """The connection has ended, which may be the broker's answer to one message."""


class NoRetainError(GammalineError):
    """The broker refuses the connection because the will is retained."""


@dataclass(frozen=True)
class Outgoing:
    """A message to publish. Its payload is ASCII."""

    topic: str
    payload: str
    retain: bool = False


class Link:
    """One connection to an MQTT broker.

    It never reconnects: paho would send its queue again, and so would the sink's runner.

    It has no thread either. The network is served while a method waits.
    """

    def __init__(self, address: Address, client_id: str, protocol: str, *, retains: bool) -> None:
        self.retains = retains
        """If not, every message and the will are sent without the retain flag."""
        self._address = address
        self._accepted = False
        self._refusal: GammalineError | None = None
        self._unconfirmed: dict[int, Outgoing] = {}
        self.refused: list[tuple[Outgoing, str]] = []
        """Messages that the broker will never take, each with the cause."""
        self._max_packet = float("inf")
        self._listening = False
        self._subscribed = False
        self._unheard: list[Outgoing] = []
        self._probed: dict[str, tuple[float, int]] = {}
        self._window = _IN_FLIGHT_WITHOUT_WORD
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5 if protocol == "5" else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.max_inflight_messages_set(_MAX_IN_FLIGHT)
        client.on_connect, client.on_publish = self._connected, self._confirmed

    def connect(
        self,
        user: str | None,
        password: str | None,
        tls: ssl.SSLContext | None,
        will: tuple[str, str],
    ) -> None:
        """Return once the broker has accepted. `will` is a topic and its payload."""
        client = self._client
        if user:
            client.username_pw_set(user, password)
        if tls:
            client.tls_set_context(tls)
        client.will_set(*will, qos=1, retain=self.retains)
        try:
            client.connect(*self._address, keepalive=KEEPALIVE_S)
        except OSError as error:
            raise self._failure(describe(error)) from None
        if isinstance(connection := client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._serve(lambda: self._accepted)

    def listen(self, message: Outgoing) -> None:
        """Publish this, and if it comes back, check later messages in the same way.

        Protocol 3.1.1 has no refusal, so a broker confirms a message that it drops. Only a
        subscriber can tell. Where this client may not subscribe, nothing is checked.
        """
        self._client.on_message = self._heard
        self._client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self._listening = True
        self.send(message)
        self.flush()
        self._listening = not self.refused
        self.refused.clear()

    @property
    def unconfirmed(self) -> list[Outgoing]:
        """What was sent, and is not known to have arrived."""
        sent = list(self._unconfirmed.values())
        return [message for message in self._unheard if message not in sent] + sent

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """`send` a message."""
        self.send(Outgoing(topic, payload, retain))

    def send(self, message: Outgoing) -> None:
        """Send at QoS 1, once there is room among the unconfirmed."""
        if len(message.topic.encode()) + len(message.payload) + _HEADER_BYTES > self._max_packet:
            self.refused.append((message, f"its limit is {self._max_packet} bytes"))
            return
        self._serve(lambda: len(self._unconfirmed) < self._window)
        if self._listening and self._is_probe(message):
            self._subscribed = False
            self._client.subscribe(message.topic)
            self._serve(lambda: self._subscribed)
            self._unheard.append(message)
        retain = message.retain and self.retains
        sent = self._client.publish(message.topic, message.payload, qos=1, retain=retain)
        if sent.rc:
            raise self._failure(paho.error_string(sent.rc), DroppedError)
        self._unconfirmed[sent.mid] = message

    def flush(self) -> None:
        """Return once the broker has answered everything. Call every second, also when idle."""
        self._turn(0.0)
        while count := len(self._unconfirmed):
            self._serve(lambda: len(self._unconfirmed) < count)
        deadline = time.monotonic() + ECHO_S
        while self._unheard and time.monotonic() < deadline:
            self._turn(0.1)
        while self._unheard:
            message = self._unheard.pop(0)
            self.refused.append((message, "it confirms the message and does not pass it on"))

    def _is_probe(self, message: Outgoing) -> bool:
        """Now and then a message of each topic, and any part that is longer than those heard."""
        at, size = self._probed.get(message.topic, (-_PROBE_EVERY_S, 0))
        if time.monotonic() > at + _PROBE_EVERY_S:
            self._probed[message.topic] = (time.monotonic(), 0)
            return True
        return message.topic.endswith("/part") and len(message.payload) > size

    def _heard(self, _client: Any, _data: Any, echo: paho.MQTTMessage) -> None:
        payload = echo.payload.decode(errors="replace")
        for message in self._unheard:
            if (message.topic, message.payload) == (echo.topic, payload) and not echo.retain:
                self._unheard.remove(message)
                at, size = self._probed[message.topic]
                self._probed[message.topic] = (at, max(size, len(payload)))
                if all(other.topic != message.topic for other in self._unheard):
                    self._client.unsubscribe(message.topic)
                return

    def close(self, *, with_will: bool) -> None:
        """The broker publishes the will unless we say goodbye."""
        if not with_will:
            self._client.disconnect()
        if connection := self._client.socket():
            connection.close()

    def _serve(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not done():
            if time.monotonic() > deadline:
                raise self._failure(f"no answer in {PATIENCE_S:g} s")
            self._turn(0.5)

    def _turn(self, wait_s: float) -> None:
        try:
            code = self._client.loop(wait_s)
        except (ValueError, KeyError):
            # paho cannot read mosquitto's "packet too large" in a confirmation.
            raise self._failure("an answer that cannot be read", DroppedError) from None
        if self._refusal:
            raise self._refusal
        if code:
            hint = "" if self._accepted else " Check mqtt:// or mqtts://, and the protocol."
            raise self._failure(paho.error_string(code) + hint, DroppedError)

    def _failure(self, cause: str, kind: type[GammalineError] = GammalineError) -> GammalineError:
        return kind(f"the MQTT broker at {self._address}: {cause}")

    def _connected(
        self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, told: Properties | None
    ) -> None:
        if reason.is_failure:
            kind = NoRetainError if reason.value == _RETAIN_NOT_SUPPORTED else GammalineError
            self._refusal = self._failure(f"refuses the connection: {reason}", kind)
        else:
            self._accepted = True
            self.retains &= bool(getattr(told, "RetainAvailable", True))
            self._window = min(_MAX_IN_FLIGHT, getattr(told, "ReceiveMaximum", self._window))
            self._max_packet = getattr(told, "MaximumPacketSize", self._max_packet)

    def _confirmed(self, _client: Any, _data: Any, mid: int, reason: ReasonCode, _: Any) -> None:
        message = self._unconfirmed.pop(mid, None)
        if message and reason.value in _FOR_GOOD:
            self.refused.append((message, str(reason)))
        elif message and reason.is_failure:
            self._refusal = self._failure(f"refuses {message.topic}: {reason}")


def retaining_if_possible(connect: Callable[[bool], Link]) -> Link:
    """A link that retains, unless the broker refuses that. `connect` is told whether to.

    Under protocol 3.1.1 a broker refuses by hanging up, as one that is restarting does. So it must
    hang up both before and after it has taken a link that does not retain. A mistake here would
    leave an old retained status standing.
    """
    try:
        return connect(True)
    except NoRetainError:
        return connect(False)
    except DroppedError:
        connect(False).close(with_will=False)
    try:
        return connect(True)
    except DroppedError:
        return connect(False)
