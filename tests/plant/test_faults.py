"""A fault stays where it is."""

import json
from dataclasses import replace

import msgpack
import numpy as np
import zmq

from gammaline.core.bus.blocks import Block
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.setup_cache import setup_message
from gammaline.core.bus.wire import MAX_MESSAGE_BYTES, Message, encode, topic
from support import gammaline, wait_for
from support.blocks import SETUP, result_block
from support.plants import HISTORY, install_plugin, simulated, sweeps_of

UNRELIABLE = """
    import errno, threading
    from gammaline.core.settings import FilePath, Settings
    from gammaline.sinks.sink import Sink

    class Options(Settings):
        folder: FilePath

    class Plugin(Sink):
        Options = Options
        patience_s = 2

        def open(self):
            self.pending = []

        def write(self, block):
            self.pending += [f"{record['sweep']}\\n" for record in block.records()]
            trouble = (self.options.folder / "trouble").read_text()
            if trouble == "hang":
                threading.Event().wait()
            if trouble == "full":
                raise OSError(errno.ENOSPC, "No space left on device")
            if trouble == "bug":
                raise KeyError("oops")

        def commit(self):
            with (self.options.folder / "got").open("a") as file:
                file.writelines(self.pending)
            self.pending = []
"""


def test_a_sink_that_throws_hangs_or_is_full_is_retried_and_delays_no_other(
    plants, tmp_path, monkeypatch
):
    env = install_plugin(tmp_path / "site", "sinks", "unreliable", UNRELIABLE)
    monkeypatch.setenv("PYTHONPATH", env["PYTHONPATH"])
    monkeypatch.syspath_prepend(env["PYTHONPATH"])
    plant = plants(simulated(rate=100), HISTORY, '[sinks.shaky]\ntype = "unreliable"\nfolder = "."')
    reader = plants(f'data_dir = "{plant.folder}/data"', HISTORY)
    (plant.folder / "trouble").write_text("bug")
    shaky = plant.start_stages("history", "shaky")["shaky"]
    acquire = plant.start("acquire")
    for trouble, logged in (("bug", "KeyError"), ("full", "No space left"), ("hang", "afresh")):
        (plant.folder / "trouble").write_text(trouble)
        wait_for(lambda: logged in shaky.log.read_text(), logged)  # noqa: B023
        reader.wait_for_results(len(reader.stored()) + 50)
    assert (plant.folder / "got").read_text() == ""
    (plant.folder / "trouble").write_text("")
    wait_for(lambda: (plant.folder / "got").read_text(), "the sink to recover")
    plant.stop(acquire)
    got = list(map(int, (plant.folder / "got").read_text().split()))
    assert got == sweeps_of(reader.stored()) == list(range(len(got))) and len(got) > 150


def bad_messages():
    good = result_block(0, 2, run="other")
    oversized = bytes(MAX_MESSAGE_BYTES + 1)
    for kind in (
        "raw",
        "distribution",
        "result",
        "setup",
        "ack",
        "ask",
        "command",
        "status",
        "gap",
        "event",
    ):
        name = topic(kind, "line1")
        yield [name]
        yield [name, b"\xc1 not msgpack"]
        yield [name, msgpack.packb({"v": 99})]
        yield [name, msgpack.packb({"v": 1, "run": 5, "holes": [["a"]], "runs": 3, "id": None})]
        yield [name, msgpack.packb({"v": 1, "arrays": [["x", "O", [1]]]}), bytes(8)]
    yield encode(setup_message("line1", SETUP.text))
    yield encode(setup_message("line1", "[not json"))
    yield encode(replace(good, arrays={"gamma": np.zeros(2)}).message())
    yield encode(replace(good, meta={"part": {"serial": 5}}).message())
    yield encode(replace(good, meta={"event": 5}).message())
    yield encode(replace(good, kind="raw", arrays={}).message())
    yield encode(Message("health", "sink", {"rate": "fast", "troubles": 7}))
    for kind in ("raw", "distribution", "result", "ack"):
        yield [topic(kind, "line1"), oversized]


def test_bad_messages_are_counted_and_kill_nothing(plants):
    plant = plants(simulated(rate=100), HISTORY)
    run = plant.running()
    with zmq.Context() as context, context.socket(zmq.XPUB) as out:
        out.connect(plant.load().bus.publish)
        assert out.poll(30_000)
        for frames in bad_messages():
            out.send_multipart(frames)
        out.send_multipart([b"raw.line1.", bytes(4 * MAX_MESSAGE_BYTES + 1)])

        def counted():
            rows = map(
                json.loads, gammaline("status", plant.path, "--json", code=None).stdout.splitlines()
            )
            notes = {row["kind"]: row["note"] or "" for row in rows}
            kinds = ("malformed", "oversized", "newer version")
            roles = ("acquire", "process", "solve", "sink")
            return all(kind in notes.get(role, "") for role in roles for kind in kinds)

        wait_for(counted, "every process to count them")
        out.linger = 0
    stored = [r for r in plant.wait_for_results(len(plant.stored()) + 100) if r["run"] != "other"]
    assert sweeps_of(stored) == list(range(len(stored)))
    plant.stop(run)
    assert "restarting" not in run.log.read_text() and "malformed message" in run.log.read_text()


def test_a_block_that_cannot_be_computed_still_yields_a_result_for_each_sweep(plants):
    plant = plants(HISTORY)
    plant.start_stages("history")
    columns = {"time_ns": np.arange(1, 4), "frequency_hz": np.full(3, 1.5e9)}
    arrays = columns | {"samples": np.ones((3, 7, 2, 4), np.int16)}
    with Bus(plant.load().bus) as bus:

        def offered():
            bus.publish(setup_message("line1", SETUP.text))
            bus.publish(Block("raw", "line1", "r1", 0, 3, SETUP.id, arrays).message())
            bus.receive(0.1)
            return plant.stored()

        stored = wait_for(offered, "the results")
    assert sweeps_of(stored) == [0, 1, 2]
    assert all(
        r["re"] is None and "unsolved" in r["flags"] and r["verdict"] == "invalid" for r in stored
    )


def test_a_file_sink_drops_a_torn_line_and_repeats_none_that_it_had_not_acknowledged(plants):
    plant = plants('[sinks.lines]\ntype = "jsonl"')
    path = plant.folder / "data/lines.jsonl"
    plant.start("broker")
    with Bus(plant.load().bus) as bus:

        def deliver(count):
            sink = plant.start("sink", "lines")

            def written():
                bus.publish(setup_message("line1", SETUP.text))
                bus.publish(result_block(0, count).message())
                bus.receive(0.1)
                return path.exists() and f'"sweep": {count - 1},' in path.read_text()

            wait_for(written, "the lines")
            plant.stop(sink)

        deliver(5)
        (plant.folder / "data/sinks/lines.json").unlink()
        path.write_bytes(path.read_bytes()[:-20])
        deliver(9)
    assert sweeps_of(map(json.loads, path.read_text().splitlines())) == list(range(9))
