"""The words of a message, as plain text."""

import socket
from collections.abc import Iterator
from typing import Literal, NamedTuple
from urllib.parse import urlencode

from ...core.clock import parse_time
from ...core.formatting import printable
from ...core.local_time import local_text
from ...core.model.alarms import subject_label
from .episodes import Episode, Note
from .options import NotifyOptions
from .spool import Batch


class Text(NamedTuple):
    """A message. Its title holds no serial number, nor anything else that an operator typed."""

    title: str
    body: str
    level: Literal["failure", "success", "info"]


def compose(batch: Batch, options: NotifyOptions) -> Text:
    """One message of all these notes."""
    raised = [note for note in batch.notes if note.state == "raised"]
    if len(named := raised or batch.notes) == 1:
        about = _name(named[0].episode)
    else:
        about = f"{len(named)} alarms"
    paragraphs = ["\n".join(map(printable, _lines(note, options))) for note in batch.notes]
    if batch.dropped:
        paragraphs.insert(0, f"{batch.dropped} earlier notes could not be sent: see the history.")
    if options.display:
        paragraphs.append(f"{options.display}/")
    title = printable(f"{options.title}: {about}{'' if raised else ' cleared'}")
    return Text(title, "\n\n".join(paragraphs), "failure" if raised else "success")


def trial(sink: str, address: str, options: NotifyOptions) -> Text:
    """The message of `gammaline notify`."""
    body = (
        f"This is a test from {socket.gethostname()}, and no alarm. "
        f"The sink {sink} reaches you as {address}."
    )
    return Text(printable(f"{options.title}: test message"), body, "info")


def _name(episode: Episode) -> str:
    return f"{subject_label(episode.instrument)} {episode.kind} alarm"


def _lines(note: Note, options: NotifyOptions) -> Iterator[str]:
    episode = note.episode
    yield f"{note.state.upper()} {_name(episode)}: {episode.message}"
    times = f"{episode.times} times from" if episode.times > 1 else "at"
    yield f"It was raised {times} {_when(episode.raised)}."
    if episode.acknowledged:
        yield f"It was acknowledged by {episode.by}." if episode.by else "It was acknowledged."
    elif episode.latched and not episode.cleared:
        yield "It is latched, and stays until it is acknowledged."
    if episode.cleared:
        yield f"It has been clear since {_when(episode.cleared)}."
    if episode.capture and options.display:
        yield f"Capture: {options.display}/api/capture?{urlencode({'name': episode.capture})}"
    elif episode.capture:
        yield f"Capture: {episode.capture}"


def _when(time: str) -> str:
    return local_text(parse_time(time), "%Y-%m-%d %H:%M:%S %Z")
