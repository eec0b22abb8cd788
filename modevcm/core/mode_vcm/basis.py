"""Spline bases in levels, each twice as fine as the last, and ordered from straight to bent."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh, null_space

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.splines import Basis, bsplines, inner_products

SMALLEST_GAP = 1e-5  # between knots; closer ones make roughness too large to compute with
LOWEST_LEVEL = -3
CROWDED = 6.0  # some part of the range holds this many times its even share of the values


def quantiles(ordered: Vector, count: int) -> Vector:
    """The ends of ``count`` intervals that share some sorted values equally."""
    ranks = np.arange(len(ordered))
    return np.interp(np.arange(count + 1) * ranks[-1] / count, ranks, ordered)


@dataclass(frozen=True)
class IndexTransform:
    """Maps [low, high] to [0, 1]: evenly within ``width`` of ``centre``, then by logarithms."""

    low: float = 0.0
    high: float = 1.0
    centre: float = 0.0
    width: float = np.inf

    def compress(self, x: Vector) -> Vector:
        """The transform, before its ends are moved to 0 and 1."""
        return x if self.width == np.inf else np.arcsinh((x - self.centre) / self.width)

    def expand(self, x: Vector) -> Vector:
        """The inverse of ``compress``."""
        return x if self.width == np.inf else self.centre + self.width * np.sinh(x)

    def __call__(self, x: Vector) -> Vector:
        """Where the values lie. Those beyond an end are held there."""
        start, end = self.compress(np.array([self.low, self.high]))
        return np.clip((self.compress(x) - start) / (end - start), 0, 1)

    def inverse(self, places: Vector) -> Vector:
        """The values that lie at these places."""
        start, end = self.compress(np.array([self.low, self.high]))
        return self.expand(start + places * (end - start))


def choose_transform(distinct: Vector, low: float, high: float) -> IndexTransform:
    """A linear one, or if the values crowd together, the one that spreads them most."""
    marks = quantiles(distinct, min(max(len(distinct) // 25, 4), 16, len(distinct) - 1))
    gaps = np.diff(marks)
    if gaps.min() * len(gaps) * CROWDED > high - low:
        return IndexTransform(low, high)
    densest, widths = marks[gaps.argmin()] + gaps.min() / 2, gaps.min() * 2.0 ** np.arange(12)
    transforms = [IndexTransform(low, high, densest, width) for width in widths]
    return max(transforms, key=lambda transform: np.diff(transform(marks)).min())


def demmler_reinsch(splines: BSpline, u: Vector, cyclic: bool = False) -> Matrix:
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
class SplineBasis(Basis):
    """The basis of one level, along the index or else along this ``column`` of X.

    A curve along the index may jump at each of the ``steps``.
    """

    transform: IndexTransform
    level: int = 0
    cyclic: bool = False
    column: int | None = None
    steps: tuple[float, ...] = ()

    def __call__(self, u: Vector) -> Matrix:
        """The functions at some values, of shape (n, q)."""
        return super().__call__(self.transform(u))

    @property
    def knots(self) -> Vector:
        """The interior knots."""
        return self.transform.inverse(np.unique(super().knots))


def n_intervals(n: int, level: int) -> int:
    """Into how many intervals the knots cut n rows: 7 to 17, doubled at each level.

    Levels below zero halve the intervals instead, and leave at least two.
    """
    return max(int((min(max(n // 50, 6), 16) + 1) * 2.0**level), 2)


def quantile_basis(
    u: Vector,
    level: int = 0,
    cyclic: bool = False,
    ends: tuple[float, float] = (0.0, 1.0),
    count: int = 0,
) -> SplineBasis:
    """Cubic splines with knots at quantiles of u's distinct values, or at the values.

    The knots make ``count`` intervals, by default those of the ``level``.
    """
    distinct = np.unique(np.append(u, ends) if cyclic else u)
    transform = IndexTransform() if cyclic else choose_transform(distinct, *ends)
    places, count = transform(distinct), count or max(n_intervals(len(u), level), 3 * cyclic)
    most = places[1:-1] if cyclic else places[2:-2]  # as many functions as values
    knots = quantiles(places, count)[1:-1] if count <= len(most) else most
    knots = knots[np.diff(knots, prepend=0) > SMALLEST_GAP]
    degree = 3 if cyclic else min(len(places) - 1, 3)
    splines = bsplines(knots[knots < 1 - SMALLEST_GAP], degree)
    # between the values too, so that a curve cannot hide its size there
    G = demmler_reinsch(splines, quantiles(places, 6 * len(splines.c)), cyclic)
    return SplineBasis(splines, G, transform, level, cyclic)


def with_steps(basis: SplineBasis, steps: tuple[float, ...]) -> SplineBasis:
    """A smooth basis, with a function 1{u > c} after its constant for each c of the ``steps``.

    Each new function has mean zero and variance one along the basis's axis. A spline of degree
    d can jump at a knot that stands d + 1 times, so all the functions are still splines.
    """
    places, smooth = basis.transform(np.array(steps)), basis.splines
    edges = np.union1d(smooth.t, places)
    knots = np.append(edges[1:-1], places.repeat(smooth.k))
    splines, grid = bsplines(np.sort(knots), smooth.k), quantiles(edges, 5 * len(edges))
    jumps = ((np.c_[grid] >= places) - (1 - places)) / np.sqrt(places * (1 - places))
    values = np.insert(smooth(grid) @ basis.G.T, [1], jumps, axis=1)
    G = np.linalg.lstsq(splines(grid), values)[0].T
    return replace(basis, splines=splines, G=G, steps=steps)


@dataclass(frozen=True, kw_only=True)
class BendBasis(SplineBasis):
    """Splines along a covariate x, less their ``slopes`` times x, with x held in its range."""

    slopes: Vector

    def __call__(self, u: Vector) -> Matrix:
        held = np.clip(u, self.transform.low, self.transform.high)
        return super().__call__(u) - np.outer(held, self.slopes)


def bend_basis(X: Matrix, column: int, weights: Vector, count: int = 0) -> BendBasis:
    """The basis of a bend in a column x of X: splines along x, each less its nearest line.

    Over the rows, with their ``weights``, every function but the constant has mean zero and
    variance one, and is uncorrelated with x. A spline that is itself a line is dropped. The
    ``count`` of intervals is as in ``quantile_basis``.
    """
    x = X[:, column]
    basis, shares = (
        quantile_basis(x, ends=(x.min(), x.max()), count=count),
        weights / weights.sum(),
    )
    values, centred = basis(x)[:, 1:], x - shares @ x
    slopes = (shares * centred) @ values / (shares @ centred**2)
    values -= np.outer(x, slopes)
    means = shares @ values
    sizes = np.sqrt(shares @ (values - means) ** 2)
    bent = sizes > 1e-6
    G = np.vstack([basis.G[0], (basis.G[1:] - means[:, None])[bent] / sizes[bent, None]])
    slopes = np.append(0, slopes[bent] / sizes[bent])
    return BendBasis(basis.splines, G, basis.transform, column=column, slopes=slopes)


@dataclass(frozen=True)
class Bases:
    """The bases in use. A row of γ has the constant, then the other functions of each.

    Each of the ``factors`` lists some columns of X that mark levels, one for every level.
    """

    parts: tuple[SplineBasis, ...]
    factors: tuple[tuple[int, ...], ...] = ()

    @cached_property
    def functions(self) -> list[Integers]:
        """Where each part's functions stand in that row. The constant is shared."""
        edges = np.cumsum([1, *(len(part.G) - 1 for part in self.parts)])
        return [np.append(0, np.arange(*pair)) for pair in pairwise(edges)]

    @property
    def size(self) -> int:
        """The length of the row."""
        return int(self.functions[-1][-1]) + 1

    def __call__(self, u: Vector) -> Matrix:
        """B(u), of shape (n, q). The functions of any bends are zero."""
        return self.curves(np.eye(self.size), u)

    def curves(self, gamma: Matrix, u: Vector) -> Matrix:
        """The curve along the index of each row of γ, a column each."""
        total = np.tile(gamma[:, 0], (len(u), 1))
        for part, functions in zip(self.parts, self.functions, strict=True):
            if part.column is None:
                coef = (gamma[:, functions[1:]] @ part.G[1:]).T.copy()
                curve = BSpline.construct_fast(part.splines.t, coef, part.splines.k)
                total += curve(part.transform(u))
        return total

    def effects(self, gamma: Matrix, u: Vector, X: Matrix) -> Matrix:
        """What each row of γ adds to the fitted values, a column each: x α(u), or g(x)."""
        total = self.curves(gamma, u)
        total[:, : X.shape[1]] *= X
        for part, functions in zip(self.parts, self.functions, strict=True):
            if part.column is not None:
                total += part(X[:, part.column])[:, 1:] @ gamma[:, functions[1:]].T
        return total
