"""The `samples` source, on files that NumPy, SciPy, Python's `wave` and `sigmf` wrote."""

import json
import threading
import tracemalloc
import wave

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag
from support import reference
from support.devices.bench import CARRIAGE, COUPLER, LOAD, Bench, instrument, make_source, results
from support.plants import HISTORY

VALUES = Bench().samples(0, 70)
COUNTS = np.round(VALUES * 20_000)


def opened(path, keys="", *geometry, **named):
    section = f'type = "samples"\npath = "{path.name}"\n{keys}'
    return make_source(path.parent, section, *geometry, version=2, **named)


def replay(source):
    return list(source.captures(threading.Event()))


def rows(source):
    """The samples of every sweep, as a file holds them."""
    samples = np.concatenate([capture.samples for capture in replay(source)])
    return samples.transpose(0, 3, 1, 2).reshape(-1, source.wiring.channels)


def saved(folder, values):
    np.save(folder / "a.npy", values)
    return folder / "a.npy"


def recorded(folder, values=VALUES, captures=({},), datatype="cf32_le", **fields):
    values.astype("<f4").tofile(folder / "a.sigmf-data")
    fields = {"datatype": datatype, "num_channels": values.shape[1] // 2} | fields
    core = [{f"core:{key}": value for key, value in keys.items()} for keys in (fields, *captures)]
    recording = sigmf.SigMFFile(data_file=folder / "a.sigmf-data", global_info=core[0])
    for capture in core[1:]:
        recording.add_capture(capture.pop("core:sample_start", 0), capture)
    recording.tofile(folder / "a.sigmf-meta")
    return recording


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "i4", "i8", "f4", ">f8", "c8", ">c16"])
@pytest.mark.parametrize("order", "CF")
def test_numpy_files(tmp_path, dtype, order):
    values = COUNTS.view(complex) if "c" in dtype else COUNTS
    source = opened(saved(tmp_path, np.array(values, dtype, order=order)))
    assert (rows(source) == COUNTS[:64]).all() and source.status["progress"] == "4/4"


@pytest.mark.parametrize(
    ("name", "keys", "dtype", "centre"),
    [
        ("a.cf32", "", "<f4", 0),
        ("a.cs16", "", "<i2", 0),
        ("a.cs8", "", "i1", 0),
        ("a.cu8", "", "u1", 127.5),
        ("a.bin", 'format = "ci16_be"', ">i2", 0),
        ("a.bin", 'format = "ru16"\nzero = 2048', "<u2", 2048),
    ],
)
def test_bare_files(tmp_path, name, keys, dtype, centre):
    stored = np.round(VALUES * 200 + centre)
    stored.astype(dtype).tofile(tmp_path / name)
    assert (rows(opened(tmp_path / name, keys)) == stored[:64] - centre).all()


@pytest.mark.parametrize(("dtype", "centre"), [("u1", 128), ("i2", 0), ("i4", 0), ("f4", 0)])
def test_wav_files_state_their_rate(tmp_path, dtype, centre):
    stored = np.round(VALUES * 200)
    wavfile.write(tmp_path / "a.wav", 1000, (stored + centre).astype(dtype))
    source = opened(tmp_path / "a.wav", 'mains = "50 Hz"')
    assert source.options.samples == 20 and (rows(source) == stored[:60]).all()


