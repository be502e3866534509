"""Exactly once, with real processes that are killed, stopped and starved of disk."""

import json
import random
import shutil
import signal
import time
from contextlib import closing

import pytest

from gammaline import api
from gammaline.core.delivery.journal import Journal
from support import ROOT, gammaline, wait_for
from support.plants import HISTORY, PlantUnderTest, simulated, sweeps_of

JSONL = '[sinks.lines]\ntype = "jsonl"\n'


def lines_of(plant):
    path = plant.folder / "data/lines.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def journalled(plant):
    return sum(path.stat().st_size for path in plant.folder.glob("data/journal/line1/*/*.seg"))


@pytest.mark.system
def test_every_sweep_is_stored_once_while_every_stage_is_killed_again_and_again(plants):
    plant = plants(simulated(rate=250, count=6000), simulated("fast", count=20_000), HISTORY, JSONL)
    acquire = plant.start("acquire")
    wait_for(lambda: journalled(plant) > 20_000, "sweeps to be taken with no broker")
    running = plant.start_stages("history", "lines")
    plant.wait_for_results(1, instruments=["line1"])
    rng = random.Random(7)
    for _ in range(3):
        for name in rng.sample(list(running), len(running)):
            running[name].kill()
            running[name].wait()
            running[name] = plant.start(
                *(["sink", name] if name in ("history", "lines") else [name])
            )
            time.sleep(rng.uniform(0.2, 2.2))  # The kills fall at arbitrary moments on purpose.
    plant.ended(acquire)
    for records in (plant.stored(), lines_of(plant)):
        assert sweeps_of(records) == list(range(6000))
        assert sweeps_of(records, "fast") == list(range(20_000))
    assert not plant.stored("gaps")


def test_what_a_killed_acquire_journalled_arrives_with_its_own_setup(plants):
    plant = plants(simulated(instrument="impedance = 75", load="0.5", rate=200), HISTORY)
    acquire = plant.start("acquire")
    wait_for(lambda: journalled(plant) > 100_000, "a journal")
    acquire.kill()
    acquire.wait()
    (segment,) = plant.folder.glob("data/journal/line1/*/*.seg")
    segment.write_bytes(segment.read_bytes()[:-37])
    with closing(Journal(segment.parents[1], 10**9, "test")) as journal:
        ((old_run, kept),) = ((name, run.stop) for name, run in journal.runs.items())
    assert kept > 100

    moved = simulated(load="0.2", count=50).replace("1.5 GHz", "1.1 GHz").replace("40 mm", "31 mm")
    plant.path.write_text("\n".join([moved, HISTORY, plant.bus]))
    plant.run()
    old = [r for r in plant.stored() if r["run"] == old_run]
    new = [r for r in plant.stored() if r["run"] != old_run]
    assert (sweeps_of(old), sweeps_of(new)) == (list(range(kept)), list(range(50)))
    assert all(abs(r["impedance_ohm"][0] - 225) < 1 and r["frequency_hz"] == 1.5e9 for r in old)
    assert all(abs(r["re"] - 0.2) < 2e-3 and r["frequency_hz"] == 1.1e9 for r in new)


@pytest.mark.system
def test_a_sink_stopped_for_20_s_catches_up_while_the_others_stay_live(plants):
    # Enough to overflow every queue on the way to the stopped sink, so that it needs the journal.
    names = [f"line{n}" for n in range(1, 7)]
    plant = plants(*(simulated(name, rate=300) for name in names), HISTORY, JSONL)
    running = plant.start_stages("history", "lines")
    acquire = plant.start("acquire")
    plant.wait_for_results(100)
    running["history"].send_signal(signal.SIGSTOP)
    resume_at = time.monotonic() + 20
    with closing(api.subscribe(plant.path, "line1", timeout_s=10)) as stream:
        live = next(record for record in stream if time.monotonic() > resume_at)
    wait_for(lambda: len(sweeps_of(lines_of(plant))) > live["sweep"], "the other durable sink")
    assert len(plant.stored(instruments=["line1"])) < live["sweep"] - 3000
    running["history"].send_signal(signal.SIGCONT)
    plant.wait_for_results(live["sweep"] + 1, instruments=["line1"])
    plant.stop(acquire)
    stored, lines = plant.stored(), lines_of(plant)
    for name in names:
        assert (
            sweeps_of(stored, name)
            == sweeps_of(lines, name)
            == list(range(len(sweeps_of(lines, name))))
        )


