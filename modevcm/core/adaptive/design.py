"""One generous basis for every coefficient, and Π built a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.linear import normal_equations
from modevcm.core.splines import Basis, bsplines, design_matrix, inner_products, split_matrix

BLOCK = 2**19  # entries of Π held at once, unless that is under a thousand rows
SMALLEST_GAP = 0.01  # between knots; closer ones make roughness too large to compute with


def smooth_first(splines: BSpline, u: Vector) -> Matrix:
    """A matrix G whose curves are a constant, a straight line, then ever more bent."""
    G = split_matrix(splines, u)
    bending = G[1:] @ inner_products(splines, 2) @ G[1:].T
    G[1:] = eigh(bending, check_finite=False)[1].T @ G[1:]
    return G


def quantile_basis(u: Vector) -> Basis:
    """Cubic splines with 6 to 16 knots at quantiles of u; fewer if u has few values."""
    distinct = len(np.unique(u))
    k = max(min(np.clip(len(u) // 50, 6, 16), distinct - 4), 0)
    knots = [0.0]
    for knot in np.quantile(u, np.arange(1, k + 1) / (k + 1)):
        if knots[-1] + SMALLEST_GAP <= knot <= 1 - SMALLEST_GAP:
            knots.append(knot)
    splines = bsplines(np.array(knots[1:]), min(distinct - 1, 3))
    return Basis(splines, smooth_first(splines, u))


@dataclass(frozen=True)
class Design:
    """Π, held as its two factors, so that memory grows with n (p + q) and not n p q."""

    X: Matrix
    B: Matrix

    def blocks(self, keep: Mask) -> Iterator[tuple[slice, Matrix]]:
        """The columns of Π that ``keep`` marks, for one run of rows after another."""
        length = max(BLOCK // np.count_nonzero(keep), 1000)
        for first in range(0, len(self.X), length):
            rows = slice(first, first + length)
            yield rows, design_matrix(self.X[rows], self.B[rows], keep)

    def fitted(self, gamma: Matrix) -> Vector:
        """Πγ, for γ of shape (p + 1, q)."""
        return np.einsum("ij,ij->i", self.X @ gamma, self.B)

    def normal_equations(self, y: Vector, weights: Vector, keep: Mask) -> tuple[Matrix, Vector]:
        """ΠᵀWΠ and ΠᵀWY over the marked columns."""
        parts = (normal_equations(block, y[i], weights[i]) for i, block in self.blocks(keep))
        gram, moment = next(parts)
        for more_gram, more_moment in parts:
            gram += more_gram
            moment += more_moment
        return gram, moment

    def variances(self, covariance: Matrix, keep: Mask) -> Vector:
        """The variance of each fitted value, given the covariance of the marked γ."""
        blocks = (block for _, block in self.blocks(keep))
        return np.concatenate([np.einsum("ij,ij->i", b @ covariance, b) for b in blocks])
