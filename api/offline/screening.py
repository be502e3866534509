"""A file's scans before they are solved: its wild points left out, and its detector law checked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.errors import InputError
from ...core.formats.scans import ScanGroup, Scans, places_among
from ...core.formats.tables.sweeps import group_sweeps
from ...core.model.setup import Detector
from ...process.distributions import from_readings
from ...solve.calibration.standards import ScanSet, frequency_rows
from ...solve.correction.file import Calibration
from ...solve.correction.interpolate import interpolate
from ...solve.estimators.screening import (
    Readings,
    better_law,
    passes_disagree,
    predicted,
    wild_points,
)
from ...solve.line_estimate import estimate
from ...solve.maths.geometry import DENSE, Geometry
from ...solve.maths.propagation import unknowns
from .inputs import Loaded, Options

_NAMED = 10
_FOR_THE_LAW = 32
"""So many sets of positions, and so many sweeps of each, judge the law."""


class Screen:
    """The checks of the scans of one bench."""

    def __init__(
        self, given: Options, calibration: Calibration | None = None, *, fixed_probes: bool = False
    ) -> None:
        self._given, self._calibration = given, calibration
        # Until it is calibrated, each fixed probe has a gain of its own, and so fits no curve.
        self._has_curve = not (
            fixed_probes or given.table.coupler or (calibration and calibration.header.fixed_probes)
        )

    @np.errstate(all="ignore")
    def checked(self, loaded: Loaded) -> Loaded:
        """Without wild points, and `misread` if they contradict their law or themselves."""
        if not self._has_curve or self._given.table.extremes:
            return loaded
        scans = _with_frequencies(loaded)
        # A wrong law makes a sound reading look wild, and a wild one hides a wrong law.
        if not (doubt := self._law_warning(scans) or self._passes_warning(scans)):
            tamed = self._without_wild(scans)
            if tamed is scans:
                return loaded
            scans, doubt = tamed, self._law_warning(tamed)
        if doubt:
            scans = replace(scans, warnings=(*scans.warnings, doubt), misread=True)
        return _loaded(scans)

    @np.errstate(all="ignore")
    def completed(self, loaded: Loaded, positions_m: Floats) -> Loaded:
        """With all of a calibration's positions, where skipped points have left some out.

        A carriage's scan gets the value that its other points give, which leaves their fit as it
        is. A few probes cannot spare one, so that sweep gets NaN and has no Γ.
        """
        if not loaded.scans.warnings:
            return loaded
        scans, groups = _with_frequencies(loaded), []
        for group in scans.groups:
            places = places_among(group.positions_m, positions_m)
            if places is None or len(places) == len(positions_m):
                groups.append(group)
                continue
            values = np.full((len(group.order), len(positions_m)), np.nan, group.values.dtype)
            if self._has_curve and len(places) >= max(DENSE, 0.8 * len(positions_m)):
                for rows, readings in self._readings(group, scans.detector):
                    values[rows] = predicted(readings, scans.detector, positions_m)
            values[:, places] = group.values
            groups.append(replace(group, positions_m=positions_m, values=values, lines=None))
        return _loaded(replace(scans, groups=tuple(groups)))

    def standards(self, tables: Sequence[Loaded]) -> list[Loaded]:
        """The readings of a calibration, checked and on the same positions."""
        tables = [self.checked(each) for each in tables]
        stops = [group.positions_m for each in tables for group in each.scans.groups]
        longest, every = max(stops, key=len), np.unique(np.concatenate(stops))
        whole = every if len(longest) < len(every) <= 1.25 * len(longest) else longest
        return [whole_sweeps(self.completed(each, whole)) for each in tables]

    def _readings(self, group: ScanGroup, detector: Detector) -> Iterator[tuple[Ints, Readings]]:
        """The group's readable sweeps at each frequency whose wavelength can be told."""
        readable = np.asarray(np.isfinite(group.values).all(axis=1))
        for rows in frequency_rows(group.frequency_hz).values():
            if len(rows := rows[readable[rows]]):
                try:
                    yield rows, self._on_line(group, rows, detector)
                except (InputError, np.linalg.LinAlgError):
                    continue

    def _on_line(self, group: ScanGroup, rows: Ints, detector: Detector) -> Readings:
        values, frequency_hz = group.values[rows], group.frequency_hz[rows[:1]]
        if self._calibration:
            found = complex(interpolate(self._calibration.any_terms, frequency_hz).propagation[0])
            if not np.isfinite(found):
                raise InputError("outside the calibration")
            return Readings(group.positions_m, values, found)
        alpha, beta = unknowns(self._given.line, float(frequency_hz[0]))
        rough = alpha is None or beta is None
        if beta is None:
            calm = _calm(values)
            geometry = Geometry(group.positions_m[calm], detector, fixed_probes=False)
            sweeps = from_readings(values[:, calm], frequency_hz[0])
            beta = estimate(geometry, sweeps, alpha=0.0, beta=None).propagation.imag
        if (alpha or 0) * np.ptp(group.positions_m) > 20:
            raise InputError("the loss hides the load")
        return Readings(group.positions_m, values, complex(alpha or 0, beta), rough)

    def _law_warning(self, scans: Scans) -> str | None:
        if scans.detector == "iq":
            return None
        some = []
        for group in scans.groups[:_FOR_THE_LAW]:
            few = slice(None, None, -(-len(group.order) // _FOR_THE_LAW))
            group = replace(group, values=group.values[few], frequency_hz=group.frequency_hz[few])
            some += [readings for _, readings in self._readings(group, scans.detector)]
        if not (rival := better_law(some, scans.detector)):
            return None
        remedies = [f"state --detector {rival.detector}"] * (rival.detector != scans.detector)
        if rival.negated:
            verb = "leave out" if self._given.table.negative_detector else "state"
            remedies.append(f"{verb} --negative-detector")
        if rival.detector not in scans.laws:
            remedies.append("correct the column's header")
        if self._calibration and rival.detector != scans.detector:
            remedies.append("calibrate with that law")
        law = "negative " * (rival.negated != self._given.table.negative_detector) + rival.detector
        better = f"{min(rival.ratio, 1e4):,.{int(rival.ratio < 10)}f}"
        return (
            f"{scans.name}: a {law} detector fits the readings {better} times better: "
            + ", and ".join(remedies)
        )

    def _passes_warning(self, scans: Scans) -> str | None:
        for group in scans.groups:
            if (np.diff(group.positions_m) > 0).all():
                continue
            for rows, readings in self._readings(group, scans.detector):
                if (apart := passes_disagree(readings, scans.detector)).any():
                    row = rows[apart.argmax()]
                    line = "" if group.lines is None else f":{group.lines[row].min()}"
                    return (
                        f"{scans.name}{line}: this scan goes over its positions more than once, "
                        "and not with the same load: give each pass its own name in a column `scan`"
                    )
        return None

    def _without_wild(self, scans: Scans) -> Scans:
        """The same object if there are none. Arrays have no lines to name, and stay whole."""
        masks = [np.zeros(group.values.shape, bool) for group in scans.groups]
        found: list[tuple[int, float]] = []
        for group, wild in zip(scans.groups, masks, strict=True):
            if group.lines is not None and len(np.unique(group.positions_m)) >= DENSE:
                for rows, readings in self._readings(group, scans.detector):
                    wild[rows] = wild_points(readings, scans.detector)
                at_m = group.positions_m[wild.nonzero()[1]]
                found += zip(group.lines[wild].tolist(), at_m.tolist(), strict=True)
        if not found:
            return scans
        warnings = [
            f"{scans.name}:{line}: the reading at {at_m * 1e3:.7g} mm lies far off the curve "
            "through the others: skipped"
            for line, at_m in sorted(found)[:_NAMED]
        ]
        if len(found) > _NAMED:
            warnings.append(f"{scans.name}: {len(found) - _NAMED:,} more such points are skipped")
        points = [
            [np.broadcast_to(column, wild.shape)[~wild] for column in _columns(group)]
            for group, wild in zip(scans.groups, masks, strict=True)
        ]
        groups = group_sweeps(*map(np.concatenate, zip(*points, strict=True)))
        return replace(scans, groups=groups, warnings=(*scans.warnings, *warnings))


def whole_sweeps(loaded: Loaded) -> Loaded:
    """Without the sweeps that a skipped point has left useless as a standard's."""
    if not loaded.scans.warnings:
        return loaded
    scans, groups = _with_frequencies(loaded), []
    for group in scans.groups:
        if (rows := np.isfinite(group.values).all(axis=1)).any():
            own = (group.values[rows], group.frequency_hz[rows], group.order[rows])
            groups.append(ScanGroup(group.positions_m, *own))
    if not groups:
        raise InputError(f"{scans.warnings[0].removesuffix(': skipped')}, and no scan is whole")
    return _loaded(replace(scans, groups=tuple(groups)))


def _columns(group: ScanGroup) -> tuple[Array, ...]:
    """What `group_sweeps` takes, in shapes that broadcast to the values'."""
    lines = np.zeros(1, int) if group.lines is None else group.lines
    return group.order[:, None], group.positions_m, group.values, group.frequency_hz[:, None], lines


def _calm(values: Array) -> Bools:
    """The positions away from the sharpest bend, where a wild reading would hide the wavelength."""
    calm = np.ones(values.shape[1], bool)
    if len(calm) >= DENSE + 3:
        first = np.abs(np.diff(values, 2)).max(axis=0).argmax()
        calm[first : first + 3] = False
    return calm


def _with_frequencies(loaded: Loaded) -> Scans:
    """The scans, with the stated frequency where the table has none."""
    pairs = zip(loaded.scans.groups, loaded.captures, strict=True)
    groups = tuple(replace(group, frequency_hz=own.sweeps.frequency_hz) for group, own in pairs)
    return replace(loaded.scans, groups=groups)


def _loaded(scans: Scans) -> Loaded:
    captures = (
        ScanSet(scans.name, group.positions_m, from_readings(group.values, group.frequency_hz))
        for group in scans.groups
    )
    return Loaded(scans, tuple(captures))
