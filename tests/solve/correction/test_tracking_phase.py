"""A swap of short and open draws a warning, and sound standards draw none."""

import numpy as np
import pytest

from support.cables import IDEAL, KINDS, Cabled

BAND_HZ = np.linspace(100e6, 200e6, 21)
SWAPPED = {"short": 1, "open": -1, "load": 0}


def swap_warnings(calibration):
    return [text for text in calibration.header.warnings if "short and open are swapped" in text]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("round_trip_s", [0, 3.3e-9, 20e-9])
def test_the_phase_at_zero_shows_a_swap_behind_any_cable(tmp_path, kind, round_trip_s):
    bench = Cabled(tmp_path, kind, round_trip_s)
    (warning,) = swap_warnings(bench.calibrate(BAND_HZ, SWAPPED))
    assert "180° at 0 Hz" in warning and "verify with a known load" in warning
    assert not swap_warnings(bench.calibrate(BAND_HZ))


@pytest.mark.parametrize("kind", ["touchstone", "coupler"])
@pytest.mark.parametrize("frequency_hz", [[100e6], [50e6, 100e6], [99e6, 100e6]])
def test_few_frequencies_and_a_weak_tracking_still_show_it(tmp_path, kind, frequency_hz):
    bench = Cabled(tmp_path, kind, 0.2e-9, tracking=0.1)
    assert swap_warnings(bench.calibrate(frequency_hz, SWAPPED))
    assert not swap_warnings(bench.calibrate(frequency_hz))


def test_a_port_extension_does_not_hide_it(tmp_path):
    assert swap_warnings(Cabled(tmp_path).calibrate(BAND_HZ, SWAPPED, extension="1ns"))


def test_a_fourth_standard_that_reflects_clears_an_inverting_front_end(tmp_path):
    bench = Cabled(tmp_path, tracking=-0.9)
    assert swap_warnings(bench.calibrate(BAND_HZ))
    assert not swap_warnings(bench.calibrate(BAND_HZ, IDEAL | {"1@90": 1j}))
