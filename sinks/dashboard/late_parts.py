"""Finding a part whose result did not come while its trigger waited."""

import asyncio
import time
from contextlib import suppress

from ...core.explain.reasons import explained
from ...core.model.record_types import PartRecord
from ..history.queries import History, Selection
from .history_reader import HistoryReader
from .instrument_view import InstrumentView
from .responses import RefusalError

_LOOK_EVERY_S = 0.25


async def late_part(
    view: InstrumentView, history_reader: HistoryReader, serial: str, key: str, timeout_s: float
) -> PartRecord | None:
    """The part with this id, once it has come live or is in the history."""

    def stored(history: History) -> PartRecord | None:
        parts = history.parts(Selection([view.name], serial=serial), newest_first=True)
        part = next((part for part in parts if part["id"] == key), None)
        return part and explained(part, history.setup(part["setup"]))

    deadline = time.monotonic() + timeout_s
    while True:
        # The history comes first, because the view keeps only its newest part whole.
        with suppress(RefusalError):
            async with history_reader.reading() as read:
                if part := await read(stored):
                    return part
        live = next((part for part in view.parts if part["id"] == key), None)
        if live:
            return explained(live, view.setup if view.setup.id == live["setup"] else None)
        if time.monotonic() >= deadline:
            return None
        await asyncio.sleep(_LOOK_EVERY_S)
