"""What `status` makes of heartbeats."""

import shutil

import numpy as np
import pytest

from gammaline.cli.status import Overview
from gammaline.core.bus.heartbeat import Heartbeat
from gammaline.core.bus.wire import Message
from support import ROOT
from support.plants import HISTORY
from support.sinks import status
from support.wall_clock import TO_1970_S, WallClock


def rows(overview, *messages):
    for message in messages:
        overview.note(message)
    return {row.name or row.kind: row for row in overview.rows()}


@pytest.mark.parametrize(
    ("cell_s", "server_s"), [(-300, 0), (300, 0), (TO_1970_S + 60, 0), (0, 300)]
)
@pytest.mark.parametrize(("lag_s", "problem"), [(0.5, None), (40, "40 s behind")])
def test_a_wrong_clock_is_not_a_lag(plants, monkeypatch, cell_s, server_s, lag_s, problem):
    plant, wall = plants(HISTORY).load(), WallClock(monkeypatch)
    wall.error_s, solve = server_s, Heartbeat(None, "solve")
    solve.observe(status(**wall.beat(cell_s)))
    solve.handled(1, wall.reading_ns(cell_s - lag_s), "line1")
    wall.error_s, stated = 0, {"rate": 20.0, "lag_s": solve.lag_s}
    found = rows(
        Overview(plant),
        status(**wall.beat(cell_s)),
        Message("result", "line1", {}, {"time_ns": np.array([wall.reading_ns(cell_s - lag_s)])}),
        Message("health", "solve", wall.beat(server_s, "server") | stated | {"name": ""}),
    )
    assert (found["solve"].problem, found["line1"].problem) == (problem, None)
    assert [found[name].lag_s for name in ("solve", "line1")] == pytest.approx([lag_s] * 2)
    assert "its clock is" in found["line1" if cell_s else "solve"].note


def test_a_dead_cell_is_listed_also_while_the_monitor_is_dead(plants):
    plant = plants(HISTORY).load()
    shutil.copytree(ROOT / "tests/fixtures/monitor/version1-roster", plant.data_dir / "monitor")
    found = rows(overview := Overview(plant))
    assert (found["cell"].problem, found["ended"].problem) == ("not running", None)
    found = rows(overview, Message("status", "_monitor", {"seen": {"other": True}}))
    assert found["other"].problem == "not running" and "cell" not in found


def test_a_warning_and_an_absent_sink_are_unhealthy(plants):
    found = rows(
        Overview(plants(HISTORY).load()),
        Message("health", "sink", {"name": "history", "warning": "nearly full"}),
        status(absent_sinks=["mes"]),
    )
    assert found["history"].problem == "warning: nearly full"
    assert found["line1"].problem == "no answer from the sink mes"
