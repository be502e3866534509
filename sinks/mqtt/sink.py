"""Results, parts, gaps, alarms and status as JSON over MQTT."""

import hashlib
import json
import math
import re
import socket
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.bus.heartbeat import Ticker
from ...core.bus.wire import Message
from ...core.clock import NS, iso
from ...core.errors import GammalineError, require
from ...core.logs import log
from ...core.model.alarms import MONITOR
from ...core.model.record_types import AnyRecord, EventRecord, ResultRecord
from ...core.model.results import Record
from ...core.records import Gap, ResultBlock, plant_records
from ..notices import notices_of
from ..sink import Sink, SinkContext
from .options import MqttOptions
from .states import States

if TYPE_CHECKING:
    from .connection import Link
    from .delivery import Delivery

STATUS_EVERY_S = 10.0


class MqttSink(Sink):
    """A durable sink that publishes JSON over MQTT.

    A sweep is committed once the broker has confirmed it, so each arrives at least once.
    """

    Options = MqttOptions
    options: MqttOptions
    patience_s = math.inf
    """A backlog over a slow link takes long. The link itself notices a broker that is silent."""
    _delivery: "Delivery | None" = None

    def __init__(self, options: MqttOptions, context: SinkContext) -> None:
        super().__init__(options, context)
        require("paho.mqtt.client", "mqtt")
        self._states = States(context.plant.instruments, STATUS_EVERY_S, time.monotonic)
        self._thinned: dict[str, set[tuple[int, float, int]]] = {}
        self._last_ns: dict[str, tuple[str, int]] = {}
        self._notices = notices_of(context)
        self._repeat = Ticker(STATUS_EVERY_S)
        self._settled = False

    def open(self) -> None:
        """Connect, with the last will that says the sink is offline."""
        from .delivery import Delivery, lessons_of

        options, context = self.options, self.context
        # Two clients with one id throw each other out, and every cell calls its sink the same.
        place = f"{socket.gethostname()} {context.plant.data_dir} {context.name}"
        own_id = "gammaline" + hashlib.sha256(place.encode(errors="replace")).hexdigest()[:14]
        self._client_id = options.client_id or own_id
        self._lessons = lessons_of(f"{options.address} {self._client_id}")
        self._delivery = Delivery(self._connect, self._notices, self._lessons)

    def _connect(self) -> "Link":
        from .connection import DroppedError, Outgoing, retaining_if_possible

        link = retaining_if_possible(self._announce)
        if not link.retains:
            log.info("the MQTT broker refuses retained messages, so each status is only repeated")
        if self.options.protocol != "5" and self._lessons.echoes:
            try:
                link.listen(Outgoing(*self._presence(online=True), retain=True))
            except GammalineError as error:
                link.close(with_will=True)
                # Some brokers hang up on a subscription.
                self._lessons.echoes = not isinstance(error, DroppedError)
                raise
        return link

    def _announce(self, retains: bool) -> "Link":
        """A new link, on which the broker has taken the word that the sink is online."""
        from .connection import Link

        options = self.options
        password, tls = options.password.reveal() if options.password else None, options.tls()
        link = Link(options.address, self._client_id, options.protocol, retains=retains)
        with ExitStack() as on_failure:
            on_failure.callback(link.close, with_will=True)
            link.connect(options.user, password, tls, self._presence(online=False))
            link.publish(*self._presence(online=True), retain=True)
            link.flush()
            on_failure.pop_all()
        return link

    def write(self, block: ResultBlock) -> None:
        """Publish the results, and then their part."""
        self._states.plant.write(block)
        for record in self._thin(block) if self.options.every else block.records():
            self._publish(block.instrument, "result", record)
        if part := block.part():
            self._publish(block.instrument, "part", part)

    def write_gap(self, gap: Gap) -> None:
        """Publish the gap."""
        self._publish(gap.instrument, "gap", gap.record())

    def write_event(self, event: EventRecord) -> None:
        """Alarms have a topic of their own."""
        kind = "alarm" if event.get("type") == "alarm" else "event"
        self._publish(str(event.get("instrument") or MONITOR), kind, event)

    def observe(self, message: Message) -> None:
        """Follow the state of each instrument and of the monitor."""
        self._states.plant.observe(message)

    def commit(self) -> None:
        """Publish the states that are due, and wait for the broker's confirmations."""
        from .connection import Outgoing

        assert self._delivery
        if not self._delivery.link.retains and self._repeat.due():
            self._delivery.publish(Outgoing(*self._presence(online=True)))
        for status in self._states.due():
            self._status(*status)
        self._delivery.flush()
        self._publish_gaps(self._delivery)
        self.warning = self._notices.line
        self._settled = True

    def close(self) -> None:
        """Say that the sink is offline, or leave that to the will."""
        if delivery := self._delivery:
            said = False
            with suppress(GammalineError):
                if self._settled:
                    for name in self._states.published:
                        self._status(name, "offline", {})
                    delivery.link.publish(*self._presence(online=False), retain=True)
                    delivery.link.flush()
                    said = True
            delivery.link.close(with_will=not said)

    def _publish_gaps(self, delivery: "Delivery") -> None:
        """Tell subscribers of the results that the broker has refused."""
        gaps: list[Gap] = []
        for message in delivery.undelivered:
            if message.topic.endswith("/result"):
                record = json.loads(message.payload)
                gap = Gap(record["instrument"], record["run"], record["sweep"], 1, time.time_ns())
                if gaps and (gaps[-1].run, gaps[-1].first + gaps[-1].count) == (gap.run, gap.first):
                    gap = replace(gaps[-1], count=gaps.pop().count + 1)
                gaps.append(gap)
        for gap in gaps:
            self.write_gap(gap)
        delivery.flush()
        delivery.undelivered.clear()

    def _presence(self, *, online: bool) -> tuple[str, str]:
        status = {"online": online, "sink": self.context.name, "host": socket.gethostname()}
        return f"{self.options.topic}/status", json.dumps(status)

    def _status(self, name: str, state: str, facts: Record) -> None:
        status = {"instrument": name, "state": state, "time": iso(time.time_ns()), **facts}
        self._publish(name, "status", status)

    def _publish(self, instrument: str, kind: str, record: AnyRecord) -> None:
        from .connection import Outgoing

        assert self._delivery
        self._settled = False
        level = re.sub(r"[^\w-]", "_", instrument)[:200]
        topic = f"{self.options.topic}/{level}/{kind}"
        self._delivery.publish(Outgoing(topic, json.dumps(record, default=str), kind == "status"))

    def _thin(self, block: ResultBlock) -> list[ResultRecord]:
        """In each period the first result of each verdict at each frequency: no fail is hidden."""
        results = block.results
        periods = (results.time_ns // max(1, round(self.options.every * NS))).tolist()
        # A tracked source is one step, wherever it has wandered.
        steps_hz = np.zeros(len(results)) if block.setup.track_frequency else results.frequency_hz
        frequencies = np.nan_to_num(steps_hz).tolist()
        seen, rows = self._thinned.get(block.instrument, set()), []
        run, last_ns = self._last_ns.get(block.instrument, ("", 0))
        # A new run, or a clock that steps back, begins a new period.
        afresh = (np.diff(results.time_ns, prepend=last_ns) < 0).tolist()
        afresh[0] |= run != block.run
        self._last_ns[block.instrument] = (block.run, int(results.time_ns[-1]))
        for row, key in enumerate(zip(periods, frequencies, results.verdict.tolist(), strict=True)):
            if afresh[row]:
                seen = set()
            if key not in seen:
                seen.add(key)
                rows.append(row)
        self._thinned[block.instrument] = {key for key in seen if key[0] == periods[-1]}
        identities = [(block.run, block.first + row, block.setup.id, block.serial) for row in rows]
        chosen = results.take(np.array(rows, int))
        return plant_records(block.instrument, identities, chosen, block.setup.impedance_ohm)
