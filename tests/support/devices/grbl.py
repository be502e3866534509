"""GRBL 1.1, grblHAL or FluidNC on a pseudo-terminal. Its one axis carries the bench's probe."""

import os
import re
import select
import time

from .bench import Device
from .serial_adc import Pty

ORIGIN_MM = -250
WORK_OFFSET_MM = -37.5
# Each firmware's banner, and what follows it while the machine is not homed.
GREETINGS = {
    "grbl": ("Grbl 1.1h ['$' for help]", "[MSG:'$H'|'$X' to unlock]"),
    "grblhal": ("GrblHAL 1.1f ['$' or '$HELP' for help]", "ALARM:11", "[MSG:Homing required]"),
    "fluidnc": ("Grbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]", "ALARM:14"),
}


class Grbl(Pty, Device):
    """As the real one: `ok` comes before the move, and the position is lost at a reset."""

    resets_on_open = True
    backlash_mm = 0
    obstacle_mm = None
    """A limit switch in the way."""
    firmware = "grbl"
    homing_ends = "well"
    """Or "never", or "in a restart", or the number of an alarm."""
    home_mm = None
    """The machine coordinate after homing, if the firmware has an origin of its own."""

    def __init__(self, bench, path, settings=()):
        self.bench, self.path = bench, path
        self.settings = {10: 1, 13: 0, 22: 1, 27: 1, 100: 250, 110: 60_000, 120: 5000, 130: 300}
        self.settings |= dict(settings)
        self.section = (
            f'[.carriage]\ntype = "grbl"\nport = "{path}"\norigin = "{ORIGIN_MM} mm"\n'
            'speed = "500 mm/s"\nsettle = "20 ms"\n'
        )
        self.true_mm = self.probe_mm = -123.0
        self.targets, self.homings, self.boots, self.state = [], 0, 0, "Idle"
        self._forget()

    def reset(self):
        """The button on the board."""
        self._boot_at = time.monotonic()

    def _forget(self):
        self._zero_mm, self._target_mm, self._boot_at = self.true_mm, None, None
        self._line, self._dwelling, self._reports = b"", False, 0

    def serve(self):
        self._forget()
        self.state = "Idle"
        poll, was_open, last = select.poll(), False, time.monotonic()
        poll.register(self.master, select.POLLIN)
        while not self.unplugged.wait(0.003):
            events = sum(event for _, event in poll.poll(0))
            is_open, now = not events & select.POLLHUP, time.monotonic()
            if is_open and not was_open and self.resets_on_open:
                self._boot_at = now + 0.1
            if self._boot_at and now >= self._boot_at:
                self._forget()
                self.state = "Alarm" if self.settings[22] else "Idle"
                banner, *locked = GREETINGS[self.firmware]
                self._say("", banner, *(locked if self.settings[22] else []))
                self.boots += 1
            self._advance(now - last)
            was_open, last = is_open, now
            for byte in os.read(self.master, 256) if events & select.POLLIN else b"":
                self._take(bytes([byte]))

    def _say(self, *lines):
        self.send("".join(f"{line}\r\n" for line in lines).encode())

    def _advance(self, elapsed_s):
        if self.state == "Run":
            left, step = self._target_mm - self.true_mm, self._feed / 60 * elapsed_s
            before, self.true_mm = self.true_mm, self.true_mm + max(-step, min(step, left))
            if abs(left) <= step:
                self.state = "Idle"
            if self.obstacle_mm and before < self.obstacle_mm <= self.true_mm:
                self.state, self.true_mm = "Dead", self.obstacle_mm
                self._say("ALARM:1", "[MSG:Reset to continue]")
        self.probe_mm = min(max(self.probe_mm, self.true_mm), self.true_mm + self.backlash_mm)
        self.bench.positions_m = ((self.probe_mm - ORIGIN_MM) / 1000,)
        if self._dwelling and self.state == "Idle":
            self._dwelling = False
            self._say("ok")

    def _take(self, byte):
        if byte == b"\x18" and self.state in ("Home", "Run"):
            self._abort(6 if self.state == "Home" else 3)
        elif byte == b"\x18":
            self.reset()
        elif self.state in ("Dead", "Home") or self._boot_at:
            pass
        elif byte == b"?":
            self._report()
        elif byte == b"!":
            self.state = "Hold:0" if self.state == "Run" else self.state
        elif byte in b"\r\n":
            line, self._line = self._line.decode(), b""
            if reply := self._execute(line):
                self._say(reply)
        else:
            self._line += byte

    def _abort(self, alarm, restarts=True):
        """As GRBL 1.1h does: the alarm, the interrupted line's `ok`, and then a banner."""
        self.state = "Alarm"
        self._say(f"ALARM:{alarm}", "ok")
        if restarts:
            self._boot_at = time.monotonic() + 0.05

    def _home(self):
        self.homings += 1
        if self.homing_ends == "well":
            self.true_mm, self.state = -self.settings.get(27, 0), "Idle"
            self._zero_mm = 0 if self.home_mm is None else self.true_mm - self.home_mm
            return "ok"
        self.state = "Home"
        if self.homing_ends == "in a restart":
            self.reset()
        elif self.homing_ends != "never":
            self._abort(self.homing_ends, restarts=self.firmware != "fluidnc")
        return None

    def _report(self):
        unit = 25.4 if self.settings[13] else 1
        name, offset = ("MPos", 0) if self.settings[10] & 1 else ("WPos", WORK_OFFSET_MM)
        value = (self.true_mm - self._zero_mm - offset) / unit
        extra = f"|WCO:{WORK_OFFSET_MM / unit:.4f},0.000,0.000" * (self._reports % 30 == 0)
        self._reports += 1
        self._say(f"<{self.state}|{name}:{value:.4f},0.000,0.000|FS:0,0{extra}>")

    def _execute(self, line):
        if line == "$$":
            self._say(*(f"${number}={value}" for number, value in self.settings.items()))
        elif line == "$H" and not self.settings[22]:
            return "error:5"
        elif line == "$H":
            return self._home()
        elif line == "$X":
            self.state = "Idle"
        elif self.state == "Alarm":
            return "error:9"
        elif line == "G4 P0.01":
            self._dwelling = True
            return None
        elif move := re.fullmatch(r"G21 G90 G94 G53 G1 X(\S+) F(\S+)", line):
            self._target_mm, self._feed = float(move[1]) + self._zero_mm, float(move[2])
            self.targets.append(self._target_mm)
            self.state = "Run"
        else:
            return "error:20"
        return "ok"
