"""Checks of what a sink plug-in returns and reports."""

import inspect
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from ...core.bus.fault_text import fault_text
from ..sink import RunKey, Sink

KEPT_S = 60.0


def call(method: Callable[..., object], *arguments: object) -> None:
    """Call a sink's method. Raises TypeError if the call only promised to do the work."""
    result = method(*arguments)
    if result is None:
        return
    if inspect.iscoroutine(result):
        result.close()
    if inspect.isawaitable(result) or inspect.isgenerator(result) or inspect.isasyncgen(result):
        name = getattr(method, "__name__", "a method")
        raise TypeError(f"{name} must do its work before it returns: it cannot be async or yield")


def sweep_counts(answer: Any, method: str) -> dict[RunKey, int]:
    """A copy of a sink's `{(instrument, run): sweep}`. Raises TypeError for anything else."""
    try:
        if isinstance(answer, Mapping):
            return {(name, run): operator.index(count) for (name, run), count in answer.items()}
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{method} must return a dict of (instrument, run): a whole number")


class SinkWarning:
    """A sink's `warning` as short text. That of a closed instance is kept for KEPT_S."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._current: str | None = None
        self._kept: tuple[str | None, float] = (None, -math.inf)

    @property
    def text(self) -> str | None:
        """What the heartbeat says. Any thread may read it."""
        current, (kept, until) = self._current, self._kept
        return current or (kept if self._clock() < until else None)

    def read(self, sink: Sink) -> None:
        """Ask the sink, in its own thread."""
        try:
            warning = sink.warning
            self._current = fault_text(warning) if warning else None
        except BaseException as error:
            self._current = f"its warning cannot be read: {fault_text(error)}"

    def closed(self) -> None:
        """The instance that was last read is gone."""
        if self._current:
            self._kept, self._current = (self._current, self._clock() + KEPT_S), None
