"""The line protocol of a GRBL 1.1 controller, and of its successors grblHAL and FluidNC."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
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
    "46": "the controller insists on homing: set home = true",
}


@dataclass(frozen=True)
class Firmware:
    """The alarms whose meaning differs between GRBL and its successors."""

    home_me: str
    """The alarm at boot which only says that the machine has not been homed yet."""
    self_resetting: tuple[str, ...]
    """The alarms that are followed by a banner although nobody has seen to them."""


# 3 and 6 are the result of a reset. The others are failed homings, after which GRBL and grblHAL
# reset themselves. GRBL has no alarm 11, 15 or 18, but grblHAL can be built with GRBL's banner.
_GRBL = Firmware(home_me="11", self_resetting=("3", "6", "7", "8", "9", "10", "15", "18"))
_GRBLHAL = Firmware(home_me="11", self_resetting=("3", "6", "7", "8", "9", "15", "18"))
FLUIDNC = Firmware(home_me="14", self_resetting=("3", "6"))


class GrblAlarmError(DeviceLostError):
    """The controller has stopped the machine. A person has to look at it."""


class GrblLink:
    """A connection to a GRBL controller.

    It sends one command at a time. Alarms and resets, which come unasked, are raised.
    """

    def __init__(self, port: Port, stop: Event) -> None:
        self._port, self._stop = port, stop
        self._received = b""
        self.firmware = _GRBL
        self._locked = True
        """Neither homed nor unlocked yet."""
        self._homing = False
        self._own_banner_due = False

    def start(self) -> None:
        """Wait for the banner. Opening the port resets most boards; the others are told to."""
        if not self.has_restarted(_BOOT_S):
            self._port.write(_RESET)
            if not self.has_restarted(_REPLY_S):
                raise DeviceLostError(
                    f"{self._port.path} does not answer as GRBL: check port, baud and power"
                )

    def has_restarted(self, timeout_s: float) -> bool:
        """Whether a banner comes in this time, other than the one that belongs to an alarm."""
        for line in filter(_is_banner, self._lines(timeout_s)):
            if not self._own_banner_due:
                self.firmware = _firmware(line)
                return True
            self._own_banner_due = False
        return False

    def home(self, timeout_s: float) -> None:
        """Run the homing cycle. If that takes too long, stop it and raise an alarm."""
        self._homing = True
        self.command("$H", timeout_s)
        self._homing = self._locked = False

    def unlock(self) -> None:
        """Allow moves without homing."""
        self.command("$X")
        self._locked = False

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
        if self._homing:
            raise self.alarm(f"homing has not ended after {timeout_s:.0f} s")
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
            if self._homing:
                # Homing ignores a feed hold. Only a reset stops it, and that brings a banner.
                self._homing, self._own_banner_due = False, True
                self._port.write(_RESET)
            else:
                self._port.write(_HOLD)

    def close(self) -> None:
        """Release the port."""
        self._port.close()

    def _silent(self) -> DeviceLostError:
        return DeviceLostError(f"{self._port.path}: GRBL is silent: check the cable and its power")

    def _events(self, timeout_s: float) -> Iterator[str]:
        for line in self._lines(timeout_s):
            if line.startswith("ALARM:"):
                code = line[6:9]
                if self._locked and code == self.firmware.home_me:
                    continue
                self._homing = False
                self._own_banner_due = code in self.firmware.self_resetting
                raise self.alarm(f"ALARM:{code}, {_ALARMS.get(code, 'see GRBL’s alarm codes')}")
            if _is_banner(line):
                if self._homing:
                    # A motor that stalls at the end stop can pull the supply down at every try.
                    self._homing = False
                    raise self.alarm("the controller restarted while homing")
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


def _firmware(banner: str) -> Firmware:
    if "FluidNC" in banner:
        return FLUIDNC
    return _GRBLHAL if "GrblHAL" in banner else _GRBL


def _is_banner(line: str) -> bool:
    return re.search(r"Grbl(HAL)? \d", line) is not None
