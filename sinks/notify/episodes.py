"""From alarms' events to what a person is told: one note when trouble begins, one when it ends."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, PrivateAttr

from ...core.model.record_types import EventRecord


class Episode(BaseModel):
    """An instrument's alarms of one kind, from the first until none has come for a while."""

    id: str
    """Of the first alarm. So are `message`, `raised` and `capture`."""
    instrument: str
    kind: str
    message: str
    raised: str
    capture: str | None = None
    latched: bool = False
    times: int = 1
    """How often it was raised."""
    cleared: str | None = None
    """When the last alarm cleared, unless it is open."""
    acknowledged: bool = False
    by: str | None = None
    _clear_since_s: float | None = PrivateAttr(None)


class Note(BaseModel):
    """One paragraph of a message."""

    state: Literal["raised", "cleared"]
    episode: Episode


class Episodes(BaseModel):
    """The episodes that are not over. Their timers start afresh when they are read from a file."""

    open: dict[str, Episode] = {}

    def take(self, event: EventRecord) -> Note | None:
        """Follow an alarm's event. Returns a note if an episode begins."""
        key = f"{event['instrument']} {event['kind']}"
        episode = self.open.get(key)
        # One who has dealt with an alarm would take silence to mean that it has not come back.
        if event["state"] == "raised" and (episode is None or episode.acknowledged):
            self.open[key] = Episode.model_validate({**event, "acknowledged": False})
            return Note(state="raised", episode=self.open[key].model_copy())
        if episode is not None:
            episode.times += event["state"] == "raised"
            episode.cleared, episode._clear_since_s = event.get("cleared"), None
            episode.acknowledged, episode.by = bool(event.get("acknowledged")), event.get("by")
        return None

    def end(self, now_s: float, settle_s: float) -> Iterator[Note]:
        """End those that have been clear for long enough, by a monotonic clock."""
        for key, episode in list(self.open.items()):
            if episode.cleared:
                if episode._clear_since_s is None:
                    episode._clear_since_s = now_s
                if now_s - episode._clear_since_s >= settle_s:
                    yield Note(state="cleared", episode=self.open.pop(key))

    def current(self, note: Note) -> Note:
        """The note with all that has happened since it was made."""
        episode = self.open.get(f"{note.episode.instrument} {note.episode.kind}")
        if episode is None or episode.id != note.episode.id:
            return note
        return Note(state=note.state, episode=episode.model_copy())
