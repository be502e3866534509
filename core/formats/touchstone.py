"""One-port data from and to Touchstone files."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError
from ..units import format_frequency
from .touchstone_text import SUFFIX
from .traces import read_trace
from .traces.trace import OnePortData

__all__ = ["OnePortData", "is_touchstone", "read_touchstone", "write_touchstone"]


def is_touchstone(path: str | PathLike[str]) -> bool:
    """Whether the file is named like one: .s1p, .s2p and so on, or .ts."""
    return bool(SUFFIX.fullmatch(Path(path).suffix))


def read_touchstone(path: str | PathLike[str]) -> OnePortData:
    """S11 of a file that holds one sweep against one resistance, or InputError.

    The file may have any format that `read_trace` takes.
    """
    return read_trace(path).one_port()


def write_touchstone(
    file: TextIO,
    frequency_hz: Floats,
    gamma: Complexes,
    impedance_ohm: float,
    comments: Iterable[str] = (),
) -> None:
    """Write a version 1 one-port file, in order of frequency; or nothing, and raise InputError."""
    frequency_hz, gamma = np.asarray(frequency_hz, float), np.asarray(gamma, complex)
    if not len(frequency_hz):
        raise InputError("there is no result to write as Touchstone")
    if not (np.isfinite(frequency_hz) & (frequency_hz >= 0)).all():
        raise InputError("Touchstone needs the frequency of every result, and one has none")
    if (unsolved := ~np.isfinite(gamma)).any():
        at = format_frequency(frequency_hz[unsolved.argmax()])
        raise InputError(f"Touchstone cannot hold the result at {at}, which has no Γ")
    distinct, order, counts = np.unique(frequency_hz, return_index=True, return_counts=True)
    if counts.max() > 1:
        at = format_frequency(distinct[counts.argmax()])
        raise InputError(f"Touchstone holds one result a frequency, and {at} has {counts.max()}")
    # The format is ASCII, and a line break in a comment would start a line of data.
    remarks = [line for comment in comments for line in comment.splitlines()]
    # Readers take these two for HFSS's data unless something else follows the `!`.
    remarks = [re.sub(r"(?i)^(?=gamma|port)", " ", line) for line in remarks]
    lines = [f"! {line.encode('ascii', 'backslashreplace').decode()}" for line in remarks]
    lines.append(f"# Hz S RI R {impedance_ohm:.15g}")
    for f, value in zip(distinct.tolist(), gamma[order].tolist(), strict=True):
        lines.append(f"{f!r} {value.real!r} {value.imag!r}")
    file.write("\n".join(lines) + "\n")
