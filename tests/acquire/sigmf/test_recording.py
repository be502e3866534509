"""The SigMF files and the `sigmf` source, without a plant."""

import json
import shutil
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import sigmf

from gammaline.acquire.sigmf import writer as sigmf_writer
from gammaline.acquire.sigmf.format import CaptureSegment, paths
from gammaline.acquire.sigmf.source import RecordingOptions, RecordingSource
from gammaline.acquire.sigmf.writer import RecordingWriter
from gammaline.core.bus.blocks import Block
from gammaline.core.config.instrument import Instrument
from gammaline.core.errors import GammalineError, InputError
from gammaline.core.model.setup import Setup, Tone
from support import ROOT
from support.devices.bench import LOAD, PROBES_M, error

FIXTURE = ROOT / "tests/fixtures/recordings/version1"
SETUP = Setup(positions_m=PROBES_M, fixed_probes=True, frequencies_hz=(1.5e9,))
START_NS = 1_700_000_000_123_456_789


def raw(first=0, count=3, setup=SETUP, dtype="int16", width=2, meta=None, **arrays):
    shape = (count, len(setup.positions_m), width, 5)
    arrays = {
        "samples": np.random.default_rng(first).normal(0, 900, shape).astype(dtype),
        "frequency_hz": np.resize(setup.frequencies_hz or np.nan, count),
        "time_ns": START_NS + 50_000_001 * (first + np.arange(count)),
    } | arrays
    return Block("raw", "line1", "run", first, count, setup.id, arrays, meta or {})


def write(folder, *blocks, setup=SETUP):
    with closing(RecordingWriter(folder / "taken", "line1")) as writer:
        for block in blocks:
            writer.add(block, setup)
            writer.flush()
    return writer.meta_path


def source(path, stated=None, **options):
    return RecordingSource(RecordingOptions(path=path, **options), stated or Setup())


def replay(replayer):
    return list(replayer.captures(threading.Event()))


@pytest.mark.parametrize("fixed", [True, False])
@pytest.mark.parametrize(
    ("dtype", "width", "band"),
    [("int16", 2, (1.5e9,)), ("int32", 1, ()), ("float32", 2, (1e9, 2e9)), ("float64", 1, (2e12,))],
)
def test_every_layout_validates_and_comes_back_bit_for_bit(tmp_path, fixed, dtype, width, band):
    tone = Tone(offset_hz=1e3, sample_rate_hz=8e3)
    setup = SETUP.replace(fixed_probes=fixed, frequencies_hz=band, tone=tone)
    reference = np.arange(3 * (1 if fixed else 4) * width * 5, dtype=dtype).reshape(3, -1, width, 5)
    index = 2**55 + np.arange(12).reshape(3, 4)
    block = raw(0, 3, setup, dtype, width, reference=reference, sample_index=index)
    path = write(tmp_path, block, setup=setup)
    sigmf.fromfile(path).validate()
    (capture,) = replay(source(path))
    frequency_hz = np.full(3, capture.frequency_hz if band else np.nan)
    back = {"samples": capture.samples, "time_ns": capture.time_ns, "frequency_hz": frequency_hz}
    assert capture.setup.id == setup.id and set(back | capture.extra) == set(block.arrays)
    for name, array in (back | capture.extra).items():
        np.testing.assert_array_equal(array, block.arrays[name], strict=True)


def test_the_sigmf_package_reads_each_probe_as_a_channel(tmp_path):
    block = raw(dtype="float32")
    theirs = sigmf.fromfile(write(tmp_path, block)).read_samples()
    i, q = block.arrays["samples"].transpose(2, 0, 3, 1).reshape(2, 15, 4)
    np.testing.assert_array_equal(theirs, i + 1j * q)


def test_a_recording_of_version_1_gives_its_load():
    sigmf.fromfile(FIXTURE).validate()
    replayer = source(FIXTURE)
    captures = replay(replayer)
    assert sum(len(capture.samples) for capture in captures) == 4
    for capture in captures:
        assert error(replayer, capture, LOAD) < 1e-3


def test_the_definition_names_every_key_of_the_extension():
    definition = (ROOT / "docs/sources/gammaline.sigmf-ext.md").read_text()
    for key in [
        "gammaline:instrument",
        *(field.alias for field in CaptureSegment.model_fields.values()),
    ]:
        assert f"`{key}`" in definition


def test_it_is_valid_after_every_flush(tmp_path):
    with closing(RecordingWriter(tmp_path / "taken", "line1")) as writer:
        for number in range(3):
            writer.add(raw(3 * number), SETUP)
            writer.flush()
            sigmf.fromfile(writer.meta_path).validate()
            assert len(replay(source(writer.meta_path))) == number + 1


