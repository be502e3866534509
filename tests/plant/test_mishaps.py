"""What an operator's slip, or the machine, does to a plant."""

import json
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from gammaline.cli.plant_check import checked_plant
from gammaline.core.bus import keys
from gammaline.core.errors import InputError
from support import GAMMALINE, gammaline, refusal, wait_for
from support.plants import HISTORY, simulated, sweeps_of

BUFFERED = {"PYTHONUNBUFFERED": ""}


def shell(setting):
    return ["sh", "-c", f'{setting}; exec "$@"', "sh"]


@pytest.mark.system
def test_a_second_plant_or_history_on_one_bus_is_refused(plants):
    plant = plants(simulated(rate=50), HISTORY)
    run = plant.running()
    other = plants(simulated("line2", rate=50), HISTORY, bus=plant.bus)
    assert "the address is in use" in refusal("run", other.path)
    assert not (other.folder / "data").exists()

    # Its acknowledgements would pass for those of the plant's own history.
    rival = other.start("sink", "history")
    other.ended(rival, code=2, timeout=30)
    assert "sink 'history' is already running" in rival.log.read_text()

    other.start("monitor")

    def problems():
        lines = gammaline("status", plant.path, "--json", code=None).stdout.splitlines()
        return [row for row in map(json.loads, lines) if "one monitor" in (row["problem"] or "")]

    wait_for(problems, "status to show the second monitor", timeout=30)
    plant.stop(run)
    assert "restarting" not in run.log.read_text()


def test_a_finite_source_that_is_read_again_says_so(plants):
    plant = plants(simulated(rate=100, count=300), HISTORY)
    run = plant.running()
    plant.wait_for_results(1)
    children = psutil.Process(run.pid).children()
    next(c for c in children if "acquire" in c.cmdline()).send_signal(signal.SIGKILL)
    plant.ended(run)
    assert "were read again from their start" in run.log.read_text()
    stored = plant.stored()
    assert sweeps_of(r for r in stored if r["run"] == stored[-1]["run"]) == list(range(300))


def test_a_plant_needs_neither_its_log_nor_a_high_limit_of_open_files(plants):
    names = [f"line{n}" for n in range(40)]
    plant = plants(*(simulated(name, count=2) for name in names), HISTORY)
    with Path("/dev/full").open("w") as full:
        plant.run(prefix=shell("ulimit -Sn 64; exec >&-"), stderr=full, env=BUFFERED, timeout=40)
    assert len(plant.stored()) == 80


def test_a_data_folder_that_cannot_be_made_ends_the_plant(plants):
    plant = plants('data_dir = "plant.toml/data"', simulated(rate=5), HISTORY)
    run = plant.start("run")
    plant.ended(run, code=2, timeout=30)
    assert "Not a directory" in run.log.read_text()


def test_output_to_a_full_disk_is_one_line(plants):
    command = [*shell("exec >/dev/full"), *GAMMALINE, "check", plants(HISTORY).path]
    env = os.environ | BUFFERED
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=60, env=env)
    assert (done.returncode, done.stderr) == (1, "gammaline: No space left on device\n")


def test_an_ipc_path_is_relative_to_the_file_and_replaces_no_other_file(plants, tmp_path):
    plant = plants(bus='[bus]\npublish = "ipc://plant.toml"\nsubscribe = "ipc://out"')
    assert plant.load().bus.subscribe == f"ipc://{plant.folder}/out"
    assert "is not a socket" in refusal("broker", plant.path, cwd=tmp_path, timeout=30)
    assert plant.path.is_file()


@pytest.mark.parametrize("address", ["tcp://*:1", "tcp://a b:1", "ipc://", "ipc:///" + "x" * 120])
def test_an_address_that_cannot_be_connected_to_is_refused(plants, address):
    plant = plants(bus=f'[bus]\npublish = "{address}"\ninsecure = true')
    with pytest.raises(InputError, match=r"bus\.publish: "):
        plant.load()


def test_a_damaged_key_is_refused(plants):
    plant = plants(bus='[bus]\nkeys = "."')
    keys.create(plant.folder, "plant")
    (plant.folder / "broker.key").write_text(f'curve\n    public-key = "{"~" * 40}"\n')
    with pytest.raises(InputError, match="not a key file"):
        checked_plant(plant.path)


@pytest.mark.parametrize("duration", ["-1", "0", "soon"])
def test_a_bad_duration_is_refused_by_name(plants, duration):
    assert "--duration: " in refusal("run", plants(HISTORY).path, "--duration", duration)
