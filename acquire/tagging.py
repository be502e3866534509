"""Which sweeps are of a part, and which of a standard."""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.bus.wire import Message
from ..core.client import MAX_TIMEOUT_S, check_serial
from ..core.config.instrument import MAX_PART_SWEEPS
from ..core.errors import GammalineError
from .source import Source
from .source_thread import MAX_SWEEP_BYTES, RawSweeps

CHANGING = "(changing)"
"""The mark of sweeps during which an operator may be swapping standards."""
STANDARD_LEASE_S = 30.0
MAX_WAITING_PARTS = 64

Marked = tuple[RawSweeps, Mapping[str, Any]]


@dataclass
class _Part:
    """A part that has been triggered and is not yet complete."""

    mark: dict[str, Any]
    wanted: int
    deadline: float
    taken: list[RawSweeps] = field(default_factory=list)


class SweepTagger:
    """The step that marks sweeps as those of a part or of a standard.

    A mark applies only to sweeps begun after its command.
    """

    def __init__(self, source: Source, part_sweeps: int) -> None:
        self._source, self._part_sweeps = source, part_sweeps
        self._part: _Part | None = None
        self._waiting: deque[_Part] = deque()
        self._bytes_each = 1
        self.standard: str | None = None
        self._standard_since_ns = 0
        self._standard_deadline = 0.0

    @property
    def measuring_part(self) -> bool:
        """Whether a trigger is still collecting its sweeps."""
        return self._part is not None

    def trigger(self, command: Message) -> dict[str, Any]:
        """Measure a part of `sweeps` sweeps at each frequency, after those triggered earlier."""
        if self.standard:
            raise GammalineError("is being calibrated")
        if len(self._waiting) >= MAX_WAITING_PARTS:
            raise GammalineError(f"has {MAX_WAITING_PARTS} parts waiting already")
        stated = command.header.get("sweeps") is not None
        each = command.get("sweeps", int) if stated else self._part_sweeps
        frequencies = max(1, len(self._source.setup.frequencies_hz))
        most = min(MAX_PART_SWEEPS, MAX_SWEEP_BYTES // self._bytes_each) // frequencies
        if not 1 <= each <= most:
            raise GammalineError(f"a part here takes 1 to {most} sweeps")
        mark = {"id": command.get("id", str), "serial": check_serial(command.get("serial", str))}
        deadline = time.monotonic() + min(MAX_TIMEOUT_S, command.get("timeout_s", float))
        self._waiting.append(_Part(mark, each * frequencies, deadline))
        if self._part is None:
            self._next_part()
        return {}

    def mark_standard(self, command: Message) -> dict[str, Any]:
        """Mark sweeps as of standard `name`, or with no name as of the load again."""
        if self._part:
            raise GammalineError("is measuring a part")
        name = command.get("name", str)[:256] if command.header.get("name") else None
        self._set_standard(name)
        return self.renew(command)

    def renew(self, _command: Message) -> dict[str, Any]:
        """The mark lapses unless it is renewed, so that a killed command cannot leave it on."""
        self._standard_deadline = time.monotonic() + STANDARD_LEASE_S
        return {}

    def apply(self, sweeps: RawSweeps) -> Iterator[Marked]:
        """The sweeps with their marks. Those of a part are held back, to leave as one block."""
        self._bytes_each = sweeps.bytes_each
        if sweeps.started_ns < self._standard_since_ns:
            yield sweeps, {"standard": CHANGING}
        elif self.standard:
            yield sweeps, {"standard": self.standard}
        elif self._part and sweeps.started_ns >= self._part.mark["time_ns"]:
            yield from self._collect(self._part, sweeps)
        else:
            yield from self._release()
            yield sweeps, {}

    def expire(self, *, ending: bool) -> Iterator[Marked]:
        """Drop marks whose time is up. The sweeps of an unfinished part leave as plain ones."""
        now = time.monotonic()
        if self.standard and now > self._standard_deadline:
            self._set_standard(None)
        # One whose caller has given up must not be measured later, on some other part.
        if self._waiting:
            self._waiting = deque(p for p in self._waiting if not ending and now <= p.deadline)
        if self._part and (ending or now > self._part.deadline):
            yield from self._release()
            self._next_part()

    def _next_part(self) -> None:
        self._part = self._waiting.popleft() if self._waiting else None
        if self._part:
            self._source.announce({"part": dict(self._part.mark)})
            self._part.mark["time_ns"] = time.time_ns()

    def _set_standard(self, name: str | None) -> None:
        if name != self.standard:
            self._source.announce({"standard": name} if name else {})
            self.standard, self._standard_since_ns = name, time.time_ns()

    def _collect(self, part: _Part, sweeps: RawSweeps) -> Iterator[Marked]:
        if part.taken and not _alike(part.taken[0], sweeps):
            yield from self._release()
        mine, rest = sweeps.split(part.wanted - sum(map(len, part.taken)))
        part.taken.append(mine)
        if sum(map(len, part.taken)) == part.wanted:
            self._next_part()
            arrays = {n: np.concatenate([s.arrays[n] for s in part.taken]) for n in mine.arrays}
            fits = part.wanted * mine.bytes_each <= MAX_SWEEP_BYTES
            yield replace(mine, arrays=arrays), {"part": part.mark} if fits else {}
        if len(rest):
            yield rest, {}

    def _release(self) -> Iterator[Marked]:
        while self._part and self._part.taken:
            yield self._part.taken.pop(0), {}


def _alike(first: RawSweeps, other: RawSweeps) -> bool:
    shapes = [{name: a.shape[1:] for name, a in s.arrays.items()} for s in (first, other)]
    return first.setup.id == other.setup.id and shapes[0] == shapes[1]
