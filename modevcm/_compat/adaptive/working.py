"""Least squares under the working covariance, and its scores summed over clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from modevcm._compat.adaptive.columns import HELD, Columns
from modevcm._compat.adaptive.dependence import Dependence, Visits, totals
from modevcm.core.arrays import Matrix, Vector


@dataclass(frozen=True)
class Working:
    """A normal model in which the visits' errors, once standardised, have the covariance R.

    ``precision`` has an entry for every row, and is zero for an outlier, which is no visit.
    """

    dependence: Dependence
    visits: Visits
    precision: Vector
    grams: dict[Columns, Matrix] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def root(self) -> Vector:
        """One over the scale of each visit, apart from its own noisiness."""
        return np.sqrt(self.precision[self.visits.rows] * self.visits.noisiness)

    def standardise(self, values: Matrix) -> Matrix:
        """The visits' values, in order and over their spread. Rows lie along the last axis."""
        return values.take(self.visits.rows, axis=-1) * self.root

    def weigh(self, values: Matrix) -> Matrix:
        """The inverse covariance times each row of ``values``: what W does for free rows."""
        rows, weighed = self.visits.rows, np.zeros(values.shape)
        solved, _ = self.dependence.solve(self.visits, self.standardise(values))
        weighed[:, rows] = solved * self.root
        return weighed

    def errors(self, pulls: Vector) -> Vector:
        """The errors that would pull on a least-squares fit as hard as these rows do."""
        return np.divide(pulls, self.precision, np.zeros_like(pulls), where=self.precision > 0)

    def redundancy(self, along: Matrix) -> Vector:
        """How many rows say as much as a free one of how the noise changes along each column.

        That is the redundancy of the noise, unless the column itself changes sooner.
        """
        ordered = along[self.visits.rows]
        jitter = np.mean(np.diff(ordered, axis=0) ** 2, axis=0)  # 2 (1 - autocorrelation) var
        persistence = 4 * ordered.var(axis=0) / np.maximum(jitter, 1e-300) - 1
        return np.clip(persistence, 1, self.dependence.redundancy(self.visits))

    def gram(self, Pi: Columns) -> Matrix:
        """The information about γ, which is remembered because it does not change."""
        if Pi not in self.grams:
            gram = np.hstack([Pi.products(self.weigh(some).T) for some in in_parts(Pi)])
            self.grams[Pi] = (gram + gram.T) / 2
        return self.grams[Pi]

    def equations(
        self, Pi: Columns, fitted: Vector, pulls: Vector, stretch: float
    ) -> tuple[Matrix, Vector]:
        """The normal equations of a step from this fit, made shorter by ``stretch``."""
        pseudo = stretch * fitted + self.errors(pulls)
        return stretch * self.gram(Pi), Pi.products(self.weigh(pseudo[None])[0])

    def scores(self, Pi: Columns, pulls: Vector) -> Matrix:
        """The score of each column of Π, in a column for each cluster, less their mean."""
        rows, clusters = self.visits.rows, self.visits.clusters
        weighed = self.weigh(self.errors(pulls)[None])[0]
        sums = [totals((some * weighed).take(rows, axis=1), clusters) for some in in_parts(Pi)]
        scores = np.vstack(sums)
        scores -= scores.mean(axis=1, keepdims=True)
        return scores * np.sqrt(len(clusters) / max(len(clusters) - 1, 1))


def in_parts(Pi: Columns) -> Iterator[Matrix]:
    """The columns of Π as the rows of a few matrices, none of them very large."""
    count = Pi.edges[-1, 0]
    for units in np.array_split(np.eye(count), min(1 + Pi.n * count // HELD, count)):
        yield np.ascontiguousarray((Pi @ units.T).T)
