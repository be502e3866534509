"""A signal generator that speaks SCPI or a dialect like it, through PyVISA."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from threading import Event
from typing import Annotated

from pydantic import BeforeValidator, Field

from ...core import units
from ...core.errors import GammalineError, InputError
from ...core.logs import log
from ...core.settings import Duration, quantity
from ..source import DeviceLostError
from .generator_dialect import DIALECTS, Condition, Control, Dialect, Mode
from .stream import StoppedError
from .visa import VisaLink, VisaOptions

_FREQUENCY_TOLERANCE = 1e-6
_POWER_TOLERANCE_DB = 0.5
_HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_KNOWN_BUT_REFUSED = re.compile(r"-22\d\b")
"""SCPI's errors for a command that the generator knows, such as -221, a conflict of settings."""


def _power(text: str) -> float:
    return units.parse_quantity(text, {"dBm": 1.0}, "a power")


class ScpiOptions(VisaOptions):
    """The keys of a generator of `type = "scpi"`."""

    dialect: Annotated[
        Dialect, BeforeValidator(DIALECTS.read), Field(default="scpi", validate_default=True)
    ]
    power: Annotated[float, quantity(_power, needs_unit=True)] | None = None
    settle: Duration = 0.05
    keep_modulation: bool | None = None


class ScpiGenerator:
    """A signal generator that is controlled by the commands of its dialect.

    It reads every setting back: a generator that is asked for too much often clamps in silence.
    `modulated` says that the measurement relies on the generator's modulation, which then stays
    as it is. The key `keep_modulation` overrules it.
    """

    def __init__(self, options: ScpiOptions, stop: Event, *, modulated: bool = False) -> None:
        self._options, self._dialect, self._stop = options, options.dialect, stop
        self._modulated = modulated if options.keep_modulation is None else options.keep_modulation
        self._unit_hz = _HERTZ[self._dialect.frequency_unit.upper()]
        self._frequency_hz = math.nan
        self._may_be_on = False
        self._watched: list[Condition] = []
        self._link = self._open()

    def prepare(self, frequencies_hz: Sequence[float]) -> None:
        """With the output off: set a steady carrier and its power, and try the band's ends."""
        dialect = self._dialect
        for command in dialect.start:
            self._link.write(command)
        self._set(dialect.output, 0, 0)
        self._watched = [*self._enter(dialect.steady, "sweep"), *dialect.healthy]
        if not self._modulated:
            self._watched += self._enter(dialect.unmodulated, "modulation")
        if self._options.power is not None:
            self._set(dialect.power, self._options.power, _POWER_TOLERANCE_DB)
        for frequency_hz in (max(frequencies_hz), min(frequencies_hz)):
            self._set_frequency(frequency_hz)

    def tune(self, frequency_hz: float) -> None:
        """Return once the output is on and has settled at this frequency."""
        self._set_frequency(frequency_hz)
        if not self._may_be_on:
            self._may_be_on = True
            self._set(self._dialect.output, 1, 0)
        if self._stop.wait(self._options.settle):
            raise StoppedError

    def check(self) -> None:
        """Raise if the generator has a complaint, or if someone has changed it since `tune`."""
        if problem := self._errors() or self._change():
            raise DeviceLostError(f"{self._link.name} reports: {problem}")

    def close(self) -> None:
        """Switch the output off, over a new connection if this one has broken."""
        if self._may_be_on and not self._switch_off():
            self._link.close()
            with suppress(GammalineError):
                self._link = self._open()
            if not self._switch_off():
                log.warning("the generator's output may still be on", address=self._options.address)
        self._link.close()

    def _open(self) -> VisaLink:
        return VisaLink(self._options, "the generator", terminator=self._dialect.terminator)

    def _switch_off(self) -> bool:
        with suppress(DeviceLostError):
            self._link.write(self._dialect.output.command(0))
            return not self._read(self._dialect.output)
        return False

    def _change(self) -> str:
        """What differs from the last `tune`, or nothing."""
        if not self._read(self._dialect.output):
            return "its output has gone off"
        found_hz = self._read(self._dialect.frequency) * self._unit_hz
        if abs(found_hz - self._frequency_hz) > self._frequency_hz * _FREQUENCY_TOLERANCE:
            return f"its frequency has changed to {units.format_frequency(found_hz)}"
        # A sweeping generator still answers with its fixed frequency, so the modes are read too.
        if problem := next(filter(None, map(self._breach, self._watched)), ""):
            return problem
        if self._options.power is not None:
            found_dbm = self._read(self._dialect.power)
            if abs(found_dbm - self._options.power) > _POWER_TOLERANCE_DB:
                return f"its power has changed to {found_dbm:g} dBm"
        return ""

    def _enter(self, modes: Sequence[Mode], subject: str) -> list[Mode]:
        """Set each mode and read it back. Returns those that this generator has."""
        entered = []
        for mode in modes:
            complaint = self._send(mode.set)
            # The query of a missing mode would get no reply at all.
            if complaint and mode.optional and not _KNOWN_BUT_REFUSED.search(complaint):
                continue
            if problem := ("" if mode.optional else complaint) or self._breach(mode):
                raise self._refusal(mode.set, problem)
            entered.append(mode)
        if modes and not entered:
            log.warning(
                f"the generator knows no command to switch its {subject} off: check its panel",
                address=self._options.address,
            )
        return entered

    def _breach(self, condition: Condition) -> str:
        reply = self._link.query(condition.query)
        if condition.holds(reply):
            return ""
        return f"it answers {condition.query} with {reply[:60]!a}, not {condition.replies[0]}"

    def _set_frequency(self, frequency_hz: float) -> None:
        value = frequency_hz / self._unit_hz
        self._set(self._dialect.frequency, value, value * _FREQUENCY_TOLERANCE)
        self._frequency_hz = frequency_hz

    def _set(self, control: Control, value: float, tolerance: float) -> None:
        command = control.command(value)
        problem = self._send(command)
        if not problem and abs((found := self._read(control)) - value) > tolerance:
            problem = f"it has set {found:.13g}"
        if problem:
            raise self._refusal(command, problem)

    def _read(self, control: Control) -> float:
        """The control's value, in the dialect's unit. Some generators add a unit to the reply."""
        reply = self._link.query(control.query)
        text, scale = reply.upper().replace(" ", "").removesuffix("DBM"), 1.0
        if unit := re.search("[KMG]?HZ$", text):
            text, scale = text[: unit.start()], _HERTZ[unit[0]] / self._unit_hz
        with suppress(ValueError):
            if math.isfinite(value := float({"ON": "1", "OFF": "0"}.get(text, text))):
                return value * scale
        raise self._link.unexpected(control.query, reply)

    def _send(self, command: str) -> str:
        """Carry out a command, and return the generator's complaints."""
        self._link.write(command)
        if self._dialect.complete:
            self._link.query(self._dialect.complete)
        return self._errors()

    def _errors(self) -> str:
        return self._link.errors(self._dialect.errors) if self._dialect.errors else ""

    def _refusal(self, command: str, problem: str) -> InputError:
        return InputError(f"{self._link.name} refuses {command}: {problem}")
