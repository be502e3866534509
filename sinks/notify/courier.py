"""The thread that sends one address its messages, so that no address waits for another."""

import math
import threading
import time
from contextlib import suppress

from ...core.logs import log
from ...core.retry import Backoff
from .address import Address
from .message import compose
from .options import NotifyOptions
from .spool import Spool

WARN_AFTER_S = 10.0
_RETRY_S = (1.0, 30.0)
_LOOK_S = 0.2


class Courier:
    """Sends what its address lacks, in order, and tries again until it is delivered."""

    def __init__(self, address: Address, spool: Spool, options: NotifyOptions) -> None:
        self._address, self._spool, self._options = address, spool, options
        self._cause: str | None = None
        self._trying_since_s = math.inf
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        """Whether its thread runs."""
        return self._thread.is_alive()

    @property
    def warning(self) -> str | None:
        """That a message has been failing for a while, and why."""
        if time.monotonic() - self._trying_since_s < WARN_AFTER_S:
            return None
        cause = self._cause or "the server does not answer"
        return f"messages wait for {self._address.name}: {cause}"

    def end(self) -> None:
        """Gather no longer, and stop after the present attempt."""
        self._ending.set()

    def join(self, deadline_s: float) -> None:
        """Wait for it to end, until a monotonic deadline."""
        self._thread.join(max(0.0, deadline_s - time.monotonic()))

    def _run(self) -> None:
        while not self._ending.is_set():
            self._ending.wait(_LOOK_S)
            if self._spool.waiting(self._address.name):
                self._ending.wait(self._options.gather)
                self._deliver()

    def _deliver(self) -> None:
        name, backoff = self._address.name, Backoff(*_RETRY_S)
        self._trying_since_s = time.monotonic()
        while True:
            batch = self._spool.batch(name)
            if not (cause := self._address.send(compose(batch, self._options))):
                break
            if cause != self._cause:
                log.warning("a message was not sent; trying again", address=name, cause=cause)
            self._cause = cause
            if self._ending.wait(backoff.next_s()):
                return
        self._cause, self._trying_since_s = None, math.inf
        self._spool.delivered(name, batch)
        log.info("message sent", address=name, alarms=len(batch.notes))
        with suppress(OSError):  # The sink's next commit tries again, and reports it.
            self._spool.save()
