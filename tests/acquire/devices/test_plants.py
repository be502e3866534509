"""Each kind of instrument in a plant of real processes, from its cable to the stored Γ."""

import cmath
import os
import re
import select
from contextlib import ExitStack

import pytest

from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import topic
from support import wait_for
from support.devices.bench import CARRIAGE, LOAD, PROBES, Bench, instrument
from support.devices.generator import Generator
from support.devices.grbl import Grbl
from support.devices.radio import Radio
from support.devices.serial_adc import SerialAdc
from support.devices.sound import SoundServer
from support.plants import HISTORY, sweeps_of

OTHER = cmath.rect(0.5, -1.0)
TOLERANCE = 2e-3
BAND_HZ = {1.2e9, 1.5e9}
PATIENT = "timeout = 20\n"
"""The emulators share this process, which a busy machine may hold up."""


def gamma(record):
    return complex(record["re"], record["im"])


class Statuses(dict):
    """Each instrument's newest status."""

    def __init__(self, bus):
        self.bus = bus

    def wait_for(self, names, condition, what):
        def holds():
            self.update((message.name, message.header) for message in self.bus.receive(0.1))
            return all(name in self and condition(self[name]) for name in names)

        wait_for(holds, what, timeout=90)


@pytest.fixture
def rigs(tmp_path, monkeypatch):
    """For each instrument: its section, the device to unplug, and what the alarm must advise."""
    with ExitStack() as stack:
        plug, made = stack.enter_context, {}

        def add(name, source, device, advice, geometry=PROBES, **named):
            made[name] = instrument(source, geometry, name=name, **named), device, advice

        for format in ("text", "binary"):
            adc = plug(SerialAdc(Bench(rate_hz=500), tmp_path / format, format))
            add(format, f"{adc.section}{PATIENT}rate = 5", adc, "cable|plug the device in")
        for name, sink, tags in (("tags", "pub", True), ("plain", "push", False)):
            radio = plug(Radio(Bench(rate_hz=5000, tone_hz=-630), sink, tags))
            source = f"{radio.section}{PATIENT}tone = -630\nrate = 5"
            add(name, source, radio, "start the flowgraph")

        bench = Bench((0.1,), rate_hz=8000, tone_hz=1010)
        grbl = plug(Grbl(bench, tmp_path / "card-grbl"))
        card = plug(SoundServer(bench, monkeypatch))
        source = f"{card.section}{PATIENT}tone = 1010\nlatency = 0.3\n{grbl.section}"
        add("card", source, card, "cable|plug it in", CARRIAGE)

        for name, advice in (("carriage", "cable|plug the device in"), ("generator", "its power")):
            bench = Bench((0.1,), rate_hz=1000)
            adc = plug(SerialAdc(bench, tmp_path / f"{name}-adc"))
            grbl, generator = plug(Grbl(bench, tmp_path / name)), plug(Generator(bench))
            source = f"{adc.section}{PATIENT}sample_rate = 1000\n{grbl.section}{generator.section}"
            device = grbl if name == "carriage" else generator
            add(name, source, device, advice, CARRIAGE, frequency=str(sorted(BAND_HZ)))
        yield made


@pytest.mark.system
def test_every_device_gives_the_load_before_and_after_it_is_unplugged(plants, rigs):
    plant = plants(*(section for section, _, _ in rigs.values()), HISTORY)

    def all_measure(load):
        found = {name: set() for name in rigs}
        for record in plant.stored():
            if record["re"] is not None and abs(gamma(record) - load) < TOLERANCE:
                found[record["instrument"]].add(record["frequency_hz"])
        return all(found.values()) and found["carriage"] == found["generator"] == BAND_HZ

    def alarms(state):
        events = plant.stored("events")
        wanted = (e for e in events if (e.get("kind"), e.get("state")) == ("device", state))
        return {event["instrument"]: event["message"] for event in wanted}

    with Bus(plant.load().bus, [topic("status")]) as bus:
        statuses, run = Statuses(bus), plant.running()
        wait_for(lambda: all_measure(LOAD), "the first load", timeout=90, interval=1)
        for _, device, _ in rigs.values():
            device.unplug()
        statuses.wait_for(rigs, lambda status: status["fault"], "a fault of each instrument")
        wait_for(lambda: set(alarms("raised")) == set(rigs), "the alarms", interval=0.5)
        for name, (_, device, advice) in rigs.items():
            assert re.search(advice, statuses[name]["fault"])
            assert re.search(advice, alarms("raised")[name])
            device.bench.gamma = OTHER
            device.plug()
        statuses.wait_for(rigs, lambda status: not status["fault"], "the faults to clear")
        statuses.wait_for(["carriage"], lambda s: s["source"].get("progress"), "progress")
        wait_for(lambda: all_measure(OTHER), "the second load", timeout=90, interval=1)
        wait_for(lambda: set(alarms("cleared")) == set(rigs), "the alarms to clear", interval=0.5)
    plant.stop(run)

    assert '"point": "1/6"' in run.log.read_text()
    records = plant.stored()
    for name in rigs:
        own = [record for record in records if record["instrument"] == name]
        before = sum(abs(gamma(record) - LOAD) < TOLERANCE for record in own)
        expected = [LOAD] * before + [OTHER] * (len(own) - before)
        assert list(map(gamma, own)) == pytest.approx(expected, abs=TOLERANCE), name
        assert sweeps_of(own, name) == list(range(len(own)))
    assert not rigs["generator"][1].bench.on and not rigs["carriage"][1].bench.on


def test_a_hand_moved_probe_is_prompted_for_on_the_terminal_of_run(plants, tmp_path):
    bench = Bench((0.1,))
    keyboard, terminal = os.openpty()
    screen = bytearray()

    def answer(prompt, key=b"\n"):
        def shown():
            if select.select([keyboard], [], [], 0.05)[0]:
                screen.extend(os.read(keyboard, 65536))
            return prompt.encode() in screen

        wait_for(shown, prompt, interval=0)
        screen.clear()
        if position := re.search(r"(\d+) mm", prompt):
            bench.positions_m = (int(position[1]) / 1000,)
        os.write(keyboard, key)

    with SerialAdc(bench, tmp_path / "adc") as adc:
        source = f'{adc.section}{PATIENT}sample_rate = 2000\n[.carriage]\ntype = "hand"'
        plant = plants(instrument(source, CARRIAGE), HISTORY)
        run = plant.start("run", stdin=terminal, stdout=terminal, stderr=terminal)
        answer("[1/6] Move the probe to 20 mm")
        answer("[2/6] Move the probe to 40 mm", b"")
        adc.unplug()
        os.write(keyboard, b"\n")
        answer("check the cable", b"")
        adc.plug()
        for point in range(1, 7):
            answer(f"[{point}/6] Move the probe to {20 * point} mm")
        answer("[1/6] Move the probe to 20 mm", b"q\n")
        plant.ended(run)
    os.close(keyboard)
    os.close(terminal)
    assert list(map(gamma, plant.stored())) == pytest.approx([LOAD], abs=TOLERANCE)
