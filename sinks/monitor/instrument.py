"""Watching one instrument: its results go to the charts, and its faults to the alarms."""

from collections.abc import Iterable

import numpy as np

from ...core.bus.blocks import TARGET_SWEEPS
from ...core.delivery.deduplicate import Deduplicator
from ...core.errors import GammalineError
from ...core.model.alarms import Kind, subject
from ...core.model.flags import Flag, Verdict
from ...core.model.limits import Monitoring
from ...core.model.record_types import PartRecord
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.model.status import InstrumentStatus
from ...core.records import ResultBlock
from ..spc.baseline import conditions
from ..spc.charts import ControlCharts
from ..spc.subgroups import Point, Subgroups
from .alarms import AlarmList
from .check_standard import judge_check
from .clocks import EARLIEST_NS, ClockCheck, judge_clocks, span_text
from .evidence import Evidence
from .fail_rate import FailRate
from .liveness import UNSTORED_S, Liveness
from .shelf import Shelf
from .undecided import Undecided

BAD_PARTS = 3
DRIFT_POINTS = 2
FAULT_S = 2
ABSENT_SINK_S = 35
DRIFTED_CALIBRATION = 3
"""Each of these is how many in a row raise an alarm."""

_COLUMNS = ("time_ns", "frequency_hz", "gamma", "verdict", "flags")
_GATHERED_BLOCKS = 64
_RUNS = 8
_WHILE_RUNNING: tuple[Kind, ...] = ("clock", "rf_off", "undecided", "capture")
_DEFAULTS = Monitoring()


