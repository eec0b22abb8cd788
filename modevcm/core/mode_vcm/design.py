"""The design matrix Π, held as its factors: the covariates, and each basis at the rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.mode_vcm.banded import FEW_ROWS, DesignMatrix, Levels, Term
from modevcm.core.mode_vcm.basis import Bases, SplineBasis
from modevcm.core.mode_vcm.robust import rank_waves, subsample

WAVES = 6  # cosines of a covariate's rank, which stand in for its bend in a quick look
FEW_LEVELS = 15  # of a factor: up to here, skipping its zeros costs more than it saves


def tabulate(basis: SplineBasis, u: Vector, X: Matrix) -> Term:
    """A basis at some rows, as a term whose covariate is 1."""
    ones, splines = np.broadcast_to(1.0, len(u)), basis.splines
    if len(u) <= FEW_ROWS or basis.column is not None:
        along = u if basis.column is None else X[:, basis.column]
        return Term(ones, np.ascontiguousarray(basis(along).T))
    sparse = BSpline.design_matrix(basis.transform(u), splines.t, splines.k, extrapolate=True)
    values = sparse.data.reshape(len(u), -1).T.copy()
    return Term(ones, values, sparse.indices[:: len(values)].copy(), basis.G)


@dataclass(frozen=True)
class Design:
    """Some rows, and the ``tables`` of the bases at them. It is quickest in order of u."""

    bases: Bases
    u: Vector
    X: Matrix
    tables: tuple[Term, ...]
    recent: dict[bytes, DesignMatrix] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, bases: Bases, u: Vector, X: Matrix) -> "Design":
        """The design of some rows."""
        return cls(bases, u, X, tuple(tabulate(part, u, X) for part in bases.parts))

    def including(self, basis: SplineBasis) -> "Design":
        """The same rows, with one more basis."""
        tables = (*self.tables, tabulate(basis, self.u, self.X))
        bases = replace(self.bases, parts=(*self.bases.parts, basis))
        return Design(bases, self.u, self.X, tables)

    @cached_property
    def factors(self) -> dict[tuple[int, ...], Levels]:
        """The rows' ``Levels`` in each factor that is large enough for sparse products."""
        large = (each for each in self.bases.factors if len(each) > FEW_LEVELS)
        return {
            each: Levels.of(self.X[:, sorted(each)]) for each in large if len(self.u) > FEW_ROWS
        }

    @cached_property
    def sample(self) -> "Design":
        """The design of the ``subsample`` of the rows."""
        return Design.of(self.bases, subsample(self.u), subsample(self.X))

    @cached_property
    def waves(self) -> Matrix:
        """The ``rank_waves`` of each column of X in the subsample, to stand for its bend."""
        return np.array([rank_waves(x, WAVES) for x in subsample(self.X).T])

    def term(self, j: int, keep: Mask) -> Term:
        """The columns of term j that ``keep`` marks, which all belong to one basis."""
        last, functions = keep.nonzero()[0][-1], self.bases.functions
        k = next(k for k, own in enumerate(functions) if own[-1] >= last)
        table, kept = self.tables[k], keep[functions[k]]
        x = self.X[:, j] if self.bases.parts[k].column is None else table.x
        if table.G is None:
            return Term(x, table.values if kept.all() else table.values[kept])
        return replace(table, x=x, G=table.G[kept]) if last else Term(x, table.x[None])

    def terms(self, keep: Mask) -> list[Term]:
        """The ``term`` of each row of γ that has any marked entry."""
        terms = {j: self.term(j, keep[j]) for j in range(len(keep)) if keep[j].any()}
        for columns, levels in self.factors.items():
            if columns[0] in terms and (keep[list(columns)] == keep[columns[0]]).all():
                terms |= {j: replace(terms[j], levels=levels) for j in columns}
        return list(terms.values())

    def matrix(self, keep: Mask) -> DesignMatrix:
        """The columns of Π that belong to the marked entries of γ."""
        key = keep.tobytes()
        Pi = self.recent.pop(key, None) or DesignMatrix(self.terms(keep), len(self.X))
        self.recent[key] = Pi
        if len(self.recent) > 2:  # a fit goes back and forth between two
            del self.recent[next(iter(self.recent))]
        return Pi
