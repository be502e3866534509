"""What a plant of the release has stored opens whole, and today's plant goes on from it."""

import csv
import json
from contextlib import closing

import pytest

from gammaline.sinks.runner.checkpoint import Checkpoint
from support import gammaline, wait_for
from support.plants import HISTORY, simulated, sweeps_of
from support.release import TODAY, assert_kept, assert_solved_alike, printed, released
from support.servers import Postgres

pytestmark = pytest.mark.system

FILES = '[sinks.lines]\ntype = "jsonl"\n[sinks.tables]\ntype = "csv"\n'
SINKS = ("history", "shared", "lines", "tables")
WATCHED = "limits = { vswr_max = 1.5 }\nmonitoring = { subgroup = 0.1, baseline_points = 10 }"


@pytest.fixture
def postgres():
    with closing(Postgres()) as server:
        yield server


def exports(plant, prefix):
    """Every record of both histories."""
    return {
        (sink, what): printed("export", plant.path, "--sink", sink, "--what", what, prefix=prefix)
        for sink in ("history", "shared")
        for what in ("results", "parts", "gaps", "events")
    }


def monitor_state(plant, prefix):
    """The baseline of line1, and who acknowledged its limit alarm."""
    (chart,) = printed("baseline", plant.path, "line1", "--json", prefix=prefix)
    alarms = printed("alarms", plant.path, "--json", prefix=prefix)
    keys = ("id", "raised", "acknowledged", "by")
    limit = [{key: a[key] for key in keys} for a in alarms if a["kind"] == "limit"]
    return {"baseline": chart["baseline"], "limit": limit}


def live_on_the_release(plant, lossy):
    """Leave results, parts, a gap, events, an alarm, a baseline, and a backlog in the journal."""
    old = released()
    stages = [plant.start(role, prefix=old) for role in ("monitor", "solve", "process", "broker")]
    overflowing = lossy.start("acquire", prefix=old)
    wait_for(lambda: "sweeps lost" in overflowing.log.read_text(), "a journal to overflow")
    sinks = [plant.start("sink", name, prefix=old) for name in SINKS]
    lossy.ended(overflowing, code=3)

    acquire, monitor = plant.start("acquire", prefix=old), stages[0]
    wait_for(lambda: "baseline set" in monitor.log.read_text(), "a baseline")
    wait_for(lambda: monitor_state(plant, old)["limit"], "the limit alarm")
    gammaline("alarms", plant.path, "--acknowledge", "all", "--by", "QA", prefix=old)
    (stored,) = printed("trigger", plant.path, "line1", "Ω-1", "--json", code=10, prefix=old)

    def committed(sink):
        runs = json.loads((plant.folder / f"data/sinks/{sink}.json").read_text())["runs"]
        return any(run == stored["run"] and count > stored["sweep"] for _, run, count in runs)

    wait_for(lambda: all(map(committed, SINKS)), "every sink to hold the part")
    for sink in sinks:
        plant.stop(sink)
    (waiting,) = printed("trigger", plant.path, "line1", "Ω-2", "--json", code=10, prefix=old)
    state = monitor_state(plant, old)
    acquire.kill()
    acquire.wait()
    for stage in stages:
        plant.stop(stage)
    return waiting, state


