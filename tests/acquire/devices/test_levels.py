"""The keys `scale` and `dark`, and the watch for repeats, on a live digitiser."""

import cmath
import threading

import numpy as np
import pytest

from gammaline.acquire.devices.levels import parse_scale
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag
from support import gammaline, refusal
from support.devices.bench import LOAD, PROBES, Bench, instrument, make_source, results, running
from support.devices.generator import Generator
from support.devices.radio import Radio
from support.devices.serial_adc import SerialAdc

SERIAL = 'type = "serial"\nport = "adc"\n'
OFFSETS = np.array([0.02, -0.01, 0.03, 0.015])


def measured(folder, section, geometry=PROBES, **named):
    source = make_source(folder, section, geometry, **named)
    with running(source) as captures:
        return results(source, next(captures))


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("-40 dB/V", -40),
        ("−25 mV/dB", -40),
        ("-0.04 dB/mV", -40),
        ("0.2 dB/count", 0.2),
        ("5 counts/dB", 0.2),
        ("4.88 mV/count", 0.00488),
        ("2 mW/V", 0.002),
        ("1 dB", 1),
        (-1, -1),
    ],
)
def test_a_scale_is_the_worth_of_a_volt_or_a_count(text, factor):
    assert parse_scale(text).factor == factor


def test_a_log_detectors_volts_become_decibels(tmp_path):
    gamma = cmath.rect(0.3, np.radians(60))
    with Radio(Bench(gamma=gamma, detector="db", rate_hz=20_000)) as radio:
        section = radio.section + 'detector = "db"\nzero = 0.5\nscale = "-40 dB/V"'
        found = measured(tmp_path, section, version=2)
    assert np.abs(found.gamma - gamma).max() < 1e-3 and not (found.flags & Flag.CLIPPED).any()
    assert found.incident == pytest.approx(20 * np.log10(0.4), abs=0.5)


def test_zero_does_not_hide_the_end_of_a_sources_own_range(tmp_path):
    source = make_source(tmp_path, 'type = "soundcard"\ndc_coupled = true\nzero = 0.25')
    assert source.setup.full_scale == pytest.approx(0.999 - 0.25)


def test_counts_are_not_taken_for_volts(tmp_path):
    with SerialAdc(Bench(detector="db"), tmp_path / "adc") as adc:
        with pytest.raises(InputError, match="scale is for each volt, but the digitiser sends"):
            measured(tmp_path, adc.section + 'detector = "db"\nscale = "-40 dB/V"')
        found = measured(tmp_path, adc.section + 'detector = "db"\nscale = "-0.002 dB/count"')
    assert np.abs(found.gamma - LOAD).max() < 2e-3


def test_version_2_requires_a_scale_for_decibels_and_version_1_warns(tmp_path):
    path, section = tmp_path / "plant.toml", instrument(SERIAL + 'detector = "db"')
    path.write_text(section)
    assert "has no scale" in gammaline("check", path).stderr
    path.write_text("version = 2\n" + section)
    assert 'source.scale: is required with detector = "db"' in refusal("check", path)


def test_a_dark_reading_is_taken_with_the_generator_off(tmp_path):
    bench = Bench(detector="square", offsets=OFFSETS, rate_hz=20_000)
    with Generator(bench) as generator, Radio(bench) as radio:
        section = radio.section + 'detector = "square"\ndark = {}\n' + generator.section
        errors = [
            np.abs(measured(tmp_path, section.format(dark)).gamma - LOAD).max()
            for dark in ("false", "true")
        ]
    assert errors[0] > 0.02 and errors[1] < 1e-3


def test_a_printed_dark_reading_serves_in_the_plant_file(tmp_path):
    bench = Bench(detector="square", offsets=OFFSETS, rate_hz=20_000, on=False)
    with Radio(bench) as radio:
        section = radio.section + 'detector = "square"\ndark = '
        source = make_source(tmp_path, section + '"print"')
        assert not list(source.captures(threading.Event()))
        assert source.status["dark"] == pytest.approx(OFFSETS, abs=5e-5)
        bench.on = True
        found = measured(tmp_path, section + str(source.status["dark"]))
    assert np.abs(found.gamma - LOAD).max() < 1e-3


@pytest.mark.parametrize(("allowed", "flag"), [("false", Flag.FROZEN), ("true", 0)])
def test_a_stuck_board_is_frozen_unless_the_instrument_allows_repeats(tmp_path, allowed, flag):
    class Stuck(Bench):
        def samples(self, _first, count):
            return Bench().samples(0, 1).repeat(count, axis=0)

    with SerialAdc(Stuck(), tmp_path / "adc") as adc:
        geometry = f"{PROBES}\nallow_repeats = {allowed}"
        source = make_source(tmp_path, adc.section + "samples = 1\ncount = 40", geometry)
        *_, last = source.captures(threading.Event())
    assert results(source, last).flags[-1] & Flag.FROZEN == flag
    assert make_source(tmp_path, SERIAL).setup.allow_repeats is False


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('scale = "-40 dB/V"', 'scale: in dB needs detector = "db"'),
        ('detector = "db"\nscale = "4 mV/count"', "scale: should be in dB"),
        *((f"scale = {bad}", "is not a scale") for bad in (0, "nan", '"0 mV/dB"', '"4 dB/m"', [1])),
        ("dark = true", "dark: true needs a generator"),
        ('dark = "yes"', "dark: should be true"),
        ("dark = [1, 2]", "dark: should have a reading for 8 channels"),
        ('dark = "print"\ndetector = "db"\nscale = 1', "noise floor"),
        ('dark = "print"\ntone = 100', "of no use with a tone"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        make_source(tmp_path, SERIAL + keys)
