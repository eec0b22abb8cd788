"""Products with Π, whose cost for a row does not depend on the size of the basis.

Between two knots only four B-splines are not zero. So we multiply with those four, a
run of rows at a time, and turn the sums into the functions of each basis at the end. In the same
way a row has only one level of a factor. So we multiply with that level's four B-splines, and
turn the levels' sums into those of the factor's centred columns at the end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from modevcm.core.arrays import Integers, Matrix, Vector

BLOCK = 2**17  # entries multiplied at once: few enough to stay in the processor's cache
FEW_ROWS = 1000  # up to here, skipping the zeros costs more than it saves
FEWEST_COLUMNS = 8  # of Π that are made dense at once, however long they are
HELD = 2**22  # a Π with more entries than this is rebuilt for each product

Run = tuple[slice, Integers | slice, Matrix]


@dataclass(frozen=True, eq=False)
class Levels:
    """Each row's ``level`` of a factor, and a row of ``codes`` for each: its values in X."""

    level: Integers
    codes: Matrix

    @classmethod
    def of(cls, columns: Matrix) -> "Levels":
        """From the factor's centred columns, of which a row's own is the only positive one."""
        level, codes = columns.argmax(axis=1), np.zeros((columns.shape[1],) * 2)
        codes[level] = columns
        return cls(level, codes)


@dataclass(frozen=True)
class Term:
    """One coefficient's columns of Π, which are ``x`` times some functions.

    In row i those are G times the splines, of which ``values[:, i]`` holds the few from
    number ``first[i]`` on. Without G, ``values`` holds the functions themselves. If all the
    columns of a factor have the same functions, their terms may share the factor's ``levels``.
    """

    x: Vector
    values: Matrix
    first: Integers | None = None
    G: Matrix | None = None
    levels: Levels | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """How many functions it has, and of how many splines they are made."""
        return (len(self.values),) * 2 if self.G is None else self.G.shape

    def splines_at(self, rows: Integers) -> Integers:
        """The numbers of the splines that ``values`` holds in each of some rows."""
        first = np.zeros_like(rows) if self.first is None else self.first[rows]
        return first[:, None] + np.arange(len(self.values))


