"""Each digitiser in a plant of real processes: a calibration, a part, a disconnect, and a part."""

import cmath
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from gammaline import api
from gammaline.api.live.calibrate import guide
from gammaline.api.live.standards import StandardSession
from gammaline.api.offline.inputs import Options
from gammaline.core.units import parse_gamma
from gammaline.solve.kits import definition
from support import wait_for
from support.devices.bench import COUPLER, LOAD, PROBES, Bench, instrument
from support.devices.radio import Radio
from support.devices.rf_switch import SerialSwitch
from support.devices.serial_adc import SerialAdc
from support.devices.soapy import SoapyRadio
from support.devices.sound import SoundServer
from support.plants import HISTORY

pytestmark = pytest.mark.system

OTHER = cmath.rect(0.5, -1.0)
LEAKY = np.array([[1, 0.03j], [0.08, 0.8 * cmath.exp(0.7j)]])
STANDARDS = ("short", "open", "load")
TOLERANCE = 3e-3
PATIENT = "timeout = 20\nrate = 20\n"


def gamma(record):
    return complex(record["re"], record["im"])


def wait_for_alarms(plant, state, names):
    def found():
        events = (e for e in plant.stored("events") if e.get("kind") == "device")
        return {event["instrument"] for event in events if event["state"] == state} >= set(names)

    wait_for(found, f"each device's alarm to be {state}", timeout=90, interval=0.5)


@pytest.fixture
def rigs(tmp_path, monkeypatch):
    """For each instrument: its section, and the device to unplug."""
    with ExitStack() as stack:
        plug, made = stack.enter_context, {}

        def add(name, device, source, geometry=COUPLER):
            made[name] = instrument(source, geometry, name=name), device

        adc = plug(SerialAdc(Bench(rate_hz=1000, coupler=LEAKY), tmp_path / "adc"))
        add("serial", adc, adc.section + PATIENT)
        radio = plug(Radio(Bench(rate_hz=5000, tone_hz=630, wander_hz=90, coupler=LEAKY)))
        add("gnuradio", radio, radio.section + PATIENT + "tone = 630")
        bench = Bench(rate_hz=8000, tone_hz=1010, wander_hz=30, detector="if", coupler=LEAKY)
        card = plug(SoundServer(bench, monkeypatch))
        add("card", card, card.section + PATIENT + 'detector = "if"\ntone = 1010\nlatency = 1')
        soapy = plug(SoapyRadio(Bench(rate_hz=10_000, wander_hz=300, coupler=LEAKY)))
        add("soapy", soapy, soapy.section + "rate = 10", "coupler = true")
        switch = plug(SerialSwitch(bench := Bench(rate_hz=1000), tmp_path / "switch"))
        adc = plug(SerialAdc(bench, tmp_path / "switched-adc"))
        add("switch", switch, adc.section + PATIENT + switch.section, PROBES)
        yield made


def test_every_live_digitiser(plants, rigs):
    plant = plants("version = 2", *(section for section, _ in rigs.values()), HISTORY)
    run = plant.running()
    for name in rigs:
        (first, *_) = plant.wait_for_results(1, instruments=(name,))
        assert name == "switch" or abs(gamma(first) - LOAD) > 0.05, "nothing is left to calibrate"

    def calibrate(name):
        bench = rigs[name][1].bench

        def connect(standard):
            bench.gamma = parse_gamma(standard)

        with StandardSession(plant.load(), name) as session:
            standards = [definition(standard, None) for standard in STANDARDS]
            made = guide(
                session, standards, connect, sweeps=6, extension=Options.parse({}).extension
            )
            session.install(made.text())

    def parts(load, serial):
        def measure(name):
            rigs[name][1].bench.gamma = load
            return gamma(api.trigger(plant.path, name, serial, timeout_s=60))

        return dict(zip(rigs, pool.map(measure, rigs), strict=True))

    with ThreadPoolExecutor(len(rigs)) as pool:
        list(pool.map(calibrate, rigs))
        assert parts(LOAD, "A") == pytest.approx(dict.fromkeys(rigs, LOAD), abs=TOLERANCE)
        for _, device in rigs.values():
            device.unplug()
        wait_for_alarms(plant, "raised", rigs)
        for _, device in rigs.values():
            device.plug()
        wait_for_alarms(plant, "cleared", rigs)
        assert parts(OTHER, "B") == pytest.approx(dict.fromkeys(rigs, OTHER), abs=TOLERANCE)
    plant.stop(run)


def test_a_file_of_samples(plants, tmp_path):
    bench = Bench(coupler=LEAKY)

    def record(name, load, sweeps):
        bench.gamma = load
        np.save(path := tmp_path / f"{name}.npy", bench.samples(0, 16 * sweeps))
        return path

    # The guide asks for the standards in turn, and each time finds the file's samples changed.
    path = record("live", LOAD, 8000)
    source = f'type = "samples"\npath = "{path}"\nrate = 20'
    plant = plants("version = 2", instrument(source, COUPLER), HISTORY)
    run = plant.running()
    assert abs(gamma(plant.wait_for_results(1)[0]) - LOAD) > 0.05

    def connect(load):
        record("next", parse_gamma(str(load)), 8000).replace(path)

    with StandardSession(plant.load(), "line1") as session:
        standards = [definition(standard, None) for standard in STANDARDS]
        made = guide(session, standards, connect, sweeps=6, extension=Options.parse({}).extension)
        session.install(made.text())
    connect("0.3@60")
    part = api.trigger(plant.path, "line1", "A")
    assert gamma(part) == pytest.approx(parse_gamma("0.3@60"), abs=TOLERANCE)
    path.unlink()
    wait_for_alarms(plant, "raised", ["line1"])
    connect("0.5@-20")
    wait_for_alarms(plant, "cleared", ["line1"])
    part = api.trigger(plant.path, "line1", "B")
    assert gamma(part) == pytest.approx(parse_gamma("0.5@-20"), abs=TOLERANCE)
    plant.stop(run)
