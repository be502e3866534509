"""The state machine: what can befall a plant, and the healing that ends each schedule."""

import shutil
import sys
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)
from hypothesis.strategies import booleans, sampled_from

from gammaline.core.clock import NS
from gammaline.core.config.plant import Plant
from gammaline.core.delivery import outbox
from support.plants import simulated
from support.results import EPOCH_NS

from .cell import DURABLE_SINKS, SWEEP_S, Cell
from .network import NODES, TROUBLES, Network
from .simulation import Simulation, inject
from .sinks import LiveInterfaces, Store, call
from .truth import STALE_AFTER_S, LossError, Part, Truth

STEPS = 10
HEALING_S = 60
SMALL_JOURNAL_BYTES = 1500
"""About four sweeps."""

moments = sampled_from([0.05, 0.4, 0.9, 1.7])
clock_steps = sampled_from([0, -120, 120, -120])
spells = sampled_from([1.0, 3.0, 8.0])


@cache
def load_plant(folder, name, mode, names_its_sinks, has_small_journal):
    keys = f'mode = "{mode}"\nstale_after = "{STALE_AFTER_S} s"'
    durable = "".join(f'[sinks.{sink}]\ntype = "sqlite"\n' for sink in sorted(DURABLE_SINKS))
    sinks = durable if names_its_sinks else '[sinks.screen]\ntype = "console"\n'
    (path := folder / "plant.toml").write_text(simulated(name, keys) + sinks)
    plant = Plant.load(path)
    if has_small_journal:
        small = plant.instruments[name].model_copy(update={"journal_size": SMALL_JOURNAL_BYTES})
        return replace(plant, instruments={name: small})
    return plant


