"""A connection to an MQTT broker that knows which of its messages are confirmed."""

import socket
import ssl
import time
from collections.abc import Callable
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


class Link:
    """One connection to an MQTT broker.

    It never reconnects: paho would send its queue again, and so would the sink's runner.

    It has no thread either. The network is served while a method waits.
    """

    def __init__(self, address: Address, client_id: str, protocol: str) -> None:
        self._address = address
        self._accepted = False
        self._refusal: str | None = None
        self._unconfirmed: dict[int, str] = {}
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
        """Return once the broker has accepted. `will` is a topic and its retained payload."""
        client = self._client
        if user:
            client.username_pw_set(user, password)
        if tls:
            client.tls_set_context(tls)
        client.will_set(*will, qos=1, retain=True)
        try:
            client.connect(*self._address, keepalive=KEEPALIVE_S)
        except OSError as error:
            raise self._failure(describe(error)) from None
        if isinstance(connection := client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._serve(lambda: self._accepted)

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Send at QoS 1, once there is room among the unconfirmed."""
        self._serve(lambda: len(self._unconfirmed) < self._window)
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        if sent.rc:
            raise self._failure(paho.error_string(sent.rc))
        self._unconfirmed[sent.mid] = topic

    def flush(self) -> None:
        """Return once the broker has confirmed everything. Call every second, also when idle."""
        self._turn(0.0)
        while count := len(self._unconfirmed):
            self._serve(lambda: len(self._unconfirmed) < count)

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
        code = self._client.loop(wait_s)
        if self._refusal:
            raise self._failure(self._refusal)
        if code:
            hint = "" if self._accepted else " Check mqtt:// or mqtts://, and the protocol."
            raise self._failure(paho.error_string(code) + hint)

    def _failure(self, cause: str) -> GammalineError:
        return GammalineError(f"the MQTT broker at {self._address}: {cause}")

    def _connected(
        self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, told: Properties | None
    ) -> None:
        if reason.is_failure:
            self._refusal = f"refuses the connection: {reason}"
        else:
            self._accepted = True
            self._window = min(_MAX_IN_FLIGHT, getattr(told, "ReceiveMaximum", self._window))

    def _confirmed(self, _client: Any, _data: Any, mid: int, reason: ReasonCode, _: Any) -> None:
        topic = self._unconfirmed.pop(mid, None)
        if reason.is_failure:
            self._refusal = f"refuses {topic}: {reason}"
