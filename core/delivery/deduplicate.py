"""A live reader's side of delivery: each sweep at most once, and never an older one."""

from collections import OrderedDict

from ..bus.blocks import Block

MAX_RUNS = 10_000


class Deduplicator:
    """A record of how far each run has been seen, which tells new sweeps from repeats.

    Repeats come from replays, and from two workers that both serve an instrument.
    """

    def __init__(self, max_runs: int = MAX_RUNS) -> None:
        self._max_runs = max_runs
        self._stops: OrderedDict[tuple[str, str], int] = OrderedDict()

    def advance(self, instrument: str, run: str, stop: int) -> int:
        """Count the sweeps before `stop` as seen. Returns the first that was not seen until now."""
        key = (instrument, run)
        if stop > (seen := self._stops.get(key, 0)):
            self._stops[key] = stop
            self._stops.move_to_end(key)
            if len(self._stops) > self._max_runs:
                self._stops.popitem(last=False)
        return seen

    def of(self, block: Block) -> Block | None:
        """The block's sweeps that are newer than any seen of its run."""
        stop = block.stop
        if block.replay or (seen := self.advance(block.instrument, block.run, stop)) >= stop:
            return None
        return block if block.first >= seen else block.between(seen, stop)
