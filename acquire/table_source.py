"""A source that replays a scan table, or an analyser's file."""

import itertools
import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ..core.arrays import Floats
from ..core.config.instrument import MAX_FREQUENCIES, MAX_POSITIONS
from ..core.errors import InputError
from ..core.formats.scans import ScanGroup, Scans, coupler_group, places_among
from ..core.formats.tables import TableFormat, read_scans
from ..core.formats.traces import TraceFormat, is_trace, read_trace
from ..core.model.setup import COUPLER, Setup
from ..core.settings import FilePath
from ..core.units import SAME_FREQUENCY, SAME_POSITION_M, format_frequency
from .source import Capture, Source

log = logging.getLogger(__name__)

_CAPTURE_READINGS = 16_384


def _passes(value: Any) -> Any:
    if value != "forever" and not (type(value) is int and value >= 1):
        raise InputError('is how often the table is played: 1 or more, or "forever"')
    return value


class TableOptions(TableFormat, TraceFormat):
    """The table, how to read it, and how to play it."""

    path: FilePath
    rate: float | None = Field(None, gt=0, description="Sweeps a second; absent: unpaced.")
    repeat: Annotated[int | Literal["forever"], BeforeValidator(_passes)] = 1
    renormalise: bool = Field(
        False, description="Refer an analyser's file to the instrument's impedance."
    )


class TableSource(Source):
    """A source that plays a scan table.

    The table's sweeps in the file's order, with the table's positions and frequencies.
    Γ against frequency is played as a coupler whose incident wave is 1, as a live analyser is.
    """

    Options = TableOptions
    options: TableOptions
    cannot_retune = "it replays a file"

    def __init__(self, options: TableOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self.paced = options.rate is not None
        if options.coupler and not setup.coupler:
            raise InputError("a coupler's table needs coupler = true in its instrument")
        self._warnings: list[str] = []
        with _advice_as_keys():
            if is_trace(options.path, options, options):
                scans, self._warnings, corrected = _read_trace(options, setup)
                if corrected:
                    self.already_corrected = f"{options.path} says so ({corrected})"
                setup = setup.replace(**COUPLER, sense="phasor")
            else:
                scans = _read_scans(options, setup)
                self._warnings = list(scans.warnings)
        self._groups = [_as_stated(group, setup, scans) for group in scans.groups]
        if scans.warnings:
            # A sweep that has lost a point must not stand for the instrument.
            self._groups.sort(key=lambda group: -len(group.positions_m))
        self._group_of = np.empty(len(scans), int)
        for number, group in enumerate(self._groups):
            self._group_of[group.order] = number
        self.setup = setup.replace(
            positions_m=self._groups[0].positions_m.tolist(),
            frequencies_hz=_frequencies(scans, setup),
            detector=scans.detector,
        )

    def captures(self, stop: Event) -> Iterator[Capture]:
        """Every sweep, `repeat` times over."""
        for warning in self._warnings:
            log.warning(warning)
        rate, repeat = self.options.rate, self.options.repeat
        started, played = time.monotonic(), 0
        for _ in itertools.count() if repeat == "forever" else range(repeat):
            for number, rows in self._stretches():
                played += rows.stop - rows.start
                if stop.wait(max(0, started + played / rate - time.monotonic()) if rate else 0):
                    return
                yield self._capture(number, rows)

    def _stretches(self) -> Iterator[tuple[int, slice]]:
        """Runs of consecutive sweeps on one set of positions: a group, and rows of it."""
        changes = np.flatnonzero(np.diff(self._group_of)) + 1
        for first, end in itertools.pairwise([0, *changes.tolist(), len(self._group_of)]):
            number = int(self._group_of[first])
            group = self._groups[number]
            most = _CAPTURE_READINGS // len(group.positions_m)
            if self.options.rate:
                most = min(most, int(self.options.rate / 100))
            start = int(np.searchsorted(group.order, first))
            edges = [*range(start, start + end - first, max(1, most)), start + end - first]
            for low, high in itertools.pairwise(edges):
                yield number, slice(low, high)

    def _capture(self, number: int, rows: slice) -> Capture:
        group = self._groups[number]
        values, frequency_hz = group.values[rows], group.frequency_hz[rows]
        channels = [values.real, values.imag] if np.iscomplexobj(values) else [values]
        return Capture(
            np.stack(channels, axis=-1)[..., None],
            frequency_hz=None if np.isnan(frequency_hz).all() else frequency_hz,
            setup=self.setup.replace(positions_m=group.positions_m.tolist()) if number else None,
        )


def _read_scans(options: TableOptions, setup: Setup) -> Scans:
    for key in options.model_fields_set & {*TraceFormat.model_fields, "renormalise"}:
        raise InputError(f"{key} is for an analyser's file, and {options.path} holds scans")
    if options.extremes:
        raise InputError("a plant fits whole scans: give maxima and minima to `gammaline measure`")
    if options.short_column:
        raise InputError(
            "a plant takes its short from a calibration: leave out short_column here, "
            "and give it to `gammaline calibrate`"
        )
    stated: dict[str, Any] = {"coupler": bool(setup.coupler)}
    if options.probe_columns and not options.probes and setup.positions_m:
        if len(setup.positions_m) != len(options.probe_columns):
            raise InputError("probe_columns needs one column for each of the `probes`")
        stated["probes"] = setup.positions_m
    return read_scans(options.path, options.model_copy(update=stated))


def _read_trace(options: TableOptions, setup: Setup) -> tuple[Scans, list[str], str | None]:
    """A sweep for each point, the warnings, and what says that the file is calibrated."""
    name, ohm = str(options.path), setup.impedance_ohm
    if (setup.positions_m and not setup.coupler) or setup.coupler_matrix or setup.sense == "paper":
        raise InputError(
            f"{name} holds Γ itself: leave out the instrument's probes, carriage, coupler_matrix "
            "and sense"
        )
    to_ohm = ohm if options.renormalise else None
    trace = read_trace(options.path, options, options, usual_ohm=ohm, to_ohm=to_ohm)
    if (own := trace.impedance_ohm) != ohm:
        other = f", or give the instrument impedance = {own:g}" if own else ""
        raise InputError(
            f"{name} is not referred to the instrument's {ohm:g} Ω: state renormalise = true{other}"
        )
    if not (kept := trace.frequency_hz > 0).any():
        raise InputError(f"{name} has no frequency above zero")
    group = coupler_group(np.ones(kept.sum()), trace.gamma[kept], trace.frequency_hz[kept])
    skipped = [f"{name}: the point at 0 Hz is skipped"] * (not kept.all())
    return Scans(name, "iq", (group,)), [*trace.warnings, *skipped], trace.corrected


@contextmanager
def _advice_as_keys() -> Iterator[None]:
    """The reader's advice names command options, which are keys here."""

    def as_key(option: re.Match[str]) -> str:
        key = option[1].replace("-", "_")
        return key if key in TableOptions.model_fields else option[0]

    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"(?<= )--([a-z-]+)", as_key, str(error))) from None


