"""Taking fresh sweeps of standards from a running instrument."""

import json
import secrets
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
from ...core.client import ask_instrument, checked_labels
from ...core.config.instrument import CheckStandard
from ...core.config.plant import Plant, check_name
from ...core.errors import GammalineError
from ...core.model.checks import CheckOutcome
from ...core.model.distributions import Distributions
from ...core.model.results import Record
from ...core.model.setup import Setup
from ...core.model.status import InstrumentStatus
from ...core.products import login_name
from ...core.settings import validate
from ...process.distributions import distributions
from ...solve.maths.batched import join


class StandardSession:
    """A session that takes fresh sweeps of standards from a running instrument.

    While it is open every sweep of the instrument is marked as a standard's, and none passes.
    """

    setup: Setup
    """The instrument's setup when the session began."""

    check_standard: CheckStandard | None
    """The one that the instrument's own plant file names."""

    may_be_connected = False
    """Set while a standard may be on the line. A session that ends so leaves an event."""

    def __init__(self, plant: Plant, instrument: str, by: str | None = None) -> None:
        self._settings, self._instrument = plant.bus, check_name(instrument)
        self._who = {"session": secrets.token_hex(8)} | checked_labels({"by": by or login_name()})
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        with Bus(self._settings) as bus:
            reply = self._mark(bus, CHANGING)
        self.setup, wanted = (
            Setup.parse(reply.get("setup", str)),
            reply.header.get("check_standard"),
        )
        self.check_standard = validate(CheckStandard, wanted) if wanted else None
        threading.Thread(target=self._keep_marked, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        with suppress(GammalineError), Bus(self._settings) as bus:
            arguments = self._who | {"name": None, "abandoned": self.may_be_connected}
            request(bus, self._instrument, "standard", arguments)

    def capture(self, name: str, sweeps: int) -> Distributions:
        """At each frequency, `sweeps` sweeps that were begun after this call."""
        topics = [topic(kind, self._instrument) for kind in ("raw", "status")]
        with Bus(self._settings, topics) as bus:
            early: list[Message] = []
            arguments = self._who | {"name": name}
            reply = request(bus, self._instrument, "standard", arguments, other=early.append)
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
        arguments = {"calibration": text, "product": self.setup.product, **self._who}
        arguments |= checked_labels({"by": by or _operator(text)})
        with Bus(self._settings) as bus:
            reply = request(bus, self._instrument, "calibrate", arguments, timeout_s=30)
        return reply.get("setup", str)

    def report(self, outcome: CheckOutcome) -> Record:
        """Have the instrument keep a check. Returns it with its time, product and calibration."""
        arguments = self._who | {"outcome": outcome.model_dump(mode="json")}
        with Bus(self._settings) as bus:
            return dict(ask_instrument(bus, self._instrument, "checked", arguments).header["check"])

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

    def _mark(self, bus: Bus, name: str) -> Message:
        return request(bus, self._instrument, "standard", self._who | {"name": name})

    def _keep_marked(self) -> None:
        while not self._closed.wait(STANDARD_LEASE_S / 4):
            with suppress(GammalineError), Bus(self._settings) as bus:
                request(bus, self._instrument, "renew", self._who)


def _operator(calibration: str) -> str | None:
    """The instrument is the judge of whether this is a calibration at all."""
    with suppress(ValueError, AttributeError, GammalineError):
        return checked_labels(json.loads(calibration), ["operator"]).get("operator")
    return None
