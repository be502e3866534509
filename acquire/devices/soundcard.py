"""The `soundcard` source: an audio input, through PortAudio."""

import os
import select
import subprocess
import sys

import numpy as np
from pydantic import Field

from ...core.errors import InputError
from ...core.model.setup import Setup
from ...core.settings import Frequency, SettingError
from ..source import DeviceLostError
from . import soundcard_reader as reader
from .rig import Rig
from .stream import Chunk, zeroed
from .wiring import Channels, RigOptions


class SoundCardOptions(RigOptions):
    """The keys of `type = "soundcard"`."""

    device: str = Field("", pattern=r"^[^\x00]*$")
    channels: Channels = ()
    sample_rate: Frequency = 48_000.0
    samples: int = Field(4800, ge=1)
    full_scale: float | None = Field(0.999, gt=0)
    dc_coupled: bool = False


class SoundCardStream:
    """A sound card's stream: the samples that the reading process passes on."""

    def __init__(self, options: SoundCardOptions, channels: int) -> None:
        self._name, self._channels = options.device or "default", channels
        self._received = bytearray()
        self._index, self._zero = 0, options.zero
        arguments = [options.device, str(options.sample_rate), str(channels)]
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", reader.__name__, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # ALSA reports every device that it fails to find.
            stderr=subprocess.DEVNULL,
            # Ctrl-C is for the instrument, which then ends the child.
            start_new_session=True,
        )
        assert self._child.stdout
        self._pipe = self._child.stdout.fileno()

    def read(self, timeout_s: float) -> list[Chunk] | None:
        """See `Stream`."""
        if not select.select([self._pipe], [], [], timeout_s)[0]:
            return None
        if not (data := os.read(self._pipe, 1 << 20)):
            raise DeviceLostError(self.advice())
        received = self._received
        received += data
        chunks = []
        while len(received) >= reader.HEADER.size:
            kind, length = reader.HEADER.unpack_from(received)
            if len(received) < (end := reader.HEADER.size + length):
                break
            chunks.append(self._chunk(kind, bytes(received[reader.HEADER.size : end])))
            del received[:end]
        return zeroed(chunks, self._zero)

    def advice(self) -> str:
        """See `Stream`."""
        return f"the sound input {self._name!r} gives no samples: check its cable"

    def close(self) -> None:
        """See `Stream`."""
        with self._child:
            self._child.kill()

    def _chunk(self, kind: bytes, body: bytes) -> Chunk:
        if kind in (reader.LOST, reader.REFUSED):
            raise (DeviceLostError if kind == reader.LOST else InputError)(body.decode())
        values = np.frombuffer(body, np.float32).reshape(-1, self._channels)
        # PortAudio says that it has lost samples, but not how many.
        chunk = Chunk(values, self._index, restarted=kind == reader.SAMPLES_AFTER_LOSS)
        self._index = chunk.end
        return chunk


class SoundCardSource(Rig):
    """A source that reads a sound card.

    Left and right are I and Q, unless the options wire them otherwise.
    """

    Options = SoundCardOptions
    options: SoundCardOptions

    def __init__(self, options: SoundCardOptions, setup: Setup) -> None:
        if options.tone is None and not options.dc_coupled:
            raise SettingError(
                ("tone",),
                "is required, because a sound card blocks DC; "
                "if this one does not, set dc_coupled = true",
            )
        super().__init__(options, setup)

    def open(self) -> SoundCardStream:
        """See `Rig`."""
        channels = max(self.options.channels, default=self.wiring.channels)
        return SoundCardStream(self.options, channels)
