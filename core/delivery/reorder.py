"""Puts one run's blocks in order, drops repeats, and knows what is missing."""

import bisect

from ..bus.blocks import Block
from .acks import MAX_HOLES, Ack


class ReorderBuffer:
    """The receiving end of one run, which puts its blocks in order.

    Sweeps before `next` have been passed on, and those before `stored` are committed.
    """

    def __init__(self, stored: int = 0) -> None:
        self.stored = self.next = stored
        self.held_bytes = 0
        self._held: list[Block] = []
        self._spans: list[list[int]] = []
        """The held sweeps as disjoint, ascending [first, stop)."""
        self._seen = stored

    def offer(self, block: Block, *, may_hold: bool = True) -> list[Block]:
        """The blocks that now follow without a hole, cut so that no sweep comes twice."""
        self._seen = max(self._seen, block.stop)
        if block.first > self.next:
            if may_hold and self._cover(block.first, block.stop):
                bisect.insort(self._held, block, key=lambda held: -held.first)
                self.held_bytes += block.nbytes
            return []
        ready = self._advance(block)
        while self._held and self._held[-1].first <= self.next:
            self.held_bytes -= self._held[-1].nbytes
            ready += self._advance(self._held.pop())
        self._spans = [span for span in self._spans if span[0] > self.next]
        return ready

    def ack(self, sink: str, run: str, *, full: bool = False) -> Ack:
        """What this sink has, and lacks."""
        spans = self._spans[: MAX_HOLES - 1]
        starts = [self.next, *(stop for _, stop in spans)]
        # A block that was seen and not kept is as surely missing as one that was overtaken.
        received = self._spans[MAX_HOLES - 1][0] if len(self._spans) >= MAX_HOLES else self._seen
        stops = [*(first for first, _ in spans), received]
        holes = tuple(hole for hole in zip(starts, stops, strict=True) if hole[0] < hole[1])
        return Ack(sink, run, self.stored, received, holes, full)

    def _advance(self, block: Block) -> list[Block]:
        if block.stop <= self.next:
            return []
        fresh, self.next = block.between(self.next, block.stop), block.stop
        return [fresh]

    def _cover(self, first: int, stop: int) -> bool:
        """Add a range to the spans, and say whether any of it is new."""
        low = bisect.bisect_left(self._spans, first, key=lambda span: span[1])
        high = bisect.bisect_right(self._spans, stop, key=lambda span: span[0])
        if touched := self._spans[low:high]:
            if touched[0][0] <= first and stop <= touched[0][1]:
                return False
            first, stop = min(first, touched[0][0]), max(stop, touched[-1][1])
        self._spans[low:high] = [[first, stop]]
        return True
