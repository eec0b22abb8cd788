"""The noise's scale in each row, which sets that row's bandwidth and weight.

Its logarithm is a sum of three parts: a linear function of a few covariates, a curve of the
index and a curve of the fitted value. ``fit_scales`` refits each to what the others leave.
``deff`` is the design effect of dependent rows, by which a part needs more evidence.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import dct

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.evidence import AMPLITUDES, spectra
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import SMALLEST_SCALE, median, robust_scale, subsample

FLOOR = 0.1  # no row's scale is below this share of the typical one
QUIET = FLOOR / 2  # a row that would be below this has next to no noise
WILD = 5.0  # a residual beyond this many scales says nothing about the scale
DEGREES = 3  # of the t likelihood
ROWS_IN_A_BIN, MOST_BINS = 12, 256
CURVE_ODDS = 0.05  # the prior odds that the scale has a curve

Points = tuple[Vector, Vector]  # places, and the log scale at each
NO_CURVE: Points = np.zeros(1), np.zeros(1)


def scale_features(x: Matrix) -> Matrix:
    """A row of ones, and for each centred column x its values (tails tamed) and log |x|."""
    return np.vstack([np.ones(len(x)), np.arcsinh(x.T / 2), np.log(abs(x.T) + 0.05)])


@dataclass(frozen=True)
class VarianceFunction:
    """The log scale, relative to a typical row's. By default it is the same for all."""

    columns: tuple[int, ...] = ()  # of X, whose features have these coefficients
    coef: tuple[float, ...] = (0.0,)
    limits: tuple[float, float] = (0.0, 0.0)  # of that part, so that it cannot run away
    by_index: Points = NO_CURVE
    by_fit: Points = NO_CURVE
    typical: float = 0.0

    def linear(self, X: Matrix) -> Vector:
        """The covariates' part."""
        return np.clip(np.dot(self.coef, scale_features(X[:, self.columns])), *self.limits)

    def curves(self, u: Vector, fitted: Vector) -> Vector:
        """The two other parts."""
        return np.interp(u, *self.by_index) + np.interp(fitted, *self.by_fit) - self.typical

    def at(self, u: Vector, X: Matrix, fitted: Vector) -> "Scales":
        """The scales of some rows."""
        return Scales(self, np.exp(self.linear(X) + self.curves(u, fitted)))


@dataclass(frozen=True)
class Scales:
    """A variance function, and the scales that it gives to some rows."""

    function: VarianceFunction
    unfloored: Vector

    @cached_property
    def rows(self) -> Vector:
        """Each row's scale. The floor keeps any row from ruling the fit."""
        return np.maximum(self.unfloored, FLOOR)

    @cached_property
    def noisy(self) -> Mask:
        """The rows that show what the noise is like: all but those with next to none."""
        return self.unfloored > QUIET


def scale_steps(scaled: Vector) -> Vector:
    """The change of log scale that each scaled residual asks for, under a t likelihood."""
    z2 = (scaled / robust_scale(scaled)) ** 2
    share, tame = z2 / (DEGREES + z2), z2 < WILD**2
    slope = max(2 * float(share @ (1 - share)) / len(share), 0.05)
    return (share - share @ tame / tame.sum()) * tame / slope


def step_variance(steps: Vector) -> float:
    """The variance of one row's step, and no less than it can be for normal noise."""
    return max(float(steps @ steps) / len(steps), 0.5)


def forward_select(gram: Matrix, moment: Vector, penalty: float) -> Vector:
    """Least squares on the first column and every other that lowers RSS by the penalty."""
    chosen, coef = [0], np.zeros(len(moment))
    while True:
        rows = gram[chosen]
        inverse = np.linalg.inv(rows[:, chosen])
        coef[chosen] = inverse @ moment[chosen]
        unexplained = gram.diagonal() - np.sum(rows * (inverse @ rows), axis=0)
        gain = (moment - gram @ coef) ** 2 / np.maximum(unexplained, 1e-6 * gram[0, 0])
        if gain.max() <= penalty:
            return coef
        chosen.append(int(gain.argmax()))


def fit_linear(X: Matrix, errors: Vector, logs: Vector, deff: float) -> VarianceFunction:
    """The covariates' part, by two scoring steps from ``logs``, with features picked anew."""
    features = scale_features(X[:, 1:])
    gram, penalty = features @ features.T, deff * np.log(features.size)
    for _ in range(2):
        steps = scale_steps(errors / np.exp(logs))
        coef = forward_select(gram, features @ (logs + steps), penalty * step_variance(steps))
        coef[0] -= median(coef @ features)
        logs = np.maximum(coef @ features, np.log(FLOOR))
    used = coef[1:].reshape(2, -1).any(axis=0)
    columns, own = 1 + np.flatnonzero(used), coef[np.concatenate([[True], used, used])]
    return VarianceFunction(tuple(columns), tuple(own), (logs.min(), logs.max()))


