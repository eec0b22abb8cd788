"""What confidence bands and prediction intervals are made from."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.labels import CONSTANT, VARYING
from modevcm.core.linear import inverse
from modevcm.core.mode_vcm.banded import BLOCK
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.robust import evenly_spaced
from modevcm.core.mode_vcm.scale import Scales

LOOSER = 2.5  # a band allows for prior variances this many times those of the fit
REACH = 4.5  # steps of the shift: how far a mode at an edge can lie from a kernel's peak
ROUNDED_REACH = 20.0  # more steps, if rounding keeps the kernel far wider than the noise
MOST_ERRORS = 4000  # kept for prediction intervals; more are reduced to quantiles


def sandwich(covariance: Matrix, score_variance: Matrix, precision: Vector) -> Matrix:
    """The covariance of γ. The prior's precision in the middle stands for smoothing bias."""
    return covariance @ (score_variance + np.diag(precision)) @ covariance


def full_model(model: Model) -> Model:
    """Every term in as a curve, unless the user has ruled that out, and with looser priors.

    A bend keeps its label.
    """
    labels = np.where(model.allowed[:, VARYING], VARYING, CONSTANT)
    labels = np.where(model.span[:, 0], labels, model.labels)
    return replace(model, labels=labels, precision=model.precision / LOOSER)


@dataclass(frozen=True)
class Posterior:
    """An estimate of γ with rival covariances of its free entries.

    The first covariance trusts the model of the noise, and a sandwich follows, which does not.
    The true γ may lie anywhere from ``gamma`` to ``gamma + bias``, apart from sampling error.
    """

    gamma: Matrix
    free: Mask
    covariances: tuple[Matrix, ...]
    bias: Matrix

    def restrict(self, B: Matrix, contrast: Vector) -> tuple[Matrix, ...]:
        """cᵀα(u) at each row of B as a multiple of some coefficients, and their covariances.

        The coefficients are entries of γ. If the rows and entries are many, it is cheaper to
        sum the entries first: the curve's own coefficient of function k is Σⱼ cⱼ γⱼₖ.
        """
        keep = self.free & (contrast != 0)[:, None]
        (j, k), used = keep.nonzero(), np.ix_(keep[self.free], keep[self.free])
        if len(B) * len(k) <= BLOCK:
            return B[:, k] * contrast[j], *(V[used] for V in self.covariances)
        sums = np.equal.outer(np.unique(k), k) * contrast[j]
        return B[:, np.unique(k)], *(sums @ V[used] @ sums.T for V in self.covariances)

    def variance(self, B: Matrix, contrast: Vector) -> Vector:
        """The variance of cᵀα(u) at each row of B."""
        return larger_variance(*self.restrict(B, contrast))


def larger_variance(rows: Matrix, *covariances: Matrix) -> Vector:
    """The variance of each row times γ, under whichever covariance makes it the largest."""
    return np.max([np.sum(rows @ V * rows, axis=1) for V in covariances], axis=0, initial=0)


