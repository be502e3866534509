"""A child process that copies a sound card's samples to its standard output.

PortAudio lists devices only when it starts, can hang or abort when one is unplugged, and must not
wait for the interpreter lock. A process of its own, ended and started again, answers all three.
"""

import os
import select
import struct
import sys
from typing import Any

from ...core.errors import GammalineError, InputError, require

HEADER = struct.Struct("<cI")
"""A record's kind, and the length of what follows."""
SAMPLES, SAMPLES_AFTER_LOSS, LOST, REFUSED = b"s", b"o", b"l", b"r"

_BLOCK_S = 0.01
_BUFFER_S = 0.25


def _send(kind: bytes, body: bytes) -> None:
    sys.stdout.buffer.write(HEADER.pack(kind, len(body)) + body)
    sys.stdout.buffer.flush()


def _library() -> Any:
    try:
        return require("sounddevice", "soundcard")
    except OSError:
        raise InputError("PortAudio is missing: run sudo apt install libportaudio2") from None


def _find(sounddevice: Any, name: str) -> dict[str, Any]:
    inputs = [device for device in sounddevice.query_devices() if device["max_input_channels"]]
    if name:
        exact = [device for device in inputs if device["name"] == name]
        found = exact or [d for d in inputs if name.casefold() in d["name"].casefold()]
    else:
        found = [device for device in inputs if device["index"] == sounddevice.default.device[0]]
    names = ", ".join(repr(device["name"]) for device in found or inputs)
    if len(found) > 1:
        raise InputError(f"device {name!r} matches several inputs: choose from {names}")
    if not found:
        others = f"set device to one of {names}" if names else "join the group audio"
        raise GammalineError(
            f"there is no sound input {repr(name) if name else 'by default'}: "
            f"plug it in, close other programs that use it, or {others}"
        )
    return dict(found[0])


def _copy(name: str, rate_hz: float, channels: int) -> None:
    sounddevice = _library()
    device = _find(sounddevice, name)
    if device["max_input_channels"] < channels:
        raise InputError(
            f"the instrument needs {channels} channels, "
            f"and {device['name']!r} has {device['max_input_channels']}"
        )
    block = max(1, round(rate_hz * _BLOCK_S))
    with sounddevice.RawInputStream(
        rate_hz, block, device["index"], channels, "float32", _BUFFER_S, dither_off=True
    ) as stream:
        # Standard input ends when the parent has gone.
        while not select.select([sys.stdin], [], [], 0)[0]:
            data, overflowed = stream.read(block)
            _send(SAMPLES_AFTER_LOSS if overflowed else SAMPLES, bytes(data))


def main() -> None:
    """The arguments are the device's name, the sample rate and the number of channels."""
    name, rate_hz, channels = sys.argv[1:]
    try:
        _copy(name, float(rate_hz), int(channels))
    except GammalineError as error:
        _send(REFUSED if isinstance(error, InputError) else LOST, str(error).encode())
    except Exception as error:
        advice = "check its cable, and that it offers this sample_rate"
        _send(LOST, f"the sound card has failed ({error}): {advice}".encode())
    os._exit(0)


if __name__ == "__main__":
    main()
