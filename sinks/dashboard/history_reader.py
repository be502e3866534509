"""Reading the history without holding up the server."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import TypeVar

from ...core.config.plant import Plant
from ...core.errors import GammalineError, InputError, describe
from ..history.queries import History
from ..history.sink import history_names, open_history
from .responses import RefusalError

Value = TypeVar("Value")
_TURN_S = 0.02


class _Pace:
    """A throttle that keeps all readers to half the interpreter's time, for live results' sake."""

    def __init__(self) -> None:
        self._free_at = 0.0

    async def rest(self, began: float, used_s: float) -> None:
        await asyncio.sleep(self.owed_s(began, used_s))

    def owed_s(self, began: float, used_s: float) -> float:
        """How long to rest after work that began then and used so much of the processor."""
        self._free_at = max(self._free_at, began) + 2 * used_s
        return max(0.0, self._free_at - time.monotonic())


class Reader:
    """A connection, and the one thread that it belongs to."""

    def __init__(self, plant: Plant, pace: _Pace) -> None:
        self._plant, self._pace = plant, pace
        self._thread = ThreadPoolExecutor(1)
        self._history: History | None = None
        self._is_closed = False

    async def __call__(self, work: Callable[[History], Value]) -> Value:
        """Do some work on the history."""
        began = time.monotonic()
        try:
            value, used_s = await asyncio.wrap_future(self._thread.submit(self._do, work))
        except (GammalineError, OSError) as error:
            raise _unreadable(error) from None
        await self._pace.rest(began, used_s)
        return value

    async def at_length(
        self, work: Callable[[History, Callable[[], None]], Value], is_wanted: Callable[[], bool]
    ) -> Value:
        """Do long work, which often calls the pause that it is given. Its InputError is a 400."""

        def paced() -> Value:
            began, before_s = time.monotonic(), time.thread_time()

            def pause() -> None:
                nonlocal began, before_s
                if time.monotonic() - began < _TURN_S:
                    return
                time.sleep(self._pace.owed_s(began, time.thread_time() - before_s))
                if self._is_closed or not is_wanted():
                    raise GammalineError("nobody waits for the answer")
                began, before_s = time.monotonic(), time.thread_time()

            return work(history, pause)

        history = await self(lambda opened: opened)
        try:
            return await asyncio.wrap_future(self._thread.submit(paced))
        except InputError:
            raise
        except (GammalineError, OSError) as error:
            raise _unreadable(error) from None

    def close(self) -> None:
        """Once the work in hand is done."""
        self._is_closed = True
        self._thread.submit(lambda: self._history.close() if self._history else None)
        self._thread.shutdown(wait=False)

    def _do(self, work: Callable[[History], Value]) -> tuple[Value, float]:
        before_s = time.thread_time()
        self._history = self._history or open_history(self._plant)
        return work(self._history), time.thread_time() - before_s


def _unreadable(error: Exception) -> RefusalError:
    return RefusalError(503, f"the history cannot be read: {describe(error)}")


class HistoryReader:
    """The display's access to the plant's first history, if it has one."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._pace = plant, _Pace()
        self.exists = bool(history_names(plant))

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Reader]:
        """A reader of its own for each job, so that a download holds up no other."""
        if not self.exists:
            raise RefusalError(404, "this plant keeps no history")
        reader = Reader(self._plant, self._pace)
        try:
            yield reader
        finally:
            reader.close()
