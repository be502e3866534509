"""The text protocol of the NanoVNA, NanoVNA-H and NanoVNA-H4."""

from contextlib import suppress

import numpy as np

from ...core.arrays import Array, Floats
from ...core.errors import InputError
from ..source import DeviceLostError
from .analyser import AnalyserOptions, check_calibration, warn_of_bypass
from .frequency_runs import Run
from .nanovna_link import NanoVnaLink

PROMPT = b"ch> "
_FREQUENCY = 1
_PARAMETER = {"s11": 2, "s21": 4}
_UNCORRECTED = 8 | 16 | 32
"""Bits of `scan`'s mask. The last three skip the calibration, the delay and the S21 offset, but
only in DiSlord's firmware."""


class TextNanoVna:
    """A NanoVNA with a command shell. See `Analyser`.

    It uses `scan`, which measures afresh, and never `data`, which prints a buffer of any age.
    """

    most_points = 101

    def __init__(self, link: NanoVnaLink, options: AnalyserOptions) -> None:
        self.name, self._link = link.name, link
        self._corrected = options.device_calibration
        self._mask = _FREQUENCY | _PARAMETER[options.parameter]
        self._mask |= 0 if self._corrected else _UNCORRECTED
        info = " ".join(self._command("info")).lower()
        if "tinysa" in info:
            raise InputError(f"{self.name} is a tinySA, which measures no phase: correct port")
        self._applies_delay = "dislord" not in info and not self._corrected
        self._bypassed = not self._corrected and self._calibration_is_on()
        if self._bypassed:
            warn_of_bypass(self.name)
            self._command("cal off")

    def scan(self, run: Run) -> tuple[Floats, Array]:
        """See `Analyser`."""
        command = f"scan {run.start_hz} {run.stop_hz} {run.points} {self._mask}"
        lines = self._command(command, run.points)
        if not lines or not lines[0][0].isdigit():
            answer = ascii(lines[0][:80]) if lines else "nothing"
            raise InputError(
                f"{self.name} answers {command!r} with {answer}: keep frequency within its range, "
                "and update a firmware that is older than 0.7.1"
            )
        try:
            rows = np.array([line.split() for line in lines], float).reshape(run.points, 3)
        except ValueError:
            raise DeviceLostError(f"{self.name} garbles its scan: check the cable") from None
        # The touch screen works all the while, so a person can change these at any time.
        check_calibration(self.name, self._calibration_is_on(), self._corrected)
        if self._applies_delay and self._delay_ps():
            raise InputError(
                f"{self.name} has its own electrical delay in the way: set that to 0, "
                "or set device_calibration = true"
            )
        return rows[:, 0], rows[:, 1] + 1j * rows[:, 2]

    def close(self) -> None:
        """See `Analyser`. A scan leaves the screen paused."""
        self._link.close(b"cal on\rresume\r" if self._bypassed else b"resume\r")

    def _calibration_is_on(self) -> bool:
        return "cal'ed" in " ".join(self._command("cal"))

    def _delay_ps(self) -> float:
        """0 for a firmware that has no such setting."""
        with suppress(ValueError):
            return float("".join(self._command("edelay")))
        return 0.0

    def _command(self, command: str, points: int = 0) -> list[str]:
        """The reply's lines. They follow the echo, so nothing older can be taken for them."""
        echo = f"{command}\r\n".encode()
        reply = self._link.ask(
            echo[:-1], lambda heard: heard.partition(echo)[2].endswith(PROMPT), points
        )
        text = reply.partition(echo)[2].removesuffix(PROMPT).decode(errors="replace")
        return [line.strip() for line in text.splitlines() if line.strip()]
