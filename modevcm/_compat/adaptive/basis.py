"""A ladder of bases, each twice as fine as the last, and the list of those in use."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from modevcm._compat.adaptive.ruler import Ruler
from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.mode_vcm import basis as live
from modevcm.core.splines import Basis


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
        return self.ruler.inverse(super().knots)


def as_rung(basis: live.SplineBasis) -> Rung:
    """A live basis, with its old field names."""
    return Rung(
        basis.splines, basis.G, basis.transform, basis.level, basis.cyclic, basis.column
    )


def quantile_basis(
    u: Vector, level: int = 0, cyclic: bool = False, ends: tuple[float, float] = (0.0, 1.0)
) -> Rung:
    """Cubic splines with knots at quantiles of u's distinct values, or at the values."""
    return as_rung(live.quantile_basis(u, level, cyclic, ends))


def covariate_basis(X: Matrix, column: int) -> Rung:
    """The basis of a curved covariate. Its curves average zero over the rows."""
    return as_rung(live.covariate_basis(X, column))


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
