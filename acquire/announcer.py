"""Telling a source of its marks, without waiting for it."""

import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from ..core.logs import log
from ..core.retry import Backoff
from .source import Source
from .source_checks import cause_of

_MAX_WAITING = 64
_SLOW_S = 5.0


class Announcer:
    """The caller of a source's `announce`, in a thread that lives while there are marks to tell.

    A source that hangs or raises there holds up only its own instrument. A failed mark is told
    again with back-off, until a newer one takes its place.
    """

    def __init__(self, name: str, source: Source) -> None:
        self._name, self._source = name, source
        self._is_deaf = getattr(source.announce, "__func__", None) is Source.announce
        self._marks: deque[Mapping[str, Any]] = deque(maxlen=_MAX_WAITING)
        self._changed = threading.Condition()
        self._failure: str | None = None
        self._told_at = math.inf
        self._announced_ns = -math.inf

    @property
    def fault(self) -> str | None:
        """Why the source has not taken its newest mark."""
        if time.monotonic() - self._told_at > _SLOW_S:
            return "the source's announce does not return"
        return self._failure

    def announced_ns(self) -> float:
        """The monotonic time since which the source has had every mark; infinite until it has."""
        return self._announced_ns

    def announce(self, mark: Mapping[str, Any]) -> None:
        """Returns at once."""
        if self._is_deaf:
            return
        with self._changed:
            self._marks.append(mark)
            self._changed.notify()
            if self._announced_ns < math.inf:
                self._announced_ns = math.inf
                threading.Thread(target=self._run, name=self._name, daemon=True).start()

    def _run(self) -> None:
        backoff = Backoff()
        mark = self._marks.popleft()
        while True:
            self._tell(mark)
            with self._changed:
                if self._failure:
                    self._changed.wait_for(lambda: self._marks, backoff.next_s())
                if self._marks:
                    mark = self._marks.popleft()
                elif not self._failure:
                    self._announced_ns = time.monotonic_ns()
                    return

    def _tell(self, mark: Mapping[str, Any]) -> None:
        self._told_at = time.monotonic()
        try:
            self._source.announce(mark)
        except BaseException as error:
            if self._failure != (cause := f"the source's announce failed: {cause_of(error)}"):
                log.error("source failed; trying again", instrument=self._name, cause=cause)
            self._failure = cause
        else:
            self._failure = None
        self._told_at = math.inf
