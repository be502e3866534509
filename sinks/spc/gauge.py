"""Gauge repeatability and reproducibility, by the analysis of variance of a crossed study.

Each of o operators measures each of p parts r times. With parts and operators as random effects,
the mean squares (MS) give these variances, of which a negative one is taken as zero:

    repeatability = MS_repeatability
    interaction   = (MS_interaction − MS_repeatability)/r
    operator      = (MS_operator − MS_interaction)/(p·r)
    part          = (MS_part − MS_interaction)/(o·r)

An interaction that is not significant is pooled with the repeatability, and the pooled mean
square then stands for both. Reproducibility is operator + interaction.
"""

import math
from typing import TypedDict

import numpy as np
from scipy.special import fdtrc

from ...core.arrays import Floats

SIGNIFICANCE = 0.05


class AnovaRow(TypedDict):
    """One source of variation. The repeatability has no F and no p."""

    source: str
    dof: int
    sum_of_squares: float
    mean_square: float
    f: float | None
    p: float | None


class Component(TypedDict):
    """One variance. The shares are of the total σ, and of the tolerance by 6σ; from 0 to 1."""

    variance: float
    sigma: float
    share_of_variation: float | None
    share_of_tolerance: float | None


class GaugeRecord(TypedDict):
    """The outcome of a study."""

    anova: list[AnovaRow]
    interaction_pooled: bool
    components: dict[str, Component]
    distinct_categories: int | None


def gauge_rr(values: Floats, low: float = math.nan, high: float = math.nan) -> GaugeRecord:
    """From values of shape (parts ≥ 2, operators ≥ 1, repeats ≥ 2), and their limits.

    With one limit, the tolerance is twice its distance from the mean.
    """
    parts, operators, repeats = values.shape
    rows = _anova(values)
    squares = {source: row["mean_square"] for source, row in rows.items()}
    error = against = squares["repeatability"]
    pooled = False
    if interaction := rows.get("interaction"):
        against, p = interaction["mean_square"], interaction["p"]
        if pooled := p is not None and p > SIGNIFICANCE:
            both = (interaction, rows["repeatability"])
            error = against = sum(r["sum_of_squares"] for r in both) / sum(r["dof"] for r in both)
    variances = {
        "repeatability": error,
        "operator": max(squares.get("operator", 0.0) - against, 0.0) / (parts * repeats),
        "interaction": max(against - error, 0.0) / repeats,
    }
    variances["reproducibility"] = variances["operator"] + variances["interaction"]
    gauge = variances["gauge"] = error + variances["reproducibility"]
    part = variances["part"] = max(squares["part"] - against, 0.0) / (operators * repeats)
    total = variances["total"] = gauge + part
    tolerance = high - low
    if math.isnan(tolerance):
        tolerance = 2 * abs(float(np.fmin(low, high) - values.mean()))
    return {
        "anova": list(rows.values()),
        "interaction_pooled": pooled,
        "components": {name: _component(v, total, tolerance) for name, v in variances.items()},
        "distinct_categories": max(1, int(math.sqrt(2 * part / gauge))) if gauge else None,
    }


def _anova(values: Floats) -> dict[str, AnovaRow]:
    parts, operators, repeats = values.shape
    # Differences from one value are exact zeros where the readings are the same.
    values = values - values.flat[0]
    cell = values.mean(axis=2, keepdims=True)
    part, operator = cell.mean(axis=1, keepdims=True), cell.mean(axis=0, keepdims=True)
    mean = cell.mean()
    effects = {
        "part": (part - mean, parts - 1),
        "operator": (operator - mean, operators - 1),
        "interaction": (cell - part - operator + mean, (parts - 1) * (operators - 1)),
        "repeatability": (values - cell, parts * operators * (repeats - 1)),
    }
    rows: dict[str, AnovaRow] = {}
    for source, (effect, dof) in effects.items():
        if dof:
            total = float(np.mean(effect**2) * values.size)
            rows[source] = AnovaRow(
                source=source,
                dof=dof,
                sum_of_squares=total,
                mean_square=total / dof,
                f=None,
                p=None,
            )
    error = rows["repeatability"]
    for source, row in rows.items():
        against = error if source == "interaction" else rows.get("interaction", error)
        if row is not error and against["mean_square"]:
            row["f"] = ratio = row["mean_square"] / against["mean_square"]
            row["p"] = float(fdtrc(row["dof"], against["dof"], ratio))
    return rows


def _component(variance: float, total: float, tolerance: float) -> Component:
    sigma = math.sqrt(variance)
    return {
        "variance": variance,
        "sigma": sigma,
        "share_of_variation": math.sqrt(variance / total) if total else None,
        "share_of_tolerance": 6 * sigma / tolerance if tolerance > 0 else None,
    }
