"""Π, held as its factors: the covariates, and each basis at the rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from modevcm._compat.adaptive.basis import Bases, Rung, quantile_basis
from modevcm._compat.adaptive.columns import Columns, Term
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.basis import demmler_reinsch as smooth_first

__all__ = ["Design", "count_values", "quantile_basis", "smooth_first"]

FEW_ROWS = 1000  # up to here, skipping the zeros costs more than it saves


def tabulate(rung: Rung, values: Vector) -> Term:
    """A basis at some rows, as a term whose covariate is 1."""
    ones, splines = np.broadcast_to(1.0, len(values)), rung.splines
    if len(values) <= FEW_ROWS or rung.column is not None:
        return Term(ones, np.ascontiguousarray(rung(values).T))
    sparse = BSpline.design_matrix(rung.ruler(values), splines.t, splines.k, extrapolate=True)
    width = splines.k + 1
    return Term(
        ones, sparse.data.reshape(-1, width).T.copy(), sparse.indices[::width].copy(), rung.G
    )


@dataclass(frozen=True)
class Design:
    """The covariates X, and the basis B at the rows: a matrix, or a term for each rung."""

    X: Matrix
    B: Matrix | tuple[Term, ...]
    basis: Bases | None = None
    u: Vector | None = None
    recent: dict[bytes, Columns] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, basis: Bases, u: Vector, X: Matrix) -> "Design":
        """The design of some rows. Its products are quickest if they are in order of u."""
        along = (u if rung.column is None else X[:, rung.column] for rung in basis.rungs)
        return cls(X, tuple(map(tabulate, basis.rungs, along)), basis, u)

    @cached_property
    def rungs(self) -> list[tuple[Integers, Term, bool]]:
        """Each rung's place among the functions, its term, and whether X multiplies it."""
        if isinstance(self.B, np.ndarray):
            return [(np.arange(self.B.shape[1]), Term(self.X[:, 0], self.B.T), True)]
        assert self.basis
        along_index = (rung.column is None for rung in self.basis.rungs)
        return list(zip(self.basis.functions, self.B, along_index, strict=True))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of γ."""
        return self.X.shape[1], int(self.rungs[-1][0][-1]) + 1

    def term(self, j: int, keep: Mask) -> Term:
        """The columns of term j that ``keep`` marks, which all belong to one rung."""
        last = keep.nonzero()[0][-1]
        functions, term, multiplied = next(each for each in self.rungs if each[0][-1] >= last)
        x, kept = self.X[:, j] if multiplied else term.x, keep[functions]
        if term.G is None:
            return Term(x, term.values if kept.all() else term.values[kept])
        return replace(term, x=x, G=term.G[kept]) if last else Term(x, term.x[None])

    def columns(self, keep: Mask) -> Columns:
        """The columns of Π that belong to the marked entries of γ."""
        if (key := keep.tobytes()) not in self.recent:
            terms = [self.term(j, keep[j]) for j in range(len(keep)) if keep[j].any()]
            self.recent[key] = Columns(terms, len(self.X))
        self.recent[key] = self.recent.pop(key)  # a fit goes back and forth between two
        if len(self.recent) > 2:
            del self.recent[next(iter(self.recent))]
        return self.recent[key]

    def fitted(self, gamma: Matrix) -> Vector:
        """Πγ, for γ of shape (p + 1, q)."""
        return self.columns(gamma != 0) @ gamma[gamma != 0]

    def normal_equations(self, y: Vector, weights: Vector, keep: Mask) -> tuple[Matrix, Vector]:
        """ΠᵀWΠ and ΠᵀWY over the marked columns."""
        return self.columns(keep).normal_equations(y, weights)

    def variances(self, covariance: Matrix, keep: Mask) -> Vector:
        """The variance of each fitted value, given the covariance of the marked γ."""
        return self.columns(keep).variances(covariance)


def count_values(X: Matrix) -> Integers:
    """The number of different values in each column."""
    return 1 + np.count_nonzero(np.diff(np.sort(X.T), axis=1), axis=1)
