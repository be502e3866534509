"""A carriage on one axis of a GRBL controller."""

import math
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Event
from typing import Annotated, Literal

from pydantic import Field

from ...core import units
from ...core.errors import InputError
from ...core.logs import log
from ...core.settings import Duration, FilePath, Length, SettingError, Settings, quantity
from ..source import DeviceLostError
from .grbl_link import FLUIDNC, GrblAlarmError, GrblLink
from .manual_carriage import Operator
from .serial_port import Port
from .stream import StoppedError

_SPEED = {"m/s": 1.0, "mm/s": 1e-3, "mm/min": 1e-3 / 60}
_HOMING_S = 180.0
"""Allowed on top of the search for the switches."""
_HOMING_ATTEMPTS = 2
_ORIGIN_AT_SWITCH = 8
"""A bit of grblHAL's $22."""
_PROGRESS_EVERY_S = 2.0


def _speed(text: str) -> float:
    return units.parse_quantity(text, _SPEED, "a speed")


class GrblOptions(Settings):
    """The keys of a carriage of `type = "grbl"`."""

    port: FilePath
    baud: int = Field(115_200, gt=0, le=100_000_000)
    axis: Literal["X", "Y", "Z"] = "X"
    home: bool = True
    origin: Length | None = None
    reverse: bool = False
    travel: tuple[Length, Length] | None = None
    speed: Annotated[float, Field(ge=1e-5), quantity(_speed, needs_unit=True)] = 0.01
    run_up: Annotated[Length, Field(ge=0)] = 0.001
    settle: Duration = 0.1


