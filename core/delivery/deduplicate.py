"""A live reader's side of delivery: each sweep at most once, and never an older one."""

from collections import OrderedDict

from ..bus.blocks import Block

MAX_RUNS = 10_000


class Deduplicator:
    """Repeats come from replays, and from two workers that both serve an instrument."""

    def __init__(self) -> None:
        self._stops: OrderedDict[tuple[str, str], int] = OrderedDict()

    def of(self, block: Block) -> Block | None:
        """Its sweeps that are newer than any seen of its run."""
        key = (block.instrument, block.run)
        seen, stop = self._stops.get(key, 0), block.stop
        if block.replay or stop <= seen:
            return None
        self._stops[key] = stop
        self._stops.move_to_end(key)
        if len(self._stops) > MAX_RUNS:
            self._stops.popitem(last=False)
        return block if block.first >= seen else block.between(seen, stop)
