import subprocess
import sys

import pytest

from gammaline.acquire.devices.wiring import RigOptions
from gammaline.core.errors import InputError
from support.devices.bench import CARRIAGE, COUPLER, PROBES, make_source

SERIAL = 'type = "serial"\nport = "adc"\n'
GRBL = SERIAL + '[.carriage]\ntype = "grbl"\nport = "grbl"\n'
SCPI = SERIAL + '[.generator]\ntype = "scpi"\naddress = "x"\n'
SWITCH = SERIAL + '[.switch]\ntype = "serial"\nport = "x"\nselect = "P{channel}"\n'
RADIO = 'type = "gnuradio"\nsample_rate = 1e6\n'


@pytest.mark.parametrize(
    ("section", "geometry", "complaint"),
    [
        (SERIAL, "", "needs probes or a carriage"),
        (SERIAL, CARRIAGE, "carriage: is required to move the probe"),
        (GRBL, PROBES, "fixed probes, so nothing moves"),
        (GRBL, COUPLER, "has a coupler, so nothing moves"),
        (SERIAL + "channels = [1, 2]", COUPLER, "4 channels .* incident wave, then .* reflected"),
        (SWITCH + "channels = [1]", PROBES, "switch.channels: should name 4"),
        (SWITCH, PROBES + "\npulsed = true", "switch: cannot serve pulsed"),
        (SWITCH + '[.carriage]\ntype = "hand"', CARRIAGE, "switch: needs .* probes or coupler"),
        (GRBL, CARRIAGE, "carriage.origin: is required"),
        (GRBL + 'orign = "1 mm"', CARRIAGE, r"toml:\d+: .*carriage.orign: .*mean 'origin'"),
        (GRBL + 'origin = "0 mm"\nspeed = 600', CARRIAGE, "speed: '600' has no unit"),
        (GRBL + 'origin = "0 mm"\ntravel = ["0 mm", "99 mm"]', CARRIAGE, "spans 20 to 120 mm"),
        (SERIAL + '[.carriage]\ntype = "gbrl"', CARRIAGE, "did you mean 'grbl'"),
        (SERIAL + 'carriage = "hand"', CARRIAGE, "should be a table with a type"),
        (SCPI + "power = -10", PROBES, "power: '-10' has no unit"),
        (SERIAL + "channels = [1, 2]", PROBES, "should name 8 channels"),
        (SERIAL + "samples = 1000000", PROBES, "samples: the limit"),
        (SERIAL + "reference = true", PROBES, "tone: is required with reference"),
        (SERIAL + "tone = 100", PROBES, "sample_rate: is required"),
        (SERIAL + "tone = 600\nsample_rate = 1000", PROBES, "within ±500 Hz"),
        (SERIAL + "tone = 10\nsample_rate = 1000", PROBES, "needs at least 100"),
        (RADIO + 'address = "tcp://*:5555"', PROBES, "name the flowgraph's host"),
        (RADIO + 'address = "localhost:5555"', PROBES, "write tcp://host:port"),
        ('type = "soundcard"', PROBES, "a sound card blocks DC"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, section, geometry, complaint):
    with pytest.raises(InputError, match=complaint):
        make_source(tmp_path, section, geometry)


def test_several_frequencies_need_a_generator(tmp_path):
    with pytest.raises(InputError, match="generator: is required"):
        make_source(tmp_path, SERIAL, frequency="[1e9, 2e9]")


def test_loading_a_source_imports_no_extra():
    modules = ", ".join(
        f"gammaline.acquire.devices.{m}" for m in ("serial_adc", "gnuradio", "soundcard")
    )
    check = (
        f"import sys, {modules}; print({{'serial', 'pyvisa', 'sounddevice'}} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", check], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("rate", "mains", "asked", "taken"),
    [(10_000, 50, 16, 200), (10_000, 50, 201, 400), (10_000, 50, 400, 400), (1000, 60, 16, 50)],
)
def test_mains_lengthens_a_reading_to_whole_periods(rate, mains, asked, taken):
    assert RigOptions(sample_rate=rate, mains=f"{mains} Hz", samples=asked).samples == taken


@pytest.mark.parametrize(
    ("rate", "cause"),
    [("", "sample_rate.*required with mains"), ("sample_rate = 80", "mains.*half")],
)
def test_mains_needs_a_sample_rate_that_shows_it(rate, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        make_source(tmp_path, f'type = "serial"\nport = "none"\nmains = "50 Hz"\n{rate}')
