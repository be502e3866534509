import errno
import os
import sys
import threading
import time

import numpy as np
import pytest

from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support.devices.bench import LOAD, Bench, error, gammas, make_source, running
from support.devices.serial_adc import SerialAdc

OTHER = -0.5j


@pytest.fixture
def adc(tmp_path):
    with SerialAdc(Bench(), tmp_path / "adc") as device:
        yield device


@pytest.mark.parametrize("format", ["text", "binary"])
def test_garbage_is_counted_and_spoils_no_sweep(tmp_path, format):
    with SerialAdc(Bench(rate_hz=500), tmp_path / "adc", format, zero=2048) as adc:
        source = make_source(tmp_path, adc.section + "zero = 2048")
        with running(source) as captures:
            next(captures)
            before = dict(source.status)
            adc.lose = 2
            adc.send(b"\xa5\x5a\xff\x00 noise 12,\n7")
            while any(source.status[key] == before[key] for key in ("missed", "garbage_bytes")):
                assert error(source, next(captures)) < 2e-3
            assert max(error(source, next(captures)) for _ in range(5)) < 2e-3


def test_no_window_spans_a_gap(tmp_path):
    with SerialAdc(Bench(tone_hz=330), tmp_path / "adc") as adc:
        adc.lose_every = 4
        source = make_source(tmp_path, adc.section + "tone = 330\nsample_rate = 2000\nsamples = 25")
        with running(source) as captures:
            starts = np.concatenate([next(captures).extra["sample_index"] for _ in range(10)])
    # Of every 80 samples the first 20 are lost.
    assert (starts % 80 >= 20).all() and (starts % 80 + 25 <= 80).all()
    assert source.status["missed"] >= 80


def test_a_link_too_lossy_for_any_window_is_a_fault(tmp_path, adc):
    adc.lose_every = 3
    source = make_source(tmp_path, adc.section + "samples = 100\ntimeout = 1.5")
    with pytest.raises(DeviceLostError, match="100 never come in a row"), running(source) as it:
        next(it)


def sweeps_begun_after_a_change(source, adc, captures, meanwhile):
    next(captures)
    meanwhile()
    adc.bench.gamma = OTHER
    changed_ns = time.time_ns()
    while (capture := next(captures)).started_ns < changed_ns:
        pass
    assert (capture.started_ns < capture.time_ns).all() and capture.time_ns[-1] <= time.time_ns()
    return gammas(source, capture)


def test_sweeps_that_waited_for_a_slow_plant_are_dated_as_old(tmp_path, adc):
    source = make_source(tmp_path, adc.section + "sample_rate = 2000")
    with running(source) as captures:
        found = sweeps_begun_after_a_change(source, adc, captures, lambda: time.sleep(0.5))
    assert found == pytest.approx(OTHER, abs=2e-3)


def test_samples_held_up_on_their_way_are_dated_as_old(tmp_path, adc):
    source = make_source(tmp_path, adc.section + "sample_rate = 2000")
    with running(source) as captures:
        found = sweeps_begun_after_a_change(
            source, adc, captures, lambda: (setattr(adc, "delay_s", 0.6), time.sleep(0.7))
        )
    assert found == pytest.approx(OTHER, abs=2e-3)


def test_latency_covers_a_delay_that_never_changes(tmp_path, adc):
    adc.delay_s = 0.5
    source = make_source(tmp_path, adc.section + "sample_rate = 2000\nlatency = 0.9")
    with running(source) as captures:
        found = sweeps_begun_after_a_change(source, adc, captures, lambda: None)
    assert found == pytest.approx(OTHER, abs=2e-3)


def test_channels_picks_and_orders_the_columns(tmp_path, adc):
    geometry = 'probes = ["115 mm", "40 mm", "65 mm"]'
    source = make_source(tmp_path, adc.section + "channels = [7, 8, 1, 2, 3, 4]", geometry)
    with running(source) as captures:
        assert gammas(source, next(captures)) == pytest.approx(LOAD, abs=2e-3)


def test_more_channels_than_probes_are_not_guessed_at(tmp_path, adc):
    source = make_source(tmp_path, adc.section, 'probes = ["40 mm", "65 mm", "90 mm"]')
    with pytest.raises(InputError, match=r"needs 6 channels .* sends 8"), running(source) as it:
        next(it)


def test_rate_thins_the_sweeps_and_count_ends_them(tmp_path, adc):
    source = make_source(tmp_path, adc.section + "sample_rate = 2000\nrate = 10\ncount = 6")
    with running(source) as captures:
        times_ns = np.concatenate([capture.time_ns for capture in captures])
    assert len(times_ns) == 6
    assert times_ns[-1] - times_ns[0] > 0.25e9


def test_stop_ends_a_wait_for_a_silent_device(tmp_path, adc):
    adc.lose, stop = 10**9, threading.Event()
    threading.Timer(0.1, stop.set).start()
    with running(make_source(tmp_path, adc.section + "timeout = 3600"), stop) as captures:
        assert list(captures) == []


def test_the_wrong_format_is_named(tmp_path, adc, monkeypatch):
    monkeypatch.setattr("gammaline.acquire.devices.reader_thread._BOOT_S", 0)
    source = make_source(tmp_path, adc.section.replace('"binary"', '"text"') + "timeout = 1.5")
    with pytest.raises(DeviceLostError, match="not text samples: check baud"):
        list(source.captures(threading.Event()))


def test_a_port_that_cannot_be_opened_says_what_to_do(tmp_path, adc, monkeypatch):
    def complaint(section, kind=DeviceLostError):
        with pytest.raises(kind) as caught:
            make_source(tmp_path, section).open()
        return str(caught.value)

    assert "plug the device in" in complaint('type = "serial"\nport = "absent"')
    assert "as a serial port" in complaint('type = "serial"\nport = "plant.toml"')
    first = make_source(tmp_path, adc.section).open()
    assert "in use" in complaint(adc.section)
    first.close()

    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        # No file mode stops root, and CI may run as root.
        patch.setattr(os, "open", denied)
        assert "usermod -aG dialout" in complaint(adc.section)
    monkeypatch.setitem(sys.modules, "serial", None)
    assert "pip install '.[serial]'" in complaint(adc.section, InputError)


def test_slow_start_up_lines_do_not_fix_the_columns(tmp_path):
    class Talkative(SerialAdc):
        def encode(self, values, index):
            if index < 2000:
                return b"Gain: 2\r\n" * (index % 80 == 0)
            return super().encode(values, index).replace(b"\r", b";\r")

    with Talkative(Bench(), tmp_path / "adc", "text") as adc:
        source = make_source(tmp_path, adc.section)
        with running(source) as captures:
            assert error(source, next(captures)) < 2e-3
