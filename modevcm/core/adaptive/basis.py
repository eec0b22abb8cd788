"""A ladder of bases, each twice as fine as the last, and the list of those in use."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh, null_space

from modevcm.core.adaptive.ruler import Ruler, choose_ruler, quantiles
from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.splines import Basis, bsplines, inner_products

SMALLEST_GAP = 1e-5  # between knots; closer ones make roughness too large to compute with


def smooth_first(splines: BSpline, u: Vector, cyclic: bool = False) -> Matrix:
    """A matrix G whose curves are a constant, and then centred ones, ever more bent."""
    values = splines(u)
    # one more observation, spread evenly over [0, 1], covers any gap in the sample
    products = (values.T @ values + inner_products(splines)) / (len(u) + 1)
    zeros = [products.sum(axis=0)]  # each curve's mean
    if cyclic:  # and the jumps in its value, slope and curvature where the cycle closes
        zeros += [splines(1.0, order) - splines(0.0, order) for order in range(3)]
    allowed = null_space(zeros / np.linalg.norm(zeros, axis=1, keepdims=True))
    bending = allowed.T @ inner_products(splines, 2) @ allowed
    rotation = eigh(bending, allowed.T @ products @ allowed, check_finite=False)[1]
    return np.vstack([np.ones(len(products)), (allowed @ rotation).T])


@dataclass(frozen=True)
class Rung(Basis):
    """One basis of the ladder, along the index or else along this ``column`` of X."""

    ruler: Ruler = Ruler()  # noqa: RUF009 (it is immutable)
    level: int = 0
    cyclic: bool = False
    column: int | None = None

    def __call__(self, u: Vector) -> Matrix:
        """The functions at some values, of shape (n, q)."""
        return super().__call__(self.ruler(u))

    @property
    def knots(self) -> Vector:
        """The interior knots."""
        return self.ruler.values(super().knots)


def stretches(n: int, level: int) -> int:
    """Into how many stretches the knots cut n rows: 7 to 17, doubled at each level."""
    return (min(max(n // 50, 6), 16) + 1) * 2**level


def quantile_basis(
    u: Vector, level: int = 0, cyclic: bool = False, ends: tuple[float, float] = (0.0, 1.0)
) -> Rung:
    """Cubic splines with knots at quantiles of u's distinct values, or at the values."""
    distinct = np.unique(np.append(u, ends) if cyclic else u)
    ruler = Ruler() if cyclic else choose_ruler(distinct, *ends)
    places, count = ruler(distinct), stretches(len(u), level)
    most = places[1:-1] if cyclic else places[2:-2]  # as many functions as values
    knots = quantiles(places, count)[1:-1] if count <= len(most) else most
    knots = knots[np.diff(knots, prepend=0) > SMALLEST_GAP]
    degree = 3 if cyclic else min(len(places) - 1, 3)
    splines = bsplines(knots[knots < 1 - SMALLEST_GAP], degree)
    # between the values too, so that a curve cannot hide its size there
    G = smooth_first(splines, quantiles(places, 6 * len(splines.c)), cyclic)
    return Rung(splines, G, ruler, level, cyclic)


def covariate_basis(X: Matrix, column: int) -> Rung:
    """The basis of a curved covariate. Its curves average zero over the rows."""
    x = X[:, column]
    rung = quantile_basis(x, ends=(x.min(), x.max()))
    means = rung.G @ rung.splines(rung.ruler(x)).mean(axis=0)
    means[0] = 0
    return replace(rung, G=rung.G - means[:, None], column=column)


@dataclass(frozen=True)
class Bases:
    """The constant, and then the other functions of each basis that some term uses."""

    rungs: tuple[Rung, ...]

    @cached_property
    def functions(self) -> list[Integers]:
        """Where each rung's functions stand in that list. The constant is shared."""
        edges = np.cumsum([1, *(len(rung.G) - 1 for rung in self.rungs)])
        return [np.append(0, np.arange(*pair)) for pair in itertools.pairwise(edges)]

    @property
    def size(self) -> int:
        """The length of the list."""
        return int(self.functions[-1][-1]) + 1

    @property
    def curved(self) -> list[int]:
        """The columns of X that have a basis of their own."""
        return [rung.column for rung in self.rungs if rung.column is not None]

    @property
    def finest(self) -> Rung:
        """The finest basis along the index."""
        return max(self.rungs, key=lambda rung: rung.level)

    @property
    def splines(self) -> BSpline:
        """Its B-splines."""
        return self.finest.splines

    @property
    def knots(self) -> Vector:
        """Its interior knots."""
        return self.finest.knots

    def __call__(self, u: Vector, column: int | None = None) -> Matrix:
        """B(u), of shape (n, q). The functions along anything else are zero."""
        return self.curves(np.eye(self.size), u, column)

    def curves(self, gamma: Matrix, values: Vector, column: int | None = None) -> Matrix:
        """The curve of each row of γ, a column each: along the index, or a column of X."""
        total = np.tile(gamma[:, 0], (len(values), 1))
        for rung, functions in zip(self.rungs, self.functions, strict=True):
            if rung.column == column:
                coef = (gamma[:, functions[1:]] @ rung.G[1:]).T.copy()
                curve = BSpline.construct_fast(rung.splines.t, coef, rung.splines.k)
                total += curve(rung.ruler(values))
        return total