def test_today_s_plant_goes_on_where_the_release_stopped(postgres, plants, tmp_path):
    sinks = (HISTORY, postgres.section(postgres.new_database(), tmp_path, "shared"), FILES)
    plant = plants(simulated("line1", WATCHED, rate=50, load="0.3@40"), *sinks)
    small = simulated("lossy", 'journal_size = "100 kB"', rate=1000, count=1000)
    waiting, state = live_on_the_release(plant, plants(small, *sinks, bus=plant.bus))
    data, before = plant.folder / "data", exports(plant, released())
    written = {p: p.read_bytes() for p in [*data.glob("lines*.jsonl"), *data.glob("tables/*.csv")]}
    assert all(before.values()) and len(written) == 6
    assert [part["serial"] for part in before["history", "parts"]] == ["Ω-1"]
    assert state["baseline"] and [alarm["by"] for alarm in state["limit"]] == ["QA"]

    # A reader comes before any writer has brought the histories up to date.
    assert_kept(before, exports(plant, TODAY))
    for name in SINKS:
        runs = json.loads((data / f"sinks/{name}.json").read_text())["runs"]
        with closing(Checkpoint(data / "sinks", name)) as checkpoint:
            assert checkpoint.stored == {(sender, run): count for sender, run, count in runs}

    running = plant.running()
    assert_kept(state, monitor_state(plant, TODAY))
    wait_for(lambda: not (data / "journal/line1" / waiting["run"]).exists(), "the backlog")
    plant.stop(running)

    after = exports(plant, TODAY)
    for (sink, what), records in before.items():
        # Records of different senders interleave, so each is looked up by its identity.
        found = {(r["run"], r.get("sweep"), r.get("number")): r for r in after[sink, what]}
        assert len(found) == len(after[sink, what])
        assert_kept(
            records, [found.get((r["run"], r.get("sweep"), r.get("number"))) for r in records]
        )
    for sink in ("history", "shared"):
        assert len(after[sink, "gaps"]) == len(before[sink, "gaps"])
        assert [part["serial"] for part in after[sink, "parts"]] == ["Ω-1", "Ω-2"]
        assert_solved_alike([waiting], after[sink, "parts"][1:])
    assert all(path.read_bytes().startswith(content) for path, content in written.items())

    tables = [p.read_text("utf-8-sig").splitlines() for p in sorted(data.glob("tables/results-*"))]
    rows = [row | {"sweep": int(row["sweep"])} for lines in tables for row in csv.DictReader(lines)]
    assert all(None not in row and None not in row.values() for row in rows), "a ragged table"
    lines = list(map(json.loads, (data / "lines.jsonl").read_text().splitlines()))
    for records in (after["history", "results"], after["shared", "results"], lines, rows):
        sweeps = sweeps_of(record for record in records if record["run"] == waiting["run"])
        assert sweeps == list(range(len(sweeps))) and waiting["sweep"] in sweeps


def test_a_recording_of_the_release_replays_to_the_results_that_it_gave(plants):
    old = released()
    live = plants(simulated("line1", "limits = { vswr_max = 1.5 }", rate=50), HISTORY)
    running = live.running(prefix=old)
    gammaline("record", live.path, "-o", live.folder / "monday", "--count", 20, prefix=old)
    live.stop(running)

    source = f'source = {{ type = "sigmf", path = "{live.folder / "monday"}" }}'
    replay = plants(f"[instruments.monday]\n{source}", HISTORY)
    replay.run()
    replayed = replay.stored()
    then = {record["time"]: record for record in printed("export", live.path, prefix=old)}
    assert len(replayed) == 20
    assert_solved_alike([then[record["time"]] for record in replayed], replayed)


def test_an_old_cell_goes_on_writing_to_a_history_that_a_new_cell_has_opened(
    postgres, plants, tmp_path
):
    old, shared = released(), postgres.section(postgres.new_database(), tmp_path)
    old_cell = plants(simulated("old", "limits = { vswr_max = 1.5 }", rate=50), shared)
    new_cell = plants(simulated("new", count=200), shared)
    running = old_cell.running(prefix=old)
    wait_for(lambda: printed("export", old_cell.path, code=None, prefix=old), "the first results")
    new_cell.run()
    parts = printed("trigger", old_cell.path, "old", "connected", "--json", prefix=old)
    old_cell.stop(running)
    # A sink checks the history's version when it connects, so the old one must also start anew.
    running = old_cell.running(prefix=old)
    parts += printed("trigger", old_cell.path, "old", "restarted", "--json", prefix=old)
    old_cell.stop(running)

    assert_kept(parts, new_cell.stored("parts"))
    stored = new_cell.stored()
    assert sweeps_of(stored, "new") == list(range(200)) and not new_cell.stored("gaps")
    for part in parts:
        results = [record for record in stored if record["run"] == part["run"]]
        assert sweeps_of(results, "old") == list(range(len(results)))
        assert results[part["sweep"]]["serial"] == part["serial"]
        assert {record["verdict"] for record in results} == {"pass"}
