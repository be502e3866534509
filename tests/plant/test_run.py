"""`gammaline run`: start-up, shutdown and supervision."""

import cmath
import json
import os
import signal
import socket

import psutil
import pytest

from gammaline import api
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import topic
from support import gammaline, refusal, wait_for
from support.plants import HISTORY, simulated, sweeps_of

JSONL = '[sinks.lines]\ntype = "jsonl"\n'


def children(supervisor):
    return {child.cmdline()[4]: child for child in psutil.Process(supervisor.pid).children()}


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_two_instruments_of_1000_sweeps_store_exactly_2000_results(plants):
    carriage = simulated("bench", load="0.333@107.5", count=1000).replace(
        'probes = ["40 mm", "65 mm", "90 mm", "115 mm"]',
        'carriage = { start = "20 mm", stop = "220 mm", points = 101 }',
    )
    plant = plants(simulated(count=1000), carriage, HISTORY, JSONL)
    run = plant.run()
    exported = [json.loads(line) for line in gammaline("export", plant.path).stdout.splitlines()]
    assert len(exported) == 2000
    assert sweeps_of(exported) == sweeps_of(exported, "bench") == list(range(1000))
    truth = {"line1": cmath.rect(0.167, 1.9024089), "bench": cmath.rect(0.333, 1.8762289)}
    assert max(abs(complex(r["re"], r["im"]) - truth[r["instrument"]]) for r in exported) < 1e-3
    assert all(r["paper"] for r in exported if r["instrument"] == "bench")

    lines = (plant.folder / "data/lines.jsonl").read_text().splitlines()
    assert sorted(lines) == sorted(map(json.dumps, exported))
    assert not list(plant.folder.glob("data/journal/line1/*/"))
    assert all("event" in json.loads(line) for line in run.log.read_text().splitlines())


def test_a_plant_with_only_a_console_shows_its_first_and_last_sweep(plants):
    plant = plants(simulated(count=40), '[sinks.screen]\ntype = "console"\nformat = "json"')
    lines = plant.run().out.read_text().splitlines()
    assert sweeps_of(map(json.loads, lines)) == list(range(40))


def test_an_unpaced_source_waits_rather_than_overflow_a_small_journal(plants):
    plant = plants(simulated(instrument='journal_size = "3 MB"', count=30_000), HISTORY)
    plant.run()
    assert sweeps_of(plant.stored()) == list(range(30_000)) and not plant.stored("gaps")


@pytest.mark.parametrize("how", ["ctrl-c", "sigterm", "duration"])
def test_a_stop_loses_nothing_and_leaves_nothing_running(plants, how):
    plant = plants(simulated(rate=300), HISTORY)
    run = plant.start("run", *["--duration", "3"] * (how == "duration"))
    wait_for(lambda: "the plant is running" in run.log.read_text(), "the start")
    started = children(run)
    assert set(started) >= {"broker", "acquire", "process", "solve", "sink"}
    plant.wait_for_results(50)
    if how == "ctrl-c":
        os.killpg(run.pid, signal.SIGINT)
    elif how == "sigterm":
        run.terminate()
    plant.ended(run)
    assert not any(map(alive, started.values()))
    (stopped,) = (e for e in map(json.loads, run.log.read_text().splitlines()) if "taken" in e)
    assert sweeps_of(plant.stored()) == list(range(stopped["taken"]))


def test_a_dead_child_is_restarted_and_a_killed_supervisor_leaves_no_orphan(plants):
    plant = plants(simulated(rate=100), HISTORY)
    run = plant.running()
    for role in ("solve", "broker", "sink"):
        children(run)[role].kill()
        stored = plant.wait_for_results(len(plant.stored()) + 150)
    assert sweeps_of(stored) == list(range(len(stored)))
    assert run.log.read_text().count("restarting") == 3
    orphans = children(run).values()
    run.kill()
    wait_for(lambda: not any(map(alive, orphans)), "the children to end")


def test_a_port_in_use_is_one_clear_error(plants):
    plant = plants(simulated(rate=10), HISTORY)
    port = int(plant.load().bus.subscribe.rpartition(":")[2])
    with socket.create_server(("127.0.0.1", port)):
        assert f"{port}: the address is in use" in refusal("broker", plant.path)
        run = plant.start("run")
        plant.ended(run, code=2)
    assert f"{port}: the address is in use" in run.log.read_text()
    with pytest.raises(ProcessLookupError):
        os.killpg(run.pid, 0)


def test_workers_share_the_instruments(plants):
    names = ["a", "b", "d", "e"]
    plant = plants("workers = 2", *(simulated(name, count=500) for name in names), HISTORY)
    plant.run()
    stored = plant.stored()
    assert [sweeps_of(stored, name) for name in names] == [list(range(500))] * 4


@pytest.mark.system
def test_a_crowd_shares_its_blocks_and_loses_nothing(plants):
    loads = {f"line{n}": n / 100 for n in range(32)}
    lines = [simulated(name, load=f"{load}@0", rate=10) for name, load in loads.items()]
    plant = plants(*lines, HISTORY)
    run = plant.running()
    with Bus(plant.load().bus, [topic("raw", "line1")]) as bus:
        wait_for(lambda: any(m.header["count"] > 1 for m in bus.receive(1)), "a shared block")
    assert api.trigger(plant.path, "line7", "SN")["re"] == pytest.approx(0.07, abs=0.002)
    plant.stop(run)
    taken = sum(json.loads(line).get("taken", 0) for line in run.log.read_text().splitlines())
    assert len(records := plant.stored()) == taken
    assert max(abs(record["re"] - loads[record["instrument"]]) for record in records) < 0.002