class DesignMatrix:
    """The columns of Π that some terms make up. It is quickest with rows in order of u.

    The ``local`` terms are multiplied run by run. Each of the ``factors`` has a row of splines
    for each level, and the sparse matrix ``marks`` holds those of each row's own level.
    """

    def __init__(self, terms: list[Term], n: int) -> None:
        self.terms, self.n = terms, n
        self.edges = np.cumsum([(0, 0), *(term.shape for term in terms)], axis=0)
        self.size, offsets = self.edges[-1, 1], self.edges[:-1, 1]
        self.local = [term for term in terms if not term.levels]
        self.width = sum(len(term.values) for term in self.local)
        cuts = {*range(0, n, max(BLOCK // max(self.width, 40), FEW_ROWS)), n}
        for first in {id(t.first): t.first for t in self.local if t.first is not None}.values():
            cuts.update((np.flatnonzero(first[1:] != first[:-1]) + 1).tolist())
        self.cuts, self.factors, self.marks = sorted(cuts), dict[Levels, Integers](), None
        for levels, term in {each.levels: each for each in terms}.items():
            if levels:
                own = offsets[[each.levels is levels for each in terms]]
                self.factors[levels] = np.add.outer(own, range(term.shape[1]))
                splines = np.c_[own[levels.level]] + term.splines_at(np.arange(n))
                marks = sparse_rows(term.values.T, splines, self.size)
                self.marks = marks if self.marks is None else marks + self.marks
        self.banded = any(term.G is not None or term.levels for term in terms)
        if self.banded:
            starts, pairs = np.array(self.cuts[:-1]), zip(terms, offsets)
            self.places = np.hstack(
                [k + t.splines_at(starts) for t, k in pairs if not t.levels]
            )

    @cached_property
    def held(self) -> Matrix:
        """All the rows, built."""
        return self.build(slice(0, self.n))

    def build(self, rows: slice, factors: Vector | None = None) -> Matrix:
        """Each covariate times its splines that are not zero, with a column for each row."""
        local, start = np.empty((self.width, rows.stop - rows.start)), 0
        for term in self.local:
            end, x = start + len(term.values), term.x[rows]
            x = x if factors is None else x * factors[rows]
            np.multiply(term.values[:, rows], x, out=local[start:end])
            start = end
        return local

    def runs(self, factors: Vector | None = None) -> Iterator[Run]:
        """For each run between knots: its rows, its splines, and their values times x.

        Any ``factors`` multiply the rows.
        """
        for run, ends in enumerate(pairwise(self.cuts)):
            rows = slice(*ends)
            reuse = factors is None and self.n * self.width <= HELD
            local = self.held[:, rows] if reuse else self.build(rows, factors)
            yield rows, self.places[run] if self.banded else slice(None), local

    def to_functions(self, sums: Matrix) -> Matrix:
        """G times an array that has a row for each spline. The array is overwritten."""
        if not self.banded:
            return sums
        for levels, splines in self.factors.items():
            sums[splines] = np.tensordot(levels.codes.T, sums[splines], 1)
        pieces = zip(self.terms, np.split(sums, self.edges[1:-1, 1]), strict=True)
        return np.concatenate([each if t.G is None else t.G @ each for t, each in pieces])

    def to_splines(self, coef: Matrix) -> Matrix:
        """Gᵀ times an array that has a row for each function."""
        if not self.banded:
            return coef
        pieces = zip(self.terms, np.split(coef, self.edges[1:-1, 0]), strict=True)
        coef = np.concatenate([each if t.G is None else t.G.T @ each for t, each in pieces])
        for levels, splines in self.factors.items():
            coef[splines] = np.tensordot(levels.codes, coef[splines], 1)
        return coef

    def __matmul__(self, coef: Matrix) -> Matrix:
        """Πγ, for one γ or for each column of a matrix."""
        coef = self.to_splines(coef)
        product = np.empty((self.n, *coef.shape[1:]))
        for rows, splines, local in self.runs():
            product[rows] = local.T @ coef[splines]
        return product if self.marks is None else product + self.marks @ coef

    def products(self, values: Matrix) -> Matrix:
        """Πᵀ times a vector, or times each column of a matrix."""
        sums = np.zeros((self.size, *values.shape[1:]))
        for rows, splines, local in self.runs():
            sums[splines] += local @ values[rows]
        return self.to_functions(sums if self.marks is None else sums + self.marks.T @ values)

    def normal_equations(self, y: Vector, weights: Vector) -> tuple[Matrix, Vector]:
        """ΠᵀWΠ and ΠᵀWY."""
        gram, moment, root = np.zeros((self.size,) * 2), np.zeros(self.size), np.sqrt(weights)
        if self.marks is not None:
            gram += (self.marks.T * weights @ self.marks).toarray()
            moment += weights * y @ self.marks
        y = root * y
        for rows, splines, weighted in self.runs(root):
            gram[square(splines)] += weighted @ weighted.T
            moment[splines] += weighted @ y[rows]
            if self.marks is not None:
                cross = (weighted * root[rows]) @ self.marks[rows]
                gram[splines] += cross
                gram[:, splines] += cross.T
        return self.to_functions(self.to_functions(gram).T), self.to_functions(moment)

    def dense_parts(self) -> Iterator[Matrix]:
        """The columns of Π as the rows of a few matrices, each small enough to be quick."""
        count, size = self.edges[-1, 0], max(BLOCK // self.n, FEWEST_COLUMNS)
        for first in range(0, count, size):
            units = np.eye(count, min(size, count - first), -first)
            yield np.ascontiguousarray((self @ units).T)

    def quadratic_form(self, times: Callable[[Matrix], Matrix]) -> Matrix:
        """ΠᵀAΠ for a symmetric n by n matrix A, by which ``times`` multiplies some vectors."""
        form = np.hstack([self.products(times(some).T) for some in self.dense_parts()])
        return (form + form.T) / 2

    def sparse(self) -> csr_array:
        """The splines' values times x. Π is this matrix times the result of ``to_splines``."""
        values, places = (
            np.empty((self.n, self.width)),
            np.empty((self.n, self.width), np.int32),
        )
        for rows, splines, local in self.runs():
            values[rows], places[rows] = local.T, np.arange(self.size)[splines]
        of_local = sparse_rows(values, places, self.size)
        return of_local if self.marks is None else of_local + self.marks

    def by_subject(self, subject: Integers) -> csr_array:
        """``sparse``, with separate columns for each of N subjects: kN + j for spline k of j."""
        rows, count = self.sparse(), subject.max() + 1
        columns = count * rows.indices + subject.repeat(np.diff(rows.indptr))
        return csr_array((rows.data, columns, rows.indptr), (self.n, count * self.size))

    def variances(self, covariance: Matrix) -> Vector:
        """The variance of each entry of Πγ, given the covariance of γ."""
        covariance, variances = self.to_splines(self.to_splines(covariance).T), np.empty(self.n)
        for rows, splines, local in self.runs():
            variances[rows] = np.einsum("ji,ji->i", covariance[square(splines)] @ local, local)
            if self.marks is not None:
                spread = (marks := self.marks[rows]) @ covariance
                variances[rows] += 2 * np.einsum("ij,ji->i", spread[:, splines], local)
                variances[rows] += (marks * spread).sum(axis=1)
        return variances


def batches(n: int, width: int) -> list[slice]:
    """Slices of n rows, each with so few that some ``width`` numbers a row take little memory.

    Unless there is only one, each has over ``FEW_ROWS``.
    """
    count = max(n // (HELD // width + FEW_ROWS + 1), 1)
    return [slice(n * k // count, n * (k + 1) // count) for k in range(count)]


def sparse_rows(values: Matrix, columns: Integers, size: int) -> csr_array:
    """A matrix with ``size`` columns, whose row i has ``values[i]`` in ``columns[i]``."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return csr_array((values.ravel(), columns.ravel(), starts), (len(values), size))


def square(splines: Integers | slice) -> tuple[Integers | slice, Integers | slice]:
    """The rows and the columns of a matrix that belong to some splines."""
    return (splines, splines) if isinstance(splines, slice) else (splines[:, None], splines)
