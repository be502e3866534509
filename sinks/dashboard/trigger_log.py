"""The triggers that came with an id, so that one that is sent again is measured once."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from ...core.client import ResultMissingError, WithdrawnError
from ...core.model.record_types import AnyRecord
from .responses import RefusalError, to_json

MAX_IDS = 10_000
MAX_BYTES = 64 << 20

Condition = Callable[[], bool]
Measure = Callable[[Condition], Awaitable[AnyRecord]]
"""Triggers a part, and withdraws the trigger once the condition fails."""
Find = Callable[[str], Awaitable[AnyRecord | None]]
"""Waits a while for the part with this id."""


@dataclass
class _Entry:
    """One trigger, under way or answered."""

    arguments: object
    callers: list[Condition]
    """For each request that waits for it, whether that is still connected."""
    outcome: asyncio.Task[str]


class TriggerLog:
    """The newest triggers by their ids, each with its answer.

    A trigger that is known to have measured no part is forgotten, so its id can be tried again.
    One whose result did not come in time is never measured again: a retry looks for its part.
    """

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}
        self._sizes: dict[str, int] = {}
        """Of the answers, oldest first."""
        self._bytes = 0

    async def answer(
        self,
        key: str | None,
        arguments: object,
        is_connected: Condition,
        measure: Measure,
        find: Find,
    ) -> str:
        """The part as JSON. It is measured unless a request with this id has done so."""
        if key is None:
            return to_json(await measure(is_connected))
        while True:
            if (entry := self._entries.get(key)) is None:
                callers: list[Condition] = []
                outcome = asyncio.create_task(self._measure(key, callers, measure))
                entry = self._entries[key] = _Entry(arguments, callers, outcome)
            if entry.arguments != arguments:
                raise RefusalError(409, "id: belongs to a trigger with other arguments")
            entry.callers.append(is_connected)
            is_over = entry.outcome.done()
            try:
                return await asyncio.shield(entry.outcome)
            except RefusalError as refusal:
                cause = refusal.__cause__
                late_id = cause.part_id if isinstance(cause, ResultMissingError) else None
                if is_over and late_id is not None and (part := await find(late_id)):
                    return to_json(part)
                # This request may have joined just after the earlier one hung up.
                if not (isinstance(cause, WithdrawnError) and is_connected()):
                    raise
            finally:
                entry.callers.remove(is_connected)

    async def _measure(self, key: str, callers: list[Condition], measure: Measure) -> str:
        try:
            # Another thread asks the condition, so that goes through a copy of the list.
            answer = to_json(await measure(lambda: any(caller() for caller in callers.copy())))
        except Exception as error:
            if isinstance(error.__cause__, ResultMissingError):
                self._remember(key, 0)
            else:
                del self._entries[key]
            raise
        self._remember(key, len(answer))
        return answer

    def _remember(self, key: str, size: int) -> None:
        self._sizes[key] = size
        self._bytes += size
        while len(self._sizes) > MAX_IDS or self._bytes > MAX_BYTES:
            oldest = next(iter(self._sizes))
            self._bytes -= self._sizes.pop(oldest)
            del self._entries[oldest]
