"""Opens a file of raw samples: NumPy's, WAV, CSV, SigMF, or bare values."""

import io
import re
import struct
import tokenize
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.formats.encoding import read_text
from ...core.settings import SettingError
from ..sigmf.files import COMPRESSED, Dataset
from ..sigmf.format import paths
from ..source import DeviceLostError
from .foreign_sigmf import open_sigmf
from .layout import SampleFile, Stretch, ValueType, whole_samples

_MAX_CSV_BYTES = 32_000_000
_NPY_HEADER_BYTES = 16_384
_MAX_WAV_CHUNKS = 1000
_WAV_TYPES = {
    (1, 1): "u1",
    (1, 2): "<i2",
    (1, 3): "<i4",
    (1, 4): "<i4",
    (3, 4): "<f4",
    (3, 8): "<f8",
}
"""By the format's tag (1 is integers, 3 is floats) and the bytes in a value."""
_WAV_EXTENSIBLE = 0xFFFE
_WAV_UNKNOWN_LENGTHS = (0, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
"""What programs write when they stream, or when the length does not fit."""
_CHOICES = "npy, wav, csv, sigmf, or the type of bare values, such as cf32, ci16, cu8 or rf32"


def open_samples(path: Path, stated_format: str | None, channels: int) -> SampleFile:
    """`channels` is used for bare values, which do not say. Raises InputError."""
    name = (stated_format or _format_of(path)).lower()
    if name == "sigmf":
        return open_sigmf(path)
    readers: dict[str, Callable[[Dataset, int], SampleFile]] = {"npy": _npy, "wav": _wav}
    dataset, kind = Dataset(path), ValueType.named(name)
    size = dataset.size()
    if name in ("csv", "tsv", "txt"):
        return _csv(path)
    if not kind and name not in readers:
        cause = f"{name!r} is unknown" if stated_format else f"is required for {path.name}"
        raise SettingError(("format",), f"{cause}: choose from {_CHOICES}")
    try:
        return _bare(dataset, size, kind, channels) if kind else readers[name](dataset, size)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except DeviceLostError as error:
        raise InputError(str(error)) from None


def _format_of(path: Path) -> str:
    is_stem = not path.exists() and paths(path)[0].exists()
    is_sigmf = path.name.endswith((".sigmf", ".sigmf-meta", ".sigmf-data", *COMPRESSED))
    return "sigmf" if is_stem or is_sigmf else path.suffix[1:]


def _bare(dataset: Dataset, size: int, kind: ValueType, channels: int) -> SampleFile:
    channels += channels % 2 * kind.is_complex
    # An RTL-SDR's bytes lie evenly about 127.5.
    centre = kind.top / 2 if kind.top and kind.is_complex and kind.dtype.kind == "u" else None
    stretch = Stretch(0, whole_samples(size, kind, channels))
    return SampleFile(dataset, kind, channels, [stretch], centre=centre)


def _npy(dataset: Dataset, size: int) -> SampleFile:
    head, npy = io.BytesIO(dataset.read(0, _NPY_HEADER_BYTES)), np.lib.format
    try:
        first = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(head)
    except (ValueError, SyntaxError, tokenize.TokenError):
        raise InputError("not a NumPy .npy file") from None
    if len(shape) not in (1, 2) or dtype.kind not in "iufc":
        raise InputError(
            f"holds {dtype} of shape {shape}, not numbers of shape (samples, channels)"
        )
    width = 2 if dtype.kind == "c" else 1
    real = np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}") if width == 2 else dtype
    kind, channels = ValueType(real, width == 2), width * (*shape, 1)[1]
    needed = shape[0] * channels * kind.size
    if size < head.tell() + needed:
        raise InputError(f"cut short, at {size} of {head.tell() + needed} bytes")
    stretch = Stretch(head.tell(), whole_samples(needed, kind, channels))
    return SampleFile(dataset, kind, channels, [stretch], column_values=width * by_column)


def _wav(dataset: Dataset, size: int) -> SampleFile:
    """SciPy's reader loads a 24-bit file whole, and Python's own knows no floats."""
    head = dataset.read(0, 12)
    if head[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
        raise InputError("not a WAV file")
    at, chunks = 12, {}
    for _ in range(_MAX_WAV_CHUNKS):
        if at + 8 > size or b"data" in chunks:
            break
        name, length = struct.unpack("<4sI", dataset.read(at, 8))
        chunks[name] = at + 8, length
        at += 8 + length + length % 2
    if b"data" not in chunks or chunks.get(b"fmt ", (0, 0))[1] < 16:
        raise InputError("a WAV file whose format or samples are missing")
    fmt = dataset.read(chunks[b"fmt "][0], 26).ljust(26)
    tag, channels, rate_hz, _, row = struct.unpack_from("<HHIIH", fmt)
    tag = struct.unpack_from("<H", fmt, 24)[0] if tag == _WAV_EXTENSIBLE else tag
    if not (dtype := _WAV_TYPES.get((tag, each := row // max(channels, 1)))):
        raise InputError("its samples are compressed, or of an unknown type: save them as PCM")
    kind, (start, length) = ValueType(np.dtype(dtype), packed_24=each == 3), chunks[b"data"]
    if b"ds64" in chunks:
        length = int.from_bytes(dataset.read(chunks[b"ds64"][0] + 8, 8), "little")
    elif length in _WAV_UNKNOWN_LENGTHS:
        length = (size - start) // row * row
    if size < start + length:
        raise InputError(f"cut short, at {size} of {start + length} bytes")
    stretch = Stretch(start, whole_samples(length, kind, channels))
    return SampleFile(
        dataset, kind, channels, [stretch], rate_hz or None, 128 if each == 1 else None
    )


def _csv(path: Path) -> SampleFile:
    """A line for each sample, below any lines of titles. The file is small, and is held whole."""
    values, channels = bytearray(), 0
    for number, line in enumerate(io.StringIO(read_text(path, max_bytes=_MAX_CSV_BYTES)), 1):
        if not (line := line.partition("#")[0].strip().rstrip(",;")):
            continue
        # Between semicolons or tabs, a comma is a decimal one.
        cells = re.split("[;\t]", line.replace(",", ".")) if re.search("[;\t]", line) else None
        cells = cells or line.split("," if "," in line else None)
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            if not channels:
                continue
            row = []
        channels = channels or len(row)
        if len(row) != channels:
            raise InputError(f"{path}:{number}: should be {channels} numbers, as the lines above")
        values += struct.pack(f"<{channels}d", *row)
    if not channels:
        raise InputError(f"{path}: has no line of numbers alone")
    stretch = Stretch(0, len(values) // (8 * channels))
    return SampleFile(bytes(values), ValueType(np.dtype("<f8")), channels, [stretch])
