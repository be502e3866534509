"""A durable sink's acknowledgement of one run."""

from dataclasses import dataclass

from ..bus.wire import Message, WireError

MAX_HOLES = 64


@dataclass(frozen=True)
class Ack:
    """A sink's acknowledgement: how much of one run it has received and stored.

    The sink lacks the sweeps in `holes`, and all from `received` on.
    """

    sink: str
    run: str
    stored: int
    """Every sweep before this one is committed."""
    received: int
    holes: tuple[tuple[int, int], ...] = ()
    """Ranges [first, stop), ascending."""
    full: bool = False
    """It can take no more for now, so a replay would be wasted."""

    @property
    def frontier(self) -> int:
        """The first sweep that it lacks."""
        return self.holes[0][0] if self.holes else self.received

    def message(self, sender: str) -> Message:
        """Addressed to the sender of the run."""
        return Message("ack", sender, vars(self))

    @classmethod
    def read(cls, message: Message) -> "Ack":
        """The inverse of `message`, raising WireError."""
        holes = message.get("holes", list)[:MAX_HOLES]
        if not all(
            isinstance(hole, list) and list(map(type, hole)) == [int, int] for hole in holes
        ):
            raise WireError("holes are pairs of whole numbers")
        return cls(
            sink=message.get("sink", str),
            run=message.get("run", str),
            stored=message.get("stored", int),
            received=message.get("received", int),
            holes=tuple((max(first, 0), stop) for first, stop in holes),
            full=message.header.get("full") is True,
        )
