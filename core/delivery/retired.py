"""The journals of instruments that were renamed or removed, served under their old names."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..bus.blocks import Block
from ..bus.connection import Bus
from ..bus.setup_cache import setup_message
from ..config.neighbours import sharing_data
from ..config.plant import Plant
from .journal_server import JOURNALS, JournalServer
from .sender_state import SenderState

_PROMPTED_RUNS = 8
_ANNOUNCE_EVERY_S = 3.0
_UNBOUNDED_BYTES = 1 << 62


def retired_instruments(plant: Plant) -> list[str]:
    """The names whose journals hold runs, and that no plant file with this data folder has."""
    folders = sorted((plant.data_dir / JOURNALS).glob("[!_]*/"))
    return [f.name for f in folders if f.name not in plant.instruments and _is_left_to(plant, f)]


def _is_left_to(plant: Plant, folder: Path) -> bool:
    state = SenderState.read(folder)
    if not (state.unjournalled or any(folder.glob("*/*.seg"))):
        return False
    owner = Path(state.plant)
    # A journal stays with the plant file that wrote it, whose bus and sinks may be others.
    return not any(
        other.file.path.resolve() == owner or folder.name in other.instruments
        for other in sharing_data(plant, [owner])
    )


class RetiredJournal(JournalServer):
    """The journal of an instrument that the plant file has ceased to name.

    It publishes no `status`: displays would show the instrument again, and one of that name on
    another host would give way to it. A sink also acknowledges every replayed block, so a replayed
    sweep asks the sinks what they hold. Raises InputError if another process has the journal.
    """

    def __init__(
        self, bus: Bus, plant: Plant, name: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(bus, plant, name, _UNBOUNDED_BYTES, "an acquire", clock)
        self._announced_at = -math.inf

    @property
    def empty(self) -> bool:
        """Whether the sinks have taken every run."""
        return not self._journal.runs

    def prompt(self) -> None:
        """Tidy up, and make the sinks acknowledge the oldest runs. Call once a heartbeat."""
        self._tidy()
        with suppress(OSError):
            self._journal.take_stock()
            self._journal.save_state()
        for name in sorted(self._oldest_runs(_PROMPTED_RUNS)):
            if block := self._first_readable(name):
                self._announce(block.setup)
                first = block if "part" in block.meta else block.between(0, block.first + 1)
                self._replay(first, "")
                continue
            stop = self._journal.runs[name].stop
            for sink in self.recipients.known:
                if (held := self._held_by([sink], name)) < stop:
                    self._replay(Block("gap", self.name, name, held, stop - held), sink)

    def _announce(self, setup: str) -> None:
        """A shard of `process` or `solve` subscribes to a name once it has seen a setup of it."""
        now = self._clock()
        if now >= self._announced_at + _ANNOUNCE_EVERY_S and (text := self._setup_text(setup)):
            self._announced_at = now
            self._bus.publish(setup_message(self.name, text))

    def _first_readable(self, name: str) -> Block | None:
        return next((b for b in self._journal.read(name, 0) if self._setup_text(b.setup)), None)
