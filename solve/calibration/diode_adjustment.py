"""The least-squares adjustment of a diode multiport at one frequency.

Scan s of a standard gives diode i the residual (see `correction.multiport`)

    rₛᵢ = (Pᵢ(xₛᵢ) − Lₛ·kᵢ·|1 + wᵢ·Γₛ|²)/σₛᵢ

Each scan's level Lₛ is linear, and is eliminated in closed form. Each standard's Γₛ may move by
its uncertainty. The diodes' terms have a weak prior around the ideal line, so that what the
standards leave open shows as a large covariance. Gauss–Newton minimises Σr² plus the priors. With
J the Jacobian of both, a column of J⁺ is the effect of one independent error of unit size.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...core.arrays import Array, Complexes, Floats, Ints
from ..correction.multiport import Law, linearised, response, terms_variance

Bends = Literal["none", "shared", "each"]
"""Which of the diodes' laws are fitted: none, one for all, or each diode's own."""

_PRIOR = np.array([1.0, 0.1, 1.0, 1.0])
"""Standard deviations of ln k, ln|w|, arg w and h."""
_FINEST = 1e-9
_TRIAL_LOADS = np.append(0.5 * np.exp(2j * np.pi * np.arange(8) / 8), 0)


@dataclass(frozen=True)
class DiodeReadings:
    """Every scan of every standard at one frequency."""

    x: Floats
    """The powers by the stated law, shape (scans, diodes), as is `sigma`, their noise."""
    sigma: Floats
    standard: Ints
    """Which standard each scan is of, shape (scans,)."""
    defined: Complexes
    """Shape (standards,), as is `uncertainty`."""
    uncertainty: Floats

    def means(self, values: Array) -> Array:
        """Over each standard's scans, (scans, n) -> (standards, n)."""
        member = self.standard == np.arange(len(self.defined))[:, None]
        means: Array = member @ values / member.sum(axis=1, keepdims=True)
        return means

    def with_noise(self, sigma: Floats | float) -> "DiodeReadings":
        """The same readings, weighted by another noise."""
        return replace(self, sigma=np.broadcast_to(sigma, self.x.shape))


@dataclass(frozen=True)
class DiodeAdjustment:
    """The solved terms, with their errors and residuals."""

    law: Law
    bends: Bends
    terms: Floats
    """Shape (diodes, 4), as is `centre`, the middle of their prior."""
    centre: Floats
    effects: tuple[Floats, Floats]
    """Of independent errors of the readings and of the standards, each (4·diodes, causes)."""
    weighted: Floats
    """The residuals over their noise, shape (scans, diodes)."""
    relative: Floats
    """The residuals over their scan's RMS power, in the same shape."""
    chi2: float
    """Of the readings and of the standards' moves."""
    free: int
    """The number of terms that the readings have to determine."""

    def error(self) -> float:
        """The RMS error in Γ that the terms' errors give loads at |Γ| = 0 and 0.5."""
        effects = np.hstack(self.effects)
        variance = terms_variance(self.law, self.terms, effects @ effects.T, _TRIAL_LOADS)
        return float(np.sqrt(variance.mean()))


def ideal_terms(readings: DiodeReadings, round_trip: Complexes) -> Floats:
    """Where the search starts: the ideal line, turned by the connector as the readings suggest.

    For each turn, the gains and levels are fitted to the logarithms of the powers. The mean power
    is added to every reading first, so that a null counts for no more than a peak.
    """
    x = np.maximum(readings.means(readings.x), 0)
    x /= x.mean(axis=1, keepdims=True)
    starts = []
    for turn in np.arange(24) * np.pi / 12:
        terms = np.zeros((len(round_trip), 4))
        # No passive connector has |w| above the line's own.
        terms[:, 1], terms[:, 2] = np.log(0.98 / np.abs(round_trip)), turn - np.angle(round_trip)
        for _ in range(6):
            shape = response(terms[None], readings.defined)[0]
            miss = np.log((x + 0.3) / (shape / shape.mean(axis=1, keepdims=True) + 0.3))
            terms[:, 0] += miss.mean(axis=0) - miss.mean()
        starts.append((float((miss**2).sum()), terms))
    return min(starts, key=lambda start: start[0])[1]


