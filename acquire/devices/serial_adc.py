"""The `serial` source: an ADC on a serial port."""

from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from ...core.settings import FilePath
from .rig import Rig
from .serial_formats import BinaryFrames, TextLines
from .serial_port import Port
from .stream import Chunk
from .wiring import Channels, RigOptions


class SerialOptions(RigOptions):
    """The keys of `type = "serial"`."""

    port: FilePath
    baud: int = Field(115_200, gt=0, le=100_000_000)
    format: Literal["text", "binary"] = "text"
    channels: Channels = ()
    zero: float = 0.0


class SerialStream:
    """The samples that come from the port."""

    def __init__(self, options: SerialOptions, status: dict[str, Any], columns: int = 0) -> None:
        """`columns` is how many the instrument takes, if that is known."""
        self._options = options
        self._columns = columns
        self._decoder = (
            TextLines(status, self._suits) if options.format == "text" else BinaryFrames(status)
        )
        self._port = Port(options.port, options.baud, "serial")
        self._undecoded = b""

    def read(self, timeout_s: float) -> list[Chunk] | None:
        """See `Stream`."""
        if not (data := self._port.read(timeout_s)):
            return None
        chunks = self._decoder.feed(data)
        self._undecoded = b"" if chunks else (self._undecoded + data)[-40:]
        if zero := self._options.zero:
            return [replace(chunk, values=chunk.values - zero) for chunk in chunks]
        return chunks

    def advice(self) -> str:
        """See `Stream`."""
        options = self._options
        if len(self._undecoded) < 40:
            return f"{options.port} sends no samples: check that the ADC is powered and running"
        return (
            f"{options.port} sends {self._undecoded!r}, which is not {options.format} samples: "
            f"check baud ({options.baud}) and format"
        )

    def close(self) -> None:
        """See `Stream`."""
        self._port.close()

    def _suits(self, columns: int) -> bool:
        if self._options.channels:
            return columns >= max(self._options.channels)
        return self._columns in (0, columns)


class SerialSource(Rig):
    """A source that reads a serial ADC: text lines or binary frames, for one probe or several."""

    Options = SerialOptions
    options: SerialOptions
    sample_bytes = 8

    def open(self) -> SerialStream:
        """See `Rig`."""
        self.status.setdefault("garbage_bytes", 0)
        return SerialStream(self.options, self.status, self.wiring.channels)
