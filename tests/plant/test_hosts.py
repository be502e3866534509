"""Many instruments and hosts: joining, sharing out, status, keys and partitions."""

import json
import subprocess

import pytest
import zmq

from gammaline import api
from gammaline.core.bus import keys
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.setup_cache import setup_message
from gammaline.core.bus.wire import encode
from support import GAMMALINE, gammaline, refusal, wait_for
from support.blocks import SETUP, result_block
from support.plants import HISTORY, private_bus, simulated, sweeps_of


def status(plant, code):
    lines = gammaline("status", plant.path, "--json", code=code).stdout.splitlines()
    return {(row["kind"], row["name"]): row for row in map(json.loads, lines)}


@pytest.mark.system
def test_an_instrument_joins_a_running_plant_and_a_second_of_its_name_is_refused(plants):
    plant = plants(simulated(rate=20), HISTORY)
    run = plant.running()
    cell = plants(simulated("newcomer", count=300), bus=plant.bus)
    cell.ended(cell.start("acquire"))
    plant.wait_for_results(300, instruments=["newcomer"])

    assert "'line1' is already running" in refusal("acquire", plant.path)
    assert "sink 'history' is already running" in refusal("sink", plant.path, "history")
    elsewhere = plants(simulated(rate=20), bus=plant.bus)
    elsewhere.ended(rival := elsewhere.start("acquire"), code=2)
    assert "'line1' is already running, on " in rival.log.read_text().splitlines()[-1]
    plant.stop(run)
    assert "restarting" not in run.log.read_text()


@pytest.mark.system
def test_workers_split_by_name_and_status_says_what_is_missing(plants):
    plant = plants(simulated("a", rate=20), simulated("ab", rate=20), HISTORY)
    assert "no broker answers" in gammaline("status", plant.path, code=1).stderr
    for arguments in (["broker"], ["sink", "history"], ["process"], ["solve", "a"], ["acquire"]):
        plant.start(*arguments)
    plant.wait_for_results(40)
    rows = status(plant, code=1)
    assert not plant.stored(instruments=["ab"])
    assert rows["instrument", "ab"]["problem"] and rows["instrument", "ab"]["backlog"] > 30
    assert rows["monitor", ""]["problem"] == "not running"

    plant.start("monitor")
    second = plant.start("solve", "ab")
    assert sweeps_of(plant.wait_for_results(40, instruments=["ab"]), "ab")[:40] == list(range(40))
    wait_for(lambda: gammaline("status", plant.path, code=None).returncode == 0, "health")
    row = status(plant, code=None)["instrument", "a"]
    assert row["rate"] == pytest.approx(20, rel=0.5) and row["lag_s"] > 0 and row["age_s"] >= 0

    tail = gammaline("tail", plant.path, "a", "--json", "-n", 5).stdout.splitlines()
    assert [json.loads(line)["instrument"] for line in tail] == ["a"] * 5
    assert "Γ 0.16" in gammaline("tail", plant.path, "-n", 1).stdout
    plant.stop(second)
    with pytest.raises(TimeoutError):
        next(api.subscribe(plant.path, "ab", timeout_s=0.5))
    assert "UNHEALTHY" in gammaline("status", plant.path, code=1).stdout


def test_a_shard_picks_up_an_instrument_that_its_plant_file_lacks(plants):
    plant = plants(HISTORY)
    for arguments in (["broker"], ["sink", "history"], ["solve"]):
        plant.start(*arguments)
    for shard in ("1/2", "2/2"):
        plant.start("process", "--shard", shard)
    cell = plants(simulated("a", count=50), simulated("d", count=50), bus=plant.bus)
    cell.ended(cell.start("acquire"))
    assert len(plant.stored()) == 100


def test_only_allowed_keys_read_or_publish_and_a_new_key_needs_no_restart(plants, tmp_path):
    folder = tmp_path / "keys"
    gammaline("keys", folder)
    secret = (folder / "broker.key_secret").read_bytes()
    assert (folder / "plant.key_secret").stat().st_mode & 0o077 == 0
    plant = plants(simulated(rate=50), HISTORY, bus=f'{private_bus()}keys = "{folder}"')
    run = plant.running()
    settings = plant.load().bus
    gammaline("keys", folder, "guest")
    assert (folder / "broker.key_secret").read_bytes() == secret
    (folder / "allowed/guest.key").rename(tmp_path / "guest.key")

    with zmq.Context() as context:
        sockets = []
        for options in ({}, keys.client_options(folder, "guest")):
            for kind, endpoint in ((zmq.SUB, settings.subscribe), (zmq.XPUB, settings.publish)):
                sockets.append(socket := context.socket(kind))
                for option, value in (options | {zmq.LINGER: 0}).items():
                    socket.setsockopt(option, value)
                socket.connect(endpoint)
        for reader in sockets[::2]:
            reader.subscribe(b"")
        for _ in range(3):
            for writer in sockets[1::2]:
                writer.send_multipart(encode(setup_message("guest", SETUP.text)))
                writer.send_multipart(encode(result_block(0, 1, instrument="guest").message()))
            plant.wait_for_results(len(plant.stored()) + 25)
        assert [socket.poll(0) for socket in sockets] == [0] * 4
        context.destroy()
    assert not plant.stored(instruments=["guest"]) and "key is not allowed" in run.log.read_text()

    (tmp_path / "guest.key").rename(folder / "allowed/guest.key")
    with Bus(settings.model_copy(update={"key": "guest"})) as bus:
        bus.wait_until_connected(30)
        assert bus.connected


@pytest.mark.system
def test_a_partition_between_hosts_heals_with_nothing_lost(plants, hosts, tmp_path):
    gammaline("keys", tmp_path / "keys", "server", "cell", "stranger")
    (tmp_path / "keys/allowed/stranger.key").unlink()

    def bus(key):
        addresses = 'publish = "tcp://192.0.2.1:5570"\nsubscribe = "tcp://192.0.2.1:5571"'
        return f'[bus]\n{addresses}\nkeys = "{tmp_path}/keys"\nkey = "{key}"\n'

    server = plants(HISTORY, bus=bus("server"))
    server.running(prefix=hosts("server"))
    cell = plants(simulated(rate=100), bus=bus("cell"))
    acquire = cell.start("acquire", prefix=hosts("cell"))
    stranger = plants(simulated("stranger", rate=100), bus=bus("stranger"))
    stranger.start("acquire", prefix=hosts("cell"))
    listener = stranger.start("tail", prefix=hosts("cell"))
    server.wait_for_results(100)

    hosts("server", "link", "set", "cable", "down")
    noticed = acquire.log.read_text().count("no answer from the broker")
    wait_for(
        lambda: acquire.log.read_text().count("no answer from the broker") > noticed, "the cut"
    )
    cut_off = len(server.stored())
    hosts("server", "link", "set", "cable", "up")
    server.wait_for_results(cut_off + 500)
    cell.stop(acquire)

    (stopped,) = (e for e in map(json.loads, acquire.log.read_text().splitlines()) if "taken" in e)
    stored = server.stored()
    assert sweeps_of(stored) == list(range(stopped["taken"])) == [r["sweep"] for r in stored]
    assert listener.poll() is None and listener.out.read_text() == ""
    refused = subprocess.run(
        [*hosts("cell"), *GAMMALINE, "status", stranger.path], capture_output=True
    )
    assert refused.returncode == 1 and b"is this key allowed" in refused.stderr