@dataclass(frozen=True)
class Quadratic:
    """What the rows say of every term's whole basis, whether the term is in the model or not.

    The log likelihood is momentᵀγ - γᵀ gram γ / 2. ``middle`` is the variance of the moment,
    as the residuals, any rival and the shift's error show it. ``bias`` is what the moment would
    gain if the mode lay as far towards the steep side of the peak as it plausibly can.
    """

    gram: Matrix
    moment: Vector
    middle: Matrix
    bias: Vector | float = 0.0

    @classmethod
    def of(cls, fit: Estimate, rounding: float) -> "Quadratic":
        """The quadratic of a fit's last search.

        The mode may lie ``REACH`` of the shift's steps beyond the estimate. If the response is
        rounded to multiples of ``rounding``, the kernel cannot narrow and its steps stay short.
        So the intercept may lie ``ROUNDED_REACH`` mean steps further, up to ``rounding`` / 2.
        """
        assert fit.quadratic
        (gram, moment, loadings), Pi = fit.quadratic, fit.design.matrix(fit.model.span)
        working, prior = fit.loss.working, fit.model.precision[fit.model.span]
        # A subject's score has a correction of its own for what the fit took out.
        scores = fit.scores / np.sqrt(1 - fit.leverage * (not working.describe().by_subject))
        middle = working.score_variance(Pi, scores, prior)
        step = loadings[:, -1:].sum(axis=1)  # zero if there is no shift
        hidden = np.clip(ROUNDED_REACH * step[0] / gram[0, 0], -rounding / 2, rounding / 2)
        bias = REACH * step + hidden * gram[0]
        return cls(gram, moment, middle + loadings @ loadings.T, bias)

    def posterior(self, model: Model) -> Posterior:
        """The fit of any ``model`` by one Newton step: γ = V moment, with V = (gram + Λ⁻¹)⁻¹.

        Λ is the prior covariance, and only the model's free entries take part.
        """
        free, prior = model.free[model.span], model.precision[model.free]
        V = inverse(self.gram[free][:, free] + np.diag(prior))
        gamma, bias = np.zeros((2, *model.free.shape))
        bias[model.free] = V @ (self.bias * free)[free]
        gamma[model.free] = V @ self.moment[free]
        robust = sandwich(V, self.middle[free][:, free], prior)
        return Posterior(gamma, model.free, (V, robust), bias)


def band_around(offset: Matrix, bias: Matrix, half_width: Matrix) -> tuple[Matrix, Matrix]:
    """A band's edges, less the estimate.

    ``offset`` is the full fit less the estimate. The band reaches ``half_width`` to each side
    of the full fit, and ``bias`` further on one side. It is extended to hold the estimate.
    """
    low, high = np.sort([offset, offset + bias], axis=0)
    return np.minimum(low - half_width, 0), np.maximum(high + half_width, 0)


def path_length(rows: Matrix, covariance: Matrix) -> float:
    """The angles, added up, between the errors at neighbouring points of a curve.

    The error at a point is its row times a normal vector with this covariance.
    """
    spread = rows @ covariance
    errors = np.sqrt(np.maximum(np.sum(spread * rows, axis=1), 1e-300))
    correlations = np.sum(spread[1:] * rows[:-1], axis=1) / (errors[1:] * errors[:-1])
    return float(np.arccos(np.clip(correlations, -1, 1)).sum()) if covariance.size else 0.0


def whole_curve_multiple(length: float, level: float, freedom: float) -> float:
    """How many standard errors hold a whole curve with this chance, by Rice's formula."""

    def escapes(c: float) -> float:
        crossings = length / np.pi * (1 + c**2 / freedom) ** (-freedom / 2)
        return 2 * special.stdtr(freedom, -c) + crossings - (1 - level)

    return float(optimize.brentq(escapes, 0, 1e12))


def held_out_errors(fit: Estimate, scales: Scales, sample: Integers) -> Vector:
    """Each sampled row's error had it been left out, over its predicted spread, in order.

    Rows with next to no noise would crowd the middle, and shorten the others' intervals.
    """
    left_in, rows = 1 - fit.leverage, scales.among(sample)
    spread = np.sqrt((fit.loss.unit * scales.rows) ** 2 + fit.variances / left_in)
    return evenly_spaced(np.sort((fit.errors / np.sqrt(left_in) / spread)[rows]), MOST_ERRORS)


def shortest_interval(errors: Vector, level: float) -> tuple[float, float]:
    """The shortest interval between sorted errors that a new error hits with this chance.

    A new error is equally likely to fall in each of the n + 1 gaps. Picking the shortest
    run of gaps favours a lucky one, so we add half a binomial standard error of them.
    """
    n = len(errors)
    gaps = min(math.ceil(level * (n + 1) + math.sqrt(n * level * (1 - level)) / 2), n - 1)
    first = int(np.argmin(errors[gaps:] - errors[: n - gaps]))
    return float(errors[first]), float(errors[first + gaps])
