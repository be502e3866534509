"""The most that a set of readings can correct, and the terms that correct it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import COMPLEX_NAN, Bools, Complexes, Floats, Ints
from ..correction.error_terms import ErrorTerms, plane_inverse, real_covariance, weights
from ..maths.batched import join, squared, take
from .connections import Repeatability
from .least_squares import Adjustment, Parametrisation, adjust, along, as_real, linearise, split
from .readings import Readings, corrected, first_solution
from .rotation import Detectors
from .triangular import Factored

MAX_DETECTOR_GAIN = 60.0
"""The readings must show a detector's fault at least this well, against a direct look at it."""
_USUAL_FAULT = 0.004
"""To find a fault less well than this would add more error than it takes out."""
_KNOWN_NOISE_WEIGHT = 0.4
"""Known noise counts for less against that, because the covariance holds its effect."""


@dataclass(frozen=True)
class Level:
    """A solved calibration, before it is judged."""

    terms: ErrorTerms
    corrects: frozenset[str]
    miss: Complexes
    """Each standard's corrected Γ less its definition, shape (frequencies, standards)."""
    residual: Floats
    """Each standard's RMS residual, relative to its signal, in the same shape."""
    z_score: Floats


def solve_level(
    readings: Readings,
    unit: int,
    rotation: Detectors | None,
    repeatability: Repeatability | None = None,
) -> Level:
    """Terms scaled so that p is one on the channel `unit`.

    The drive is unknown, so p and q have a common factor that only this choice fixes. A rotation
    capture enters as a prior on the detectors' faults. Without one, the fullest set of faults that
    the standards can show is freed, and the others stay at zero. A connection's
    `repeatability` adds to the uncertainty of each standard.
    """
    stated = readings.uncertainty
    if repeatability:
        connected = np.hypot(stated, repeatability.uncertainty(readings.defined))
        readings = replace(readings, uncertainty=connected)
    base = _parametrisation(readings, unit)
    channels, width = readings.channels.shape[2], base.start.shape[1]
    detectors = readings.detector_model.wiring.shape[1] if readings.detector_model else 1
    faults = slice(2 * channels, 2 * (channels + detectors))
    corrects: frozenset[str] = frozenset()
    if rotation:
        base.start[:, faults] = rotation.values
        measured = np.zeros((len(base.start), width, 4 * detectors), complex)
        measured[:, faults] = rotation.effects
        base, corrects = replace(base, measured=measured), frozenset({"imbalance", "offset"})
    first = adjust(readings, base)
    rest: Ints = np.arange(len(base.start))
    solved: list[tuple[Ints, Adjustment, frozenset[str]]] = []
    if readings.detector_model and not rotation and readings.defined.shape[1] > 1:
        _, residual, slopes = linearise(first.unknowns, readings)
        for names, columns in _detector_faults(np.eye(width)[:, faults]):
            free = np.concatenate([base.free[0], _both_parts(columns)], axis=-1)
            own = readings.at(rest), residual[rest], slopes[rest]
            shown = _shows(*own, free, base.free.shape[-1])
            rows, rest = rest[shown], rest[~shown]
            if len(rows):
                fuller = replace(
                    take(base, rows),
                    start=_restart(base, first, faults)[rows],
                    free=np.broadcast_to(free, (len(rows), *free.shape)),
                )
                solved.append((rows, adjust(readings.at(rows), fuller), frozenset(names)))
            if not len(rest):
                break
    if len(rest):
        solved.append((rest, take(first, rest), corrects))
    levels = []
    for rows, best, corrects in solved:
        level = _level(readings.at(rows), best, corrects)
        if repeatability:
            connection = take(repeatability, rows)
            terms = _with_connections(
                level.terms, readings.at(rows), best, stated[rows], connection
            )
            level = replace(level, terms=terms)
        levels.append(level)
    return join_levels(levels, np.concatenate([rows for rows, _, _ in solved]))


def join_levels(levels: Sequence[Level], rows: Ints | None = None) -> Level:
    """Several levels as one, which corrects what all of them do.

    `rows` are the places of their frequencies in it, unless they ascend already.
    """
    order = slice(None) if rows is None else np.argsort(rows)
    return replace(
        take(join(levels), order),
        terms=take(join([level.terms for level in levels]), order),
        corrects=frozenset.intersection(*(level.corrects for level in levels)),
    )


