"""Where an uncertainty ellipse lies against a circle or a ray. Every array has shape (sweeps,)."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Complexes, Floats

_NEWTON_STEPS = 8
_TINY = 1e-30
"""In place of a squared length of zero, so that a point or a line is an ellipse too."""


@dataclass(frozen=True)
class Ellipses:
    """Uncertainty ellipses in the plane of Γ, one a sweep.

    `major2` and `minor2` are the squared half-axes. `direction` is that of the major axis, as a
    number of modulus one.
    """

    centre: Complexes
    major2: Floats
    minor2: Floats
    direction: Complexes

    @classmethod
    def of(cls, centre: Complexes, cov: Floats, k: Floats) -> "Ellipses":
        """From a covariance of shape (sweeps, 3) and its coverage factor.

        With V = E|δΓ|² and P = E[δΓ²], the covariance has the eigenvalues (V ± |P|)/2, and its
        major axis lies at the angle arg(P)/2. A squared half-axis is k² times an eigenvalue.
        """
        total, pseudo = cov[:, 0] + cov[:, 2], cov[:, 0] - cov[:, 2] + 2j * cov[:, 1]
        major2, minor2 = (
            np.maximum(k * k * (total + sign * np.abs(pseudo)) / 2, _TINY) for sign in (1, -1)
        )
        return cls(centre, major2, minor2, np.exp(0.5j * np.angle(pseudo)))

    def distance(self, point: Complexes, *, farthest: bool) -> Floats:
        """From `point` to the nearest, or the farthest, place on or in the ellipse.

        With p the point on the ellipse's axes and s = ±1, the distance squared is the extreme of
        Σ pᵢ²λ/(λ + s·aᵢ²) − sλ (the Lagrange dual). Any other λ errs toward a larger ellipse.
        Newton's method finds λ from below, as in a trust-region step (Moré and Sorensen).

        aᵢ are the half-axes, and s is +1 for the nearest place. The extreme is where
        S(λ) = Σ pᵢ²aᵢ²/(λ + s·aᵢ²)² is one. The steps solve 1/√S = 1, which is nearly linear in λ.
        """
        offset = (point - self.centre) * self.direction.conj()
        p2 = np.array([offset.real, offset.imag]) ** 2 + _TINY
        a2 = np.array([self.major2, self.minor2])
        # Counted from the lowest λ allowed, so that no denominator is a difference.
        lowest, poles = (self.major2, self.major2 - a2) if farthest else (0.0, a2)
        weights = p2 * a2
        start = above = np.maximum((np.sqrt(weights) - poles).max(axis=0), 0)
        for _ in range(_NEWTON_STEPS):
            terms = weights / (above + poles) ** 2
            size2, slope = terms.sum(axis=0), (terms / (above + poles)).sum(axis=0)
            above = np.maximum(above + size2 * (np.sqrt(size2) - 1) / slope, start)
        dual = (lowest + above) * ((p2 / (above + poles)).sum(axis=0) + (1 if farthest else -1))
        distance: Floats = np.sqrt(np.maximum(dual, 0))
        return distance

    def meets_ray(self, ray: Complexes) -> Bools:
        """Whether it touches the half-line from zero through `ray`, which has modulus one.

        Turn the ray onto the positive real axis, and let the ellipse have the centre (x, y) and the
        matrix C = k²·covariance. It cuts the real axis if y² ≤ C_yy. The chord's middle is then at
        x − y·C_xy/C_yy, and its half-length is √((1 − y²/C_yy)·det C/C_yy). The ray is met if the
        chord's right end is not negative.
        """
        centre, axis = self.centre * ray.conj(), self.direction * ray.conj()
        across2 = self.major2 * axis.imag**2 + self.minor2 * axis.real**2
        shear = (self.major2 - self.minor2) * axis.real * axis.imag / across2
        depth = 1 - centre.imag**2 / across2
        half_chord = np.sqrt(np.maximum(depth, 0) * self.major2 * self.minor2 / across2)
        meets: Bools = (depth >= 0) & (centre.real - shear * centre.imag + half_chord >= 0)
        return meets

    def distance_to_ray(self, ray: Complexes) -> Floats:
        """To a half-line like that of `meets_ray`, from an ellipse that does not touch it.

        The point of the ellipse that is nearest to the whole line counts if it lies beside the
        ray. Otherwise the ray's end, zero, is nearest.
        """
        centre, axis = self.centre * ray.conj(), self.direction * ray.conj()
        across = np.sqrt(self.major2 * axis.imag**2 + self.minor2 * axis.real**2)
        shift = (self.major2 - self.minor2) * axis.real * axis.imag / across
        gap = np.abs(centre.imag) - across
        beside = (gap >= 0) & (centre.real - np.sign(centre.imag) * shift >= 0)
        return np.where(beside, gap, self.distance(np.zeros_like(centre), farthest=False))
