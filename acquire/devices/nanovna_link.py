"""The serial connection to a NanoVNA, which both of its protocols use."""

import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event

from ..source import DeviceLostError
from .serial_port import Port
from .stream import StoppedError

_POLL_S = 0.05
_MAX_REPLY_BYTES = 1 << 16
_POINT_S = 0.25
"""The longest that one point takes: two channels at the narrowest bandwidth, 10 Hz."""


class NanoVnaLink:
    """An open port to a NanoVNA. Each wait ends at a timeout, or when the run is stopped."""

    def __init__(self, port: Port, timeout_s: float, stop: Event) -> None:
        self.name = f"the NanoVNA {port.path}"
        self.timeout_s = timeout_s
        self._port, self._stop = port, stop

    def write(self, data: bytes) -> None:
        """Send all of it."""
        self._port.write(data)

    def read(self) -> bytes:
        """What arrives within a moment."""
        if self._stop.is_set():
            raise StoppedError
        return self._port.read(_POLL_S)

    def drain(self) -> None:
        """Discard what the device is still sending in answer to an earlier program."""
        deadline_s = time.monotonic() + self.timeout_s / 3
        while self.read() and time.monotonic() < deadline_s:
            pass

    def ask(self, request: bytes, is_whole: Callable[[bytes], bool], points: int = 0) -> bytes:
        """Send a request and return its reply, for which the device must measure `points`."""
        self.write(request)
        reply, deadline_s = b"", time.monotonic() + self.timeout_s + points * _POINT_S
        while not is_whole(reply):
            if time.monotonic() > deadline_s or len(reply) > _MAX_REPLY_BYTES:
                raise DeviceLostError(
                    f"{self.name} has stopped answering: check the cable, and switch it off and on"
                )
            reply += self.read()
        return reply

    def close(self, farewell: bytes) -> None:
        """Send the last commands, if the device is still there, and release the port."""
        with suppress(DeviceLostError):
            self.write(farewell)
            # Closing the port may discard what the device has not yet taken.
            for _ in range(10):
                if not self._port.read(_POLL_S):
                    break
        self._port.close()
