import sys
import termios
from contextlib import closing
from threading import Event

import pytest

from gammaline.acquire.devices.scpi import ScpiGenerator, ScpiOptions
from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support.devices.bench import Bench, error, make_source, running
from support.devices.generator import Generator, Rigol, Srs, Windfreak
from support.devices.serial_adc import SerialAdc


@pytest.fixture
def generator():
    with Generator(Bench()) as device:
        yield device


@pytest.fixture
def tuned(tmp_path, generator):
    with SerialAdc(generator.bench, tmp_path / "adc") as adc:
        section = f"{adc.section}sample_rate = 2000\n{generator.section}"
        yield lambda options="", **named: make_source(tmp_path, section + options, **named)


def test_each_sweep_is_of_its_own_frequency_and_the_output_goes_off(tuned, generator):
    source = tuned('power = "-7.5 dBm"', frequency='["1.2 GHz", "1.5 GHz", "1.9 GHz"]')
    with running(source) as captures:
        sweeps = [next(captures) for _ in range(4)]
        assert (generator.bench.on, generator.power_dbm) == (True, -7.5)
    assert [sweep.frequency_hz for sweep in sweeps] == [1.2e9, 1.5e9, 1.9e9, 1.2e9]
    assert max(error(source, sweep) for sweep in sweeps) < 2e-3
    assert not generator.bench.on


