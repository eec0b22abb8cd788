"""What remains of a fit once its rows are gone: enough for curves, bands and intervals."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import stats

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.labels import CONSTANT
from modevcm.core.mode_vcm.banded import DesignMatrix, batches, square
from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.basis import Bases, quantiles
from modevcm.core.mode_vcm.components import Visits
from modevcm.core.mode_vcm.covariance import Dependence
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.inference import (
    Posterior,
    Quadratic,
    band_around,
    full_model,
    held_out_errors,
    larger_variance,
    path_length,
    shortest_interval,
    whole_curve_multiple,
)
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import Model, levels
from modevcm.core.mode_vcm.rounding import OPEN, Limits
from modevcm.core.mode_vcm.scale import Scales, VarianceFunction
from modevcm.core.mode_vcm.shift import Shift
from modevcm.core.mode_vcm.significance import residual_freedom, term_tests

NUMBERS_PER_TERM = 100  # roughly the numbers that ``mode_band`` holds for each row and term

Rows = tuple[Vector, Matrix]  # their u and X


@dataclass(frozen=True)
class ModalFit:
    """A finished fit. Its curves are those of the quantity behind any ``limits``."""

    bases: Bases
    model: Model
    gamma: Matrix
    covariance: Matrix  # of the model's free entries of γ
    quadratic: Quadratic  # bands and tests are made from it when they are first asked for
    kernel: Kernel
    shift: Shift
    variance_function: VarianceFunction  # of the rows at the fitted peak
    spread_function: VarianceFunction  # of all rows, with those of any second peak
    dependence: Dependence
    errors: Vector  # sorted held-out errors about the kernel's peak, over their spreads
    residual_df: float
    limits: Limits = OPEN

    @classmethod
    def of(
        cls,
        fit: Estimate,
        kernel: Kernel,
        shift: Shift,
        scales: Scales,
        spreads: Scales,
        sample: Integers,
        visits: Visits,
        limits: Limits,
    ) -> "ModalFit":
        """Keep what bands, tests and intervals need of the last round's ``fit``."""
        errors = held_out_errors(fit, spreads, sample)
        # the working covariance does not count a subject all of whose rows are outliers
        found, rival = fit.loss.working.describe(), bool(fit.loss.rival)
        dependence = replace(found, n_subjects=len(visits.subjects), has_rival=rival)
        if rival:  # the variance that a rival adds does not rest on a few of the subjects
            dependence = replace(dependence, by_subject=False)
        freedom, quadratic = residual_freedom(fit), Quadratic.of(fit, kernel.step)
        functions = scales.function, spreads.function
        noise = kernel, shift, *functions, dependence, errors, freedom, limits
        return cls(fit.design.bases, fit.model, fit.gamma, fit.covariance, quadratic, *noise)

    @cached_property
    def chosen(self) -> Posterior:
        """The fit under the chosen labels, from which the standard errors come."""
        return self.quadratic.posterior(self.model)

    @cached_property
    def full(self) -> Posterior:
        """The fit with every term in, from which the bands come."""
        return self.quadratic.posterior(full_model(self.model))

    @cached_property
    def p_values(self) -> Matrix:
        """For each column's term, those of any effect and of a varying one.

        If a column has a bend, the first is the harmonic mean of its line's and its bend's.
        """
        data, model = self.quadratic, full_model(self.model)
        found = term_tests(
            data.gram,
            data.moment,
            data.middle,
            model,
            self.residual_df,
            self.dependence.by_subject,
        )
        found = found[self.model.term_of]
        for column, row in self.bend_rows.items():
            if self.model.labels[row]:
                found[column, 0] = stats.hmean(found[[column, row], 0])
        return found

    @property
    def bend_rows(self) -> dict[int, int]:
        """For each column of X whose bend was weighed, the bend's row of γ."""
        return {
            part.column: int(self.model.span[:, functions[-1]].argmax())
            for part, functions in zip(self.bases.parts, self.bases.functions, strict=True)
            if part.column is not None
        }

    def rows_of(self, column: int) -> Mask:
        """The rows of γ that make up a column's effect: its straight part and any bend."""
        return np.isin(range(len(self.gamma)), [column, self.bend_rows.get(column, column)])

    @property
    def levels(self) -> Vector:
        """The level of each term's curve along the index, and 0 if it has none."""
        return np.nan_to_num(levels(self.bases, self.model)) * self.model.free[:, 1:].any(
            axis=1
        )

    @property
    def knots(self) -> Vector:
        """The knots of the finest basis along the index that the fit uses, or of the first."""
        return next(part for part in self.bases.parts if part.level == self.levels.max()).knots

    def coef_at(self, u: Vector) -> Matrix:
        """α(u), with a column for each row of γ. A bend's is zero."""
        return self.bases.curves(self.gamma, u)

    def fitted(self, u: Vector, X: Matrix, parts: Mask | bool = True) -> Vector:
        """The mode of each row's response, or what some rows of γ, its ``parts``, add to it."""
        return self.bases.effects(self.gamma, u, X).sum(axis=1, where=parts)

    def scale_and_shift(self, u: Vector, X: Matrix, fitted: Vector) -> tuple[Vector, Vector]:
        """Each row's noise scale, relative to a typical row's, and its shift in units of y."""
        scale = self.variance_function.at(u, X, fitted).rows
        return scale, self.shift.at(Design(self.bases, u, X, ()), scale)[0]

    def weights(self, u: Vector, X: Matrix, residuals: Vector) -> Vector:
        """Each row's kernel weight: one at the peak, and near zero if it is ignored."""
        scale, shift = self.scale_and_shift(u, X, self.fitted(u, X))
        return np.exp(-0.5 * ((residuals + shift) / scale / self.kernel.bandwidth) ** 2)

    def standard_errors(self, u: Vector, contrasts: Matrix) -> Matrix:
        """Of cᵀα(u) for each row c of ``contrasts``, a column each, if the labels are right."""
        B = self.bases(u)
        return np.sqrt(np.column_stack([self.chosen.variance(B, c) for c in contrasts]))

    def as_constant(self, column: int, contrast: Vector) -> Vector:
        """What cᵀα would be if the term of a ``column`` were constant, and its standard error.

        The other terms keep their labels. The ``contrast`` c weighs only that term's columns.
        """
        own = self.model.term_of == self.model.term_of[column]
        labels = np.where(own, CONSTANT, self.model.labels)
        found = self.quadratic.posterior(replace(self.model, labels=labels))
        variance = found.variance(np.eye(1, self.bases.size), contrast)
        return np.append(contrast @ found.gamma[:, 0], np.sqrt(variance))

    def whole_curve_multiples(self, contrasts: Matrix, level: float) -> Vector:
        """How many standard errors hold the whole of each curve cᵀα."""
        own = [part for part in self.bases.parts if part.column is None]
        edges = np.concatenate([[0], max(own, key=lambda part: part.level).knots, [1]])
        B = self.bases(quantiles(edges, 6 * len(edges)))
        lengths = (path_length(*self.full.restrict(B, c)[:2]) for c in contrasts)
        return np.array(
            [whole_curve_multiple(each, level, self.residual_df) for each in lengths]
        )

    def band_errors(self, level: float, rows: Matrix, *covariances: Matrix) -> Vector:
        """The standard error of each row times γ, as a band of this ``level`` should take it.

        If the subjects show D times the model's variance, the band has ν / D degrees of freedom
        in place of ν, as in ``f_test``. So the error is multiplied by a ratio of t quantiles.
        """
        variances, freedom = larger_variance(rows, *covariances), self.residual_df
        if not self.dependence.by_subject:
            return np.sqrt(variances)
        fewer = freedom * larger_variance(rows, covariances[0]) / (variances + 1e-300)
        quantile = partial(stats.t.ppf, (1 + level) / 2)
        return np.sqrt(variances) * quantile(fewer.clip(1)) / quantile(freedom)

    def band(
        self, u: Vector, contrasts: Matrix, level: float, whole: bool
    ) -> tuple[Matrix, Matrix]:
        """What to add to cᵀα(u) for the two edges of its band, for each row c of ``contrasts``.

        With the chance ``level`` the band holds the curve at one point, or if ``whole`` at all.
        """
        B, multiples = self.bases(u), stats.t.ppf((1 + level) / 2, self.residual_df)
        if whole:
            multiples = self.whole_curve_multiples(contrasts, level)
        errors = np.column_stack(
            [self.band_errors(level, *self.full.restrict(B, c)) for c in contrasts]
        )
        offset = B @ (contrasts @ (self.full.gamma - self.gamma)).T
        bias = B @ (contrasts @ self.full.bias).T
        return band_around(offset, bias, multiples * errors)

    def mode_band(
        self,
        rows: Rows,
        versus: Rows | None,
        level: float,
        parts: Mask | bool = True,
        whole: bool = False,
    ) -> tuple[Vector, Vector]:
        """What to add to ``fitted``, for the same ``parts``, for the two edges of its band.

        With ``versus``, the band is for each row's mode less that of its row there. If the rows
        trace a curve, a ``whole`` band holds all of that curve.
        """
        full, kept = self.full, (self.full.free & np.c_[parts])[self.full.free]
        coefs = np.column_stack([(full.gamma - self.gamma)[full.free], full.bias[full.free]])

        def matrix(u: Vector, X: Matrix, some: Integers) -> DesignMatrix:
            return Design.of(self.bases, u[some], X[some]).matrix(full.free & np.c_[parts])

        # Neighbours along the index share their few splines, so a batch needs little of V.
        order = np.lexsort([rows[0], (versus or rows)[0], np.searchsorted(self.knots, rows[0])])
        (offsets, biases, errors), length = np.empty((3, len(order))), 0.0
        of_splines = list[Matrix]()  # each covariance, for the splines' coefficients
        for batch in batches(len(order), NUMBERS_PER_TERM * len(self.gamma)):
            Pi = matrix(*rows, some := order[batch])
            of_splines = of_splines or [
                Pi.to_splines(Pi.to_splines(V[np.ix_(kept, kept)].T).T)
                for V in full.covariances
            ]
            own = Pi.sparse()
            other = matrix(*versus, some).sparse() if versus else own[:, :0]
            used = np.flatnonzero(np.bincount(np.append(own.indices, other.indices)))
            values = (own - other if versus else own)[:, used].toarray()
            offsets[some], biases[some] = (values @ Pi.to_splines(coefs[kept])[used]).T
            covariances = [V[square(used)] for V in of_splines]
            errors[some] = self.band_errors(level, values, *covariances)
            length += path_length(values, covariances[0]) if whole else 0
        multiple = whole_curve_multiple(length, level, self.residual_df)
        return band_around(offsets, biases, multiple * errors)

    def variances(self, u: Vector, X: Matrix) -> Vector:
        """The variance of each row's fitted value."""
        order, of_fit = np.argsort(u), np.empty(len(u))
        Pi = Design.of(self.bases, u[order], X[order]).matrix(self.model.free)
        of_fit[order] = Pi.variances(self.covariance)
        return of_fit

    def noise(self, u: Vector, X: Matrix) -> tuple[Vector, Vector]:
        """A new response is its prediction, plus the first, plus the second times an error."""
        fitted = self.fitted(u, X)
        _, shift = self.scale_and_shift(u, X, fitted)
        spread = self.kernel.unit * self.spread_function.at(u, X, fitted).rows
        return -shift, np.sqrt(spread**2 + self.variances(u, X))

    def holding_the_mode(self, below: Vector, above: Vector) -> tuple[Vector, Vector]:
        """An interval holds the prediction, and the recorded value that is nearest to it."""
        return np.minimum(below, -self.kernel.step / 2), np.maximum(above, self.kernel.step / 2)

    def interval(self, u: Vector, X: Matrix, level: float) -> tuple[Vector, Vector]:
        """What to add to each row's mode for the two ends of its interval.

        A limit gathers all the noise beyond it at no cost in length. So each row takes the
        shortest on record of three intervals: that around the peak, and one from each limit.
        """
        (centre, spread), fitted = self.noise(u, X), self.fitted(u, X)
        low, high = np.quantile(self.errors, [1 - level, level], method="weibull")
        ends = np.array([shortest_interval(self.errors, level), (-np.inf, high), (low, np.inf)])
        below, above = self.holding_the_mode(*(centre + ends.T[..., None] * spread))
        lengths = np.clip(fitted + above, *self.limits) - np.clip(fitted + below, *self.limits)
        return np.choose(lengths.argmin(axis=0), below), np.choose(
            lengths.argmin(axis=0), above
        )