def test_a_24_bit_wav_file_clips_at_its_own_end(tmp_path):
    stored = (COUNTS * 256).astype("<i4")
    stored[20, 3] = -(2**23)
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((8, 3, 48_000, 0, "NONE", ""))
        file.writeframes(stored.view("u1").reshape(-1, 4)[:, :3].tobytes())
    assert (rows(opened(tmp_path / "a.wav")) == stored[:64]).all()
    found = results(source := opened(tmp_path / "a.wav"), *replay(source))
    assert np.flatnonzero(found.flags & Flag.CLIPPED).tolist() == [1]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_csv_files_with_a_time_column(tmp_path, separator):
    table = np.column_stack([np.arange(70), COUNTS / 4])
    np.savetxt(path := tmp_path / "a.csv", table, delimiter=separator, header="t", comments="")
    path.write_text(path.read_text().replace(".", "," if separator == ";" else "."))
    assert (rows(opened(path, f"channels = {list(range(2, 10))}")) == COUNTS[:64] / 4).all()


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a", "b.sigmf"])
def test_sigmf_with_a_tone_gives_the_load_at_its_own_frequency_and_time(tmp_path, name):
    values = Bench(tone_hz=250).samples(0, 70)
    capture = {"frequency": 1.5e9 - 250, "datetime": "2024-01-01T00:00:00Z"}
    recorded(tmp_path, values, [capture], sample_rate=2000).archive(tmp_path / "b.sigmf")
    source = opened(tmp_path / name, "tone = 250", frequency="[]")
    (taken,) = replay(source)
    assert source.setup.frequencies_hz == (1.5e9,)
    assert np.abs(results(source, taken).gamma - LOAD).max() < 2e-3
    assert (taken.time_ns - 1_704_067_200 * 10**9).tolist() == [8e6, 16e6, 24e6, 32e6]


@pytest.mark.parametrize(("index", "kept"), [(20, range(64)), (25, [*range(16), *range(20, 68)])])
def test_no_window_spans_a_gap_between_captures(tmp_path, index, kept):
    recorded(tmp_path, COUNTS, [{"global_index": 0}, {"sample_start": 20, "global_index": index}])
    assert (rows(opened(tmp_path / "a")) == COUNTS[kept]).all()


def test_each_capture_is_measured_at_its_own_frequency(tmp_path):
    recorded(tmp_path, VALUES, [{"frequency": 1e9}, {"sample_start": 32, "frequency": 1.5e9}])
    taken = replay(opened(tmp_path / "a", frequency="[1e9, 1.5e9]"))
    assert [capture.frequency_hz for capture in taken] == [1e9, 1.5e9]
    with pytest.raises(InputError, match="has samples at 1 GHz, which the instrument does not"):
        opened(tmp_path / "a")


def test_a_dataset_with_headers_and_a_name_of_its_own(tmp_path):
    halves = [b"head" + half.astype("<i2").tobytes() for half in (COUNTS[:32], COUNTS[32:])]
    (tmp_path / "raw.dat").write_bytes(b"".join(halves) + b"end")
    fields = {"datatype": "ri16_le", "num_channels": 8, "dataset": "raw.dat", "trailing_bytes": 3}
    meta = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{"core:sample_start": n, "core:header_bytes": 4} for n in (0, 32)],
    }
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert (rows(opened(tmp_path / "a.sigmf-meta")) == COUNTS[:64]).all()


def test_a_checksum_is_verified_before_the_first_sweep(tmp_path):
    recorded(tmp_path)
    (VALUES + 1).astype("<f4").tofile(tmp_path / "a.sigmf-data")
    with pytest.raises(InputError, match="do not match core:sha512"):
        next(opened(tmp_path / "a").captures(threading.Event()))


def test_consecutive_windows_are_a_carriages_stops(tmp_path):
    stops = [Bench((0.02 * (n + 1),), tone_hz=310).samples(16 * n, 16) for n in range(6)]
    path = saved(tmp_path, np.concatenate(stops))
    source = opened(path, "tone = 310\nsample_rate = 2000", CARRIAGE)
    assert abs(results(source, *replay(source)).gamma[0] - LOAD) < 1e-3


