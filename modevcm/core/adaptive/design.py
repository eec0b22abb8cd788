"""One generous basis for every coefficient, and Π built a block of rows at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from modevcm.core.arrays import Mask, Matrix, Vector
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

    def runs(self, keep: Mask) -> list[slice]:
        """Runs of rows short enough to build the columns of Π that ``keep`` marks."""
        length = max(BLOCK // int(keep.sum()), 1000)
        return [slice(first, first + length) for first in range(0, len(self.X), length)]

    def fitted(self, gamma: Matrix) -> Vector:
        """Πγ, for γ of shape (p + 1, q)."""
        return np.einsum("ij,ij->i", self.X @ gamma, self.B)

    def normal_equations(self, y: Vector, weights: Vector, keep: Mask) -> tuple[Matrix, Vector]:
        """ΠᵀWΠ and ΠᵀWY over the marked columns."""
        size, root = int(keep.sum()), np.sqrt(weights)
        gram, moment = np.zeros((size, size)), np.zeros(size)
        for rows in self.runs(keep):
            weighted = design_matrix(self.X[rows] * root[rows, None], self.B[rows], keep)
            gram += weighted.T @ weighted
            moment += weighted.T @ (root[rows] * y[rows])
        return gram, moment

    def variances(self, covariance: Matrix, keep: Mask) -> Vector:
        """The variance of each fitted value, given the covariance of the marked γ."""
        blocks = (design_matrix(self.X[rows], self.B[rows], keep) for rows in self.runs(keep))
        return np.concatenate([np.einsum("ij,ij->i", b @ covariance, b) for b in blocks])