def _as_stated(group: ScanGroup, setup: Setup, scans: Scans) -> ScanGroup:
    """The group with the instrument's positions in the instrument's order, if it states any."""
    name, found, stated = scans.name, group.positions_m, np.array(setup.positions_m)
    if len(found) > MAX_POSITIONS:
        raise InputError(f"{name}: a scan has more than the limit of {MAX_POSITIONS:,} positions")
    if not len(stated):
        return group
    if len(found) != len(stated):
        if scans.warnings and places_among(found, np.sort(stated)) is not None:
            return group
        difference = f"{len(found)} positions, and the instrument {len(stated)}"
    elif (off := np.abs(found - np.sort(stated)) > SAME_POSITION_M).any():
        ours, theirs = (1e3 * positions[off][0] for positions in (found, np.sort(stated)))
        difference = f"a position at {ours:.9g} mm where the instrument has {theirs:.9g} mm"
    else:
        rank = np.argsort(np.argsort(stated, kind="stable"))
        return ScanGroup(stated, group.values[:, rank], group.frequency_hz, group.order)
    key = "probes" if setup.fixed_probes else "carriage"
    raise InputError(f"{name} has {difference}: correct `{key}`, or leave it out")


def _frequencies(scans: Scans, setup: Setup) -> list[float]:
    found: Floats = np.unique(np.concatenate([group.frequency_hz for group in scans.groups]))
    stated = np.array(setup.frequencies_hz)
    if np.isfinite(found[0]):
        found = found[np.isfinite(found)]
    else:
        if len(stated) > 1:
            raise InputError(
                f"{scans.name} has no frequency column, so `frequency` can hold only one"
            )
        return list(setup.frequencies_hz)
    if len(found) > MAX_FREQUENCIES:
        raise InputError(f"{scans.name}: more than the limit of {MAX_FREQUENCIES:,} frequencies")
    if setup.line.wavelength and len(found) > 1:
        raise InputError(f"{scans.name} has several frequencies, which one wavelength cannot serve")
    for frequency_hz in found.tolist():
        if len(stated) and np.abs(stated / frequency_hz - 1).min() > SAME_FREQUENCY:
            raise InputError(
                f"{scans.name} has a scan at {format_frequency(frequency_hz)}, which the "
                "instrument does not state: correct `frequency`, or leave it out"
            )
    return list(found.tolist())
