"""Verdicts, regions and errors on benches with the flaws of real hardware: docs/accuracy.md."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gammaline.cli.sense_finder import find_sense
from gammaline.core.arrays import Array, Bools, Complexes
from gammaline.core.errors import InputError
from gammaline.core.formatting import ABSENT, table
from gammaline.core.model.flags import FAULTS, Flag, Verdict
from gammaline.core.model.results import Results, coverage_factor

from .flawed import Care, FlawedBench, load_model
from .flawed_cases import CASES, Case
from .regions import holds

BENCHES, LOADS = 20, 20
OUTSIDE, INSIDE = 0.202, 0.1
"""|Γ| of a part that is just beyond VSWR 1.5, and of one that is well within it."""

_BAD, _GOOD, _ANY = (slice(start, start + LOADS) for start in range(0, 3 * LOADS, LOADS))
_COLUMNS = (
    ("bad pass", "bad", ".1%"),
    ("with no allowance", "bare", ".1%"),
    ("with the least", "least bad", ".1%"),
    ("good pass", "good", ".1%"),
    ("allowance", "allowance", ".2g"),
    ("least", "least allowance", ".2g"),
    ("beyond", "beyond", ".1%"),
    ("beyond the least", "least beyond", ".1%"),
    ("remedy: RMS", "rms", ".1e"),
    ("region holds", "held", ".1%"),
    ("flagged", "flagged", ".1%"),
    ("bad pass, no allowance", "remedied bad", ".1%"),
)


def figures(case: Case, model: Any, benches: int = BENCHES) -> dict[str, float]:
    """The case's shares and errors, over so many benches."""
    seen: dict[str, list[float]] = defaultdict(list)
    for seed in range(benches):
        seeds = zlib.crc32(case.name.encode()), seed
        for key, values in _trial(
            case, FlawedBench(model, case.kind, case.probes, case.flaws, seeds)
        ):
            seen[key] += list(values)
    means = {key: float(np.mean(values)) for key, values in seen.items() if values}
    return means | ({"rms": means["rms"] ** 0.5} if case.remedy else {})


def _trial(case: Case, bench: FlawedBench) -> Iterator[tuple[str, Array]]:
    """One bench's outcomes. A calibration that is refused passes no part.

    `least` stands for exact standards that are stated so, and a measured repeatability: the least
    allowance that a user can reach, with no remedy for the flaw itself.
    """
    turns = np.exp(2j * np.pi * (np.arange(LOADS) + bench.rng.random()) / LOADS)
    truth = np.concatenate([OUTSIDE * turns, INSIDE * turns, bench.model.loads(bench.rng, LOADS)])
    parts = bench.parts(truth)
    least = replace(case.care, stated=0.0, real_kit=False, reconnections=10)
    for state, care in (("least ", least), ("", case.care)):
        try:
            found = bench.results(bench.setup(care), parts)
        except InputError:
            found = Results.blank(*np.zeros((2, len(truth))), np.full(len(truth), Flag.UNSOLVED))
        passed = found.verdict == Verdict.PASS
        yield f"{state}bad", passed[_BAD]
        yield f"{state}good", passed[_GOOD]
        yield f"{state}allowance", found.allowance[_BAD][np.isfinite(found.gamma[_BAD])]
        yield f"{state}beyond", _beyond(found, truth)[_ANY]
    yield "bare", _clears(found)[_BAD]
    if case.remedy:
        if case.remedy is not case.care:
            found = bench.results(bench.setup(case.remedy), parts)
        yield "remedied bad", _clears(found)[_BAD]
        yield "rms", np.abs(found.gamma - truth)[_ANY] ** 2
        yield "held", holds(found, truth)[_ANY]
        yield "flagged", found.flags & FAULTS != 0


def _clears(found: Results) -> Bools:
    """Whether each result would pass with an allowance of zero."""
    clears: Bools = (found.verdict == Verdict.PASS) | (found.flags & Flag.WITHIN_ALLOWANCE != 0)
    return clears


def _beyond(found: Results, truth: Complexes) -> Bools:
    """Whether a result with no fault errs by more than its region's reach and its allowance."""
    (rr, ri, ii), miss = found.cov.T, found.gamma - truth
    along = (rr * miss.real**2 + 2 * ri * miss.real * miss.imag + ii * miss.imag**2) ** 0.5
    reach = coverage_factor(found.dof) * along / np.abs(miss)
    beyond: Bools = (np.abs(miss) > reach + found.allowance) & (found.flags & FAULTS == 0)
    return beyond


def active_loads(model: Any, benches: int = BENCHES) -> tuple[float, float]:
    """The share of loads at |Γ| = 6 that clear the limit uncalibrated: alone, and in a plant.

    The plant has seen one passive load before, and holds the I/Q sense that it showed.
    """
    passed = []
    for seed in range(benches):
        bench = FlawedBench(model, "carriage", 0, {}, [seed])
        setup, first = bench.setup(Care({})), bench.parts(model.loads(bench.rng, 1, high=0.8))
        held = setup.replace(held_sense=find_sense(setup, first.arrays))
        parts = bench.parts(6 * np.exp(2j * np.pi * bench.rng.random(LOADS)))
        passed.append([_clears(bench.results(each, parts)) for each in (setup, held)])
    alone, in_a_plant = np.mean(passed, axis=(0, 2))
    return float(alone), float(in_a_plant)


def misses(case: Case, found: Mapping[str, float]) -> Iterator[str]:
    """A line for each target that the case's figures miss."""
    bounds = dict.fromkeys(("bad", "least bad", "beyond"), (0.0, 0.025))
    if case.yields:
        bounds |= dict.fromkeys(("good", "least good"), (0.95, 1))
    if case.remedy:
        bounds |= {"held": (0.9, 0.99), "flagged": (0, 0.0099), "rms": (0, case.rms)}
        bounds["remedied bad"] = (0, 0.025)
    if np.isfinite(case.allowance):
        bounds["least allowance"] = (0, case.allowance)
    for key, (low, high) in bounds.items():
        if not low <= found[key] <= high:
            yield f"{case.name}: {key} is {found[key]:.3g}, not {low:g} to {high:g}"


def _figures(path: Path, case: Case) -> dict[str, float]:
    return figures(case, load_model(path), BENCHES if case.remedy else BENCHES // 2)


def report(path: Path) -> bool:
    """Print the table for the model at `path`. False if a target is missed."""
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(_figures, path), CASES))
    columns = {"bench and flaw": [case.name for case in CASES]}
    for title, key, form in _COLUMNS:
        columns[title] = [format(row[key], form) if key in row else ABSENT for row in rows]
    print(f"\nBenches with real flaws, simulated: {BENCHES} of each, or half that with no remedy")
    print(table(columns, left=["bench and flaw"]))
    missed = [line for pair in zip(CASES, rows, strict=True) for line in misses(*pair)]
    alone, in_a_plant = active_loads(load_model(path))
    print(f"|Γ| = 6 passes in {alone:.1%} with no sense known, and {in_a_plant:.1%} in a plant")
    missed += ["an active load passes in a plant"] * (in_a_plant > 0)
    for line in missed:
        print(f"missed: {line}")
    return not missed