def test_a_journal_that_overflows_leaves_an_explicit_gap_and_an_alarm(plants):
    plant = plants(simulated(instrument='journal_size = "100 kB"', rate=500, count=1500), HISTORY)
    plant.start_stages()
    plant.start("monitor")
    acquire = plant.start("acquire")
    wait_for(lambda: "sweeps lost" in acquire.log.read_text(), "the overflow")
    assert journalled(plant) <= 100_000
    plant.start("sink", "history")
    plant.ended(acquire, code=3)
    assert "left the journal" in acquire.log.read_text().splitlines()[-1]

    missing = [n for gap in plant.stored("gaps") for n in range(gap.first, gap.first + gap.count)]
    assert missing and sorted(missing + sweeps_of(plant.stored())) == list(range(1500))
    assert f"{len(missing)} sweeps are missing" in gammaline("export", plant.path).stderr
    wait_for(lambda: any(event["kind"] == "gap" for event in plant.stored("events")), "the alarm")


def test_a_journal_that_cannot_be_written_does_not_stop_the_live_stream(plants):
    plant = plants(simulated(rate=100), HISTORY)
    plant.start_stages("history")
    acquire = plant.start("acquire", prefix=["sh", "-c", 'ulimit -f 1; exec "$@"', "sh"], stderr=-1)
    stored = plant.wait_for_results(100)
    rows = map(json.loads, gammaline("status", plant.path, "--json", code=1).stdout.splitlines())
    (row,) = (row for row in rows if row["kind"] == "instrument")
    assert "the journal cannot be written" in row["problem"]
    assert acquire.poll() is None and stored[-1]["re"] is not None


@pytest.mark.system
@pytest.mark.parametrize("successors", [["a", "d"], []])
def test_the_backlog_of_an_instrument_that_is_gone_is_stored_under_its_name(plants, successors):
    plant = plants(simulated(rate=100, count=20), HISTORY)
    acquire = plant.start("acquire")
    wait_for(lambda: journalled(plant), "a journal")
    plant.stop(acquire)
    (stopped,) = (e for e in map(json.loads, acquire.log.read_text().splitlines()) if "taken" in e)
    sections = ["workers = 2", *(simulated(name, count=5) for name in successors), HISTORY]
    plant.path.write_text("\n".join([*sections, plant.bus]))
    assert "journal line1: " in gammaline("check", plant.path).stdout
    run = plant.start("run")
    if not successors:
        left = plant.folder / "data/journal/line1" / plant.wait_for_results(1)[0]["run"]
        wait_for(lambda: not left.exists(), "the journal to be served")
        assert run.poll() is None
        run.terminate()
    plant.ended(run)
    assert sweeps_of(plant.stored()) == list(range(stopped["taken"]))
    assert "line1" in run.log.read_text() and "line1" not in gammaline("check", plant.path).stdout


def test_the_journal_checkpoint_and_plant_file_of_version_1_still_work(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/plant-v1", tmp_path, dirs_exist_ok=True)
    plant = PlantUnderTest(tmp_path, (tmp_path / "plant.toml").read_text())
    with closing(plant):
        plant.run()
    (run,) = (
        path.name for path in (ROOT / "tests/fixtures/plant-v1/state/journal/line1").glob("*/")
    )
    old = [record for record in plant.stored() if record["run"] == run]
    assert sweeps_of(old) == list(range(4, 12))
    assert all(
        abs(record["magnitude"] - 0.167) < 1e-3 and record["verdict"] == "pass" for record in old
    )
