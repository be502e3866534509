"""The `notify` sink."""

import time
from fnmatch import filter as matching

from ...core.errors import GammalineError
from ...core.logs import log
from ...core.model.record_types import EventRecord
from ...core.records import ResultBlock
from ..notices import notices_of
from ..sink import Sink, SinkContext
from .address import addresses
from .courier import Courier
from .options import NotifyOptions
from .spool import Spool

_LAST_MESSAGES_S = 3.0


class NotifySink(Sink):
    """A durable sink that tells people of alarms.

    An event is committed once it is in the spool, so a dead server holds up no journal.
    """

    Options = NotifyOptions
    options: NotifyOptions
    observes = ()

    def __init__(self, options: NotifyOptions, context: SinkContext) -> None:
        super().__init__(options, context)
        self._couriers: list[Courier] = []

    def open(self) -> None:
        """Read the secrets and the spool, and go on sending."""
        found, context = addresses(self.options), self.context
        path = context.plant.data_dir / "notify" / f"{context.name}.json"
        self._spool = Spool(path, [address.name for address in found], self.options)
        if self._spool.damage:
            notices_of(context).add("damage", self._spool.damage)
        self._couriers = [Courier(address, self._spool, self.options) for address in found]
        for pattern in self.options.instruments or ():
            if not (pattern.startswith("_") or matching(context.plant.instruments, pattern)):
                log.warning("the filter names no instrument of this plant file", filter=pattern)

    def write(self, block: ResultBlock) -> None:
        """Results make no messages."""

    def write_event(self, event: EventRecord) -> None:
        """Follow the alarms that pass the filters."""
        if event["type"] == "alarm" and self.options.wants(event["instrument"], event["kind"]):
            self._spool.take(event)

    def commit(self) -> None:
        """Store the spool, which sets its new notes free to be sent."""
        self._spool.settle()
        self._spool.save()
        if not all(courier.is_alive for courier in self._couriers):
            raise GammalineError("the thread that sends to an address has ended")
        warnings = [notices_of(self.context).line, *(each.warning for each in self._couriers)]
        self.warning = "; ".join(filter(None, warnings)) or None

    def close(self) -> None:
        """Give what is being gathered a moment to leave. The rest is for the next start."""
        if not self._couriers:
            return
        deadline_s = time.monotonic() + _LAST_MESSAGES_S
        for courier in self._couriers:
            courier.end()
        for courier in self._couriers:
            courier.join(deadline_s)
        self._spool.close()
