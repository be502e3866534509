"""Plants for benchmarks: started in a temporary folder, counted, and measured from outside."""

import contextlib
import io
import json
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from subprocess import Popen

import psutil

from gammaline.sinks.history.sink import open_history
from support.plants import PlantUnderTest

LIMITS = "limits = { vswr_max = 1.5 }"


def display(port: int) -> str:
    """The section of a dashboard."""
    return f'[sinks.display]\ntype = "dashboard"\nlisten = "127.0.0.1:{port}"\n'


@contextmanager
def plant_of(*sections: str) -> Iterator[PlantUnderTest]:
    """A plant file with a bus of its own. Whatever is started from it is ended afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        plant = PlantUnderTest(Path(folder), *sections)
        try:
            yield plant
        finally:
            with contextlib.redirect_stdout(io.StringIO()):
                plant.close()


def stored_whole(plant: PlantUnderTest, taken: int) -> None:
    """Exit unless the history holds each of this many sweeps once, with its Γ."""
    sql = (
        "SELECT COUNT(*), COUNT(DISTINCT sweep), COUNT(re), MAX(sweep) + 1 "
        "FROM results GROUP BY instrument, run"
    )
    with closing(open_history(plant.load())) as history:
        runs = history.database.execute(sql)
    if any(len(set(counts)) > 1 for counts in runs) or sum(run[0] for run in runs) != taken:
        raise SystemExit(f"{taken} sweeps were taken, but the history holds {runs}")


def children(supervisor: Popen) -> dict[str, psutil.Process]:
    """The processes of `gammaline run`, by their role and arguments."""
    found = {"run": psutil.Process(supervisor.pid)}
    for child in found["run"].children():
        with contextlib.suppress(psutil.Error, ValueError):
            role, _plant, *arguments = child.cmdline()[4:]
            found[" ".join([role, *arguments[: 1 if role == "acquire" else 2]])] = child
    return found


def cpu_seconds(supervisor: Popen) -> Counter[str]:
    """What each of them has used so far. Instruments' names are left out."""
    used: Counter[str] = Counter()
    for name, process in children(supervisor).items():
        used["acquire" if name.startswith("acquire") else name] += sum(process.cpu_times()[:2])
    return used


def taken(supervisor: Popen) -> int:
    """How many sweeps the instruments of a stopped plant say they took."""
    return sum(json.loads(line).get("taken", 0) for line in supervisor.log.read_text().splitlines())
