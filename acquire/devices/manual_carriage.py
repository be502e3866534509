"""A carriage that a person moves, prompted on the terminal."""

import os
import select
import sys
import termios
from collections.abc import Sequence
from threading import Event

from ...core.errors import InputError
from ...core.settings import Duration, Settings
from .stream import StoppedError

_POLL_S = 0.05
_STDIN = 0


class HandOptions(Settings):
    """The keys of a carriage of `type = "hand"`."""

    settle: Duration = 0.0


class Operator:
    """The person at the terminal."""

    def __init__(self) -> None:
        self._has_answered = False

    def confirm(self, request: str, stop: Event) -> None:
        """Wait for Enter. `q` or the end of input ends the run."""
        if os.isatty(_STDIN):
            # A key that bounced must not confirm a position that nobody has been asked for.
            termios.tcflush(_STDIN, termios.TCIFLUSH)
        # A whole line, because results and logs share the terminal.
        sys.stderr.write(f"{request}, then press Enter (q ends the run)\n")
        sys.stderr.flush()
        line = b""
        while not line.endswith(b"\n"):
            if stop.is_set():
                raise StoppedError
            if select.select([_STDIN], [], [], _POLL_S)[0]:
                if not (byte := os.read(_STDIN, 1)):
                    break
                line += byte
        if not line and not self._has_answered:
            raise InputError("this carriage needs a person at a terminal, and there is no input")
        if not line or line.strip().lower() == b"q":
            raise StoppedError
        self._has_answered = True


class HandCarriage:
    """A carriage that the operator moves by hand. It asks for each position in turn."""

    def __init__(self, options: HandOptions, positions_m: Sequence[float]) -> None:
        self._options, self._positions_m = options, positions_m
        self._operator = Operator()
        self._stop = Event()

    def connect(self, stop: Event) -> None:
        """See `Carriage`."""
        self._stop = stop

    def move(self, point: int) -> None:
        """See `Carriage`."""
        progress = f"[{point + 1}/{len(self._positions_m)}]"
        place = f"{self._positions_m[point] * 1000:.6g} mm"
        self._operator.confirm(f"{progress} Move the probe to {place}", self._stop)
        if self._stop.wait(self._options.settle):
            raise StoppedError

    def check(self) -> None:
        """Only the person can tell."""

    def close(self) -> None:
        """There is nothing to release."""
