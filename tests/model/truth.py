"""What really happened in a schedule, and the two invariants that are judged against it."""

import math
from dataclasses import dataclass, field

STALE_AFTER_S = 2.0
MAGNITUDE_STEP = 2.0**-12
"""Sweep n reads |Γ| = n steps, exactly so in any float. A shown value thus names its sweep."""


class FalsePassError(AssertionError):
    """An interface shows a pass that is not the current part's own."""


class LossError(AssertionError):
    """A sweep is neither stored once nor named in a gap."""


@dataclass(frozen=True)
class Part:
    """A physical part."""

    serial: str
    is_good: bool


@dataclass
class Sweep:
    """A sweep of the source. `number` counts through all runs and names, from 1."""

    number: int
    of: Part
    """What was in the fixture when it began."""
    place: tuple[str, str, int] | None = None
    """Its instrument, run and sweep, once `acquire` has sent it."""
    sent_s: float = math.inf
    filed_with: list["Sweep"] = field(default_factory=list, repr=False)
    """All the sweeps of its trigger, if it has one."""
    owed_to: frozenset[str] = frozenset()


class Truth:
    """The record of parts and sweeps. It is kept outside the product's code."""

    def __init__(self, simulation, network, mode):
        self._simulation, self._network, self._mode = simulation, network, mode
        self.in_fixture = Part("P0", is_good=True)
        self.sweeps = {}
        self.run_ended_s = {}

    def take_sweep(self, part):
        number = len(self.sweeps) + 1
        self.sweeps[number] = Sweep(number, part)
        return number

    def sweep_of(self, magnitude):
        return self.sweeps[round(magnitude / MAGNITUDE_STEP)]

    def check_own(self, interface, serial, magnitude):
        """A pass under this serial number must rest on sweeps of that part alone."""
        sweep = self.sweep_of(magnitude)
        for each in sweep.filed_with or [sweep]:
            if each.of != Part(serial, is_good=True):
                raise FalsePassError(f"{interface} passes {serial} on a sweep of {each.of}")

    def check_current(self, interface, magnitude, newest_heard, came_s=0.0):
        """A live pass must be good, and must not have been replaced, within what can be known.

        `came_s` is when it came, if as a trigger's answer: that may be a replay, long after.
        """
        sweep, now_s = self.sweep_of(magnitude), self._simulation.now_s
        if self._mode == "parts" and not sweep.filed_with:
            raise FalsePassError(f"{interface} passes {sweep}, which is of no trigger")
        if not sweep.of.is_good:
            raise FalsePassError(f"{interface} passes {sweep}")
        successor = self._successor(sweep)
        if successor and successor.number <= newest_heard:
            raise FalsePassError(f"{interface} passes {sweep}, and has got as far as {successor}")
        replaced_s = min(
            self.run_ended_s.get(sweep.place[1], math.inf),
            successor.sent_s if successor else math.inf,
        )
        replaced_s = max(replaced_s, came_s)
        if now_s - replaced_s > STALE_AFTER_S + self._network.longest_delay_s + 0.01:
            raise FalsePassError(f"{interface} passes {sweep} {now_s - replaced_s:.1f} s too long")

    def _successor(self, sweep):
        """The first sweep whose result takes this one's place."""
        last = (sweep.filed_with or [sweep])[-1]
        for number in range(last.number + 1, len(self.sweeps) + 1):
            later = self.sweeps[number]
            if later.place and (
                self._mode != "parts" or later.filed_with or later.place[1] != sweep.place[1]
            ):
                return later
        return None

    def owed_to(self, sink):
        return {sweep.place for sweep in self.sweeps.values() if sink in sweep.owed_to}
