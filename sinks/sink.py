"""The interface of a sink."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..core.bus.wire import Message
from ..core.config.plant import Plant
from ..core.model.record_types import EventRecord
from ..core.records import Gap, ResultBlock
from ..core.settings import Settings

RunKey = tuple[str, str]
"""An instrument and one of its runs."""


@dataclass(frozen=True)
class SinkContext:
    """Where a sink stands: its name, and the plant."""

    name: str
    plant: Plant


class Sink(ABC):
    """A plug-in of the group `gammaline.sinks`. One thread calls all of its methods.

    After any exception the runner closes it, waits, and opens a new instance. A durable sink then
    gets everything since its last `commit` again.
    """

    Options: ClassVar[type[Settings]] = Settings
    """The keys of the sink's section in the plant file."""

    durable: ClassVar[bool] = True
    """True: it gets every sweep of each run, in order. False: it gets the newest, as they come."""

    observes: ClassVar[tuple[str, ...]] = ("status", "health")
    """The kinds of message that `observe` gets. A display adds `profile`."""

    patience_s: ClassVar[float] = 30.0
    """A call that lasts longer has hung, and the process starts afresh."""

    warning: str | None = None
    """Set this while the sink works but a person should know something. It raises an alarm."""

    def __init__(self, options: Any, context: SinkContext) -> None:
        """Check the options, raising InputError. Open nothing yet."""
        self.options = options
        self.context = context

    def open(self) -> None:  # noqa: B027
        """Connect or listen. An InputError at the first attempt ends the process."""

    def holds(self) -> Mapping[RunKey, int]:
        """For a sink whose writes are not idempotent: the sweep after the last that it has.

        The runner remembers what was committed. This covers what was written and not committed.
        """
        return {}

    @abstractmethod
    def write(self, block: ResultBlock) -> None:
        """Take results. `block.part()` is not None when they are the sweeps of a part."""

    def write_gap(self, gap: Gap) -> None:  # noqa: B027
        """Take note of sweeps that will never come. Only durable sinks get these."""

    def write_event(self, event: EventRecord) -> None:  # noqa: B027
        """Take an event, such as an alarm. Its `run` and `number` identify it."""

    def observe(self, message: Message) -> None:  # noqa: B027
        """See a sender's newest message of a kind in `observes`."""

    def commit(self) -> None:  # noqa: B027
        """Return once all that was written is safe. Called at least every second, also if idle."""

    def close(self) -> None:  # noqa: B027
        """Let go of everything, also after a failed `open`."""
