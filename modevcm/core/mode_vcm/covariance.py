"""The working covariance of the errors. Independence is the simplest, and shows what one does.

Rows lie along the last axis of every array of scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.banded import HELD, DesignMatrix
from modevcm.core.mode_vcm.components import Components, Visits, totals


@dataclass(frozen=True)
class Dependence:
    """The shares of a row's variance that are its subject's and AR(1), and what follows.

    ``design_effect`` rows say as much about the noise's size or shape as one independent row.
    """

    subject: float = 0.0
    serial: float = 0.0
    range: float = 0.0
    n_subjects: int = 0
    n_clusters: float = np.inf
    design_effect: float = 1.0


class Independence:
    """Each row's error is its own."""

    enough_steps: ClassVar[float] = np.inf  # of reweighting, each of which climbs the objective

    def equations(
        self, Pi: DesignMatrix, fitted: Vector, errors: Vector, information: Vector
    ) -> tuple[Matrix, Vector]:
        """ΠᵀΣ⁻¹Π and ΠᵀΣ⁻¹z, for the working response z = fitted + errors."""
        return Pi.normal_equations(fitted + errors, information)

    def products(self, Pi: DesignMatrix, columns: Matrix, information: Vector) -> Matrix:
        """ΠᵀΣ⁻¹ times some columns."""
        return Pi.products(information[:, None] * columns)

    def score_variance(self, Pi: DesignMatrix, scores: Vector, freedom: float = 1) -> Matrix:
        """The variance of Πᵀ scores, as the data shows it: the middle of a sandwich.

        The fit has left any clusters with ``freedom`` degrees of freedom between them.
        """
        return Pi.normal_equations(scores, scores**2)[0]

    def cluster_scores(self, Pi: DesignMatrix, scores: Vector) -> Matrix:
        """Πᵀ scores, with a column for each cluster of dependent rows."""
        return np.empty((0, 0))

    def describe(self) -> Dependence:
        """The covariance in a few numbers."""
        return Dependence()


class Weighted(Independence):
    """Independent rows of unequal weight. The scores show what the weights cost each term."""

    def cluster_scores(self, Pi: DesignMatrix, scores: Vector) -> Matrix:
        # Each row is a cluster. These few columns have the same products as all of theirs.
        values, vectors = np.linalg.eigh(self.score_variance(Pi, scores))
        return vectors * np.sqrt(np.maximum(values, 0))


@dataclass(frozen=True)
class Correlated(Independence):
    """The errors of the ``visits``, each times its ``root``, have covariance R.

    The precision is a row's expected information. It is zero for an outlier, which is no visit.

    Reweighting under R climbs no objective, and can run away from the data if R is nearly
    singular. So ``irls`` stops after ``enough_steps``, and the next round renews the kernel.
    """

    enough_steps: ClassVar[float] = 2

    components: Components
    visits: Visits
    precision: Vector
    grams: dict[DesignMatrix, Matrix] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def root(self) -> Vector:
        """One over the scale of each visit, apart from its own noisiness."""
        return np.sqrt(self.precision[self.visits.rows] * self.visits.noisiness)

    def standardise(self, values: Matrix) -> Matrix:
        """The visits' values, in order and over their spread."""
        return values.take(self.visits.rows, axis=-1) * self.root

    def solve(self, values: Matrix) -> Matrix:
        """Σ⁻¹ times each row of ``values``."""
        solved, _ = self.components.solve(self.visits, self.standardise(values))
        by_row = np.zeros(values.shape)
        by_row[:, self.visits.rows] = solved * self.root
        return by_row

    def errors(self, scores: Vector) -> Vector:
        """The errors that would have these scores under least squares."""
        return np.divide(scores, self.precision, 0 * scores, where=self.precision > 0)

    def equations(
        self, Pi: DesignMatrix, fitted: Vector, errors: Vector, information: Vector
    ) -> tuple[Matrix, Vector]:
        if Pi not in self.grams:  # expected information does not change with the fit
            gram = np.hstack([Pi.products(self.solve(some).T) for some in in_parts(Pi)])
            self.grams[Pi] = (gram + gram.T) / 2
        z = fitted + self.errors(information * errors)
        return self.grams[Pi], Pi.products(self.solve(z[None])[0])

    def products(self, Pi: DesignMatrix, columns: Matrix, information: Vector) -> Matrix:
        return Pi.products(self.solve(np.ascontiguousarray(columns.T)).T)

    def score_variance(self, Pi: DesignMatrix, scores: Vector, freedom: float = 1) -> Matrix:
        sums = self.cluster_scores(Pi, scores)
        return sums @ sums.T * max((sums.shape[1] - 1) / freedom, 1)

    def cluster_scores(self, Pi: DesignMatrix, scores: Vector) -> Matrix:
        rows, clusters = self.visits.rows, self.visits.clusters
        errors = self.errors(scores)[None]
        if self.visits.is_panel:
            solved = self.solve(errors)[0]
            sums = np.vstack(
                [totals((some * solved)[:, rows], clusters) for some in in_parts(Pi)]
            )
        else:  # a block's share is what it adds to the score of the series so far
            so_far = (
                replace(self, visits=self.visits.first(k)) for k in [*clusters[1:], len(rows)]
            )
            sums = np.diff(
                Pi.products(np.vstack([s.solve(errors) for s in so_far]).T), prepend=0
            )
        sums -= sums.mean(axis=1, keepdims=True)
        return sums * np.sqrt(len(clusters) / max(len(clusters) - 1, 1))

    def describe(self) -> Dependence:
        parts, visits, n = self.components, self.visits, len(self.visits.rows)
        random = float(np.mean(np.sum(parts.loadings(visits) ** 2, axis=0)))
        drift = float(parts.serial_variances(visits.time).mean())
        subject, serial = np.array([random, drift]) / (random + drift + parts.nugget)
        # The squares of normal errors correlate as the squares of the entries of R.
        others = np.sum(np.diff(visits.subjects, append=n) ** 2) / n - 1  # of a row's subject
        times = 1 / np.tanh(visits.step / parts.range) if serial else 1
        near = min(times * n / len(visits.times) - 1, others)
        effect = 1 + subject**2 * others + serial * (serial + 2 * subject) * near
        counts = len(visits.subjects), len(visits.clusters)
        return Dependence(subject, serial, parts.range, *counts, effect)


def in_parts(Pi: DesignMatrix) -> Iterator[Matrix]:
    """The columns of Π as the rows of a few matrices, none of them very large."""
    count = Pi.edges[-1, 0]
    for units in np.array_split(np.eye(count), min(1 + Pi.n * count // HELD, count)):
        yield np.ascontiguousarray((Pi @ units.T).T)