class PlantMachine(RuleBasedStateMachine):
    """A cell, two durable sinks, the live interfaces and an operator, through one schedule."""

    def __init__(self, folder, counts):
        super().__init__()
        self._root, self.folder, self._counts = folder, folder / "data", counts
        self.seen = set()
        """The situations that have occurred."""
        self.simulation, self._patches = Simulation(), pytest.MonkeyPatch()
        self.network = Network(self.simulation, self.seen)
        self.cell = self._caller = None
        self._parts = 0

    @initialize(
        mode=sampled_from(["parts", "continuous", "parts"]),
        names_its_sinks=booleans(),
        has_small_journal=sampled_from([False, True, False]),
        archive_leaves=booleans(),
        bad_node=sampled_from(["cell", "live", "history", "caller"]),
        trouble=sampled_from([None, "reordering", "lossy", "repeating", "lagging"]),
    )
    def build(self, mode, names_its_sinks, has_small_journal, archive_leaves, bad_node, trouble):
        shutil.rmtree(self.folder, ignore_errors=True)
        self._plant = partial(
            load_plant,
            self._root,
            mode=mode,
            names_its_sinks=names_its_sinks,
            has_small_journal=has_small_journal,
        )
        self._may_have_gaps, self._archive_leaves = has_small_journal, archive_leaves
        self.truth = Truth(self.simulation, self.network, mode)
        self.stores = {name: Store(self, name) for name in sorted(DURABLE_SINKS)}
        self.live = LiveInterfaces(self)
        self.cell = Cell(self._patches, self, self._plant("line1"))
        self.simulation.run(0.3)
        if archive_leaves:
            self.stores["archive"].restart(down_s=1e6)
        if trouble:
            self.network.disturb(bad_node, trouble, 8.0)

    def _pass(self, seconds):
        self.simulation.run(seconds)
        self.live.check()

    @rule(seconds=sampled_from([0.9, 2.5, 4.0]))
    def wait(self, seconds):
        self._pass(seconds)

    @rule(
        is_good=booleans(),
        by=sampled_from(["command", "plc", "command", "plc", "nobody"]),
        sweeps=sampled_from([1, 2]),
        caller_is_killed=booleans(),
        step_s=clock_steps,
        then_s=sampled_from([1.7, 0.05, 2.3, 0.9, 1.7]),
    )
    def change_part(self, is_good, by, sweeps, caller_is_killed, step_s, then_s):
        """The operator abandons any trigger under way, swaps the part, and may trigger it."""
        self.live.withdraw()
        if self._caller:
            self.seen.add(f"caller {'killed' if caller_is_killed else 'interrupted'}")
            self._caller.kill() if caller_is_killed else self._caller.interrupt()
        self._parts += 1
        self.truth.in_fixture = part = Part(f"P{self._parts}", is_good)
        self.simulation.cell.wall_ns += step_s * NS * (self.simulation.cell.wall_ns > 600 * NS)
        self.simulation.run(0.01)
        if by == "plc":
            self.live.request(self.cell.name, part.serial, sweeps)
        elif by == "command":
            trigger = partial(call, self, self.cell.name, part.serial, sweeps)
            self._caller = self.simulation.start(self.simulation.server, trigger)
        self._pass(then_s)

    @rule(
        by=sampled_from(["plc", "command"]),
        step_s=clock_steps,
        live_trouble=sampled_from([None, *TROUBLES]),
    )
    def measure_a_good_part_and_a_bad_one(self, by, step_s, live_trouble):
        """The case with most at stake, which single steps would seldom make."""
        self.change_part(True, by, 1, caller_is_killed=False, step_s=0, then_s=1.5)
        if live_trouble:
            self.network.disturb("live", live_trouble, 3.0)
        self.change_part(False, by, 1, caller_is_killed=False, step_s=step_s, then_s=1.5)

    @rule(is_good=booleans(), is_killed=booleans(), after_s=sampled_from([0.05, 0.3]))
    def give_up_a_part(self, is_good, is_killed, after_s):
        """Likewise: the caller goes while its part is measured, and the next is of another kind."""
        self.change_part(is_good, "command", 2, caller_is_killed=False, step_s=0, then_s=after_s)
        self.change_part(not is_good, "nobody", 1, caller_is_killed=is_killed, step_s=0, then_s=0.9)

    @rule(node=sampled_from(NODES), trouble=sampled_from(TROUBLES), seconds=spells)
    def disturb_network(self, node, trouble, seconds):
        self.network.disturb(node, trouble, seconds)

    @rule(
        killed=booleans(),
        renamed=sampled_from([False, True, False]),
        is_cut_off=booleans(),
        disk_is_full=sampled_from([False, True, False]),
        times=sampled_from([1, 1, 3]),
    )
    def restart_acquire(self, killed, renamed, is_cut_off, disk_is_full, times):
        """More than once is a crash loop, with a sweep in each run."""
        self.seen.add("acquire killed" if killed else "acquire stopped")
        if disk_is_full:
            self.fill_disk(1.0 + times)
        if is_cut_off:
            self.network.disturb("cell", "cut", 1.0 + times)
            self._pass(0.8)
        if renamed:
            self.seen.add("rename")
            self.cell.plant = self._plant({"line1": "line2", "line2": "line1"}[self.cell.name])
        for _ in range(times):
            self.cell.restart(killed, down_s=0.1)
            self._pass(0.9)

    @rule(name=sampled_from(["history", "archive", "live"]), down_s=sampled_from([0.1, 2.0, 6.0]))
    def restart_sink(self, name, down_s):
        if not (name == "archive" and self._archive_leaves):
            self.seen.add("live sink restarted" if name == "live" else "durable sink restarted")
            self.stores.get(name, self.live).restart(down_s)

    @rule()
    def kill_history_at_its_next_commit(self):
        self.stores["history"].dies_at_commit = True

    @rule(
        host=sampled_from(["cell", "server"]),
        error_s=sampled_from([-120, -0.5, 120, -EPOCH_NS // NS, 0]),
        then_s=moments,
    )
    def set_wall_clock(self, host, error_s, then_s):
        self.seen.add("clock in 1970" if error_s < -1e9 else "clock stepped")
        getattr(self.simulation, host).wall_ns = EPOCH_NS + round(error_s * NS)
        self._pass(then_s)

    @rule(seconds=spells)
    def fill_disk(self, seconds):
        self.seen.add("disk full")
        self._may_have_gaps = True
        self.simulation.disk_full_until_s = self.simulation.now_s + seconds

    @rule(seconds=sampled_from([1.5, 3.5]))
    def take_a_slow_sweep(self, seconds):
        self.seen.add("slow sweep")
        self.cell.sweep_s = seconds
        self._pass(SWEEP_S)
        self.cell.sweep_s = SWEEP_S

    def teardown(self):
        try:
            if self.cell and sys.exception() is None:
                self._heal()
                self._counts.update(["schedules", *self.seen])
        finally:
            self.simulation.close()
            self._patches.undo()

    def _heal(self):
        """End every trouble. The history must fill up even while the archive is still away."""
        self._pass(0.8)
        self.network.troubles.clear()
        self.simulation.disk_full_until_s = 0.0
        self._await_all(self.stores["history"])
        if self._archive_leaves:
            self.stores["archive"].restart(down_s=0.0)
        self._await_all(self.stores["archive"])
        self.live.check()

    def _await_all(self, store):
        owed, deadline_s = self.truth.owed_to(store.name), self.simulation.now_s + HEALING_S
        while missing := owed - store.stored - store.gaps:
            if self.simulation.now_s > deadline_s:
                raise LossError(f"{store.name} has neither sweep nor gap for {sorted(missing)}")
            self.simulation.run(0.5)
        if (needless := store.gaps & owed) and not self._may_have_gaps:
            raise LossError(f"{store.name} has gaps that no journal forced: {sorted(needless)}")
        if invented := store.gaps - {sweep.place for sweep in self.truth.sweeps.values()}:
            raise LossError(f"{store.name} has gaps for sweeps never taken: {sorted(invented)}")


def explore(folder, schedules, *, random_seed=1, shrink=True):
    """Run so many schedules. Returns their count, and in how many each situation occurred."""
    counts = Counter()
    options = settings(
        max_examples=schedules,
        stateful_step_count=STEPS,
        phases=[Phase.generate, *[Phase.shrink] * shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    with pytest.MonkeyPatch.context() as monkeypatch:
        inject(monkeypatch)
        # Scaled down, so that a short schedule has more runs than a heartbeat lists.
        monkeypatch.setattr(outbox, "MAX_LISTED_RUNS", 1)
        run_state_machine_as_test(
            seed(random_seed)(lambda: PlantMachine(folder, counts)), settings=options
        )
    return counts