class InstrumentMonitor:
    """The monitoring of one instrument: its charts, its liveness and its alarms.

    `changed` says that its state is no longer what was stored.
    """

    def __init__(
        self, name: str, alarms: AlarmList, state: Record | None = None, shelf: Shelf | None = None
    ) -> None:
        self.name, self._alarms, self._shelf = name, alarms, shelf or Shelf(name)
        self.product: str | None = state.get("product") if state else None
        """The one that `control` is of."""
        self.liveness = Liveness()
        self.control: ControlCharts | None = None
        self.changed = False
        self._setup_id = ""
        self._deduplicator = Deduplicator(_RUNS)
        self._gathered: list[Results] = []
        self._gathered_sweeps = self._idle_s = 0
        self._calibration_old = self._is_undated = False
        self._clock, self._undecided = ClockCheck(), Undecided()
        self._evidence, self._latches = Evidence(name, alarms.captures), False
        if state:
            parts, reason = state.get("undecided", (0, ""))
            self._undecided.parts, self._undecided.part_reason = int(parts), str(reason)
            self.liveness.restore(state["presence"])
            if state["control"]:
                self._begin(ControlCharts.restored(state["control"]))

    def state(self) -> Record:
        """What is stored."""
        return {
            "presence": self.liveness.state(),
            "product": self.product,
            "control": self.control and self.control.state(),
            "undecided": [self._undecided.parts, self._undecided.part_reason],
        }

    def controlled(self) -> ControlCharts:
        """Its charts, for a command."""
        if self.control is None:
            raise GammalineError(f"{self.name} has given no results yet")
        return self.control

    def take(self, block: ResultBlock) -> None:
        """Take live results. Small blocks are gathered, since the cost is by the call."""
        is_new = block.first >= self._deduplicator.advance(self.name, block.run, block.stop)
        self._evidence.take(block, is_new=is_new)
        if not is_new:
            return
        self.liveness.delivered(block.run, block.stop)
        if "standard" in block.meta:
            self._undecided.standard()
            return
        if block.setup.tuning:
            return
        if block.setup.id != self._setup_id:
            self._adopt(block.setup)
        self._calibration_old = bool(int(block.results.flags[-1]) & Flag.CALIBRATION_OLD.value)
        time_ns = int(block.results.time_ns[-1])
        self._is_undated = time_ns < EARLIEST_NS
        self._clock.note_sweep(time_ns, paced=not block.meta.get("unpaced"))
        if block.setup.mode == "parts" and (part := block.part()):
            self._part(part, block.results)
            return
        self._gathered.append(block.results)
        self._gathered_sweeps += len(block)
        if self._gathered_sweeps >= TARGET_SWEEPS or len(self._gathered) >= _GATHERED_BLOCKS:
            self._sweeps()
        if block.setup.mode == "parts" and self._calibration_old:
            self._calibration(drifted=False)

    def observe(self, status: InstrumentStatus) -> None:
        """Take the instrument's heartbeat. Raises WireError."""
        self.lost(self.liveness.observe(status))
        self._clock.note(status)

    def lost(self, sweeps: int) -> None:
        """These many more will never be stored."""
        if sweeps:
            self._observe("gap", f"{sweeps} sweeps were lost before they were stored", good=False)
            self.changed = True

    def relearn(self, reason: str) -> None:
        """Drop the baseline, and with it any drift from it."""
        self._sweeps()
        self.controlled().restart()
        self._begin(self.controlled())
        self._alarms.note(
            "baseline", self.name, state="learning", reason=reason, product=self.product
        )
        self._alarms.clear((self.name, "drift"))

    def tick(self) -> None:
        """A second has passed."""
        self.judge_second()
        self.liveness.tick()
        if self.liveness.finished:
            self._alarms.clear((self.name, "silent"))
        problem, good = self.liveness.silence()
        self._observe("silent", problem, good=good)
        problem, good = self.liveness.fault()
        self._observe("device", problem, good=good, raise_after=FAULT_S)
        # A loss is over in an instant, so its alarm waits for somebody to have seen it.
        self._observe("gap", None, good=self._alarms.is_acknowledged((self.name, "gap")))
        if status := self.liveness.status:
            judge_clocks(self._alarms, self.name, [self._clock], self._settings.clear_after)
            self._storage(status)
            judge_check(self._alarms, self.name, status)
            self._observe("capture", status.capture_fault, good=not status.capture_fault)
        elif self.liveness.finished:
            # No more will come to end these, and the next run raises them again if they hold.
            for kind in _WHILE_RUNNING:
                self._alarms.clear((self.name, kind))

    def judge_second(self) -> None:
        """Judge the sweeps of the past second."""
        self._sweeps()
        self._judge_undecided()
        if self.control is None:
            return
        settings = self.control.settings
        self._idle_s += 1
        if self._fail_rate.close():
            self._idle_s, problem = 0, self._fail_rate.trouble()
            after = settings.raise_after or 1
            self._observe("limit", problem, good=self._fail_rate.good, raise_after=after)
            self._calibration(drifted=self._fail_rate.drifted)
        elif 0 < self._idle_s - settings.subgroup <= 1:
            self._chart(self._subgroups.close())
        self._evidence.end_second()

    @property
    def _settings(self) -> Monitoring:
        return self.control.settings if self.control else _DEFAULTS

    def _judge_undecided(self) -> None:
        had_sweeps, had_product = self._undecided.close()
        if had_sweeps:
            problem, good = self._undecided.finding(max(BAD_PARTS, self._settings.raise_after or 0))
            limit = self._alarms.open.get((self.name, "limit"))
            if limit and problem and "invalid" in limit.message and "are invalid" in problem:
                problem = None  # The limit alarm has said so.
            self._observe("undecided", problem, good=good)
        if had_product:
            problem, good = self._undecided.rf_finding()
            self._observe("rf_off", problem, good=good)

    def _storage(self, status: InstrumentStatus) -> None:
        """Sinks that only this instrument misses. One that the monitor misses has its own alarm."""
        is_open = self._alarms.open.__contains__
        absent = [
            name for name in status.absent_sinks if not is_open((subject("sink", name), "sink"))
        ]
        is_waiting = (waiting_s := status.waiting_s or 0.0) > UNSTORED_S
        problem, after = None, 1
        if absent:
            problem, after = f"no answer from the sink {', '.join(absent)[:300]}", ABSENT_SINK_S
        elif is_waiting and not status.absent_sinks:
            problem = f"sweeps have waited {span_text(waiting_s)} to be stored"
        good = not (is_waiting or status.absent_sinks)
        self._observe("sink", problem, good=good, raise_after=after)

    def _adopt(self, setup: Setup) -> None:
        self._sweeps()
        self._undecided.adopt(setup)
        self._latches = bool(setup.latch)
        self._setup_id, key = setup.id, conditions(setup)
        if setup.product != self.product:
            self._change_over(setup.product)
        if self.control and self.control.conditions == key:
            self.control.adopt(setup)
            return
        if self.control and not self.control.learning:
            self.relearn("the calibration, geometry or subgroup has changed")
        self._begin(ControlCharts(setup, key))

    def _change_over(self, product: str | None) -> None:
        """Each product has its own baseline and yield, and a drift is from that baseline."""
        if self.control:
            self._chart(self._subgroups.close())
            self._shelf.put(self.product, self.control)
        self._alarms.clear((self.name, "drift"))
        self.product, self.control, self.changed = product, None, True
        if control := self._shelf.take(product):
            self._begin(control)

    def _begin(self, control: ControlCharts) -> None:
        self.control = control
        self._fail_rate = FailRate(control.steps)
        self._subgroups = Subgroups(len(control.steps), control.settings.subgroup)

    def _sweeps(self) -> None:
        if not self._gathered:
            return
        control, blocks = self.controlled(), self._gathered
        self._gathered, self._gathered_sweeps = [], 0
        time_ns, frequency_hz, gamma, verdict, flags = (
            np.concatenate([getattr(block, name) for block in blocks]) for name in _COLUMNS
        )
        verdict, step = np.minimum(verdict, Verdict.INVALID.value), control.steps.of(frequency_hz)
        self._undecided.add(step, verdict, flags)
        if control.basis == "parts":
            return
        self.changed = True
        if not (on := flags & Flag.RF_OFF.value == 0).all():
            time_ns, step, gamma = time_ns[on], step[on], gamma[on]
            verdict, flags = verdict[on], flags[on]
        control.verdicts += self._fail_rate.add(step, verdict, flags)
        if not (sound := (verdict != Verdict.INVALID.value) & np.isfinite(gamma)).all():
            time_ns, step, gamma = time_ns[sound], step[sound], gamma[sound]
        control.capability.add(step, gamma)
        self._chart(self._subgroups.add(time_ns, step, gamma))

    def _part(self, part: PartRecord, sweeps: Results) -> None:
        control, flags = self.controlled(), part.get("flags", [])
        self._sweeps()
        step = control.steps.of(sweeps.frequency_hz)
        self._undecided.add(step, sweeps.verdict, sweeps.flags, of_part=True)
        if (sweeps.flags & Flag.RF_OFF.value).any():
            return
        self._undecided.add_part(part)
        if self._undecided.finding(BAD_PARTS)[1]:
            self._alarms.clear((self.name, "undecided"))
        verdict = Verdict.of(part["verdict"])
        control.verdicts[verdict] += 1
        self.changed = True
        after, problem = control.settings.raise_after or BAD_PARTS, None
        if verdict in (Verdict.FAIL, Verdict.INVALID):
            what = "failed" if verdict == Verdict.FAIL else f"was invalid ({', '.join(flags)})"
            problem = f"part {part['serial']} {what}" + f": {after} bad in a row" * (after > 1)
        self._observe("limit", problem, good=verdict <= Verdict.PASS, raise_after=after)
        self._calibration(drifted="calibration_drift" in flags)
        point = Point.of_part(part, int(sweeps.time_ns[-1]), control.steps)
        control.capability.add_point(point)
        self._chart([point])

    def _chart(self, points: Iterable[Point]) -> None:
        control = self.controlled()
        for point in points:
            self.changed = True
            if learnt := control.add(point):
                self._alarms.note(
                    "baseline", self.name, state="set", baselines=learnt, product=self.product
                )
            problem, good = control.drift()
            self._observe("drift", problem, good=good, raise_after=DRIFT_POINTS)

    def _calibration(self, *, drifted: bool) -> None:
        if self._calibration_old:
            state = "of unknown age: the clock is not set" if self._is_undated else "past its age"
            self._observe("calibration", f"the calibration is {state}", good=False)
        else:
            problem = "the readings no longer fit the calibration" if drifted else None
            # By a clock that is not set, every calibration looks young.
            good = not (drifted or self._is_undated)
            self._observe("calibration", problem, good=good, raise_after=DRIFTED_CALIBRATION)

    def _observe(
        self, kind: Kind, problem: str | None, *, good: bool, raise_after: int = 1
    ) -> None:
        status = self.liveness.status
        self._alarms.observe(
            (self.name, kind),
            problem,
            good=good,
            raise_after=raise_after,
            clear_after=self._settings.clear_after,
            latch=self._latches and kind == "limit",
            capture=lambda: self._evidence.capture(kind, status.run if status else None),
        )
