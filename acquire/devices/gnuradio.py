"""The `gnuradio` source: a flowgraph's ZMQ PUB Sink or ZMQ PUSH Sink."""

from typing import Literal

import numpy as np
import zmq
from pydantic import Field, field_validator

from ...core.config.network import Address
from ...core.errors import InputError
from ...core.settings import Duration, Frequency
from ..source import DeviceLostError
from . import gnuradio_wire
from .rig import Rig
from .stream import Chunk, zeroed
from .wiring import RigOptions

_MAX_MESSAGE_BYTES = 16_000_000
_QUEUED_MESSAGES = 200
_MESSAGES_TO_AGREE = 8
# A USRP sends these after an overflow or a retune, neither of which shows in the offsets.
_BREAKS = frozenset({b"rx_time", b"rx_freq", b"rx_rate"})


class GnuRadioOptions(RigOptions):
    """The keys of `type = "gnuradio"`."""

    address: str
    sink: Literal["pub", "push"] = "pub"
    sample_rate: Frequency
    samples: int = Field(4096, ge=1)
    full_scale: float | None = Field(0.99, gt=0)
    latency: Duration = 0.25

    @field_validator("address")
    @classmethod
    def _endpoint(cls, address: str) -> str:
        if address.startswith("tcp://"):
            if Address.parse(address.removeprefix("tcp://")).host in ("*", "0.0.0.0"):
                raise InputError("name the flowgraph's host, as in tcp://127.0.0.1:5555")
        elif not address.startswith("ipc://"):
            raise InputError("write tcp://host:port or ipc://path")
        return address


class GnuRadioStream:
    """A stream of samples from a GNU Radio flowgraph.

    An item has `channels` float32 values: a complex item is two.
    """

    def __init__(self, options: GnuRadioOptions, channels: int) -> None:
        self._options, self._channels = options, channels
        self._end: int | None = None
        self._disagreements: int | None = 0
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB if options.sink == "pub" else zmq.PULL)
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.rcvhwm = _QUEUED_MESSAGES
        self._socket.ipv6 = "[" in options.address
        if options.sink == "pub":
            self._socket.subscribe(b"")
        # ZeroMQ would reconnect in silence, and join two runs of the flowgraph into one stream.
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        try:
            self._socket.connect(options.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"{options.address!r} cannot be used: {error.strerror}") from None

    def read(self, timeout_s: float) -> list[Chunk] | None:
        """See `Stream`."""
        ready = self._socket.poll(round(timeout_s * 1000))
        if self._monitor.poll(0):
            raise DeviceLostError(self.advice())
        if not ready:
            return None
        try:
            # A sink with a key sends that in a frame of its own, first.
            chunk = self._chunk(gnuradio_wire.parse(self._socket.recv_multipart()[-1]))
        except InputError as error:
            raise InputError(f"{self._options.address}: {error}") from None
        return zeroed([chunk], self._options.zero) if len(chunk.values) else []

    def advice(self) -> str:
        """See `Stream`."""
        return (
            f"no samples come from {self._options.address}: start the flowgraph, and check that "
            f"it has a ZMQ {self._options.sink.upper()} Sink at that address"
        )

    def close(self) -> None:
        """See `Stream`."""
        self._socket.disable_monitor()
        self._context.destroy(linger=0)

    def _chunk(self, message: gnuradio_wire.GnuRadioMessage) -> Chunk:
        if len(message.samples) % (4 * self._channels):
            raise self._wrong_items()
        values = np.frombuffer(message.samples, "<f4").reshape(-1, self._channels)
        if message.offset is None:
            chunk = Chunk(values, self._end or 0, counted=False)
        else:
            chunk = Chunk(values, message.offset, restarted=bool(message.keys & _BREAKS))
        # With items of another size, no message ever starts where the last one seemed to end.
        if chunk.index == self._end:
            self._disagreements = None
        elif self._disagreements is not None:
            self._disagreements += 1
            if self._disagreements > _MESSAGES_TO_AGREE:
                raise self._wrong_items()
        self._end = chunk.end
        return chunk

    def _wrong_items(self) -> InputError:
        pairs = self._options.detector == "iq"
        kind, length = ("complex", self._channels // 2) if pairs else ("float", self._channels)
        return InputError(f"the sink's items should be {kind}, with a vector length of {length}")


class GnuRadioSource(Rig):
    """A source that reads any radio that GNU Radio can open."""

    Options = GnuRadioOptions
    options: GnuRadioOptions

    def open(self) -> GnuRadioStream:
        """See `Rig`."""
        return GnuRadioStream(self.options, self.wiring.channels)
