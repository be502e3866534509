"""Many small least-squares problems at once, by the QR factorisation.

With J = Q·R, the least-squares solution of J·x = r is R⁻¹·Qᵀ·r, and its covariance for unit errors
is R⁻¹·R⁻ᵀ. The triangle of [J r] holds both R and Qᵀ·r, and after them the length of what no x
explains. That is several times quicker than a singular value decomposition, and as accurate.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats

_SINGULAR = 1e-11
"""Of a diagonal element of R, with columns of unit length."""


@dataclass(frozen=True)
class Factored:
    """The problems J·x = r. The first axis of each array counts them."""

    triangle: Floats
    """R, with each column divided by its `size`."""
    size: Floats
    """The length of each column of J, shape (problems, unknowns)."""
    explained: Floats
    """Qᵀ·r, in the same shape."""
    unexplained: Floats
    """‖r − J·x‖² at the solution."""

    @classmethod
    def of(cls, jacobian: Floats, residuals: Floats) -> "Factored":
        """From shapes (problems, equations, unknowns) and (problems, equations)."""
        count = jacobian.shape[-1]
        found = np.linalg.qr(np.concatenate([jacobian, residuals[..., None]], axis=-1), mode="r")
        whole = np.zeros((len(jacobian), count + 1, count + 1))
        whole[:, : min(jacobian.shape[1], count + 1)] = found
        triangle = whole[:, :count, :count]
        # Columns of one size keep the test for a singular problem independent of units.
        size = np.maximum(np.sqrt(np.einsum("frc,frc->fc", triangle, triangle)), 1e-300)
        return cls(triangle / size[:, None], size, whole[:, :count, -1], whole[:, -1, -1] ** 2)

    @property
    def singular(self) -> Bools:
        """The problems that leave some combination of the unknowns open."""
        least: Floats = np.abs(self.triangle.diagonal(axis1=1, axis2=2)).min(axis=1)
        return ~(least > _SINGULAR)

    def solution(self) -> Floats:
        """x, shape (problems, unknowns)."""
        x: Floats = self._solved(self.explained[..., None])[..., 0]
        return x

    def root(self) -> Floats:
        """R⁻¹, whose columns are the effects on x of independent errors of unit size."""
        return self._solved(np.broadcast_to(np.eye(self.size.shape[1]), self.triangle.shape))

    def _solved(self, right: Floats) -> Floats:
        """What a singular problem leaves open stays at zero."""
        triangle, singular = self.triangle, self.singular
        if singular.any():
            triangle = np.where(singular[:, None, None], np.eye(triangle.shape[1]), triangle)
        # Back substitution, a row at a time for all the problems. NumPy has no triangular solver.
        found = right.copy()
        for row in reversed(range(triangle.shape[1])):
            found[:, row] -= (triangle[:, row, None, row + 1 :] @ found[:, row + 1 :])[:, 0]
            found[:, row] /= triangle[:, row, row, None]
        if singular.any():
            found[singular] = np.linalg.pinv(self.triangle[singular], rcond=1e-13) @ right[singular]
        scaled: Floats = found / self.size[..., None]
        return scaled
