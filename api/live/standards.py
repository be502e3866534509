"""Taking fresh sweeps of standards from a running instrument."""

import json
import threading
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ...acquire.tagging import CHANGING, STANDARD_LEASE_S
from ...core.bus.blocks import Block
from ...core.bus.commands import request
from ...core.bus.connection import Bus
from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.bus.wire import Message, WireError, topic
from ...core.client import checked_labels
from ...core.config.plant import Plant, check_name
from ...core.errors import GammalineError
from ...core.model.distributions import Distributions
from ...core.model.setup import Setup
from ...core.model.status import InstrumentStatus
from ...core.products import login_name
from ...process.distributions import distributions
from ...solve.maths.batched import join


class StandardSession:
    """A session that takes fresh sweeps of standards from a running instrument.

    While it is open every sweep of the instrument is marked as a standard's, and none passes.
    """

    setup: Setup
    """The instrument's setup when the session began."""

    def __init__(self, plant: Plant, instrument: str) -> None:
        self._settings, self._instrument = plant.bus, check_name(instrument)
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        with Bus(self._settings) as bus:
            self.setup = Setup.parse(self._mark(bus, CHANGING).get("setup", str))
        threading.Thread(target=self._keep_marked, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        with suppress(GammalineError), Bus(self._settings) as bus:
            self._mark(bus, None)

    def capture(self, name: str, sweeps: int) -> Distributions:
        """At each frequency, `sweeps` sweeps that were begun after this call."""
        topics = [topic(kind, self._instrument) for kind in ("raw", "status")]
        with Bus(self._settings, topics) as bus:
            early: list[Message] = []
            reply = request(bus, self._instrument, "standard", {"name": name}, other=early.append)
            try:
                return self._collect(bus, early, reply, sweeps)
            finally:
                with suppress(GammalineError):
                    self._mark(bus, CHANGING)

    def install(self, calibration: Mapping[str, Any] | str, by: str | None = None) -> str:
        """Have the instrument save a calibration and switch to it. Returns the new setup's id.

        The change is put down to `by`, the calibration's operator, or else the user's login.
        """
        text = calibration if isinstance(calibration, str) else json.dumps(calibration, indent=1)
        arguments = {"calibration": text, "product": self.setup.product}
        arguments |= checked_labels({"by": by or _operator(text) or login_name()})
        with Bus(self._settings) as bus:
            reply = request(bus, self._instrument, "calibrate", arguments, timeout_s=30)
        return reply.get("setup", str)

    def _collect(
        self, bus: Bus, messages: list[Message], reply: Message, each: int
    ) -> Distributions:
        setup = Setup.parse(reply.get("setup", str))
        counts: Counter[str] = Counter()
        taken: list[Distributions] = []
        last_message_at = time.monotonic()
        while counts.total() < each * max(1, len(setup.frequencies_hz)):
            for message in messages:
                last_message_at = time.monotonic()
                if block := self._fresh(message, reply):
                    sweeps = distributions(setup, block.arrays)
                    wanted = []
                    for frequency in map(str, sweeps.frequency_hz.tolist()):
                        wanted.append(counts[frequency] < each)
                        counts[frequency] += wanted[-1]
                    taken.append(sweeps.take(np.array(wanted)))
            if time.monotonic() - last_message_at > SILENT_AFTER_S:
                raise GammalineError(f"{self._instrument} has gone silent")
            messages = bus.receive(0.1)
        return join(taken)

    def _fresh(self, message: Message, reply: Message) -> Block | None:
        if message.kind == "status":
            status = InstrumentStatus.parse(message.header)
            if status.run != reply.header["run"] or status.finished:
                raise GammalineError(
                    f"{self._instrument} ended or restarted during the calibration"
                )
            if fault := status.fault:
                raise GammalineError(f"{self._instrument}: {fault}")
        elif message.kind == "raw":
            with suppress(WireError):
                block = Block.read(message)
                after = block.run == reply.header["run"] and block.first >= reply.header["sweep"]
                if (
                    after
                    and not block.replay
                    and block.meta.get("standard") not in (None, CHANGING)
                ):
                    return block
        return None

    def _mark(self, bus: Bus, name: str | None) -> Message:
        return request(bus, self._instrument, "standard", {"name": name})

    def _keep_marked(self) -> None:
        while not self._closed.wait(STANDARD_LEASE_S / 4):
            with suppress(GammalineError), Bus(self._settings) as bus:
                request(bus, self._instrument, "renew", {})


def _operator(calibration: str) -> str | None:
    """The instrument is the judge of whether this is a calibration at all."""
    with suppress(ValueError, AttributeError, GammalineError):
        return checked_labels(json.loads(calibration), ["operator"]).get("operator")
    return None