def typical_log(logs: Vector) -> float:
    """The median log scale, leaving out any rows that have next to no noise."""
    ordered = np.sort(logs)
    first = np.searchsorted(ordered, ordered[int(0.95 * len(logs))] + np.log(QUIET / 4))
    return float(ordered[(first + len(logs)) // 2])


def bins_along(along: Vector) -> tuple[Integers, Vector]:
    """Each row's bin, and each bin's middle. Tied rows share a bin, and none is tiny."""
    ordered, count = np.sort(along), np.clip(len(along) // ROWS_IN_A_BIN, 1, MOST_BINS)
    starts = np.searchsorted(ordered, ordered[len(along) * np.arange(count) // count])
    ends = np.append(starts[1:], len(along))
    starts = starts[np.minimum(ends - starts, starts) >= ROWS_IN_A_BIN // 2]
    sums = np.append(0, starts) + np.append(starts, len(along))
    middles = (ordered[(sums - 1) // 2] + ordered[sums // 2]) / 2
    return np.searchsorted(ordered[starts], along, side="right"), middles


def log_sizes(errors: Vector) -> Vector:
    """log |error|, whose mean is a rough guide but tells scales of any ratio apart."""
    return np.log(np.abs(errors) + SMALLEST_SCALE)


@lru_cache(4)
def cosine_waves(count: int) -> tuple[Matrix, Matrix]:
    """Orthonormal waves over some bins, the slowest first, and a grid of their variances."""
    priors = count * spectra(count - 1, rough=True)[:, None] * (AMPLITUDES[:5, None] / 2) ** 2
    return dct(np.eye(count), axis=0, norm="ortho")[1:], priors.reshape(-1, count - 1)


def smooth_logs(logs: Vector, variance: float) -> Vector:
    """Shrink each wave in some noisy values, under the priors that they favour."""
    waves, priors = cosine_waves(len(logs))
    heights, shrinkage = waves @ logs, priors / (variance + priors)
    evidence = (shrinkage @ heights**2 / variance - np.log1p(priors / variance).sum(axis=1)) / 2
    odds = np.exp(evidence - evidence.max())
    clear = evidence.max() + np.log(CURVE_ODDS * odds.sum() / len(odds)) > 0
    return clear * (odds @ shrinkage / odds.sum() * heights) @ waves


def scale_curve(along: Vector, errors: Vector, deff: float = 1.0) -> Points:
    """The log scale of the errors as a curve, which is flat unless they show otherwise."""
    bins, places = bins_along(along)
    if len(places) == 1:
        return NO_CURVE
    counts, sizes = np.bincount(bins), log_sizes(errors)
    means = np.bincount(bins, sizes) / counts
    least = typical_log(means[bins]) + np.log(QUIET / 2)
    noisy = (means > least)[bins]
    variance = np.mean((sizes - means[bins])[noisy] ** 2) * np.mean(1 / (counts - 1))
    logs = smooth_logs(np.maximum(means, least), deff * max(float(variance), 1e-6))
    # A scoring step from there makes better use of the errors.
    steps = scale_steps((errors / np.exp(logs[bins]))[noisy])
    logs += np.bincount(bins[noisy], steps, len(counts)) / counts
    logs = smooth_logs(logs, deff * step_variance(steps) * np.mean(1 / counts))
    return (places, logs) if logs.any() else NO_CURVE


def fit_scales(fit: Estimate, kept: Mask, earlier: Scales) -> Scales:
    """One sweep of backfitting, from an earlier round's scales, on the ``kept`` rows."""
    design, fitted, old = fit.design, fit.loss.y - fit.residuals, earlier.function
    rows = subsample(np.arange(len(kept)))[subsample(kept)]
    u, X, errors = design.u[rows], design.X[rows], fit.errors[rows]
    values = fitted[rows].round(9)  # rounding errors must not break ties
    deff = 1 + (fit.design_effect - 1) * len(rows) / len(kept)
    logs = old.curves(u, values)
    noisy = logs > typical_log(logs) + np.log(QUIET)
    new = fit_linear(X[noisy], (errors / np.exp(logs))[noisy], old.linear(X[noisy]), deff)
    linear = new.linear(X)
    by_index = scale_curve(u, errors / np.exp(linear + np.interp(values, *old.by_fit)), deff)
    by_fit = scale_curve(values, errors / np.exp(linear + np.interp(u, *by_index)), deff)
    new = replace(new, by_index=by_index, by_fit=by_fit)
    typical = typical_log(linear + new.curves(u, values))
    return replace(new, typical=typical).at(design.u, design.X, fitted)
