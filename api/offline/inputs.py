"""What `measure` and `calibrate` take: files or arrays, and quantities as text or SI numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...core.formats.scans import ScanGroup, Scans, coupler_group
from ...core.formats.tables import TableFormat, read_scans, read_short
from ...core.formats.traces import Trace, TraceFormat, is_trace, read_trace
from ...core.model.line import Line
from ...core.model.setup import COUPLER, Detector, Setup
from ...core.settings import nearest, validate
from ...core.units import SAME_FREQUENCY, format_frequency
from ...process.distributions import from_readings
from ...solve.calibration.standards import ScanSet
from ...solve.maths.port_extension import Extension
from .frame_text import FrameContent
from .options import MeasureOptions

if TYPE_CHECKING:
    from pandas import DataFrame
    from skrf import Network

FileName = str | PathLike[str]
ScanInput = FileName | tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, ArrayLike]
"""A file; or positions in metres, readings, and perhaps each sweep's frequency in hertz."""
Measurable: TypeAlias = "ScanInput | IO[str] | IO[bytes] | DataFrame | Network"
OPTION_NAMES = tuple(
    dict.fromkeys(
        name for group in (MeasureOptions, Line, TableFormat) for name in group.model_fields
    )
)


@dataclass(frozen=True)
class Options:
    """The keyword options of the library's functions, checked."""

    bench: MeasureOptions
    line: Line
    table: TableFormat

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """Sort the options into their groups. None stands for one that is not given."""
        for name in given.keys() - OPTION_NAMES:
            raise InputError(f"unknown option {name!r}; {nearest(name, OPTION_NAMES)}")

        def own(names: Mapping[str, Any]) -> dict[str, Any]:
            return {name: given[name] for name in names if given.get(name) is not None}

        return cls(
            validate(MeasureOptions, own(MeasureOptions.model_fields)),
            validate(Line, own(Line.model_fields)),
            validate(TableFormat, own(TableFormat.model_fields)),
        )

    @property
    def extension(self) -> Extension:
        """The port extension."""
        return Extension.parse(self.bench.extension)

    def setup(self, detector: Detector, usual_ohm: float = 50.0) -> Setup:
        """A setup with no positions yet, unless it is a coupler's."""
        if self.bench.coupler_matrix and not self.table.coupler:
            raise InputError("a coupler's matrix needs the option coupler")
        return Setup(
            **(COUPLER if self.table.coupler else {}),
            coupler_matrix=self.bench.coupler_matrix,
            line=self.line,
            direction=self.bench.direction,
            sense=self.bench.sense,
            detector=detector,
            impedance_ohm=self.bench.impedance or usual_ohm,
        )


@dataclass(frozen=True)
class Loaded:
    """The sweeps of one source."""

    scans: Scans
    captures: tuple[ScanSet, ...]
    """One for each of `scans.groups`."""


def is_reflection(source: ScanInput, options: Options | None = None) -> bool:
    """Whether the source holds Γ against frequency, as an analyser's file does."""
    formats = (options.bench, options.table) if options else ()
    return isinstance(source, str | PathLike) and is_trace(source, *formats)


def load_trace(
    source: ScanInput, options: Options, *, usual_ohm: float = 50.0, renormalise: bool = False
) -> Trace:
    """Read a source for which `is_reflection` holds.

    A file that names no impedance has the one in the options, or else `usual_ohm`. One that names
    another is renormalised only on request, because a raw reading is no Γ of any load.
    """
    assert isinstance(source, str | PathLike)
    stated = options.bench.impedance
    return read_trace(
        source,
        options.bench,
        options.table,
        usual_ohm=stated or usual_ohm,
        to_ohm=stated if renormalise else None,
    )