def test_a_full_disk_leaves_the_whole_segments(tmp_path, monkeypatch):
    def half_and_fail(file, data, offset):
        monkeypatch.undo()
        sigmf_writer._put(file, data[: len(data) // 2], offset)
        raise OSError(28, "No space left on device")

    with closing(RecordingWriter(tmp_path / "taken", "line1")) as writer:
        writer.add(raw(), SETUP)
        writer.flush()
        writer.add(raw(3), SETUP)
        monkeypatch.setattr(sigmf_writer, "_put", half_and_fail)
        with pytest.raises(GammalineError, match="ends here: No space left"):
            writer.flush()
    assert sigmf.fromfile(writer.meta_path).sample_count == 15
    assert len(replay(source(writer.meta_path))) == 1


def test_an_existing_recording_is_kept_and_an_empty_one_is_not(tmp_path):
    write(tmp_path)
    assert not list(tmp_path.iterdir())
    before = write(tmp_path, raw()).read_bytes()
    with pytest.raises(InputError, match="exists"):
        write(tmp_path, raw(9))
    assert (tmp_path / "taken.sigmf-meta").read_bytes() == before


def test_standards_are_left_out_and_losses_are_told(tmp_path):
    with closing(RecordingWriter(tmp_path / "taken", "line1")) as writer:
        writer.add(raw(0, meta={"standard": "short"}), SETUP)
        writer.add_gap("run", 7)
        writer.add(raw(10), SETUP)
    replayer = source(writer.meta_path)
    (capture,) = replay(replayer)
    assert (capture.time_ns == raw(10).arrays["time_ns"]).all()
    assert replayer.status == {"missed": 7, "progress": "3/3"}


def test_it_goes_on_where_it_was_when_its_disk_comes_back(tmp_path):
    replayer = source(write(tmp_path, raw(0), raw(3)))
    captures = replayer.captures(threading.Event())
    next(captures)
    away = (tmp_path / "taken.sigmf-data").rename(tmp_path / "away")
    with pytest.raises(GammalineError, match=r"taken.sigmf-data: No such file.*disk"):
        next(captures)
    away.rename(tmp_path / "taken.sigmf-data")
    (rest,) = replay(replayer)
    assert (rest.samples == raw(3).arrays["samples"]).all()


def test_real_time_keeps_the_recorded_pace(tmp_path):
    replayer = source(write(tmp_path, raw(count=5)), real_time=True)
    began = time.monotonic()
    captures = replay(replayer)
    assert time.monotonic() - began >= 0.2
    assert (np.concatenate([c.samples for c in captures]) == raw(count=5).arrays["samples"]).all()
    assert all(capture.time_ns is None for capture in captures)


def test_the_instrument_changes_what_it_states_and_what_it_forgets(tmp_path):
    setup = SETUP.replace(method="paper", direction="to-load", impedance_ohm=75, calibration={})
    path = write(tmp_path, raw(setup=setup), setup=setup)
    assert source(path, Setup(sense="phasor")).setup == setup.replace(sense="phasor")
    defaults = Instrument(source={}, direction="from-load", impedance=50).setup()
    forgetful = source(path, defaults, forget=["calibration"])
    assert forgetful.setup == SETUP.replace(method="paper")
    with pytest.raises(InputError, match="has 4 fixed probes"):
        source(path, Setup(positions_m=(0.1, 0.2, 0.3), fixed_probes=True))
    with pytest.raises(InputError, match="other frequencies"):
        source(path, Setup(frequencies_hz=(2e9,)))


def edit(change):
    def apply(meta, _data):
        content = json.loads(meta.read_text())
        change(content)
        meta.write_text(json.dumps(content))

    return apply


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda _, data: data.write_bytes(data.read_bytes()[:-1]), "cut short"),
        (lambda _, data: data.write_bytes(data.read_bytes()[:-4] + b"oops"), "checksum is wrong"),
        (lambda _, data: data.unlink(), "sigmf-data: No such file"),
        (lambda meta, _: meta.write_text("{"), "not SigMF metadata"),
        (lambda meta, _: meta.write_text("[]"), "should be a table"),
        (edit(lambda c: c["global"].pop("core:extensions")), "not written by gammaline record"),
        (edit(lambda c: c["global"]["core:extensions"][0].update(version="2.0.0")), "newer"),
        (edit(lambda c: c["global"].update({"core:num_channels": 3})), "do not fit"),
        (edit(lambda c: c["captures"][0].update({"gammaline:setup_text": "{}"})), "been edited"),
        (edit(lambda c: c["captures"][0].update({"core:datetime": "noon"})), "noon"),
        (edit(lambda c: c["captures"][0].pop("gammaline:crc32")), "crc32: is required"),
    ],
)
def test_damage_is_refused_before_the_first_sweep(tmp_path, damage, complaint):
    shutil.copytree(FIXTURE.parent, tmp_path, dirs_exist_ok=True)
    copies = paths(tmp_path / FIXTURE.name)
    damage(*copies)
    with pytest.raises(InputError, match=complaint):
        next(source(copies[0]).captures(threading.Event()))


def test_an_archive_replays_as_its_two_files_do(tmp_path):
    path = write(tmp_path, raw(), raw(3))
    sigmf.fromfile(path).archive(tmp_path / "packed.sigmf")
    loose, packed = (replay(source(name)) for name in (path, tmp_path / "packed.sigmf"))
    assert len(loose) == 2
    assert [each.samples.tolist() for each in packed] == [each.samples.tolist() for each in loose]
