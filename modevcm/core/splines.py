"""B-splines, their split into a constant and a varying part, and the design matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.linear import BLOCK

Split = Callable[[BSpline, Vector], Matrix]

# Four Gauss points integrate the product of two cubics exactly.
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


def bsplines(knots: Vector, degree: int = 3) -> BSpline:
    """All q = k + d + 1 B-splines on [0, 1] with these interior knots.

    Call the result on n index values to get an (n, q) array.
    """
    padded = np.concatenate([np.zeros(degree + 1), knots, np.ones(degree + 1)])
    return BSpline.construct_fast(padded, np.eye(len(knots) + degree + 1), degree)


def inner_products(splines: BSpline, derivative: int = 0) -> Matrix:
    """The integrals over [0, 1] of the products of the splines, or of their slopes."""
    edges = splines.t[splines.k : -splines.k]
    half = np.diff(edges)[:, None] / 2
    values = splines((edges[:-1, None] + half * (1 + GAUSS_NODES)).ravel(), derivative)
    return values.T * (half * GAUSS_WEIGHTS).ravel() @ values


def split_matrix(splines: BSpline, u: Vector) -> Matrix:
    """The matrix G of equation (2.1), of shape (q, q).

    It turns the B-splines into the constant 1 and q - 1 curves, ordered from the
    flattest to the roughest, that are centred and orthonormal over the sample u.
    """
    values = splines(u)
    # one more observation, spread evenly over [0, 1], covers any gap in the sample
    products = (values.T @ values + inner_products(splines)) / (len(u) + 1)
    G = eigh(inner_products(splines, 1), products, check_finite=False)[1].T
    G *= np.where(G[:, :1] < 0, -1, 1)  # an eigenvector's sign is arbitrary
    G[0] = 1.0  # exactly: the B-splines sum to one
    return G


@dataclass(frozen=True)
class Basis:
    """The basis B(u) = G B̃(u) = (1, varying part) of equation (2.1)."""

    splines: BSpline
    G: Matrix

    def __call__(self, u: Vector) -> Matrix:
        """B(u), of shape (n, q). Outside [0, 1] it keeps its end values."""
        B = (self.G @ self.splines(np.clip(u, 0, 1)).T).T
        B[:, 0] = 1.0
        return B

    @property
    def knots(self) -> Vector:
        """The interior knots."""
        return self.splines.t[self.splines.k + 1 : -self.splines.k - 1]


def equal_basis(size: int, u: Vector, split: Split = split_matrix) -> Basis:
    """A cubic basis with size - 4 equally spaced knots; below size 4, a polynomial."""
    knots = np.arange(1, size - 3) / max(size - 3, 1)
    splines = bsplines(knots, min(size - 1, 3))
    return Basis(splines, split(splines, u))


def design_matrix(X: Matrix, B: Matrix, keep: Mask | None = None) -> Matrix:
    """The matrix Π of equation (2.2): each covariate times each basis function.

    ``X`` is (n, p + 1) and ``B`` is (n, q). ``keep`` is (p + 1, q) like the
    coefficients γ and picks the columns to build; by default all of them.
    """
    if keep is None:
        keep = np.ones((X.shape[1], B.shape[1]), dtype=bool)
    covariate, function = np.nonzero(keep)
    design = X[:, covariate]
    for first in range(0, len(X), BLOCK):  # in blocks, or we would hold a second Π
        design[first : first + BLOCK] *= B[first : first + BLOCK, function]
    return design
