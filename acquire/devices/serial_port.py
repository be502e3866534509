"""A serial port whose failures say what to do."""

import errno
import os
import select
from pathlib import Path

from ...core.errors import describe, require
from ..source import DeviceLostError

_WRITE_TIMEOUT_S = 2.0


class Port:
    """A serial port, open for this process alone. Every failure is a DeviceLostError."""

    def __init__(self, path: Path, baud: int, extra: str) -> None:
        serial = require("serial", extra)
        self.path = path
        try:
            self._port = serial.Serial(
                str(path), baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise DeviceLostError(f"{path}: {_cannot_open(error)}") from None

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, waiting for the first byte no longer than `timeout_s`."""
        try:
            ready = select.select([self._port], [], [], timeout_s)[0]
            return bytes(self._port.read(65536)) if ready else b""
        except OSError:
            raise self._unplugged() from None

    def write(self, data: bytes) -> None:
        """Send all of it."""
        try:
            self._port.write(data)
        except OSError:
            raise self._unplugged() from None

    def close(self) -> None:
        """Release the port, so that the device gets the same name when it is plugged in again."""
        self._port.close()

    def _unplugged(self) -> DeviceLostError:
        return DeviceLostError(f"{self.path} has gone: check the cable and the device's power")


def _cannot_open(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        found = sorted(map(str, Path("/dev/serial/by-id").glob("*")))
        present = f"set port to one of {', '.join(found)}" if found else "correct its path"
        return f"no such port: plug the device in, or {present}"
    if code == errno.EPERM:
        return (
            "the service may not use this kind of device: add DeviceAllow= for it with "
            "systemctl edit, or pass it to the container"
        )
    if code == errno.EACCES:
        return "permission denied: run sudo usermod -aG dialout $USER, then log in again"
    if code in (errno.EBUSY, errno.EAGAIN):
        return "in use: close the other program or instrument that has it open"
    cause = os.strerror(code) if code else describe(error)
    return f"cannot be opened as a serial port ({cause}): check port and baud"
