"""The `soapy` source against the real libSoapySDR."""

import threading
from itertools import islice

import numpy as np
import pytest

from gammaline.acquire.devices import soapy_library
from gammaline.acquire.devices.tone_level import tone_levels
from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from gammaline.core.model.setup import Tone
from support.devices.bench import (
    CARRIAGE,
    LOAD,
    PROBES,
    Bench,
    error,
    make_source,
    results,
    running,
)
from support.devices.generator import Generator
from support.devices.grbl import Grbl
from support.devices.soapy import SoapyRadio, install_module

COUPLER = "coupler = true"


def coupler(**keys):
    return Bench(rate_hz=20_000, coupler=np.eye(2), **keys)


def test_two_channels_off_frequency_through_an_overflow_and_an_unplug(tmp_path):
    with SoapyRadio(coupler(wander_hz=700)) as radio:
        source = make_source(tmp_path, radio.section + 'gain = "-6 dB"\nantenna = "RX2"', COUPLER)
        assert source.setup.sense == "phasor"
        with running(source) as captures:
            first = next(captures)
            assert np.abs(first.samples[:, 0]).max() < 0.25, "the gain was not set"
            radio.overflow = True
            while not source.status["restarts"]:
                assert error(source, next(captures)) < 1e-3
            radio.unplug()
            with pytest.raises(DeviceLostError, match="check its cable"):
                list(captures)
        with pytest.raises(DeviceLostError, match=r"no bench radio found.*plug it in"):
            list(source.captures(threading.Event()))
        radio.plug()
        with running(source) as captures:
            assert error(source, next(captures)) < 1e-3


def test_inputs_choose_the_channels_and_their_order(tmp_path):
    with SoapyRadio(coupler(gamma=0.8j)) as radio:
        source = make_source(tmp_path, radio.section + "inputs = [2, 1]", COUPLER)
        with running(source) as captures:
            assert error(source, next(captures), 1 / 0.8j) < 1e-3


def test_the_radio_follows_the_generator_and_no_earlier_sample_is_used(tmp_path):
    class Dispersive(Bench):
        def samples(self, first, count):
            self.gamma = 0.3 * self.frequency_hz / 1e9
            return super().samples(first, count)

    bench = Dispersive(rate_hz=20_000, coupler=np.eye(2))
    with Generator(bench) as generator, SoapyRadio(bench) as radio:
        radio.delay_s = 0.1
        section = radio.section.replace("latency = 0.05", "latency = 0.4") + generator.section
        source = make_source(tmp_path, section, COUPLER, frequency="[1e9, 1.5e9]")
        with running(source) as captures:
            taken = list(islice(captures, 4))
    assert [capture.frequency_hz for capture in taken] == [1e9, 1.5e9] * 2
    assert max(error(source, each, 0.3 * each.frequency_hz / 1e9) for each in taken) < 1e-3


def test_one_channel_off_frequency_gives_gamma_from_amplitudes_alone(tmp_path):
    bench = Bench((0.02,), rate_hz=20_000, wander_hz=-913)
    with Grbl(bench, tmp_path / "grbl") as grbl, SoapyRadio(bench) as radio:
        source = make_source(tmp_path, radio.section + grbl.section, CARRIAGE)
        with running(source) as captures:
            found = results(source, next(captures))
    assert source.setup.detector == "linear" and abs(found.gamma[0] - LOAD) < 1e-3


def test_a_tones_level_does_not_depend_on_its_frequency_and_shows_clipping():
    turns = np.linspace(0.14, 0.36, 101)[:, None, None]
    signal = 0.3 * np.exp(2j * np.pi * turns * np.arange(1000)) + 0.2
    samples = np.stack([signal.real, signal.imag], axis=2)
    samples[0, 0, 0, 999] = -1
    levels = tone_levels(samples, Tone(offset_hz=250, sample_rate_hz=1000), 0.99)
    assert (levels[0] == 0.99).all()
    assert levels[1:].mean(axis=3) == pytest.approx(0.3, rel=2e-4)


@pytest.mark.parametrize(
    ("change", "geometry", "frequency", "complaint"),
    [
        (("driver=bench,", ""), COUPLER, 1e9, "must name the driver"),
        (("=bench", "=absent"), COUPLER, 1e9, "no driver for .* install the radio's module"),
        (("20000", "3e6"), COUPLER, 1e9, "does not offer this sample_rate: it has set 2 MHz"),
        (("", ""), COUPLER, 2.4e9, "cannot tune to 2.399995 GHz: it has set 2 GHz"),
        (("", ""), COUPLER, [], "needs a frequency"),
        (("", ""), PROBES, 1e9, "needs input 4 of the radio .* which has 2"),
        (("type", "inputs = [1]\ntype"), COUPLER, 1e9, "inputs: should name 2"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(tmp_path, change, geometry, frequency, complaint):
    with SoapyRadio(coupler()) as radio, pytest.raises(InputError, match=complaint):
        source = make_source(tmp_path, radio.section.replace(*change), geometry, frequency)
        list(source.captures(threading.Event()))


def test_a_drivers_complaint_is_passed_on(tmp_path):
    with SoapyRadio(coupler()) as radio, pytest.raises(DeviceLostError, match="no antenna RX9"):
        make_source(tmp_path, radio.section + 'antenna = "RX9"', COUPLER).open()


def test_a_missing_library_says_what_to_install(tmp_path, monkeypatch):
    install_module()
    monkeypatch.setattr(soapy_library, "LIBRARY", "libAbsent.so")
    source = make_source(tmp_path, 'type = "soapy"\ndevice = "driver=bench"', COUPLER)
    with pytest.raises(InputError, match=r"apt install libsoapysdr0\.8"):
        source.open()
