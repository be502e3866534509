"""What a sink has to tell a person, kept up for long enough to be seen."""

import time
from functools import cache
from pathlib import Path

from ..core.logs import log
from .sink import SinkContext

SHOWN_S = 300.0
_MAX_SHOWN = 3


class Notices:
    """The recent warnings of one sink, the newest on each subject."""

    def __init__(self) -> None:
        self._notes: dict[str, tuple[float, str]] = {}

    def add(self, subject: str, text: str) -> None:
        """Show this line for SHOWN_S. A subject is logged when it comes up, and not again."""
        self._expire()
        if subject not in self._notes:
            log.warning(text)
        self._notes[subject] = (time.monotonic(), text)

    @property
    def line(self) -> str | None:
        """The value for `Sink.warning`."""
        self._expire()
        texts = [text for _, text in self._notes.values()]
        more = [f"and {len(texts) - _MAX_SHOWN} more in the log"] * (len(texts) > _MAX_SHOWN)
        return "; ".join(texts[:_MAX_SHOWN] + more) or None

    def _expire(self) -> None:
        since = time.monotonic() - SHOWN_S
        self._notes = {key: note for key, note in self._notes.items() if note[0] > since}


def notices_of(context: SinkContext) -> Notices:
    """A sink's notices. They outlive the instance, which the runner replaces after a failure."""
    return _notices(context.plant.data_dir, context.name)


@cache
def _notices(_data_dir: Path, _sink: str) -> Notices:
    return Notices()