class GrblCarriage:
    """A carriage that a GRBL controller drives.

    It works in machine coordinates and millimetres, which no stored offset or mode can shift.
    """

    def __init__(self, options: GrblOptions, positions_m: Sequence[float]) -> None:
        if options.home and options.origin is None:
            raise SettingError(
                ("carriage", "origin"),
                "is required: the machine coordinate at which the probe's scale reads 0",
            )
        if not options.home and (options.origin is not None or options.travel):
            raise SettingError(("carriage", "home"), "origin and travel need homing")
        self._options, self._positions_m = options, positions_m
        self._axis = "XYZ".index(options.axis)
        self._operator = Operator()
        self._alarm: GrblAlarmError | None = None
        self._link: GrblLink | None = None
        self._stop = Event()
        self._settings: dict[int, float] = {}
        self._offset = [0.0, 0.0, 0.0]
        self._origin_mm = 1000 * (options.origin or 0)
        self._here_mm = self._logged_s = 0.0
        self._travel_mm = (0.0, 0.0)
        self._moving = False
        self._unfinished_homings = 0
        self._first_sweep = True
        if options.travel:
            self._set_travel(*sorted(1000 * end for end in options.travel))

    def connect(self, stop: Event) -> None:
        """See `Carriage`."""
        self._await_reset()
        options, self._stop = self._options, stop
        self._link = link = GrblLink(Port(options.port, options.baud, "grbl"), stop)
        link.start()
        with self._motion():
            self._read_settings(link)
            if options.home:
                self._home(link)
            else:
                self._place_by_hand(link)

    def move(self, point: int) -> None:
        """See `Carriage`."""
        target_mm = self._machine_mm(point)
        self._show_progress(point)
        with self._motion():
            if point == 0 and self._options.run_up:
                # Every stop is reached from the same side, so that backlash shifts them alike.
                back = 1 if self._machine_mm(1) < target_mm else -1
                low, high = self._travel_mm
                self._go(min(max(target_mm + back * 1000 * self._options.run_up, low), high))
            self._go(target_mm)
        self.check()
        if self._stop.wait(self._options.settle):
            raise StoppedError

    def check(self) -> None:
        """See `Carriage`."""
        assert self._link
        with self._motion():
            state, found_mm = self._where(self._link)
            if state != "Idle" or abs(found_mm - self._here_mm) > self._resolution_mm():
                raise self._link.alarm(
                    f"it reports {state} at {found_mm:g} mm, not Idle at {self._here_mm:g} mm"
                )

    def close(self) -> None:
        """See `Carriage`. After an alarm the port stays open, to hear the controller's reset."""
        if self._link and self._moving:
            self._link.hold()
        self._moving = False
        if self._link and not self._alarm:
            self._link.close()
            self._link = None

    def _show_progress(self, point: int) -> None:
        """A log that nobody watches gets the first sweep only, or it would fill the disk."""
        points = len(self._positions_m)
        watched = self._first_sweep or sys.stderr.isatty()
        if watched and time.monotonic() - self._logged_s > _PROGRESS_EVERY_S:
            self._logged_s = time.monotonic()
            log.info("scanning", point=f"{point + 1}/{points}", port=str(self._options.port))
        self._first_sweep &= point + 1 < points

    def _await_reset(self) -> None:
        """Opening the port again would clear an alarm, and drive into the obstacle again."""
        if self._alarm and self._link:
            restarted = True
            with suppress(DeviceLostError):
                restarted = self._link.has_restarted(0.1)
            if not restarted:
                raise self._alarm.with_traceback(None)
            self._alarm, self._unfinished_homings = None, 0
            self.close()
        if self._unfinished_homings >= _HOMING_ATTEMPTS:
            raise DeviceLostError(
                f"{self._options.port}: the controller was lost in {_HOMING_ATTEMPTS} homings in "
                "a row: check its switch, cable and power, then restart the instrument"
            )

    @contextmanager
    def _motion(self) -> Iterator[None]:
        self._moving = True
        try:
            yield
        except GrblAlarmError as alarm:
            self._alarm = alarm
            raise
        self._moving = False

    def _read_settings(self, link: GrblLink) -> None:
        listed = re.findall(r"^\$(\d+)=(\d+\.?\d*)", "\n".join(link.command("$$")), re.MULTILINE)
        self._settings = {int(number): float(value) for number, value in listed}
        if not all(self._settings.get(base + self._axis) for base in (100, 110, 120, 130)):
            options = self._options
            raise DeviceLostError(f"{options.port}: $$ lists no {options.axis} axis: GRBL 1.1?")

    def _home(self, link: GrblLink) -> None:
        settings, stated = self._settings, self._options.travel
        # Homing leaves the carriage $27 clear of its switch, which may be at either end.
        clear_mm = settings.get(27, 0)
        length_mm = settings[130 + self._axis] - 2 * clear_mm
        own_origin = link.firmware is FLUIDNC or int(settings.get(22, 0)) & _ORIGIN_AT_SWITCH
        if not stated and not own_origin:
            # GRBL's coordinates are negative, so a scan past them is refused before any move.
            self._set_travel(-clear_mm - length_mm, -clear_mm)

        log.info("homing the carriage", port=str(self._options.port))
        # GRBL searches 1.5 times each axis's travel, at $25 mm/min.
        search_mm = 1.5 * sum(settings.get(number, 0) for number in (130, 131, 132))
        self._unfinished_homings += 1
        link.home(_HOMING_S + 60 * search_mm / (settings.get(25) or math.inf))
        self._unfinished_homings = 0
        self._here_mm = here_mm = self._where(link)[1]

        if not stated:
            # Wherever the firmware puts its origin, the travel leads away from the switch.
            switch_is_low = int(settings.get(23, 0)) >> self._axis & 1
            low_mm = here_mm if switch_is_low else here_mm - length_mm
            self._set_travel(low_mm, low_mm + length_mm, self._resolution_mm())

    def _resolution_mm(self) -> float:
        """How far a reported position may be off: a step, and the report's rounding."""
        return 1 / self._settings[100 + self._axis] + 0.005

    def _place_by_hand(self, link: GrblLink) -> None:
        first = f"{self._positions_m[0] * 1000:.6g} mm"
        self._operator.confirm(f"The carriage has no home: put the probe at {first}", self._stop)
        link.unlock()
        self._here_mm = self._where(link)[1]
        self._origin_mm += self._here_mm - self._machine_mm(0)
        self._travel_mm = self._span_mm()

    def _machine_mm(self, point: int) -> float:
        sign = -1 if self._options.reverse else 1
        return self._origin_mm + sign * 1000 * self._positions_m[point]

    def _span_mm(self) -> tuple[float, float]:
        low, high = sorted([self._machine_mm(0), self._machine_mm(-1)])
        return low, high

    def _set_travel(self, low_mm: float, high_mm: float, slack_mm: float = 1e-6) -> None:
        first, last = self._span_mm()
        if first < low_mm - slack_mm or last > high_mm + slack_mm:
            raise InputError(
                f"the scan spans {first:g} to {last:g} mm in machine coordinates, and the carriage "
                f"travels {low_mm:g} to {high_mm:g} mm: check origin, reverse and travel"
            )
        self._travel_mm = (low_mm, high_mm)

    def _go(self, target_mm: float) -> None:
        assert self._link
        feed = min(self._options.speed * 60_000, self._settings[110 + self._axis])
        ramp_s = feed / 60 / self._settings[120 + self._axis]
        expected_s = abs(target_mm - self._here_mm) / feed * 60 + ramp_s
        self._link.command(f"G21 G90 G94 G53 G1 {self._options.axis}{target_mm:.3f} F{feed:.1f}")
        # `ok` means accepted. A dwell's comes only once every move before it has ended.
        self._link.command("G4 P0.01", 2 * expected_s + 10, watch=True)
        self._here_mm = target_mm

    def _where(self, link: GrblLink) -> tuple[str, float]:
        """The state and the machine coordinate, whichever way $10 and $13 report it."""
        state, fields = link.status()
        # The first report after a reset has the offset, and nothing here changes it.
        self._offset = fields.get("WCO", self._offset)
        try:
            if "MPos" in fields:
                value = fields["MPos"][self._axis]
            else:
                value = fields["WPos"][self._axis] + self._offset[self._axis]
        except LookupError:
            raise DeviceLostError(
                f"{self._options.port}: a status report has no position: GRBL 1.1 is needed"
            ) from None
        return state, value * (25.4 if self._settings.get(13) else 1)