def _detector_faults(columns: Floats) -> list[tuple[set[str], Floats]]:
    """The sets of faults that may be freed, the fullest first, each with its moves."""
    imbalance, offset = np.split(columns, 2, axis=1)
    return [
        ({"imbalance", "offset"}, columns),
        ({"imbalance"}, imbalance),
        ({"imbalance"}, imbalance.sum(axis=1, keepdims=True)),
        ({"offset"}, offset),
    ]


def _with_connections(
    terms: ErrorTerms,
    readings: Readings,
    solved: Adjustment,
    stated: Floats,
    repeatability: Repeatability,
) -> ErrorTerms:
    """Split the standards' share into definitions and connections, and add the load's own."""
    effects = _effects(readings, terms.p, terms.q, solved.standards_effects)[0]
    # Each standard has two causes, its real and its imaginary part.
    defined = np.tile(stated / np.maximum(readings.uncertainty, 1e-300), 2)[:, None]
    own = np.pad(repeatability.effects(), ((0, 0), (0, effects.shape[1] - 3), (0, 0)))
    connections = np.concatenate([effects * np.sqrt(1 - defined**2), own], axis=-1)
    covariance = np.concatenate([terms.covariance, real_covariance(connections)[:, None]], axis=1)
    covariance[:, 1] = real_covariance(effects * defined)
    return replace(terms, covariance=covariance)


def _parametrisation(readings: Readings, unit: int) -> Parametrisation:
    """A single standard sets the tracking alone; three or more set all of p and q."""
    count, _, channels = readings.channels.shape
    standards = readings.defined.shape[1]
    detectors = readings.detector_model.wiring.shape[1] if readings.detector_model else 1
    directions, width = readings.directions, 2 * (channels + detectors) + standards
    start = np.zeros((count, width), complex)
    start[:, -standards:] = readings.defined
    if standards == 1:
        start[:, 0], moving = 1, [3]
        start[:, 3] = directions[:, 0, 1] / directions[:, 0, 0] / readings.defined[:, 0]
    else:
        p, q, _ = first_solution(directions, readings.defined)
        start[:, : 2 * channels] = np.hstack([p, q]) / p[:, unit, None]
        moving = [index for index in range(2 * channels) if index != unit]
    free = _both_parts(np.eye(width)[:, moving])
    stated = _both_parts(np.eye(width)[:, -standards:] * readings.uncertainty[:, None])
    return Parametrisation(
        start, np.broadcast_to(free, (count, *free.shape)), stated[..., :0], stated
    )


def _both_parts(columns: Floats) -> Complexes:
    return np.concatenate([columns, 1j * columns], axis=-1)


def _restart(base: Parametrisation, solved: Adjustment, faults: slice) -> Complexes:
    return np.hstack([solved.unknowns[:, : faults.start], base.start[:, faults.start :]])


def _shows(
    readings: Readings, residual: Complexes, slopes: Complexes, free: Complexes, first: int
) -> Bools:
    """Where the readings determine the moves from `first` on, and not just through noise.

    Let J = Q·R be the Jacobian of the fuller model, scaled to the signal and to one scan. A unit
    noise gives move i the standard deviation ‖row i of R⁻¹‖, its noise gain. The largest gain must
    be below MAX_DETECTOR_GAIN, and the error that it causes below `_USUAL_FAULT`.
    """
    count, scans, channels = readings.channels.shape
    residual_dof = 2 * scans * (channels - 1) - free.shape[-1]
    if residual_dof < 0:
        return np.zeros(count, bool)
    signal = np.sqrt(squared(readings.channels).mean(axis=(1, 2)))
    # An offset counts relative to the signal, as an imbalance does.
    is_offset = split(free[None], readings)[3].any(axis=(0, 1))
    size = np.where(is_offset, 1, signal[:, None, None]) * np.sqrt(scans)
    factored = Factored.of(along(slopes, free) / size, as_real(residual[..., None])[..., 0])
    noise_gain = np.full(count, np.inf)
    if (regular := ~factored.singular).any():
        root = take(factored, regular).root()
        noise_gain[regular] = np.linalg.norm(root[:, first:], axis=-1).max(axis=1)
    noise = 0 * signal if readings.noise is None else np.mean(readings.noise * readings.gain, 1)
    reading_error = _KNOWN_NOISE_WEIGHT * noise
    if residual_dof:
        # What the fuller model would leave: a fault that it lacks would mislead it.
        left = np.sqrt(np.maximum(factored.unexplained / residual_dof - 4 * noise**2, 0))
        reading_error = np.maximum(reading_error, left)
    error = noise_gain * reading_error / signal / np.sqrt(scans)
    shown: Bools = (noise_gain < MAX_DETECTOR_GAIN) & (error < _USUAL_FAULT)
    return shown


