"""Which sweeps are of a part, and which of a standard."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.bus.wire import Message
from ..core.client import MAX_TIMEOUT_S, check_serial, checked_labels
from ..core.clock import NS
from ..core.config.instrument import MAX_PART_SWEEPS
from ..core.errors import GammalineError
from .announcer import Announcer
from .source import Source
from .source_checks import MAX_SWEEP_BYTES, RawSweeps

CHANGING = "(changing)"
"""The mark of sweeps during which an operator may be swapping standards."""
STANDARD_LEASE_S = 30.0
PART_LEASE_S = 3.0
MAX_WAITING_PARTS = 64

Marked = tuple[RawSweeps, Mapping[str, Any]]


@dataclass(eq=False)
class _Part:
    """A part that has been triggered and has not yet left. Its times are monotonic."""

    mark: dict[str, Any]
    wanted: int
    deadline_ns: float
    lease_ns: float
    """Infinite for a caller that takes no lease, and once the part is confirmed."""
    since_ns: float = math.inf
    taken: list[RawSweeps] = field(default_factory=list)

    @property
    def missing(self) -> int:
        return self.wanted - sum(map(len, self.taken))

    def has_lapsed(self, now_ns: int) -> bool:
        return now_ns >= min(self.deadline_ns, self.lease_ns)


class SweepTagger:
    """The step that marks sweeps as those of a part or of a standard.

    A mark applies only to sweeps begun after its command, by the monotonic clock. The wall clock
    only labels a part.

    A caller with a lease must `keep` its trigger while it waits, and `confirm` the part once it is
    measured. So a part gets its serial number only if the caller was still there after its last
    sweep. Call `expire` after each command: it gives out the sweeps that the command set free.

    Without an `announcer`, the source is told of each mark in the caller's thread.
    """

    def __init__(
        self,
        source: Source,
        part_sweeps: int,
        announcer: Announcer | None = None,
        *,
        monotonic_ns: Callable[[], int] = time.monotonic_ns,
        wall_ns: Callable[[], int] = time.time_ns,
    ) -> None:
        self._source, self._part_sweeps, self._announcer = source, part_sweeps, announcer
        self._now_ns, self._wall_ns = monotonic_ns, wall_ns
        self._part: _Part | None = None
        self._waiting: deque[_Part] = deque()
        self._behind: list[RawSweeps] = []
        """Sweeps that came after an unconfirmed part, and must not overtake it."""
        self._bytes_each = 1
        self.standard: str | None = None
        self._standard_since_ns = -math.inf
        """Infinite until the source has been told of the newest change."""
        self._standard_set_ns = 0
        self._standard_deadline_ns = 0.0

    def adopt(self, source: Source, part_sweeps: int, announcer: Announcer) -> None:
        """Go on with these. Call only between parts."""
        self._source, self._part_sweeps, self._announcer = source, part_sweeps, announcer

    @property
    def measuring_part(self) -> bool:
        """Whether a trigger is still collecting its sweeps, or waits to be confirmed."""
        return self._part is not None

    @property
    def unconfirmed(self) -> str | None:
        """The id of the part that has all its sweeps, and waits for its caller's word."""
        return self._part.mark["id"] if self._part and not self._part.missing else None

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
        mark |= checked_labels(command.header, ("lot", "operator"))
        deadline_ns = self._after(min(MAX_TIMEOUT_S, command.get("timeout_s", float)))
        is_leased = command.header.get("lease") is True
        lease_ns = self._after(PART_LEASE_S) if is_leased else math.inf
        self._waiting.append(_Part(mark, each * frequencies, deadline_ns, lease_ns))
        if self._part is None:
            self._next_part()
        return {"lease_s": PART_LEASE_S} if is_leased else {}

    def keep(self, command: Message) -> dict[str, Any]:
        """Renew the lease of the trigger whose id is `part`."""
        if (part := self._named(command)).lease_ns < math.inf:
            part.lease_ns = self._after(PART_LEASE_S)
        return {}

    def confirm(self, command: Message) -> dict[str, Any]:
        """The caller has heard that its part is measured, and still wants it."""
        if (part := self._named(command)).missing:
            raise GammalineError("has not yet measured the part")
        part.lease_ns = part.deadline_ns = math.inf
        return {}

    def withdraw(self, command: Message) -> dict[str, Any]:
        """The caller has given up."""
        self._named(command).deadline_ns = -math.inf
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
        self._standard_deadline_ns = self._after(STANDARD_LEASE_S)
        return {}

    def apply(self, sweeps: RawSweeps) -> Iterator[Marked]:
        """The sweeps with their marks. Those of a part are held back, to leave as one block."""
        yield from self.expire(ending=False)
        self._bytes_each = sweeps.bytes_each
        announced_ns = self._announcer.announced_ns() if self._announcer else -math.inf
        if self._standard_since_ns == math.inf:
            self._standard_since_ns = max(self._standard_set_ns, announced_ns)
        if self.unconfirmed is not None:
            self._behind.append(sweeps)
        elif sweeps.serial is not None and not self.standard:
            yield from self._release()
            yield sweeps, {"part": {"id": secrets.token_hex(8), "serial": sweeps.serial}}
        elif self._part and sweeps.started_ns >= max(self._part.since_ns, announced_ns):
            yield from self._collect(self._part, sweeps)
        else:
            yield from self._release()
            is_changing = sweeps.started_ns < self._standard_since_ns
            standard = CHANGING if is_changing else self.standard
            yield sweeps, {"standard": standard} if standard else {}

    def expire(self, *, ending: bool, hurry: bool = False) -> Iterator[Marked]:
        """Give out a confirmed part, and drop marks whose time is up.

        The sweeps of a dropped part leave as plain ones. `ending` says that no more sweeps will
        come, and `hurry` that no more commands will.
        """
        now_ns = self._now_ns()
        if self.standard and now_ns > self._standard_deadline_ns:
            self._set_standard(None)
        # One whose caller has given up must not be measured later, on some other part.
        if self._waiting:
            self._waiting = deque(p for p in self._waiting if not (ending or p.has_lapsed(now_ns)))
        if (part := self._part) is None:
            return
        is_ready = not part.missing and part.lease_ns == math.inf
        if part.has_lapsed(now_ns) or (ending if part.missing else hurry and not is_ready):
            yield from self._release()
            self._next_part()
        elif is_ready:
            yield from self._file(part)

    def _after(self, seconds: float) -> float:
        return self._now_ns() + seconds * NS

    def _named(self, command: Message) -> _Part:
        key = command.get("part", str)
        for part in (self._part, *self._waiting):
            if part and part.mark["id"] == key and part.deadline_ns > -math.inf:
                return part
        raise GammalineError("has dropped the trigger")

    def _next_part(self) -> None:
        self._part = self._waiting.popleft() if self._waiting else None
        if self._part:
            self._part.since_ns = self._announce({"part": dict(self._part.mark)})
            self._part.mark["time_ns"] = self._wall_ns()

    def _set_standard(self, name: str | None) -> None:
        if name != self.standard:
            self._standard_set_ns = self._announce({"standard": name} if name else {})
            self.standard, self._standard_since_ns = name, math.inf

    def _announce(self, mark: Mapping[str, Any]) -> int:
        """Tell the source. Returns the earliest time from which the mark may hold."""
        asked_ns = self._now_ns()
        (self._announcer or self._source).announce(mark)
        return asked_ns if self._announcer else self._now_ns()

    def _collect(self, part: _Part, sweeps: RawSweeps) -> Iterator[Marked]:
        if part.taken and not _alike(part.taken[0], sweeps):
            yield from self._release()
        mine, rest = sweeps.split(part.missing)
        part.taken.append(mine)
        if len(rest):
            self._behind.append(rest)
        if not part.missing and part.lease_ns == math.inf:
            yield from self._file(part)

    def _file(self, part: _Part) -> Iterator[Marked]:
        taken, part.taken = part.taken, []
        arrays = {n: np.concatenate([s.arrays[n] for s in taken]) for n in taken[0].arrays}
        fits = part.wanted * taken[0].bytes_each <= MAX_SWEEP_BYTES
        self._next_part()
        yield replace(taken[0], arrays=arrays), {"part": part.mark} if fits else {}
        yield from self._release()

    def _release(self) -> Iterator[Marked]:
        for held in (self._part.taken if self._part else [], self._behind):
            while held:
                yield held.pop(0), {}


def _alike(first: RawSweeps, other: RawSweeps) -> bool:
    shapes = [{name: a.shape[1:] for name, a in s.arrays.items()} for s in (first, other)]
    return first.setup.id == other.setup.id and shapes[0] == shapes[1]
