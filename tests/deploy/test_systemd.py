"""The units under a real systemd, with their sandbox in force."""

import json
from contextlib import closing

import pytest

from support import wait_for
from support.systemd import Systemd

pytestmark = pytest.mark.system

PLANT = "/etc/gammaline/plant.toml"
MODBUS = '\n[sinks.plc]\ntype = "modbus"\nlisten = "127.0.0.1:502"\n'
AS_MEMBER = "setpriv --reuid=member --regid=1000 --groups=gammaline"


@pytest.fixture
def host(tmp_path):
    with closing(Systemd(tmp_path / "root")) as systemd:
        systemd.wait_for_boot()
        systemd.run(f"gammaline init {PLANT}")
        systemd.plant = systemd.root / PLANT[1:]
        yield systemd


def edit(host, old, new):
    text = host.plant.read_text()
    assert old in text
    host.plant.write_text(text.replace(old, new))


def stored_runs(host):
    """By a member of the group, who may write nothing. No run may lack a sweep."""
    runs = {}
    for line in host.run(f"{AS_MEMBER} gammaline export {PLANT}").splitlines():
        runs.setdefault((record := json.loads(line))["run"], []).append(record["sweep"])
    assert all(sweeps == list(range(len(sweeps))) for sweeps in runs.values())
    return runs


def test_the_plant_starts_is_killed_reloads_and_stops(host):
    host.plant.write_text(host.plant.read_text() + MODBUS)
    edit(host, "vswr_max = 1.5", "vswr_mux = 1.5")
    host.run("systemctl start gammaline-plant", code=1)
    assert (host.state("gammaline-plant"), host.state("gammaline-plant", "NRestarts")) == (
        "failed",
        "0",
    )

    edit(host, "vswr_mux", "vswr_max")
    host.run("systemctl start gammaline-plant")
    host.run("mbpoll -1 -p 502 -t 3 127.0.0.1")
    edit(host, "vswr_max = 1.5", "vswr_max = 1.2")
    host.run("systemctl reload gammaline-plant")
    host.run(f"gammaline trigger {PLANT} line1 SN1", code=10)
    assert len(stored_runs(host)) == 1

    host.run("systemctl kill --signal=KILL gammaline-plant")
    wait_for(lambda: host.state("gammaline-plant", "NRestarts") == "1", "the restart", interval=0.5)
    wait_for(lambda: host.state("gammaline-plant") == "active", "the plant", interval=0.5)
    host.run(f"gammaline trigger {PLANT} line1 SN2", code=10)
    host.run("systemctl stop gammaline-plant")
    assert host.state("gammaline-plant", "Result") == "success"
    assert len(stored_runs(host)) == 2


def test_a_unit_for_each_process_loses_nothing_to_a_kill(host):
    edit(host, "[bus]", "[bus]\ninsecure = true")
    edit(host, "tcp://127.0.0.1", "tcp://cell")
    stages = [f"gammaline-stage@{role}" for role in ("broker", "process", "solve", "monitor")]
    units = " ".join([*stages, "gammaline-sink@history", "gammaline-acquire@line1"])
    host.run(f"systemctl start {units}")

    def is_measuring():
        return "SN1" in host.run(f"gammaline trigger {PLANT} line1 SN1", code=None)

    wait_for(is_measuring, "a part")
    assert "cell is 127.0.1.1 on this machine" in host.run(f"journalctl --unit={stages[0]}")
    host.run("systemctl kill --signal=KILL gammaline-stage@solve gammaline-sink@history")
    wait_for(lambda: host.state("gammaline-sink@history", "NRestarts") == "1", "it", interval=0.5)
    wait_for(is_measuring, "another part")
    host.run("systemctl stop gammaline-acquire@line1")
    host.run(f"systemctl stop {units}")
    assert set(host.state(units, "Result").split()) == {"success"}
    log = host.run("journalctl --unit=gammaline-acquire@line1 --output=cat --grep=taken")
    (sweeps,) = stored_runs(host).values()
    assert len(sweeps) == json.loads(log)["taken"]
