import threading

import psutil
import pytest

from gammaline.acquire.devices.soundcard_reader import SAMPLES, SAMPLES_AFTER_LOSS
from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support.devices.bench import CARRIAGE, Bench, error, make_source, running
from support.devices.grbl import Grbl
from support.devices.sound import SoundServer

HAND = 'tone = "1 kHz"\n[.carriage]\ntype = "hand"'


def test_a_real_signal_against_a_reference_from_another_clock(tmp_path, monkeypatch):
    bench = Bench(rate_hz=8000, tone_hz=1000, wander_hz=0.7, reference=True, detector="if")
    options = 'tone = "1 kHz"\ndetector = "if"\nreference = true\ncount = 1\n'
    with Grbl(bench, tmp_path / "grbl") as grbl:
        bench.positions_m = (0.02,)
        with SoundServer(bench, monkeypatch) as card:
            source = make_source(tmp_path, card.section + options + grbl.section, CARRIAGE)
            with running(source) as captures:
                (capture,) = captures
    assert error(source, capture) < 1e-3
    assert not [child for child in psutil.Process().children() if "reader" in str(child.cmdline())]


def test_a_missing_input_is_named_with_those_that_exist(tmp_path, monkeypatch):
    with SoundServer(Bench((0.02,), rate_hz=8000), monkeypatch) as card:
        source = make_source(tmp_path, card.section.replace("pulse", "Scarlet") + HAND, CARRIAGE)
        with pytest.raises(DeviceLostError, match=r"no sound input 'Scarlet'.*'pulse'"):
            list(source.captures(threading.Event()))


@pytest.mark.parametrize(
    ("failure", "advice"),
    [("ImportError", r"pip install '.\[soundcard\]'"), ("OSError", "apt install libportaudio2")],
)
def test_a_missing_library_says_what_to_install(tmp_path, monkeypatch, failure, advice):
    (tmp_path / "sounddevice.py").write_text(f"raise {failure}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=advice):
        list(
            make_source(tmp_path, 'type = "soundcard"\n' + HAND, CARRIAGE).captures(
                threading.Event()
            )
        )


def test_an_overflow_breaks_the_count(tmp_path):
    stream = make_source(tmp_path, 'type = "soundcard"\ndevice = "none"\n' + HAND, CARRIAGE).open()
    stream.close()
    chunks = [stream._chunk(kind, bytes(80)) for kind in (SAMPLES, SAMPLES_AFTER_LOSS)]
    assert [(chunk.index, chunk.restarted) for chunk in chunks] == [(0, False), (10, True)]