def load(
    source: ScanInput, options: Options, frequency_hz: float | None = None, *, short: bool = False
) -> Loaded:
    """Read a table or arrays. `frequency_hz` is the last resort for a sweep's frequency.

    With `short`, it is the short that is read, from its own column if the options name one.
    """
    for name in options.bench.model_fields_set & TraceFormat.model_fields.keys():
        raise InputError(f"--{name.replace('_', '-')} is for an analyser's file, not for scans")
    if isinstance(source, str | PathLike):
        scans = _from_table(source, options.table, short=short)
    elif options.table.coupler:
        scans = _from_channels(source)
    else:
        scans = _from_arrays(source, options.table)
    stated, captures = options.bench.frequency, []
    for group in scans.groups:
        own = group.frequency_hz
        if stated and (other := own[np.abs(own - stated) > SAME_FREQUENCY * stated]).size:
            raise InputError(
                f"{scans.name}: has a scan at {format_frequency(other[0])}, "
                f"not at the {format_frequency(stated)} stated"
            )
        own = np.where(np.isnan(own), stated or frequency_hz or np.nan, own)
        captures.append(ScanSet(scans.name, group.positions_m, from_readings(group.values, own)))
    return Loaded(scans, tuple(captures))


def _from_table(path: FileName, table: TableFormat, *, short: bool) -> Scans:
    if isinstance(path, FrameContent):
        table = path.table_format(table)
    try:
        return (read_short if short else read_scans)(path, table)
    except InputError as error:
        # With no header, or no position in it, the table may well be an analyser's.
        if re.search("no header such as|none is a position", str(error)):
            raise InputError(f"{error}; for Γ against frequency, state --trace-format") from None
        raise


def _from_channels(source: Any) -> Scans:
    try:
        if not isinstance(source, tuple) or len(source) not in (2, 3):
            raise TypeError
        incident, reflected = np.broadcast_arrays(*(np.atleast_1d(z) for z in source[:2]))
        frequency_hz = np.full(len(incident), source[2] if len(source) == 3 else np.nan, float)
        group = coupler_group(incident, reflected, frequency_hz)
        if group.values.shape[1:] != (2,) or not len(incident) or (frequency_hz <= 0).any():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            "a coupler's readings are a file, or a tuple of the incident channel, the reflected "
            "channel and optionally a frequency in hertz, each with one value a sweep"
        ) from None
    return Scans("the arrays", "iq", (group,))


def _from_arrays(source: Any, table: TableFormat) -> Scans:
    try:
        if not isinstance(source, tuple) or len(source) not in (2, 3):
            raise TypeError
        positions_m, values = np.asarray(source[0], float), np.atleast_2d(source[1])
        values = values.astype(complex if np.iscomplexobj(values) else float)
        frequency_hz = np.full(len(values), source[2] if len(source) == 3 else np.nan, float)
    except (TypeError, ValueError):
        raise InputError(
            "a source is a file, a DataFrame, a Network, or a tuple of positions in metres, "
            "readings, and optionally a frequency in hertz for each sweep"
        ) from None
    if values.ndim != 2 or positions_m.shape != values.shape[1:] or not values.size:
        raise InputError(
            f"readings of shape {np.shape(source[1])} do not go with positions of shape "
            f"{positions_m.shape}: give one reading a position, or a row of them for each sweep"
        )
    if not np.isfinite(positions_m).all():
        raise InputError("a position is not a number")
    if (frequency_hz <= 0).any() or np.isinf(frequency_hz).any():
        raise InputError("a frequency is a number above zero")
    for name in table.model_fields_set & {"position_unit", "position_scale", "frequency_unit"}:
        raise InputError(f"{name} is for a table: arrays are in metres and hertz")
    for name in table.model_fields_set & {"probes", "probe_columns", "short_column"}:
        raise InputError(f"{name} is for a table, not for arrays")
    order = np.argsort(positions_m, kind="stable")
    detector: Detector = "iq" if np.iscomplexobj(values) else table.detector or "linear"
    if table.negative_detector and detector != "iq":
        values = -values
    if detector in ("linear", "square") and values[np.isfinite(values)].sum() < 0:
        raise InputError(
            'the amplitudes are mostly negative: check negative_detector, or state detector="db"'
        )
    group = ScanGroup(
        positions_m[order] + table.position_offset,
        values[:, order],
        frequency_hz,
        np.arange(len(values)),
    )
    return Scans("the arrays", detector, (group,))
