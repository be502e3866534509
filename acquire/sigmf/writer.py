"""Writes raw blocks as a SigMF recording that is valid after every flush."""

import json
import os
from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...core.bus.blocks import Block, coalesce
from ...core.errors import GammalineError, InputError
from ...core.model.setup import Setup
from .format import EXTENSION, MAX_META_BYTES, Packed, pack, paths

_SIGMF_VERSION = "1.2.5"
_CLOSING = b"\n]}\n"
_PENDING_BYTES = 8 << 20


class RecordingWriter:
    """A writer of one SigMF recording.

    The list of captures comes last in the metadata, so that it can grow in place.
    """

    def __init__(self, path: Path, instrument: str) -> None:
        self.meta_path, self._data_path = paths(path)
        self._instrument = instrument
        self._meta = _create(self.meta_path)
        try:
            self._data = _create(self._data_path)
        except InputError:
            os.close(self._meta)
            self.meta_path.unlink()
            raise
        self._meta_bytes = self._data_bytes = self._length = self._pending_bytes = 0
        self._layout: tuple[str, int] | None = None
        self._pending: list[Block] = []
        self._setups: dict[str, Setup] = {}
        self._stated: set[str] = set()
        self._lost: Counter[str] = Counter()

    def add(self, block: Block, setup: Setup) -> None:
        """Queue a raw block."""
        self._pending.append(block)
        self._setups[block.setup] = setup
        self._pending_bytes += block.nbytes
        if self._pending_bytes > _PENDING_BYTES:
            self.flush()

    def add_gap(self, run: str, count: int) -> None:
        """The run's next segment will say that these sweeps are missing before it."""
        self.flush()
        self._lost[run] += count

    def flush(self) -> None:
        """Write what is queued."""
        blocks, self._pending, self._pending_bytes = self._pending, [], 0
        try:
            for block in coalesce(blocks):
                self._write(block, self._setups[block.setup])
        except OSError as error:
            raise self._ended(error.strerror or "it cannot be written") from None
        self._setups.clear()

    def close(self) -> None:
        """Put it on the disk. A recording with no sweep leaves no files."""
        try:
            self.flush()
        finally:
            # After a write that failed half-way, this takes both files back to the last whole one.
            os.ftruncate(self._data, self._data_bytes)
            os.ftruncate(self._meta, self._meta_bytes + len(_CLOSING))
            if self._meta_bytes:
                _put(self._meta, _CLOSING, self._meta_bytes)
            for path, file in ((self._data_path, self._data), (self.meta_path, self._meta)):
                os.fsync(file)
                os.close(file)
                if not self._meta_bytes:
                    path.unlink()

    def _write(self, block: Block, setup: Setup) -> None:
        packed = pack(block, setup, self._length)
        if self._layout not in (None, layout := (packed.datatype, packed.channels)):
            raise self._ended("the instrument's sample type or channels have changed")
        packed.segment.lost = self._lost.pop(block.run, 0)
        packed.segment.setup_text = None if setup.id in self._stated else setup.text
        entry = packed.segment.model_dump_json(by_alias=True, exclude_defaults=True)
        text = f"{',' if self._layout else self._opening(packed, setup)}\n{entry}".encode()
        if self._meta_bytes + len(text + _CLOSING) > MAX_META_BYTES:
            raise self._ended(f"its metadata is at the limit of {MAX_META_BYTES / 1e6:g} MB")
        _put(self._data, packed.data, self._data_bytes)
        _put(self._meta, text + _CLOSING, self._meta_bytes)
        self._data_bytes += len(packed.data)
        self._meta_bytes += len(text)
        self._length += packed.length
        self._layout = layout
        self._stated.add(setup.id)

    def _opening(self, packed: Packed, setup: Setup) -> str:
        fields: dict[str, Any] = {
            "core:version": _SIGMF_VERSION,
            "core:datatype": packed.datatype,
            "core:num_channels": packed.channels,
            "core:recorder": f"Gammaline {version('gammaline')}",
            "core:extensions": [EXTENSION],
            "gammaline:instrument": self._instrument,
        }
        if setup.tone:
            fields["core:sample_rate"] = setup.tone.sample_rate_hz
        return f'{{"global": {json.dumps(fields, indent=1)},\n"annotations": [],\n"captures": ['

    def _ended(self, cause: str) -> GammalineError:
        return GammalineError(f"{self.meta_path}: the recording ends here: {cause}")


def _create(path: Path) -> int:
    try:
        return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        raise InputError(f"{path} exists: remove it, or choose another name") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _put(file: int, data: bytes, offset: int) -> None:
    done = 0
    while done < len(data):
        done += os.pwrite(file, memoryview(data)[done:], offset + done)
