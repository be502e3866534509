"""Checks of all that a source hands over, so that none of it can break the process's bus thread."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..core.arrays import Array, fast_full, total_bytes
from ..core.bus.wire import can_carry
from ..core.client import check_serial
from ..core.errors import InputError, describe
from ..core.model.setup import Setup
from .calibration_file import MAX_SETUP_BYTES
from .source import Capture, Source

MAX_SWEEP_BYTES = 12 << 20
_SAMPLE_TYPES = {("i", 2): "int16", ("i", 4): "int32", ("f", 4): "float32", ("f", 8): "float64"}
_MAX_EXTRA_ARRAYS = 64
_MAX_STATUS_VALUES = 128
_MAX_STATUS_DEPTH = 4
_MAX_CHARACTERS = 500


@dataclass(slots=True)
class RawSweeps:
    """A checked capture: the arrays of a raw block."""

    arrays: dict[str, Array]
    setup: Setup
    started_ns: float
    """On the monotonic clock. No sample was taken before this."""
    bytes_each: int
    """The size of one sweep, raw or as a distribution, whichever is larger."""
    serial: str | None = None

    def __len__(self) -> int:
        return len(self.arrays["time_ns"])

    def split(self, count: int) -> tuple["RawSweeps", "RawSweeps"]:
        """The first `count`, and the rest."""
        head = {name: array[:count] for name, array in self.arrays.items()}
        tail = {name: array[count:] for name, array in self.arrays.items()}
        return replace(self, arrays=head), replace(self, arrays=tail)


def checked(capture: Capture, default: Setup, started_ns: float) -> RawSweeps:
    """The capture as arrays that the journal and the wire can hold. Raises InputError."""
    samples, setup = np.asarray(capture.samples), capture.setup or default
    known = (samples.dtype.kind, samples.itemsize) in _SAMPLE_TYPES
    if samples.ndim != 4 or not samples.size or not known:
        raise InputError(
            f"the source gave {samples.dtype} samples of shape {samples.shape}, not "
            f"(sweeps, positions, channels, samples) of {', '.join(_SAMPLE_TYPES.values())}"
        )
    if not isinstance(setup, Setup):
        raise InputError(f"the source gave a {type(setup).__name__} in place of a Setup")
    if len(setup.text) > MAX_SETUP_BYTES:
        raise InputError(f"the source's setup is past the limit of {MAX_SETUP_BYTES / 1e6:g} MB")
    if samples.shape[1] != len(setup.positions_m):
        raise InputError(
            f"the source reads {samples.shape[1]} positions, "
            f"but the instrument has {len(setup.positions_m)}"
        )
    frequency_hz = capture.frequency_hz
    if frequency_hz is None:
        if len(setup.frequencies_hz) > 1:
            raise InputError("this source cannot step through frequencies: give one")
        frequency_hz = setup.frequencies_hz[0] if setup.frequencies_hz else np.nan
    arrays = {
        **_extra_arrays(capture.extra, len(samples)),
        "samples": samples,
        "frequency_hz": fast_full(len(samples), frequency_hz, np.float64),
        "time_ns": _times(capture.time_ns, len(samples)),
    }
    bytes_each = max(total_bytes(arrays) // len(samples), 24 * samples.shape[1])
    if bytes_each > MAX_SWEEP_BYTES:
        raise InputError(
            f"a sweep of {bytes_each >> 20} MiB is past the limit of "
            f"{MAX_SWEEP_BYTES >> 20} MiB: take fewer samples"
        )
    if capture.serial is not None and len(samples) * bytes_each > MAX_SWEEP_BYTES:
        raise InputError(f"a part is past the limit of {MAX_SWEEP_BYTES >> 20} MiB")
    serial = None if capture.serial is None else check_serial(capture.serial)
    return RawSweeps(arrays, setup, started_ns, bytes_each, serial)


def _extra_arrays(extra: Mapping[str, Array], sweeps: int) -> dict[str, Array]:
    if len(extra) > _MAX_EXTRA_ARRAYS:
        raise InputError(f"the source gave more than {_MAX_EXTRA_ARRAYS} extra arrays")
    arrays = {name: np.asarray(array) for name, array in extra.items()}
    for name, array in arrays.items():
        if not (isinstance(name, str) and name.isprintable() and len(name) <= _MAX_CHARACTERS):
            raise InputError("the source gave an extra array whose name is not a short text")
        if array.shape[:1] != (sweeps,):
            raise InputError("the source gave an extra array without one row a sweep")
        if not can_carry(array):
            raise InputError(f"the source's extra array {name} is {array.dtype}: use a wire type")
    return arrays


def _times(stated: Array | None, sweeps: int) -> Array:
    if stated is None:
        return fast_full(sweeps, time.time_ns(), np.int64)
    times = np.asarray(stated)
    fits = times.dtype.kind in "iufM" and times.shape in ((), (1,), (sweeps,))
    if fits and times.dtype.kind == "M":
        times = times.astype("datetime64[ns]").astype(np.int64)
    if not (fits and times.min() >= 0 and times.max().item() < 2**63):
        raise InputError("the source's time_ns is not nanoseconds since 1970, one for each sweep")
    return fast_full(sweeps, times, np.int64)


def cause_of(error: BaseException) -> str:
    """One short line for whatever a source raised, even if it cannot be printed."""
    try:
        return _text(describe(error))
    except BaseException:
        return _text(type(error).__name__)


def plain_status(source: Source) -> dict[str, Any]:
    """The source's `status`, cut down to what a heartbeat can carry."""
    try:
        plain: dict[str, Any] = _plain(dict(source.status), iter(range(_MAX_STATUS_VALUES)), 0)
    except BaseException as error:
        return {"unreadable": cause_of(error)}
    return plain


def _plain(value: object, room: Iterator[int], depth: int) -> Any:
    """`room` yields once for each value that may still be added, at any depth."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= _MAX_STATUS_VALUES:
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, float):
        return float(value)
    if isinstance(value, int) and abs(value) < 2**63:
        return int(value)
    if not isinstance(value, dict | list | tuple):
        return _text(value)
    if depth >= _MAX_STATUS_DEPTH:
        return "…"
    if isinstance(value, dict):
        items = zip(list(islice(value.items(), _MAX_STATUS_VALUES)), room, strict=False)
        return {_text(key): _plain(item, room, depth + 1) for (key, item), _ in items}
    return [_plain(item, room, depth + 1) for item, _ in zip(value, room, strict=False)]


def _text(value: object) -> str:
    return str(value)[:_MAX_CHARACTERS].encode(errors="replace").decode()
