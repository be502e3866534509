import struct
import subprocess
import threading

import numpy as np
import pytest

from gammaline.acquire.devices.gnuradio_wire import parse
from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support import ROOT, missing
from support.devices.bench import CARRIAGE, Bench, error, make_source, running
from support.devices.radio import Radio

TONE = "tone = -1250\n"


def captured(name):
    """The last frame of each message that GNU Radio 3.10.5 sent. Item n is m − jm/2, m = n % 48."""
    data, frames = (ROOT / f"tests/fixtures/gnuradio/{name}.bin").read_bytes(), []
    while data:
        length, more = struct.unpack_from("<I?", data)
        frames += [data[5 : 5 + length]] * (not more)
        data = data[5 + length :]
    return frames


@pytest.mark.parametrize("name", ["plain", "tags", "key"])
def test_bytes_captured_from_gnu_radio(name):
    messages = [parse(frame) for frame in captured(name)]
    items = np.concatenate([np.frombuffer(message.samples, "<c8") for message in messages])
    first = items[0].real if name == "plain" else messages[0].offset
    assert items.tolist() == ((first + np.arange(48)) % 48 * (1 - 0.5j)).tolist()
    assert (messages[0].offset is None) == (name == "plain")
    keys = set().union(*(message.keys for message in messages))
    assert (len(keys), b"rx_time" in keys) == ((24, True) if name == "tags" else (0, False))


def test_tags_cut_short_are_refused():
    frame = max(captured("tags"), key=len)
    for length in range(19, len(frame) - len(parse(frame).samples)):
        with pytest.raises(InputError, match="middle of its tags"):
            parse(frame[:length])


@pytest.mark.parametrize(("sink", "tags"), [("pub", True), ("push", False)])
def test_a_restarted_flowgraph_is_never_joined_to_the_last(tmp_path, sink, tags):
    with Radio(Bench(rate_hz=20_000, tone_hz=-1250), sink, tags) as radio:
        source = make_source(tmp_path, radio.section + TONE)
        with running(source) as captures:
            assert error(source, next(captures)) < 1e-3
            radio.unplug()
            radio.plug()
            with pytest.raises(DeviceLostError, match="start the flowgraph"):
                list(captures)


def test_an_overflow_tag_breaks_the_count(tmp_path):
    with Radio(Bench(rate_hz=20_000, tone_hz=-1250)) as radio:
        source = make_source(tmp_path, radio.section + TONE)
        with running(source) as captures:
            next(captures)
            radio.overflow = True
            while not source.status["restarts"]:
                assert error(source, next(captures)) < 1e-3


@pytest.mark.parametrize("sent", [2, 8])
def test_the_wrong_vector_length_is_refused(tmp_path, sent):
    with Radio(Bench(tuple(np.linspace(0.04, 0.1, sent)), rate_hz=20_000)) as radio:
        source = make_source(tmp_path, radio.section)
        with pytest.raises(InputError, match="complex, with a vector length of 4"):
            list(source.captures(threading.Event()))


def test_a_moving_probe_cannot_take_its_phase_from_an_uncounted_stream(tmp_path):
    with Radio(Bench((0.02,), rate_hz=20_000), tags=False) as radio:
        section = radio.section + TONE + '[.carriage]\ntype = "hand"'
        with pytest.raises(InputError, match="does not number its samples"):
            list(make_source(tmp_path, section, CARRIAGE).captures(threading.Event()))


@pytest.mark.gnuradio
@pytest.mark.parametrize(("sink", "tags"), [("pub", "tags"), ("push", "plain")])
def test_against_gnu_radio_itself(tmp_path, sink, tags):
    python = "/usr/bin/python3"
    if subprocess.run(f"{python} -c 'import gnuradio'", shell=True, capture_output=True).returncode:
        missing("GNU Radio is not installed")
    radio = Radio(Bench(rate_hz=100_000), sink)
    script = ROOT / "tests/support/devices/flowgraph.py"
    source = make_source(tmp_path, radio.section + "tone = 12500\ntimeout = 60\ncount = 200")
    with subprocess.Popen([python, script, "serve", radio.address, sink, tags]) as flowgraph:
        try:
            errors = [error(source, capture) for capture in source.captures(threading.Event())]
        finally:
            flowgraph.kill()
    assert max(errors) < 3e-3
