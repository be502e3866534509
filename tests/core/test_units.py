import pytest

from gammaline.core import units
from gammaline.core.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        *("1.5GHz", "1500 MHz", "1.5e9", "1,5 GHz", " 1.5 ghz ", "+1.5E+09 Hz", "1,5 ГГц"),
        *("1 500 MHz", "1\xa0500\xa0000 kHz", "1_500_000_000", ".0015 THz", "1500. MHz"),
    ],
)
def test_frequency(text):
    assert units.parse_frequency(text) == 1.5e9


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_frequency, "1.1 GHz", 1.1e9),
        (units.parse_length, "−2,54 см", -0.0254),
        (units.parse_length, "2 inches", 0.0508),
        (units.parse_length, "5 μm", 5e-6),
        (units.parse_length, "5 µm", 5e-6),
        (units.parse_length, "0,125 m", 0.125),
        (units.parse_duration, "2 hours", 7200),
        (units.parse_duration, "3", 3),
        (units.parse_size, "1.5 KiB", 1536),
        (units.parse_loss, "0.01 dB / cm", 1),
        (units.parse_velocity, "0.5", units.SPEED_OF_LIGHT / 2),
        (units.parse_velocity, "50 %", units.SPEED_OF_LIGHT / 2),
        (units.parse_velocity, "343.2m/s", 343.2),
    ],
)
def test_quantity(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (units.parse_frequency, "1,500 MHz", "ambiguous"),
        (units.parse_frequency, "1.5 GHz.", "unknown unit"),
        (units.parse_frequency, "1 5 GHz", "unknown unit"),
        (units.parse_frequency, "10² Hz", "unknown unit"),
        (units.parse_frequency, "1e999", "too large"),
        (units.parse_frequency, "nan", "not a frequency"),
        (units.parse_length, "40", "has no unit"),
        (units.parse_duration, "5 m", "unknown unit"),
        *[(units.parse_gamma, text, "not a reflection") for text in ("-1@0", "inf", "0 1", "1@")],
    ],
)
def test_refusal(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    "text", ["0.5@-90", "0,5 ∠ 270°", "0.5@−1.5707963268 rad", "0 - 0.5j", "−0,5i"]
)
def test_gamma(text):
    assert units.parse_gamma(text) == pytest.approx(-0.5j)


def test_a_formatted_frequency_reads_back():
    for frequency_hz in (250.0, 120e6, 8.435e9, 1.23456789e12):
        assert units.parse_frequency(units.format_frequency(frequency_hz)) == frequency_hz
