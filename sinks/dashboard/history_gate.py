"""Letting requests through to the history: only so many at once, and of known instruments."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ...core.settings import nearest
from ..history.queries import History
from .history_reader import HistoryReader, Reader
from .plant_view import PlantView
from .responses import RefusalError


class HistoryGate:
    """Admits `most` requests at once. `what` is their name in a refusal, such as "reports"."""

    def __init__(
        self, plant_view: PlantView, history_reader: HistoryReader, most: int, what: str
    ) -> None:
        self._plant_view, self._history_reader = plant_view, history_reader
        self._most, self._what = most, what
        self._running = 0

    @asynccontextmanager
    async def reading(self, name: str | None) -> AsyncIterator[tuple[Reader, set[str]]]:
        """A reader, and every instrument of the plant or its history. `name` must be among them."""
        if self._running >= self._most:
            raise RefusalError(503, f"more than {self._most} {self._what} at once: try again")
        self._running += 1
        try:
            async with self._history_reader.reading() as read:
                known = {*await read(History.instruments), *self._plant_view.instruments}
                if name and name not in known:
                    raise RefusalError(404, f"no instrument {name[:64]!r}; {nearest(name, known)}")
                yield read, known
        finally:
            self._running -= 1
