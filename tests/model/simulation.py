"""Simulated time and processes, so that blocking code runs unchanged and in a repeatable order."""

import errno
import math
import os
import secrets
import sys
import time
from dataclasses import dataclass
from itertools import count
from types import SimpleNamespace

from greenlet import GreenletExit, getcurrent, greenlet

from gammaline.core.clock import NS
from gammaline.core.logs import log
from support.results import EPOCH_NS


@dataclass
class Host:
    """A computer's two clocks, as their readings at the simulation's start."""

    monotonic_ns: int
    wall_ns: int = EPOCH_NS


class Process(greenlet):
    """A function that runs until it waits. The simulation then decides who runs next."""

    def __init__(self, simulation, host, function, after_s):
        super().__init__(function, simulation.main)
        self.simulation, self.host, self.is_killed = simulation, host, False
        self.wake_ms = simulation.now_ms + math.ceil(after_s * 1000)

    def wake(self):
        self.wake_ms = self.simulation.now_ms

    def interrupt(self):
        """As Ctrl-C does: the function's `finally` blocks run, and can still send."""
        self.simulation.host = self.host
        self.throw()

    def kill(self):
        """End it. Its `finally` blocks run too, but can neither send nor wait."""
        self.is_killed = True
        self.interrupt()


class Simulation:
    """The processes of one schedule, and the time that passes for them."""

    current = None

    def __init__(self):
        Simulation.current = self
        self.main, self.processes, self.now_ms = getcurrent(), [], 0
        self.cell, self.server = Host(70 * NS), Host(9000 * NS)
        self.host = self.server
        """The host whose clocks the product's code reads at this moment."""
        self.disk_full_until_s = 0.0
        self.tokens = count()

    @property
    def now_s(self):
        return self.now_ms / 1000

    def start(self, host, function, after_s=0.0):
        self.processes.append(process := Process(self, host, function, after_s))
        return process

    def sleep(self, seconds):
        """Called by a process. Returns after so long, or when the process is woken."""
        if (process := getcurrent()).is_killed:
            raise GreenletExit
        process.wake_ms = self.now_ms + max(1, math.ceil(seconds * 1000))
        self.main.switch()

    def run(self, seconds):
        end_ms = self.now_ms + round(seconds * 1000)
        while True:
            self.processes = [process for process in self.processes if not process.dead]
            process = min(self.processes, key=lambda each: each.wake_ms)
            if process.wake_ms > end_ms:
                break
            self.now_ms, self.host = max(self.now_ms, process.wake_ms), process.host
            process.switch()
        self.now_ms, self.host = end_ms, self.server

    def close(self):
        for process in self.processes:
            process.kill()


def _monotonic_ns():
    return Simulation.current.host.monotonic_ns + Simulation.current.now_ms * 10**6


def _wall_ns():
    return Simulation.current.host.wall_ns + Simulation.current.now_ms * 10**6


CLOCKS = {
    "monotonic_ns": _monotonic_ns,
    "monotonic": lambda: _monotonic_ns() / NS,
    "time_ns": _wall_ns,
    "time": lambda: _wall_ns() / NS,
    "sleep": lambda seconds: Simulation.current.sleep(seconds),
}


def inject(monkeypatch):
    """Give the loaded modules of the product simulated clocks, repeatable ids and a quiet log."""

    def token_hex(size):
        # Descending, so that nothing can rely on a later id sorting later.
        return f"{256**size - 1 - next(Simulation.current.tokens):x}"

    quiet = dict.fromkeys(("debug", "info", "warning", "error"), lambda *_, **__: None)
    stand_ins = {
        "time": (time, SimpleNamespace(**vars(time) | CLOCKS)),
        "secrets": (secrets, SimpleNamespace(token_hex=token_hex)),
        "log": (log, SimpleNamespace(**quiet)),
    }
    for module in [m for name, m in sys.modules.items() if name.startswith("gammaline.")]:
        for name, value in list(vars(module).items()):
            if name in stand_ins and value is stand_ins[name][0]:
                monkeypatch.setattr(module, name, stand_ins[name][1])
            elif isinstance(value, type) and value.__module__ == module.__name__:
                _inject_defaults(monkeypatch, value.__init__)
    _inject_disk(monkeypatch)


def _inject_defaults(monkeypatch, function):
    """A class takes its clock as an argument, whose default is the real one."""

    def simulated(default):
        return next((c for name, c in CLOCKS.items() if default is getattr(time, name)), default)

    if defaults := getattr(function, "__defaults__", None):
        monkeypatch.setattr(function, "__defaults__", tuple(map(simulated, defaults)))
    for name, default in (getattr(function, "__kwdefaults__", None) or {}).items():
        monkeypatch.setitem(function.__kwdefaults__, name, simulated(default))


def _inject_disk(monkeypatch):
    """Files are real. Only a journal's records go through `writev`, which a full disk refuses."""
    writev = os.writev

    def write_unless_full(descriptor, pieces):
        if Simulation.current.now_s < Simulation.current.disk_full_until_s:
            raise OSError(errno.ENOSPC, "No space left on device")
        return writev(descriptor, pieces)

    monkeypatch.setattr(os, "writev", write_unless_full)
    # Processes are killed here, but no power is cut, so a flush would only cost time.
    monkeypatch.setattr(os, "fsync", lambda _: None)
