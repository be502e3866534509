"""Results on standard output."""

import json
import sys
import time
from collections.abc import Sequence
from typing import Literal

from ..core.formatting import printable, result_line
from ..core.model.record_types import AnyRecord, EventRecord
from ..core.records import ResultBlock
from ..core.settings import Duration, Settings
from .sink import Sink


class ConsoleOptions(Settings):
    """The keys of a `console` sink.

    With `every`, an instrument prints each part, and its newest sweep at most that often.
    """

    every: Duration = 0.0
    format: Literal["text", "json"] = "text"


class ConsoleSink(Sink):
    """A sink that prints results. It is live, so a terminal that is paused holds nothing up."""

    Options = ConsoleOptions
    options: ConsoleOptions
    durable = False
    patience_s = float("inf")

    def open(self) -> None:
        """Nothing has been printed yet."""
        self._next: dict[str, float] = {}

    def write(self, block: ResultBlock) -> None:
        """Print the results, or the newest if one is due."""
        records: Sequence[AnyRecord]
        if not self.options.every:
            records = block.records()
        elif part := block.part():
            records = [part]
        elif block.setup.mode == "parts":
            return
        elif (now := time.monotonic()) >= self._next.get(block.instrument, 0):
            self._next[block.instrument] = now + self.options.every
            records = [block.newest()]
        else:
            return
        show = json.dumps if self.options.format == "json" else result_line
        sys.stdout.write("".join(show(record) + "\n" for record in records))

    def write_event(self, event: EventRecord) -> None:
        """Print the event's message, among text only: JSON output is results and nothing else."""
        if self.options.format == "text":
            words = (event.get(key) for key in ("instrument", "type", "state", "message"))
            line = "  ".join([str(event.get("time"))[11:23], *(str(w) for w in words if w)])
            sys.stdout.write(printable(line) + "\n")

    def commit(self) -> None:
        """Flush."""
        sys.stdout.flush()
