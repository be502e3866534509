"""The name and meaning of each metric, and its value at one scrape."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from prometheus_client import Metric

from ...core.model.alarms import MONITOR, InstrumentKind, subject_label
from ...core.model.results import Record
from ...core.model.status import ProcessHealth
from ..state.freshness import LastHeartbeat
from ..state.instrument import InstrumentState, PlantState
from .counters import LATENCY_EDGES_S, SWEEP_KINDS, VERDICTS, Tally

# Each table: a key of the record or heartbeat -> the metric's name, and its help.
_VALUES = {
    "re": ("reflection_real", "Real part of the reflection coefficient."),
    "im": ("reflection_imaginary", "Imaginary part of the reflection coefficient."),
    "magnitude": ("reflection_magnitude", "Modulus of the reflection coefficient."),
    "phase_deg": ("reflection_phase_degrees", "Argument of the reflection coefficient."),
    "vswr": ("vswr", "Voltage standing wave ratio."),
    "return_loss_db": ("return_loss_decibels", "Return loss."),
    "frequency_hz": ("frequency_hertz", "The frequency of these values."),
}
_STATUS = {
    "age_s": ("sweep_age_seconds", "Time since the newest sweep."),
    "backlog": ("backlog_sweeps", "Sweeps that some durable sink does not hold yet."),
    "waiting_s": ("backlog_age_seconds", "How long sweeps have waited to be stored."),
    "journal_bytes": ("journal_bytes", "Size of the journal."),
    "replayed": ("replayed_sweeps_total", "Sweeps sent again."),
    "lost": ("lost_sweeps_total", "Sweeps that became a gap in some durable sink."),
}
_QUALITY = {
    "yield": ("yield_ratio", "The monitor's yield."),
    "cpk": ("cpk", "The monitor's process performance index, Ppk."),
}
_HEALTH = {
    "lag_s": ("process_lag_seconds", "Age of the newest sweep when the process was done with it."),
    "backlog": ("process_backlog_sweeps", "Sweeps in a sink's queue."),
    "dropped": ("process_dropped_sweeps_total", "Sweeps that a live sink dropped from its queue."),
}
_HELP = {
    "instrument_up": "Whether the instrument's status is heard.",
    "instrument_fault": "Whether the instrument reports a fault.",
    "stale": "Whether the values are out of date, and so left out.",
    "verdict": "1 for the verdict that counts now. Stale is invalid.",
    "sweeps_total": "Sweeps by verdict. Add gammaline_missed_sweeps_total for all of them.",
    "missed_sweeps_total": "Sweeps that this exporter did not count.",
    "parts_total": "Parts by verdict.",
    "latency_seconds": "From the end of a sweep until its result is here.",
    "alarms": "Alarms that are not cleared.",
    "plant_alarms": "Alarms of a sink, process, host or the monitor that are not cleared.",
    "absent_sinks": "Durable sinks that the instrument waits for, and that do not answer.",
    "clock_offset_seconds": "How far the instrument's clock is ahead of the exporter's.",
    "process_warning": "Whether a sink that works has something that a person should know.",
    "process_up": "Whether the process's heartbeat is heard.",
    "process_fault": "Whether the process reports a fault.",
    "process_troubles_total": "Malformed messages, lost connections and the like.",
} | dict(pair for table in (_VALUES, _STATUS, _QUALITY, _HEALTH) for pair in table.values())

Labels = dict[str, str]


class Scrape:
    """The metrics of one scrape. A value that does not exist, or is stale, is left out."""

    def __init__(self) -> None:
        self._metrics: dict[str, Metric] = {}

    def metrics(self) -> list[Metric]:
        """All that was added."""
        return list(self._metrics.values())

    def instrument(self, name: str, plant_state: PlantState, tally: Tally) -> None:
        """Add one instrument."""
        labels = {"instrument": name}
        self._now(labels, plant_state.instruments[name])
        self._counts(labels, tally)
        if plant_state.instruments[name].heartbeat.current.time_ns is not None:
            self._add("clock_offset_seconds", labels, tally.clock.offset_s())
        if (alarms := plant_state.alarms(name)) is not None:
            kinds = Counter(dict.fromkeys(get_args(InstrumentKind), 0))
            kinds.update(str(alarm.get("kind")) for alarm in alarms)
            self._each("alarms", labels, "kind", kinds)
            self._table(_QUALITY, labels, plant_state.monitor.last.summary(name))

    def plant_alarms(self, alarms: Iterable[Record]) -> None:
        """Add those of the monitor's alarms that are of no instrument."""
        counts = Counter({(MONITOR, "outage"): 0})
        counts.update((str(alarm.get("instrument")), str(alarm.get("kind"))) for alarm in alarms)
        for (name, kind), count in counts.items():
            if name.startswith("_"):
                self._add("plant_alarms", {"subject": subject_label(name), "kind": kind}, count)

    def process(
        self, role: str, name: str, host: str, heartbeat: LastHeartbeat[ProcessHealth]
    ) -> None:
        """Add one process."""
        labels = {"role": role, "name": name, "host": host}
        self._add("process_up", labels, not heartbeat.silent)
        if not heartbeat.silent:
            health = heartbeat.last
            self._add("process_fault", labels, bool(health.fault))
            self._add("process_warning", labels, bool(health.warning))
            self._table(_HEALTH, labels, vars(health))
            self._each("process_troubles_total", labels, "kind", health.troubles)

    def _now(self, labels: Labels, instrument: InstrumentState) -> None:
        record, heartbeat = instrument.current(), instrument.heartbeat
        stale = "stale" in record.get("flags", ())
        verdict = record["verdict"] or "none"
        self._add("instrument_up", labels, not heartbeat.silent)
        self._add("stale", labels, stale)
        self._each("verdict", labels, "verdict", {name: name == verdict for name in VERDICTS})
        if not stale:
            self._table(_VALUES, labels, record)
        if not heartbeat.silent:
            self._add("instrument_fault", labels, bool(heartbeat.last.fault))
            self._add("absent_sinks", labels, len(heartbeat.last.absent_sinks))
            self._table(_STATUS, labels, vars(heartbeat.last))

    def _counts(self, labels: Labels, tally: Tally) -> None:
        sweeps = dict(zip(SWEEP_KINDS, tally.sweeps.tolist(), strict=True))
        self._each("sweeps_total", labels, "verdict", sweeps)
        self._each("missed_sweeps_total", labels, "cause", tally.missed)
        self._each("parts_total", labels, "verdict", tally.parts)
        latency = self._metric("latency_seconds", "histogram")
        counts = tally.latencies.cumsum().tolist()
        for edge, count in zip([*map(str, LATENCY_EDGES_S), "+Inf"], counts, strict=True):
            latency.add_sample(f"{latency.name}_bucket", labels | {"le": edge}, count)
        latency.add_sample(f"{latency.name}_count", labels, counts[-1])
        latency.add_sample(f"{latency.name}_sum", labels, tally.latency_sum_s)

    def _table(
        self, table: Mapping[str, tuple[str, str]], labels: Labels, values: Mapping[str, Any]
    ) -> None:
        for key, (name, _) in table.items():
            self._add(name, labels, values.get(key))

    def _each(self, name: str, labels: Labels, label: str, values: Mapping[Any, Any]) -> None:
        for key, value in values.items():
            self._add(name, labels | {label: str(key)}, value)

    def _add(self, name: str, labels: Labels, value: object) -> None:
        if isinstance(value, int | float):
            metric = self._metric(name, "counter" if name.endswith("_total") else "gauge")
            metric.add_sample(f"gammaline_{name}", labels, float(value))

    def _metric(self, name: str, kind: str) -> Metric:
        if name not in self._metrics:
            family = f"gammaline_{name.removesuffix('_total')}"
            self._metrics[name] = Metric(family, _HELP[name], kind)
        return self._metrics[name]
