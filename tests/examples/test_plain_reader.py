import json
import subprocess
import sys

from gammaline.core.clock import iso
from support import ROOT, wait_for
from support.plants import HISTORY, simulated

WITHOUT_US = """if True:
    import runpy, sys
    sys.modules.update(gammaline=None, numpy=None)
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
"""


def test_pyzmq_and_msgpack_read_what_the_history_stores(plants):
    limits = "limits = { vswr_max = 1.5 }"
    source = {"rate": 500, "parts": {"sweeps": 10, "defect_every": 2}}
    plant = plants(simulated("line1", limits, **source), simulated("line10", rate=50), HISTORY)
    script, output = ROOT / "examples/plain_reader.py", plant.folder / "read.jsonl"
    command = [sys.executable, "-Pc", WITHOUT_US, script, plant.load().bus.subscribe, "line1"]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as reader:
        try:
            process = plant.running()
            wait_for(lambda: output.read_text().count("\n") >= 200, "results")
            plant.stop(process)
        finally:
            reader.kill()
    read = [json.loads(line) for line in output.read_text().splitlines()[:200]]
    stored = plant.stored(instruments=["line1"])
    for result in read:
        result["time"] = iso(result.pop("time_ns"))
        assert result.items() <= stored[result["sweep"]].items()
    assert {result["verdict"] for result in read} == {"pass", "fail"}
