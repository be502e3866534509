"""The `vna` source: a network analyser that speaks SCPI."""

from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from threading import Event
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from ...core import units
from ...core.arrays import Array, Floats
from ...core.errors import InputError, require
from ...core.settings import Duration, Frequency, quantity
from ..source import DeviceLostError
from .analyser import Analyser, AnalyserOptions, AnalyserSource, check_calibration, warn_of_bypass
from .frequency_runs import Run
from .visa import VisaLink, VisaOptions
from .vna_dialect import DIALECTS, Dialect, filled, recognised

_NO_NUMBER = 9e37
"""SCPI writes infinity as 9.9e37, and "not a number" as 9.91e37."""
_POINT_PERIODS = 4
"""A bound on the time of one point, in periods of the IF bandwidth."""


def _power(text: str) -> float:
    return units.parse_quantity(text, {"dBm": 1.0}, "a power")


class VnaOptions(AnalyserOptions, VisaOptions):
    """The keys of `type = "vna"`."""

    dialect: Annotated[Dialect | None, BeforeValidator(DIALECTS.read)] = None
    power: Annotated[float, quantity(_power, needs_unit=True)] | None = None
    bandwidth: Annotated[Frequency, Field(ge=0.1)] | None = None
    timeout: Annotated[Duration, Field(ge=0.001, le=3600)] = 10.0


class ScpiAnalyser:
    """A network analyser that takes one sweep for each trigger. See `Analyser`."""

    def __init__(self, link: VisaLink, dialect: Dialect, options: VnaOptions) -> None:
        self.name, self.most_points = link.name, dialect.most_points
        self._link, self._dialect, self._options = link, dialect, options
        self._settings = list(dialect.prepare)
        if options.power is not None:
            self._settings.append(dialect.power)
        if options.bandwidth:
            self._settings.append(dialect.bandwidth)
        self._fields: dict[str, object] = {
            "parameter": options.parameter.upper(),
            "power": options.power,
            "bandwidth": options.bandwidth,
        }
        self._bypassed = self._has_scanned = False
        link.write("*CLS")

    def scan(self, run: Run) -> tuple[Floats, Array]:
        """See `Analyser`."""
        link, dialect, options = self._link, self._dialect, self._options
        self._fields |= {"start": run.start_hz, "stop": run.stop_hz, "points": run.points}
        # Every setting is sent each time, because a person at the front panel may change any.
        self._send([*self._settings, *dialect.sweep])
        if not self._has_scanned and not options.device_calibration and self._corrects():
            warn_of_bypass(self.name)
            self._bypassed = True
            self._send([f"{dialect.correction} OFF"])
        self._has_scanned = True
        for command in dialect.trigger:
            link.write(command)
        sweep_s = run.points * _POINT_PERIODS / options.bandwidth if options.bandwidth else 0
        if (done := link.query(dialect.done, options.timeout + sweep_s)).lstrip("+") != "1":
            raise link.unexpected(dialect.done, done)
        # After a trigger that was ignored, the trace would be an old one.
        if errors := link.errors(dialect.errors):
            raise DeviceLostError(f"{self.name} reports after its trigger: {errors}")
        check_calibration(self.name, self._corrects(), options.device_calibration)
        pairs = self._numbers(dialect.values, 2 * run.points)
        return self._numbers(dialect.frequencies, run.points), pairs.view(complex)

    def close(self) -> None:
        """See `Analyser`."""
        with suppress(DeviceLostError):
            if self._bypassed:
                self._link.write(f"{self._dialect.correction} ON")
            for command in self._dialect.release:
                self._link.write(command)
        self._link.close()

    def _send(self, templates: Iterable[str]) -> None:
        """The first scan asks for errors after each command, in order to name the wrong one."""
        commands = [filled(template, self._fields) for template in templates]
        for batch in [commands] if self._has_scanned else [[each] for each in commands]:
            for command in batch:
                self._link.write(command)
            if errors := self._link.errors(self._dialect.errors):
                what = repr(batch[0]) if len(batch) == 1 else "its settings"
                raise InputError(f"{self.name} refuses {what}: {errors}")

    def _corrects(self) -> bool:
        return bool(self._link.number(f"{self._dialect.correction}?"))

    def _numbers(self, query: str, count: int) -> Floats:
        reply = self._link.query(query)
        try:
            numbers = np.array(reply.split(","), float)
        except ValueError:
            raise self._link.unexpected(query, reply) from None
        if len(numbers) != count:
            raise InputError(
                f"{self.name} answers {query} with {len(numbers)} numbers, not {count}: "
                "if it takes fewer points, set the dialect's most_points"
            )
        return np.where(np.abs(numbers) < _NO_NUMBER, numbers, np.nan)


class VnaSource(AnalyserSource):
    """A source that reads a SCPI network analyser, in the dialect that its identity suggests."""

    Options = VnaOptions
    options: VnaOptions

    def open(self, stop: Event) -> Analyser:
        """See `AnalyserSource`."""
        options = self.options
        require("pyvisa", "vna")
        with ExitStack() as on_failure:
            link = on_failure.enter_context(closing(VisaLink(options, "the analyser")))
            self.status["identity"] = identity = link.query("*IDN?")
            if not (dialect := options.dialect or recognised(identity)):
                raise InputError(
                    f"{link.name} is {identity[:80]!a}, whose dialect is unknown: "
                    f"set dialect to one of {', '.join(DIALECTS.built_in)}, or to its commands"
                )
            analyser = ScpiAnalyser(link, dialect, options)
            on_failure.pop_all()
            return analyser
