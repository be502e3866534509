"""The sketch of examples/arduino, compiled for an Uno and run under simavr."""

import cmath
import re
import subprocess
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from gammaline import api
from gammaline.acquire.devices.serial_formats import BinaryFrames
from gammaline.acquire.devices.serial_port import Port
from support import GAMMALINE, ROOT, wait_for
from support.devices.bench import LOAD, Bench
from support.devices.uno import Uno, compile_simulator, compile_sketch
from support.plants import sweeps_of

pytestmark = pytest.mark.system

EXAMPLE = ROOT / "examples/arduino"
SKETCH = (EXAMPLE / "gammaline_adc/gammaline_adc.ino").read_text()
PROBES_M = (0.040, 0.073, 0.107)
GAINS = np.array([1, cmath.rect(0.85, 0.2), cmath.rect(1.1, -0.15)])
BAD_PART = cmath.rect(0.5, -1.0)
TOLERANCE = 3e-3


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    return compile_simulator(tmp_path_factory.mktemp("simavr"))


def detector_volts(gamma):
    """I and Q of three unequal probes, around 2.5 V."""
    waves = Bench(PROBES_M, gamma).samples(0, 1000).mean(axis=0).view(complex)
    return 2.5 + 2.5 * (GAINS * waves).view(float)


def frames_of(simulator, sketch, folder, volts):
    """Some hundred frames, and the count of bytes between them that were no frame."""
    status, chunks = Counter(), []
    decoder = BinaryFrames(status)
    with Uno(simulator, compile_sketch(sketch, folder), folder / "uno") as uno:
        uno.apply(volts)
        with closing(Port(uno.path, 115_200, "serial")) as port:
            wait_for(lambda: decoder.feed(port.read(0.1)), "the first frame", interval=0)
            status.clear()
            more = lambda: chunks.extend(decoder.feed(port.read(0.1))) or len(chunks) > 100  # noqa: E731
            wait_for(more, "frames", interval=0)
    return chunks, status["garbage_bytes"]


def test_each_input_arrives_in_its_column_and_no_sample_is_lost(simulator, tmp_path):
    volts = np.array([0.1, 1.0, 2.0, 2.5, 4.0, 4.9])
    chunks, garbage = frames_of(simulator, SKETCH, tmp_path, volts)
    counts = np.concatenate([chunk.values for chunk in chunks])
    assert np.abs(counts - volts / 5 * 1024).max() < 3
    assert (chunks[-1].end - chunks[0].index, garbage) == (len(counts), 0)


def test_samples_that_a_slow_sketch_misses_are_counted(simulator, tmp_path):
    slow = SKETCH.replace("    sendFrame();\n", "    sendFrame();\n    delay(9);\n")
    chunks, _ = frames_of(simulator, slow, tmp_path, [2.5] * 6)
    # The pause and the work before it end 10.3 ms after a sample, so four of 2 ms are missed.
    assert set(np.diff([chunk.index for chunk in chunks])) == {8}


def test_a_rate_that_the_port_cannot_carry_does_not_compile(tmp_path):
    with pytest.raises(RuntimeError, match="the port is too slow"):
        compile_sketch(SKETCH.replace("BAUD = 115200", "BAUD = 57600"), tmp_path)


def calibrate(plant, uno):
    """Follow the prompts of `calibrate --plant`."""
    standards = {"short": -1, "open": 1, "load": 0}
    command = [*GAMMALINE, "calibrate", "--plant", str(plant.path), "--sweeps=8"]
    command += [f"--standard={name}" for name in standards]
    steps = {f"Connect {name}": gamma for name, gamma in standards.items()}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as guide:
        for prompt, gamma in (steps | {"Reconnect the load": LOAD}).items():
            assert any(prompt in line for line in guide.stderr), prompt
            uno.apply(detector_volts(gamma))
            print(file=guide.stdin, flush=True)
        _, complaints = guide.communicate()
    assert guide.returncode == 0, complaints


def test_the_example_plant_is_calibrated_judges_parts_and_outlives_an_unplug(
    simulator, plants, tmp_path
):
    def part(serial, gamma):
        uno.apply(detector_volts(gamma))
        record = api.trigger(plant.path, "line1", serial, sweeps=4, timeout_s=120)
        assert complex(record["re"], record["im"]) == pytest.approx(gamma, abs=TOLERANCE)
        return record["verdict"]

    def device_alarms():
        return [e["state"] for e in plant.stored("events") if e.get("kind") == "device"]

    with Uno(simulator, compile_sketch(SKETCH, tmp_path), tmp_path / "uno") as uno:
        uno.apply(detector_volts(LOAD))
        text = (EXAMPLE / "plant.toml").read_text()
        text = re.sub("port = .*", f'port = "{uno.path}"', text)
        # On a busy machine the simulated board runs slower than the real one.
        plant = plants(text.replace("sample_rate = 500", "timeout = 20"))
        run = plant.running()
        raw = plant.wait_for_results(1)[0]
        assert abs(complex(raw["re"], raw["im"]) - LOAD) > 10 * TOLERANCE

        calibrate(plant, uno)
        assert (part("good", LOAD), part("bad", BAD_PART)) == ("pass", "fail")

        uno.unplug()
        wait_for(lambda: "raised" in device_alarms(), "the alarm", interval=0.5)
        uno.plug()
        uno.apply(detector_volts(LOAD))
        wait_for(lambda: "cleared" in device_alarms(), "the alarm to clear", interval=0.5)
        assert part("after", LOAD) == "pass"
        plant.stop(run)

    records = plant.stored()
    assert sweeps_of(records) == list(range(len(records)))
    assert len(plant.stored("parts")) == 3
