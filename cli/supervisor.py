"""`gammaline run`: starts a plant's processes in order, restarts them, and stops them in order."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from threading import Event

from ..core.bus.connection import Bus
from ..core.bus.stage import Shard
from ..core.bus.wire import topic
from ..core.config.plant import Plant
from ..core.delivery.retired import retired_instruments
from ..core.errors import GammalineError, InputError
from ..core.logs import log
from ..core.model.status import ProcessHealth
from ..core.retry import Backoff
from .lifecycle import LIFELINE, tell_systemd_ready

STOP_ORDER = ("acquire", "process", "solve", "monitor", "sink", "broker")
_READY_S = 20.0
_STOP_S = {"acquire": 30.0}
_STEADY_S = 10.0
_LOST_SWEEPS = 3


class ChildFailedError(GammalineError):
    """A child has ended the plant, and has said why itself."""

    def __init__(self, exit_code: int) -> None:
        super().__init__("")
        self.exit_code = exit_code


@dataclass
class Child:
    """One process of the plant, through all its restarts."""

    role: str
    arguments: list[str] = field(default_factory=list)
    process: subprocess.Popen[bytes] | None = None
    has_been_ready: bool = False
    restarted: bool = False
    start_at: float | None = None
    started: float = 0.0
    backoff: Backoff = field(default_factory=lambda: Backoff(0.25, 15.0))

    @property
    def running(self) -> bool:
        """Whether its process is alive."""
        return self.process is not None and self.process.poll() is None


def children_of(plant: Plant) -> list[Child]:
    """The processes that a plant file asks for."""
    shares = [Shard((), index, plant.workers) for index in range(plant.workers)]
    shards = [["--shard", str(share)] if plant.workers > 1 else [] for share in shares]
    hosted = [list(filter(share.includes, plant.instruments)) for share in shares]
    return [
        Child("broker"),
        *(Child(role, shard) for role in ("process", "solve") for shard in shards),
        Child("monitor"),
        *(Child("sink", [name]) for name in plant.sinks),
        *(Child("acquire", names) for names in hosted if names),
        # Any acquire serves the journals of instruments that are gone, so one is needed.
        *([Child("acquire")] if not plant.instruments and retired_instruments(plant) else []),
    ]


class Supervisor:
    """The parent that starts, restarts and stops the processes of a plant.

    Instruments start once everything else listens, and stop while it still does.
    """

    def __init__(self, plant: Plant, stop: Event) -> None:
        self._plant, self._stop = plant, stop
        self._children = children_of(plant)
        self._acquires = [child for child in self._children if child.role == "acquire"]
        self._lifeline, self._lifeline_held = os.pipe()
        self._exit_code = 0

    def run(self, duration_s: float | None, on_ready: Callable[[], None]) -> None:
        """Until finite sources are stored, the duration is over, or `stop` is set."""
        with Bus(self._plant.bus, [topic("health")]) as bus:
            bus.wake_on(self._stop)
            previous = signal.signal(signal.SIGCHLD, lambda *_: bus.wake())
            try:
                others = [child for child in self._children if child.role != "acquire"]
                self._start(others, bus)
                self._start(self._acquires, bus)
                if not self._stop.is_set():
                    on_ready()
                    tell_systemd_ready()
                end = time.monotonic() + (float("inf") if duration_s is None else duration_s)
                self._watch(bus, end, self._all_acquired)
            finally:
                self._shut_down()
                signal.signal(signal.SIGCHLD, previous)
        if self._exit_code:
            raise ChildFailedError(self._exit_code)

    def _start(self, children: list[Child], bus: Bus) -> None:
        for child in children:
            child.start_at = 0.0
        ready = lambda: all(c.has_been_ready or c.role == "broker" for c in children)  # noqa: E731
        self._watch(bus, time.monotonic() + _READY_S, ready)

    def _all_acquired(self) -> bool:
        over = (child.process is None and child.start_at is None for child in self._acquires)
        return bool(self._plant.instruments) and all(over)

    def _watch(self, bus: Bus, end: float, done: Callable[[], bool]) -> None:
        while not (self._stop.is_set() or done()) and (now := time.monotonic()) < end:
            for child in self._children:
                if child.start_at is not None and child.start_at <= now:
                    self._spawn(child)
            next_start = min((c.start_at for c in self._children if c.start_at), default=end)
            pids = [
                ProcessHealth.parse(message.header).pid
                for message in bus.receive(min(end, next_start) - now)
            ]
            for child in self._children:
                if child.process is None:
                    continue
                # An acquire's first word comes before its source has had the chance to refuse.
                settled = child.role != "acquire" or now - child.started > _STEADY_S
                child.has_been_ready |= child.process.pid in pids
                if (code := child.process.poll()) is not None:
                    self._ended(child, code, starting=not (child.has_been_ready and settled))

    def _spawn(self, child: Child) -> None:
        command = [sys.executable, "-P", "-m", "gammaline.cli", child.role]
        # Ctrl-C reaches the whole process group; only the supervisor knows the order to stop in.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        try:
            child.process = subprocess.Popen(
                [*command, str(self._plant.file.path.absolute()), *child.arguments],
                env=os.environ | {LIFELINE: str(self._lifeline)},
                pass_fds=[self._lifeline],
                stdin=None if child.role == "acquire" else subprocess.DEVNULL,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        child.start_at, child.started = None, time.monotonic()

    def _ended(self, child: Child, code: int, *, starting: bool) -> None:
        child.process = None
        if child.role == "acquire" and code in (0, _LOST_SWEEPS):
            self._exit_code = max(self._exit_code, code)
            child.has_been_ready = True
            if child.restarted and not self._stop.is_set():
                log.warning(
                    "finite sources were read again from their start after a restart, as a new "
                    "run: the history may hold their first sweeps in an earlier run too",
                    instruments=child.arguments,
                )
        elif code == InputError.exit_code and starting and not child.restarted:
            raise ChildFailedError(code)
        else:
            if time.monotonic() - child.started > _STEADY_S:
                child.backoff.reset()
            delay_s = child.backoff.next_s()
            child.start_at, child.restarted = time.monotonic() + delay_s, True
            name = " ".join([child.role, *child.arguments[:3]])
            log.error("a process died; restarting it", child=name, code=code, after_s=delay_s)

    def _shut_down(self) -> None:
        if self._stop.is_set():
            log.info("stopping, once the sinks have what was taken")
        for role in STOP_ORDER:
            self._end(child for child in self._children if child.role == role)
        os.close(self._lifeline)
        os.close(self._lifeline_held)

    def _end(self, children: Iterable[Child]) -> None:
        running = [(child, child.process) for child in children if child.process and child.running]
        for _, process in running:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        for child, process in running:
            try:
                if process.wait(_STOP_S.get(child.role, 10.0)) == _LOST_SWEEPS:
                    self._exit_code = _LOST_SWEEPS
            except subprocess.TimeoutExpired:
                log.error("a process does not stop; killing it", child=child.role)
                process.kill()
                process.wait()
