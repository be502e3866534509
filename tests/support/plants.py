"""Plants of real processes. Use the `plants` fixture, which ends whatever a test leaves running."""

import json
import os
import signal
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from textwrap import dedent

from gammaline.core.config.plant import Plant
from gammaline.core.errors import GammalineError
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.history.sink import open_history

from . import GAMMALINE, free_port, wait_for

HISTORY = '[sinks.history]\ntype = "sqlite"\n'
PROBES = 'frequency = "1.5 GHz"\nprobes = ["40 mm", "65 mm", "90 mm", "115 mm"]\n'


def simulated(name="line1", instrument="", **source):
    """The section of a four-probe simulator. `instrument` holds more of the instrument's keys."""
    keys = {"type": "simulator", "load": "0.167@109"} | source
    lines = "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
    return f"[instruments.{name}]\n{PROBES}{instrument}\n[instruments.{name}.source]\n{lines}"


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def private_bus():
    """A [bus] section with ports of its own."""
    publish, subscribe = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    return f'[bus]\npublish = "{publish}"\nsubscribe = "{subscribe}"\n'


class PlantUnderTest:
    """A plant file, and the processes started from it. Their output goes to files beside it."""

    def __init__(self, folder, *sections, bus=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.bus = bus or private_bus()
        self.path = folder / "plant.toml"
        self.path.write_text("\n".join([*map(dedent, sections), self.bus]))
        self.processes = []

    def load(self):
        return Plant.load(self.path)

    def start(self, command, *arguments, prefix=(), env=None, **options):
        """Start `gammaline COMMAND PLANT ARGUMENTS`. The process has `.out` and `.log` paths."""
        stem = self.folder / f"{len(self.processes)}-{command}"
        out, log = stem.with_suffix(".out"), stem.with_suffix(".log")
        with out.open("w") as stdout, log.open("w") as stderr:
            process = subprocess.Popen(
                [*prefix, *GAMMALINE, command, self.path, *map(str, arguments)],
                **{"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr} | options,
                env=os.environ | (env or {}),
                start_new_session=True,
            )
        process.out, process.log = out, log
        self.processes.append(process)
        return process

    def start_stages(self, *sinks):
        """Broker, process, solve and the named sinks, each alone."""
        stages = {role: self.start(role) for role in ("broker", "process", "solve")}
        return stages | {name: self.start("sink", name) for name in sinks}

    def run(self, *arguments, timeout=120, **options):
        """`gammaline run` to its end, which must be exit 0."""
        process = self.start("run", *arguments, **options)
        self.ended(process, timeout=timeout)
        return process

    def running(self, **options):
        """`gammaline run` in the background, once its instruments have started."""
        process = self.start("run", **options)

        def started():
            assert process.poll() is None, process.log.read_text()
            return "the plant is running" in process.log.read_text()

        wait_for(started, "the plant to start")
        return process

    def ended(self, process, code=0, timeout=120):
        """Wait for a process, and check its exit code."""
        assert process.wait(timeout) == code, process.log.read_text()
        assert "Traceback" not in process.log.read_text(), process.log.read_text()

    def stop(self, process):
        """SIGTERM, and expect a clean exit."""
        process.terminate()
        self.ended(process)

    def stored(self, what="records", **selection):
        """The history's `records`, `parts`, `events` or `gaps`, as a list."""
        with suppress(GammalineError), closing(open_history(self.load())) as history:
            return list(getattr(history, what)(Selection(**selection)))
        return []

    def wait_for_results(self, count, **selection):
        """The stored results, once there are this many."""

        def enough():
            records = self.stored(**selection)
            return len(records) >= count and records

        return wait_for(enough, f"{count} stored results", interval=0.25)

    def close(self):
        for process in self.processes:
            with suppress(ProcessLookupError):
                if process.poll() is None or process.args[-1] == self.path:
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(f"--- {process.log.name}\n{process.log.read_text()[-3000:]}")


def install_plugin(folder: Path, group, name, source):
    """Make class `Plugin` of this source a plug-in. Returns the environment that finds it."""
    info = folder / f"{name}-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[gammaline.{group}]\n{name} = {name}:Plugin\n")
    (folder / f"{name}.py").write_text(dedent(source))
    return {"PYTHONPATH": str(folder)}


def sweeps_of(records, instrument="line1"):
    """The sweep numbers of one instrument, in the records' order."""
    return [record["sweep"] for record in records if record["instrument"] == instrument]