@pytest.mark.parametrize(
    ("options", "frequency", "complaint"),
    [
        ("", '["1 GHz", "4 GHz"]', "refuses SOUR:FREQ 4000000000: .*Data out of range"),
        ('power = "17 dBm"', "1e9", "refuses SOUR:POW 17: it has set 10"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_output_off(
    tuned, generator, options, frequency, complaint
):
    source = tuned(options, frequency=frequency)
    with pytest.raises(InputError, match=complaint), running(source) as captures:
        next(captures)
    assert not generator.has_been_on


@pytest.mark.parametrize(
    ("meddle", "complaint"),
    [
        (lambda g: setattr(g.bench, "frequency_hz", 1.6e9), "has changed to 1.6 GHz"),
        (lambda g: setattr(g.bench, "on", False), "output has gone off"),
        (lambda g: g.errors.append('501,"Unlevelled"'), "Unlevelled"),
        (lambda g: g.modes.update({"SOUR:FREQ:MODE": "LIST"}), "MODE. with 'LIST', not CW"),
        (lambda g: g.modes.update({"OUTP:MOD:STAT": "1"}), "MOD:STAT. with '1', not 0"),
        (lambda g: setattr(g, "hang_up", True), "does not answer"),
    ],
)
def test_trouble_at_the_generator_gives_no_sweep(tuned, generator, meddle, complaint):
    with running(tuned()) as captures:
        next(captures)
        meddle(generator)
        with pytest.raises(DeviceLostError, match=complaint):
            next(captures)
    assert not generator.bench.on


def test_the_band_goes_on_at_the_frequency_that_failed(tuned, generator):
    source = tuned(frequency="[1.2e9, 1.5e9, 1.9e9]")
    with running(source) as captures:
        next(captures)
        generator.hang_up = True
        with pytest.raises(DeviceLostError):
            next(captures)
    with running(source) as captures:
        capture = next(captures)
    assert capture.frequency_hz == 1.5e9 and error(source, capture) < 2e-3


def test_an_absent_generator_says_what_to_check(tuned, generator):
    generator.unplug()
    with pytest.raises(DeviceLostError, match="check its power"), running(tuned()) as captures:
        next(captures)


def test_sweep_and_modulation_go_off_and_the_unit_is_dbm(tuned, generator):
    with running(tuned('power = "-7 dBm"')) as captures:
        next(captures)
        assert list(generator.modes.values()) == ["DBM", "CW", "0"]
        generator.power_dbm = 3
        with pytest.raises(DeviceLostError, match="power has changed to 3 dBm"):
            next(captures)


@pytest.mark.parametrize("mode", ["UNIT:POW", "SOUR:FREQ:MODE", "OUTP:MOD:STAT"])
def test_a_mode_that_stays_is_refused_with_the_output_off(tuned, generator, mode):
    generator.stuck = {mode}
    with pytest.raises(InputError, match=f"refuses {mode}"), running(tuned()) as captures:
        next(captures)
    assert not generator.has_been_on


def test_a_generator_without_any_mode_still_measures(tuned, generator):
    generator.modes.clear()
    with running(source := tuned()) as captures:
        assert error(source, next(captures)) < 2e-3


@pytest.mark.parametrize(
    ("keep", "needed", "left"), [(None, True, "1"), (True, False, "1"), (False, True, "0")]
)
def test_a_modulation_that_is_wanted_stays(generator, keep, needed, left):
    address = f"TCPIP::127.0.0.1::{generator.port}::SOCKET"
    options = ScpiOptions(address=address, keep_modulation=keep)
    with closing(ScpiGenerator(options, Event(), modulated=needed)) as device:
        device.prepare([1e9])
    assert generator.modes["OUTP:MOD:STAT"] == left


OWN = 'like = "rigol"\nunmodulated = [{ set = ":MOD:STAT 0", query = ":MOD:STAT?" }]\n'


@pytest.mark.parametrize(
    ("kind", "dialect"),
    [
        (Rigol, 'dialect = "rigol"'),
        (Srs, 'dialect = "srs"'),
        (Windfreak, 'dialect = "windfreak"'),
        (Rigol, 'dialect = "own.toml"'),
        (Rigol, f"[.generator.dialect]\n{OWN}"),
    ],
)
def test_each_dialect_steps_the_band_over_a_serial_port(tmp_path, kind, dialect):
    (tmp_path / "own.toml").write_text(OWN)
    bench = Bench(on=False)
    with kind(bench, tmp_path / "rf") as device, SerialAdc(bench, tmp_path / "adc") as adc:
        keys = f'baud = 57600\npower = "-7.5 dBm"\n{dialect}'
        section = f"{adc.section}sample_rate = 2000\n{device.section}{keys}"
        source = make_source(tmp_path, section, frequency="[1.2e9, 1.5000001e9]")
        with running(source) as captures:
            assert max(error(source, next(captures)) for _ in range(2)) < 2e-3
            assert device.speed() == termios.B57600
    assert bench.frequency_hz == pytest.approx(1.5000001e9, abs=1)
    assert (bench.on, float(device.values[kind.POWER]), device.unknown) == (False, -7.5, [])
    assert {device.values[mode] for mode in kind.MODES} <= {"0", "OFF"}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('dialect = "rigel"', "dialect: 'rigel' is no built-in dialect; did you mean 'rigol'"),
        ('dialect = "absent.toml"', "absent.toml: No such file"),
        ('dialect = "own.toml"', "own.toml: frequency: is required"),
        ('dialect = { like = "srs", eror = "" }', "dialect.eror: unknown key"),
        ('dialect = { like = "srs", power = { set = "P", query = "P?" } }', "power.set: should"),
        ('dialect = { like = "scpi", errors = "" }', "dialect.errors: is required"),
        ("baud = 9600", "baud: is for a serial port"),
    ],
)
def test_a_bad_key_is_named(tuned, tmp_path, keys, complaint):
    (tmp_path / "own.toml").write_text('errors = "ERR?"')
    with pytest.raises(InputError, match=complaint):
        tuned(keys)


def test_a_usb_address_names_the_missing_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "usb.backend.libusb1", None)
    with pytest.raises(InputError, match=r"package usb is missing: run pip install '.\[scpi\]'"):
        ScpiGenerator(ScpiOptions(address="USB::0x1AB1::0x099C::serial::INSTR"), Event())


@pytest.mark.parametrize(
    ("keys", "left"), [("", "0"), ('detector = "square"\ntone = 250\n', "1"), ("tone = 250\n", "0")]
)
def test_a_diode_that_is_read_at_a_tone_keeps_the_modulation(tmp_path, generator, keys, left):
    with SerialAdc(generator.bench, tmp_path / "adc") as adc:
        channels = "channels = [1, 3, 5, 7]\n" if "square" in keys else ""
        section = f"{adc.section}sample_rate = 2000\n{keys}{channels}{generator.section}"
        with running(make_source(tmp_path, section)) as captures:
            next(captures)
    assert generator.modes["OUTP:MOD:STAT"] == left