def adjust_diodes(
    readings: DiodeReadings, law: Law, bends: Bends, start: Floats, centre: Floats, steps: int = 60
) -> DiodeAdjustment:
    """Solve from `start`. The unknowns are the terms' and standards' moves, over their priors."""
    diodes, standards = len(centre), len(readings.defined)
    moves = _moves(diodes, bends)
    count = moves.shape[1]
    unknowns = np.append(np.linalg.lstsq(moves, (start - centre).ravel())[0], [0.0] * 2 * standards)
    member = np.eye(standards)[readings.standard]

    def linearise(
        unknowns: Floats, weight: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The residuals and priors, their Jacobian, the weights, and the powers."""
        terms = centre + (moves @ unknowns[:count]).reshape(diodes, 4)
        moved = readings.uncertainty * (unknowns[count:].reshape(2, -1).T @ np.array([1, 1j]))
        shape, slopes, by_gamma = response(terms[None], member @ (readings.defined + moved))
        power, by_x, by_bend = linearised(law, readings.x, terms[:, 3])
        if weight is None:
            weight = 1 / np.maximum(np.abs(by_x) * readings.sigma, _FINEST)
        along = weight * shape
        level = np.vecdot(along, weight * power) / np.vecdot(along, along)
        slopes = np.concatenate([-level[:, None, None] * slopes, by_bend[..., None]], axis=-1)
        by_terms = np.einsum("sia,iac->sic", slopes, moves.reshape(diodes, 4, -1))
        by_move = (level[:, None] * by_gamma)[..., None] * (member * readings.uncertainty)[:, None]
        jacobian = weight[..., None] * np.concatenate([by_terms, -by_move.real, by_move.imag], -1)
        # The level takes up whatever lies along the scan's own shape.
        unit = along / np.linalg.norm(along, axis=1, keepdims=True)
        jacobian -= unit[..., None] * (unit[:, None] @ jacobian)
        return (
            np.append(weight * power - level[:, None] * along, unknowns),
            np.vstack([jacobian.reshape(-1, len(unknowns)), np.eye(len(unknowns))]),
            weight,
            power,
        )

    for _ in range(steps):
        residuals, jacobian, weight, _ = linearise(unknowns)
        step, cost = np.linalg.lstsq(jacobian, residuals, rcond=1e-15)[0], residuals @ residuals
        for _ in range(10):
            trial = linearise(unknowns - step, weight)[0]
            if trial @ trial <= cost:
                unknowns = unknowns - step
                break
            step /= 2
        if not cost - trial @ trial > 1e-3 + 1e-6 * cost:
            break
    residuals, jacobian, weight, power = linearise(unknowns)
    effects = (moves @ np.linalg.pinv(jacobian, rcond=1e-15)[:count]).reshape(diodes, 4, -1)
    terms = centre + (moves @ unknowns[:count]).reshape(diodes, 4)
    # A factor common to all gains is the level's.
    terms[:, 0] -= terms[:, 0].mean()
    effects[:, 0] -= effects[:, 0].mean(axis=0)
    by_noise, by_standards = np.split(effects.reshape(4 * diodes, -1), [-2 * standards], axis=1)
    weighted = residuals[: weight.size].reshape(weight.shape)
    return DiodeAdjustment(
        law=law,
        bends=bends,
        terms=terms,
        centre=centre,
        effects=(by_noise, by_standards),
        weighted=weighted,
        relative=weighted / weight / np.sqrt(np.mean(power**2, axis=1, keepdims=True)),
        chi2=float((weighted**2).sum() + unknowns[count:] @ unknowns[count:]),
        free=count - 1,
    )


def _moves(diodes: int, bends: Bends) -> Floats:
    """One standard deviation of each free direction of the terms, shape (4·diodes, directions)."""
    each = np.diag(np.tile(_PRIOR, diodes))
    of_bends = each[:, 3::4]
    own = {"none": of_bends[:, :0], "shared": of_bends.sum(axis=1, keepdims=True), "each": of_bends}
    return np.hstack([np.delete(each, np.s_[3::4], axis=1), own[bends]])
