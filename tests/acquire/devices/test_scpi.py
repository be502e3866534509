import pytest

from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support.devices.bench import Bench, error, make_source, running
from support.devices.generator import Generator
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