def exact_level(terms: ErrorTerms) -> Level:
    """Of three standards that were each read once, and so fit with nothing left over."""
    nothing = np.zeros((len(terms.p), 3))
    return Level(terms, frozenset(), nothing + 0j, nothing, np.full(len(nothing), np.nan))


def _level(readings: Readings, solved: Adjustment, corrects: frozenset[str]) -> Level:
    p, q, imbalance, offset, _ = split(solved.unknowns, readings)
    gamma, drive = corrected(p, q, solved.channels)
    member = np.eye(readings.defined.shape[1])[readings.standard]
    power, energy = np.abs(drive) ** 2, (np.abs(solved.channels) ** 2).sum(axis=-1)
    by_noise, scatter = _effects(readings, p, q, solved.noise_effects)
    by_standards = by_noise[..., :0]
    if solved.standards_effects.any():
        by_standards, _ = _effects(readings, p, q, solved.standards_effects)
    shares = [real_covariance(by_noise), real_covariance(by_standards)]
    count = len(p)
    terms = ErrorTerms(
        frequency_hz=np.full(count, np.nan),
        propagation=np.full(count, COMPLEX_NAN),
        line_variance=np.zeros((count, 2)),
        p=p,
        q=q,
        offset=offset,
        imbalance=imbalance,
        covariance=np.stack([*shares, real_covariance(scatter)], axis=1),
        noise=solved.noise,
        dof=solved.dof,
        misfit=np.zeros(count),
        paper=np.ones((count, 2), complex),
    )
    # Each standard's mean Γ, weighted by the drive's power, since var Γ falls as 1/|drive|².
    miss = (gamma * power) @ member / (power @ member) - readings.defined
    return Level(
        terms, corrects, miss, np.sqrt(solved.squares @ member / (energy @ member)), solved.z_score
    )


def _effects(
    readings: Readings, p: Complexes, q: Complexes, causes: Complexes
) -> tuple[Complexes, Complexes]:
    """Errors of the unknowns as weights of `error_terms.features`: in Γ, and in the residual.

    An error of the terms changes the modelled channels, per unit of drive d, by

        e = δp + Γ·δq + (conj(d)/d)·(image(p) + conj(Γ)·image(q))·δκ + leak·δc/d

    where κ is the imbalance and c the offset. The share of e in the plane of p and q moves Γ
    (`weights`). The share off that plane stays in the residual; two channels have none.
    """
    error_p, error_q, error_imbalance, error_offset, _ = split(causes, readings)
    pairs = [(error_p, error_q)]
    if detector_model := readings.detector_model:
        image_p, image_q = (
            detector_model.image(wave @ detector_model.expand.T) @ error_imbalance
            for wave in (p, q)
        )
        pairs += [
            (error, 0 * error) for error in (image_p, image_q, detector_model.leak @ error_offset)
        ]
    parts = [weights(p, q, *pair) for pair in pairs]
    in_gamma = np.concatenate([parts[0], *(part[:, :2] for part in parts[1:])], axis=1)
    plane = np.stack([p, q], axis=-1)
    off_plane = (np.eye(p.shape[1]) - plane @ plane_inverse(p, q)) * (p.shape[1] > 2)
    columns = [error_p, error_q, 0 * error_p, *(error for pair in pairs[1:] for error in pair)]
    in_residual = np.stack([off_plane @ column for column in columns], axis=1)
    return in_gamma, in_residual.reshape(*in_residual.shape[:2], -1)
