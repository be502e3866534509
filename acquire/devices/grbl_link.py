"""The line protocol of a GRBL 1.1 controller."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from threading import Event

from ...core.errors import InputError
from ..source import DeviceLostError
from .serial_port import Port
from .stream import StoppedError

_POLL_S = 0.05
_BOOT_S = 2.5
_REPLY_S = 3.0
_STATUS_EVERY_S = 0.2
_MAX_LINE_BYTES = 1024
_RESET, _HOLD, _STATUS = b"\x18", b"!", b"?"

_ALARMS = {
    "1": "a limit switch was hit",
    "2": "a move would pass the soft limits",
    "3": "reset in motion",
    "6": "reset while homing",
    "7": "the door opened while homing",
    "8": "homing could not back off the switch",
    "9": "homing found no switch; stock GRBL homes Z first",
}
_ERRORS = {
    "5": "homing is off: set $22=1 on the controller, or home = false",
    "9": "the controller is locked by an alarm",
}


class GrblAlarmError(DeviceLostError):
    """The controller has stopped the machine. A person has to look at it."""


class GrblLink:
    """A connection to a GRBL controller.

    It sends one command at a time. Alarms and resets, which come unasked, are raised.
    """

    def __init__(self, port: Port, stop: Event) -> None:
        self._port, self._stop = port, stop
        self._received = b""

    def start(self) -> None:
        """Wait for the banner. Opening the port resets most boards; the others are told to."""
        if not self.has_restarted(_BOOT_S):
            self._port.write(_RESET)
            if not self.has_restarted(_REPLY_S):
                raise DeviceLostError(
                    f"{self._port.path} does not answer as GRBL: check port, baud and power"
                )

    def has_restarted(self, timeout_s: float) -> bool:
        """Whether a banner comes in this time."""
        return any(_is_banner(line) for line in self._lines(timeout_s))

    def command(self, text: str, timeout_s: float = _REPLY_S, *, watch: bool = False) -> list[str]:
        """Send a line, and return what comes before its `ok`.

        `watch` asks for the status meanwhile, so that a dead link shows within a long move.
        """
        self._port.write(text.encode() + b"\n")
        replies: list[str] = []
        heard_s = asked_s = time.monotonic()
        for line in self._events(timeout_s):
            if line == "ok":
                return replies
            if line.startswith("error:"):
                cause = _ERRORS.get(line[6:], "see GRBL's list of error codes")
                raise InputError(f"{self._port.path}: GRBL answers {text} with {line}: {cause}")
            now_s = time.monotonic()
            if line:
                heard_s = now_s
                replies.append(line)
            if watch and now_s - heard_s > _REPLY_S:
                break
            if watch and now_s - asked_s > _STATUS_EVERY_S:
                self._port.write(_STATUS)
                asked_s = now_s
        states = [line for line in replies if line.startswith("<")]
        if states and time.monotonic() - heard_s < _REPLY_S:
            raise self.alarm(f"the move does not end, in state {states[-1][1:].split('|')[0]}")
        raise self._silent()

    def status(self) -> tuple[str, dict[str, list[float]]]:
        """The state, and the positions among the report's fields."""
        self._received += self._port.read(0)
        for _ in self._events(0):
            pass  # An old report must not be taken for the answer, and hide an alarm behind it.
        self._port.write(_STATUS)
        for line in self._events(_REPLY_S):
            if line.startswith("<"):
                fields = re.findall(r"\|(MPos|WPos|WCO):((?:-?\d+\.\d+,?)+)", line)
                state = line[1:].partition("|")[0]
                return state, {k: list(map(float, v.strip(",").split(","))) for k, v in fields}
        raise self._silent()

    def alarm(self, cause: str) -> GrblAlarmError:
        """The error that stops the carriage until a person has seen to it."""
        return GrblAlarmError(
            f"{self._port.path}: the carriage has stopped ({cause}): clear its path, "
            "then reset the controller or restart the instrument"
        )

    def hold(self) -> None:
        """Brake, if the controller can still be reached."""
        with suppress(DeviceLostError):
            self._port.write(_HOLD)

    def close(self) -> None:
        """Release the port."""
        self._port.close()

    def _silent(self) -> DeviceLostError:
        return DeviceLostError(f"{self._port.path}: GRBL is silent: check the cable and its power")

    def _events(self, timeout_s: float) -> Iterator[str]:
        for line in self._lines(timeout_s):
            if line.startswith("ALARM:"):
                raise self.alarm(f"{line[:9]}, {_ALARMS.get(line[6:], 'see GRBL’s alarm codes')}")
            if _is_banner(line):
                raise DeviceLostError(
                    f"{self._port.path}: GRBL has restarted and lost its position: check its power"
                )
            yield line

    def _lines(self, timeout_s: float) -> Iterator[str]:
        """Lines until the time is up, with an empty one whenever none is waiting."""
        deadline_s = time.monotonic() + timeout_s
        while not self._stop.is_set():
            if b"\n" in self._received:
                line, _, self._received = self._received.partition(b"\n")
                yield line.decode("ascii", "replace").strip()
            elif time.monotonic() > deadline_s:
                return
            else:
                self._received = self._received[-_MAX_LINE_BYTES:] + self._port.read(_POLL_S)
                yield ""
        raise StoppedError


def _is_banner(line: str) -> bool:
    return re.search(r"Grbl(HAL)? \d", line) is not None
