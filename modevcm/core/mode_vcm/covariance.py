"""The working covariance of the errors. Independence is the simplest, and shows what one does.

Rows lie along the last axis of every array of scores.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.linalg import norm

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.linear import inverse
from modevcm.core.mode_vcm.banded import DesignMatrix
from modevcm.core.mode_vcm.components import Components, Visits, spread_out, totals

CORRECTION_TERMS = 10  # of a power series, whose end keeps a leverage near 1 from dividing by 0
NEGLIGIBLE_TERM = 1e-5  # of the sum so far: the series may stop here


@dataclass(frozen=True)
class Dependence:
    """The shares of a row's variance that are its subject's and AR(1), and what follows.

    ``design_effect`` rows say as much about the noise's size or shape as one independent row.
    ``kind`` is that of the ``Visits``. The sandwich sums ``by_subject``, or else by blocks.
    The fit ``has_rival`` if its bands and tests allow for shared noise that it has not adopted.
    """

    subject: float = 0.0
    serial: float = 0.0
    range: float = 0.0
    n_subjects: int = 0
    n_clusters: float = np.inf
    design_effect: float = 1.0
    kind: str | int = "time"
    by_subject: bool = False
    has_rival: bool = False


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

    def score_variance(self, Pi: DesignMatrix, scores: Vector, prior: Vector) -> Matrix:
        """The variance of Πᵀ scores, as the data shows it: the middle of a sandwich.

        ``prior`` is the prior precision of each column's coefficient.
        """
        return Pi.normal_equations(scores, scores**2)[0]

    def cluster_scores(self, Pi: DesignMatrix, scores: Vector, prior: Vector) -> Matrix:
        """Πᵀ scores, with a column for each cluster of dependent rows."""
        return np.empty((0, 0))

    def describe(self) -> Dependence:
        """The covariance in a few numbers."""
        return Dependence()


class Weighted(Independence):
    """Independent rows of unequal weight. The scores show what the weights cost each term."""

    def cluster_scores(self, Pi: DesignMatrix, scores: Vector, prior: Vector) -> Matrix:
        # Each row is a cluster. These few columns have the same products as all of theirs.
        return square_root(self.score_variance(Pi, scores, prior))


@dataclass(frozen=True)
class Correlated(Independence):
    """The errors of the ``visits``, each times its ``root``, have covariance R.

    The precision is a row's expected information. It is zero for an outlier, which is no visit.

    Reweighting under R climbs no objective. If R takes over some of a curve, the residuals
    outgrow the kernel, and further steps would wander. So ``irls`` stops after
    ``enough_steps``, and the next round renews the kernel.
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

    def gram(self, Pi: DesignMatrix) -> Matrix:
        """ΠᵀΣ⁻¹Π. It is kept, since expected information does not change with the fit."""
        if Pi not in self.grams:
            self.grams[Pi] = Pi.quadratic_form(self.solve)
        return self.grams[Pi]

    def equations(
        self, Pi: DesignMatrix, fitted: Vector, errors: Vector, information: Vector
    ) -> tuple[Matrix, Vector]:
        z = fitted + self.errors(information * errors)
        return self.gram(Pi), Pi.products(self.solve(z[None])[0])

    def products(self, Pi: DesignMatrix, columns: Matrix, information: Vector) -> Matrix:
        return Pi.products(self.solve(np.ascontiguousarray(columns.T)).T)

    def score_variance(self, Pi: DesignMatrix, scores: Vector, prior: Vector) -> Matrix:
        sums = self.cluster_scores(Pi, scores, prior)
        return sums @ sums.T

    def cluster_scores(self, Pi: DesignMatrix, scores: Vector, prior: Vector) -> Matrix:
        if self.visits.is_panel:
            return self.subject_scores(Pi, self.errors(scores), prior)
        # A block's share is what it adds to the score of the series so far.
        errors, ends = self.errors(scores)[None], [*self.visits.clusters[1:], len(scores)]
        so_far = [replace(self, visits=self.visits.take(slice(k))).solve(errors) for k in ends]
        sums = np.diff(Pi.products(np.vstack(so_far).T), prepend=0)
        sums -= sums.mean(axis=1, keepdims=True)
        return sums * np.sqrt(len(ends) / max(len(ends) - 1, 1))

    def subject_scores(self, Pi: DesignMatrix, errors: Vector, prior: Vector) -> Matrix:
        """Each subject's score, enlarged by what a fit takes out of it: the CR2 correction.

        The errors are first refitted on all of Π, so that an effect which the labels leave out
        does not pass for noise. That fit has the hat matrix H = ΠVΠᵀΣ⁻¹, and it takes 2H - H²
        out of the errors' variance. With M for a subject's diagonal block of 2H - H², the
        subject's errors are multiplied by (I - M)^(-1/2) = I + M/2 + 3M²/8 + ... (Bell and
        McCaffrey, 2002). Among many subjects M is small, and the series soon ends.
        """
        subject = np.zeros(len(errors), dtype=int)
        subject[self.visits.rows] = np.cumsum(self.visits.waits == np.inf) - 1
        own, V = Pi.by_subject(subject), inverse(self.gram(Pi) + np.diag(prior))

        def scores(values: Vector) -> Matrix:
            sums = self.solve(values[None])[0] @ own
            return Pi.to_functions(sums.reshape(-1, len(self.visits.subjects)))

        total = term = scores(errors - Pi @ (V @ scores(errors).sum(axis=1)))
        V = V + V * prior @ V
        for k in range(1, CORRECTION_TERMS):
            term = (1 - 0.5 / k) * scores(own @ Pi.to_splines(V @ term).ravel())
            total = total + term
            if np.all(norm(term, axis=1) <= NEGLIGIBLE_TERM * norm(total, axis=1)):
                break
        return total

    def shared(self, values: Matrix) -> Matrix:
        """The covariance of the shocks and the AR(1) errors, times each row of ``values``."""
        visits, parts, by_row = self.visits, self.components, np.zeros(values.shape)
        values = values[:, visits.rows] / self.root
        shocks = spread_out(totals(values, visits.subjects), visits.subjects, len(visits.rows))
        drift = parts.smooth(visits, values, 0 * visits.time)[0]
        by_row[:, visits.rows] = (parts.intercept**2 * shocks + drift) / self.root
        return by_row

    def beyond(self, working: Independence, Pi: DesignMatrix) -> Matrix:
        """A root of the variance that this noise would add to ΠᵀΣ⁻¹z, under a ``working`` Σ.

        The variance is ΠᵀΣ⁻¹CΣ⁻¹Π, where C is the ``shared`` covariance, less any of the same
        kind that Σ already has.
        """

        def added(values: Matrix) -> Matrix:
            if not isinstance(working, Correlated):
                return self.precision * self.shared(self.precision * values)
            solved = working.solve(values)
            known = working.shared(solved) if working.visits.kind == self.visits.kind else 0
            return working.solve(self.shared(solved) - known)

        return square_root(Pi.quadratic_form(added))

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
        return Dependence(
            subject, serial, parts.range, *counts, effect, visits.kind, visits.is_panel
        )


def square_root(variance: Matrix) -> Matrix:
    """Columns L with LLᵀ equal to a symmetric matrix, less any of its negative part."""
    values, vectors = np.linalg.eigh(variance)
    return vectors * np.sqrt(np.maximum(values, 0))
