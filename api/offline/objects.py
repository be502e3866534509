"""Open files, DataFrames and Networks as the content of a file, for the readers that files have."""

import codecs
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ...core.errors import InputError, describe
from ...core.formats.encoding import Content
from ...core.formats.tables import MAX_BYTES, TableFormat
from .frame_text import frame_content


@dataclass
class Objects:
    """The sources of one call. Each is read once, and gets a name that no other has."""

    table: TableFormat
    _read: dict[int, tuple[object, Content]] = field(default_factory=dict)

    def taken(self, source: Any) -> Any:
        """An object's content. A file's name, or arrays, stay as they are."""
        if id(source) in self._read:
            return self._read[id(source)][1]
        if _is_a(source, "pandas", "DataFrame"):
            content: Content = frame_content(source, self._unique("the DataFrame"), self.table)
        elif _is_a(source, "skrf", "Network"):
            name = self._unique("the Network" + f" {source.name!r}" * bool(source.name))
            content = Content(name, "\n".join(_touchstone_lines(source, name)).encode())
        elif hasattr(source, "read") and not isinstance(source, os.PathLike):
            content = _file_content(source)
            content = replace(content, name=self._unique(content.name))
        else:
            return source
        self._read[id(source)] = source, content
        return content

    def _unique(self, name: str) -> str:
        """A file keeps its ending, which may state its number of ports."""
        taken, ending = {content.name for _, content in self._read.values()}, PurePath(name).suffix
        ending *= not name.startswith("the ")
        others = (f"{name.removesuffix(ending)} ({n}){ending}" for n in range(2, len(taken) + 3))
        return next(each for each in (name, *others) if each not in taken)


def _is_a(source: object, package: str, kind: str) -> bool:
    """Without importing the package: whoever holds such an object has done that."""
    return package in sys.modules and isinstance(source, getattr(sys.modules[package], kind))


def _file_content(file: Any) -> Content:
    """From where the file stands to its end. It stays open."""
    name = getattr(file, "name", None)
    name = os.fsdecode(name) if name and isinstance(name, str | bytes | PurePath) else "the file"
    pieces: list[bytes] = []
    size = 0
    try:
        # A pipe gives what it has, which may be less than all.
        while size <= MAX_BYTES and (piece := file.read(1 << 20)):
            if isinstance(piece, str):
                # The mark says that it is decoded already, whatever the option `encoding` says.
                text = piece if pieces else "\ufeff" + piece.removeprefix("\ufeff")
                piece = text.encode(errors="replace")
            pieces.append(piece)
            size += len(piece)
    except UnicodeError:
        raise InputError(f'{name}: is not text in that encoding: open it with "rb"') from None
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{name}: cannot be read ({describe(error)})") from None
    if not (data := b"".join(pieces)).removeprefix(codecs.BOM_UTF8):
        raise InputError(f"{name}: is empty, or has been read to its end: rewind it with seek(0)")
    return Content(name, data)


def _touchstone_lines(network: Any, name: str) -> Iterator[str]:
    """With every digit, and with each port's impedance at each frequency."""
    if not len(network.f) or len(network.f) != len(network.s):
        raise InputError(f"{name}: needs a frequency for each of its values")
    if set(getattr(network, "port_modes", ())) - {"S"}:
        raise InputError(f"{name}: holds mixed-mode data; give the port single-ended")
    frequency_hz = np.asarray(network.f, float)
    matrices = np.ascontiguousarray(network.s, complex).reshape(len(frequency_hz), -1)
    port_ohm = np.ascontiguousarray(network.z0, complex)
    if not (np.isfinite(port_ohm) & (port_ohm.real > 0)).all():
        raise InputError(f"{name}: needs a port impedance above zero at every frequency")
    if not (finite := np.isfinite(matrices).all(axis=1) & np.isfinite(frequency_hz)).all():
        raise InputError(f"{name}: the point at index {finite.argmin()} is not a number")
    yield from ("[Version] 2.0", "# Hz S RI R 50", f"[Number of Ports] {network.nports}")
    yield "[Two-Port Data Order] 12_21"
    # A comment may say that the data is calibrated. The Network itself says which waves it has.
    for comment in (network.comments or "").splitlines():
        if "power definition" not in comment:
            yield f"!  {comment}"
    if network.s_def == "power":
        yield "! S-parameter uses the power definition"
    for row in port_ohm[: 1 if (port_ohm == port_ohm[0]).all() else None].view(float).tolist():
        yield "! Port Impedance " + " ".join(map(repr, row))
    yield "[Network Data]"
    for row in np.column_stack([frequency_hz, matrices.view(float)]).tolist():
        yield " ".join(map(repr, row))
