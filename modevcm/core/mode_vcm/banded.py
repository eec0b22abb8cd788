"""Products with Π, whose cost for a row does not depend on the size of the basis.

Between two knots only four B-splines are not zero. So we multiply with those four, a
run of rows at a time, and turn the sums into the functions of each basis at the end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from modevcm.core.arrays import Integers, Matrix, Vector

BLOCK = 2**17  # entries multiplied at once: few enough to stay in the processor's cache
FEWEST_COLUMNS = 8  # of Π that are made dense at once, however long they are
HELD = 2**22  # a Π with more entries than this is rebuilt for each product

Run = tuple[slice, Integers | slice, Matrix]


@dataclass(frozen=True)
class Term:
    """One coefficient's columns of Π, which are ``x`` times some functions.

    In row i those are G times the splines, of which ``values[:, i]`` holds the few from
    number ``first[i]`` on. Without G, ``values`` holds the functions themselves.
    """

    x: Vector
    values: Matrix
    first: Integers | None = None
    G: Matrix | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """How many functions it has, and of how many splines they are made."""
        return (len(self.values),) * 2 if self.G is None else self.G.shape


class DesignMatrix:
    """The columns of Π that some terms make up. It is quickest with rows in order of u."""

    def __init__(self, terms: list[Term], n: int) -> None:
        self.terms, self.n = terms, n
        self.edges = np.cumsum([(0, 0), *(term.shape for term in terms)], axis=0)
        self.width = sum(len(term.values) for term in terms)
        self.banded = any(term.G is not None for term in terms)
        cuts = {*range(0, n, max(BLOCK // max(self.width, 1), 1000)), n}
        for first in {id(t.first): t.first for t in terms if t.first is not None}.values():
            cuts.update((np.flatnonzero(first[1:] != first[:-1]) + 1).tolist())
        self.cuts = sorted(cuts)
        if self.banded:
            self.places = np.hstack(list(map(self.splines_of, terms, self.edges[:, 1])))

    @cached_property
    def held(self) -> Matrix:
        """All the rows, built."""
        return self.build(slice(0, self.n))

    def splines_of(self, term: Term, offset: int) -> Integers:
        """The splines that a term has in each run, numbered among those of all terms."""
        starts = np.array(self.cuts[:-1])
        first = np.zeros_like(starts) if term.first is None else term.first[starts]
        return offset + first[:, None] + np.arange(len(term.values))

    def build(self, rows: slice, factors: Vector | None = None) -> Matrix:
        """Each covariate times its splines that are not zero, with a column for each row."""
        local, start = np.empty((self.width, rows.stop - rows.start)), 0
        for term in self.terms:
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
        """G times an array that has a row for each spline."""
        if not self.banded:
            return sums
        pieces = zip(self.terms, np.split(sums, self.edges[1:-1, 1]), strict=True)
        return np.concatenate([each if t.G is None else t.G @ each for t, each in pieces])

    def to_splines(self, coef: Matrix) -> Matrix:
        """Gᵀ times an array that has a row for each function."""
        if not self.banded:
            return coef
        pieces = zip(self.terms, np.split(coef, self.edges[1:-1, 0]), strict=True)
        return np.concatenate([each if t.G is None else t.G.T @ each for t, each in pieces])

    def __matmul__(self, coef: Matrix) -> Matrix:
        """Πγ, for one γ or for each column of a matrix."""
        coef = self.to_splines(coef)
        product = np.empty((self.n, *coef.shape[1:]))
        for rows, splines, local in self.runs():
            product[rows] = local.T @ coef[splines]
        return product

    def products(self, values: Matrix) -> Matrix:
        """Πᵀ times a vector, or times each column of a matrix."""
        sums = np.zeros((self.edges[-1, 1], *values.shape[1:]))
        for rows, splines, local in self.runs():
            sums[splines] += local @ values[rows]
        return self.to_functions(sums)

    def normal_equations(self, y: Vector, weights: Vector) -> tuple[Matrix, Vector]:
        """ΠᵀWΠ and ΠᵀWY."""
        size, root = self.edges[-1, 1], np.sqrt(weights)
        gram, moment, y = np.zeros((size, size)), np.zeros(size), root * y
        for rows, splines, weighted in self.runs(root):
            gram[square(splines)] += weighted @ weighted.T
            moment[splines] += weighted @ y[rows]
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

    def by_subject(self, subject: Integers) -> csr_array:
        """The splines' values times x, with separate columns for each ``subject``.

        Spline k of subject j, among N subjects, is column kN + j.
        """
        count, size = subject.max() + 1, self.edges[-1, 1]
        values, columns = np.empty((self.n, self.width)), np.empty((self.n, self.width), int)
        for rows, splines, local in self.runs():
            values[rows] = local.T
            columns[rows] = count * np.arange(size)[splines] + subject[rows, None]
        starts = self.width * np.arange(self.n + 1)
        return csr_array((values.ravel(), columns.ravel(), starts), (self.n, count * size))

    def variances(self, covariance: Matrix) -> Vector:
        """The variance of each entry of Πγ, given the covariance of γ."""
        covariance, variances = self.to_splines(self.to_splines(covariance).T), np.empty(self.n)
        for rows, splines, local in self.runs():
            variances[rows] = np.einsum("ji,ji->i", covariance[square(splines)] @ local, local)
        return variances


def square(splines: Integers | slice) -> tuple[Integers | slice, Integers | slice]:
    """The rows and the columns of a matrix that belong to some splines."""
    return (splines, splines) if isinstance(splines, slice) else (splines[:, None], splines)