def test_scale_and_dark_hide_neither_clipping_nor_a_stuck_channel(tmp_path):
    counts = np.round(Bench(detector="square").samples(0, 48) * 20_000).astype("i2") + 300
    counts[16:32, 1], counts[40, 2] = 300, 32767
    keys = 'detector = "square"\nscale = "0.1 mV/count"\ndark = [300, 300, 300, 300]'
    found = results(source := opened(saved(tmp_path, counts), keys), *replay(source))
    assert (found.flags & (Flag.FROZEN | Flag.CLIPPED)).tolist() == [0, Flag.FROZEN, Flag.CLIPPED]
    assert abs(found.gamma[0] - LOAD) < 2e-3
    assert found.incident[0] == pytest.approx(0.4**2 * 2, rel=0.01)


def test_a_large_file_takes_little_memory_and_resumes_after_its_disk_was_away(tmp_path):
    with (path := tmp_path / "a.cf32").open("wb") as file:
        file.truncate(2**26)
    tracemalloc.start()
    try:
        source = opened(path, "samples = 4096")
        captures = source.captures(threading.Event())
        sweeps = len(next(captures).samples)
        path.rename(tmp_path / "away")
        with pytest.raises(DeviceLostError, match="check its permissions and its disk"):
            next(captures)
        (tmp_path / "away").rename(path)
        sweeps += sum(len(capture.samples) for capture in source.captures(threading.Event()))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sweeps == 512 and peak < 2**24


@pytest.mark.parametrize(
    ("values", "keys", "complaint"),
    [
        (VALUES[:15], "", "has 15 samples in a row, and one sweep takes 16"),
        (VALUES[:, :6], "", "needs 8 channels .* sends 6"),
        (np.zeros((8, 5000)), "", "a row for each sample"),
        (np.zeros((70, 4, 2)), "", r"not numbers of shape \(samples, channels\)"),
        (np.array([None] * 70), "", "holds object"),
        (COUNTS.clip(0).astype("u2"), "", "zero: is required"),
        (VALUES[:, :4].copy().view(complex), 'detector = "square"', "holds I and Q"),
        (VALUES, "tone = 100", "sample_rate: is required"),
        (VALUES, 'mains = "50 Hz"', "sample_rate: is required"),
        (VALUES, 'format = "mp3"', "format: 'mp3' is unknown"),
        (VALUES, '[.carriage]\ntype = "hand"', "a file drives no device"),
    ],
)
def test_a_file_that_does_not_suit_is_refused(tmp_path, values, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        opened(saved(tmp_path, values), keys)


@pytest.mark.parametrize("name", ["a.npy", "a.wav", "a.cf32", "a.csv", "b.sigmf", "a.sigmf-meta"])
def test_a_damaged_or_missing_file_is_named_in_one_line(tmp_path, name):
    saved(tmp_path, VALUES)
    wavfile.write(tmp_path / "a.wav", 1000, VALUES)
    VALUES.astype("f4").tofile(tmp_path / "a.cf32")
    np.savetxt(tmp_path / "a.csv", VALUES)
    recorded(tmp_path).archive(tmp_path / "b.sigmf")
    whole = (path := tmp_path / name).read_bytes()
    for content in (b"", b"\xff" * 99, whole[:30], whole[: len(whole) // 5 | 1], None):
        path.unlink() if content is None else path.write_bytes(content)
        with pytest.raises(InputError, match=name) as refusal:
            opened(path)
        assert "\n" not in str(refusal.value)


def test_a_measured_pulse_into_a_cavity_runs_through_a_plant(plants):
    source = f'type = "samples"\npath = "{reference("real/pulsed-cavity/pulse.csv")}"'
    section = instrument(source, f"{COUPLER}\nlevel_min = 1", frequency='"1.3 GHz"')
    plant = plants("version = 2", section, HISTORY)
    plant.run()
    records = plant.stored()
    found = [abs(complex(records[n]["re"], records[n]["im"])) for n in (1, 15, 30, 50)]
    assert found == pytest.approx([0.93, 0.45, 0.19, 0.95], abs=0.005)
    off = [record["sweep"] for record in records if "rf_off" in record["flags"]]
    assert off == list(range(82, len(records))) and len(off) > 20
