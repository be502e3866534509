"""Who has an instrument for its standards. One session at a time does."""

from typing import Any

from ..core.bus.wire import Message
from ..core.client import checked_labels
from ..core.errors import GammalineError
from .changes import ChangeLog
from .tagging import SweepTagger


class StandardHolder:
    """The guard of the mark `standard`. While a session holds it, any other is refused.

    A session names itself in each command. Callers that name none count as one and the same.
    """

    def __init__(self, tagger: SweepTagger, changes: ChangeLog) -> None:
        self._tagger, self._changes = tagger, changes
        self._is_held = False
        self._session: object = None
        self._by: str | None = None

    def admit(self, command: Message) -> None:
        """Refuse the command if another session holds the mark."""
        self._note_lapse()
        if self._is_held and command.header.get("session") != self._session:
            raise GammalineError(f"is being calibrated or verified by {self._by or 'someone else'}")

    def mark(self, command: Message) -> None:
        """Take, change or give up the mark."""
        self.admit(command)
        by = checked_labels(command.header, ["by"]).get("by")
        self._tagger.mark_standard(command)
        if command.header.get("abandoned"):
            self._changes.abandoned(by)
        self._is_held = bool(self._tagger.standard)
        self._session, self._by = command.header.get("session"), by

    def renew(self, command: Message) -> dict[str, Any]:
        """Prolong the mark. The reply tells a session whose mark has lapsed."""
        self.admit(command)
        return self._tagger.renew(command) | {"held": self._is_held}

    def status(self) -> dict[str, Any]:
        """Its share of the heartbeat."""
        self._note_lapse()
        return {
            "standard": self._tagger.standard,
            "standard_by": self._by if self._is_held else None,
        }

    def _note_lapse(self) -> None:
        if self._is_held and not self._tagger.standard:
            self._is_held = False
            self._changes.abandoned(self._by)
