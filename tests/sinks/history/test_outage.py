"""A plant whose PostgreSQL and MQTT broker each go away in mid-run."""

import csv
import json
from contextlib import closing

import pytest

from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import encode
from support import wait_for
from support.plants import simulated, sweeps_of
from support.servers import PASSWORD, Mosquitto


@pytest.mark.system
def test_every_sweep_arrives_and_the_password_goes_nowhere(plants, postgres, tmp_path):
    database = postgres.new_database()
    with closing(Mosquitto(tmp_path)) as broker:
        plant = plants(
            simulated(rate=100),
            postgres.section(database, tmp_path),
            f'[sinks.mes]\ntype = "mqtt"\nurl = "mqtt://cell@127.0.0.1:{broker.guarded_port}"\n'
            'password = { env = "MES_PASSWORD" }\n',
            '[sinks.lines]\ntype = "jsonl"\n',
            '[sinks.tables]\ntype = "csv"\n',
        )
        broker.start()
        received = broker.subscribe("gammaline/line1/result")
        broker.stop()
        postgres.stop()
        stopped = [postgres, broker]
        try:
            with Bus(plant.load().bus, [b""]) as bus:
                process = plant.running(env={"MES_PASSWORD": PASSWORD})
                faults = outages(plant, bus, stopped, received)
            plant.stop(process)
        finally:
            if postgres in stopped:
                postgres.start()
        lines = [json.loads(line) for line in (plant.folder / "data/lines.jsonl").open()]
        assert sweeps_of(lines) == list(range(len(lines)))
        assert plant.stored() == lines
        tables = sorted((plant.folder / "data/tables").glob("results-*.csv"))
        rows = [row for path in tables for row in csv.DictReader(path.read_text().splitlines())]
        assert [float(row["im"]) for row in rows] == [line["im"] for line in lines]
        assert postgres.psql(database, "-c", "SELECT COUNT(*) FROM gammaline.results") == str(
            len(lines)
        )
        wait_for(lambda: len(set(received())) >= len(lines), "the last results over MQTT")
        published = [json.loads(payload) for _, payload in set(received())]
        assert sorted(published, key=lambda record: record["sweep"]) == lines
    assert str(postgres.port) in faults["history"] and str(broker.guarded_port) in faults["mes"]
    written = [process.log, process.out, *(plant.folder / "data").rglob("*")]
    assert not [path for path in written if path.is_file() and b"tulip" in path.read_bytes()]


def outages(plant, bus, stopped, received):
    """Both are down at the start, and then each in turn. Returns the last fault of each sink."""
    (postgres, broker), failing, faults, kinds = stopped, set(), {}, set()
    counts = {
        "history": lambda: len(plant.stored()),
        "mes": lambda: len(set(received())),
        "lines": lambda: (plant.folder / "data/lines.jsonl").read_bytes().count(b"\n"),
    }

    def listen():
        for message in bus.receive(0):
            kinds.add(message.kind)
            assert b"tulip" not in b"".join(map(bytes, encode(message)))
            if (message.kind, message.name) == ("health", "sink"):
                name, fault = message.header["name"], message.header["fault"]
                (failing.add if fault else failing.discard)(name)
                faults.update({name: fault} if fault else {})

    def others_go_on(*down):
        wait_for(lambda: listen() or failing == set(down), f"faults of {down} alone")
        target = counts["lines"]() + 50
        live = [count for name, count in counts.items() if name not in down]
        wait_for(lambda: listen() or all(c() >= target for c in live), "the others", interval=0.2)

    others_go_on("history", "mes")
    while stopped:
        stopped.pop().start()
    others_go_on()
    for name, server in (("history", postgres), ("mes", broker)):
        server.stop()
        stopped.append(server)
        others_go_on(name)
        stopped.pop().start()
        others_go_on()
    assert {"setup", "raw", "result", "status", "health", "ack"} <= kinds
    return faults
