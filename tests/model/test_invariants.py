"""No schedule of mishaps loses a sweep in silence, or shows a false pass.

**Every sweep is stored once or named in a gap**, in each durable sink, once the troubles end.

- A sweep counts from the moment `acquire` sends it, and a clean stop must send all that it took.
  A kill may take those that were not yet journalled, as docs/operations.md says.
- A sink that the plant file does not name is owed the sweeps from the first heartbeat after the
  instrument has heard it.
- A gap needs a cause: a journal that is too small, or a disk that was full.

**No interface shows a pass that is not the current part's own.**

- A pass under a serial number rests only on sweeps begun while that part was in the fixture. This
  holds for a trigger's answer, the Modbus answer, the display and the stored part.
- The current value is the run's newest part in parts mode, and else its newest sweep. A part that
  is swapped without a trigger is unknown to the plant, so in parts mode it replaces nothing.
- The display, the Modbus live column and Prometheus drop a replaced pass as soon as they get any
  result from its successor on. If they get none, they drop it within `stale_after`, plus the
  network's longest delay, of the successor's sending or the run's end.

The live interfaces are read after each step of a schedule.
"""

import pytest

from model.machine import explore

SITUATIONS = (
    *("message lost", "message repeated", "message overtaken", "replay", "gap", "disk full"),
    *("acquire killed", "acquire stopped", "rename", "retired journal", "live sink restarted"),
    *("durable sink restarted", "sink killed between commit and checkpoint"),
    *("clock stepped", "clock in 1970", "slow sweep", "changeover during a sweep"),
    *("caller killed", "caller interrupted", "trigger abandoned by the PLC"),
    *("pass from a trigger", "pass in the Modbus answer", "pass in the Modbus live column"),
    *("pass on the display", "pass in Prometheus", "stale on the display"),
)


@pytest.mark.parametrize(
    ("schedules", "random_seed"), [(300, 1), pytest.param(2000, 2, marks=pytest.mark.system)]
)
@pytest.mark.timeout(900)
def test_no_schedule_loses_a_sweep_or_shows_a_false_pass(tmp_path, schedules, random_seed):
    counts = explore(tmp_path, schedules, random_seed=random_seed)
    assert counts["schedules"] >= schedules
    assert not {name: counts[name] for name in SITUATIONS if counts[name] < schedules / 50}
