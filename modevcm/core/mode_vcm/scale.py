"""The noise's scale in each row, which sets that row's bandwidth and weight.

Its logarithm is one linear regression, on a few features that forward selection picks from
those of the index, the fitted value and the covariates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import robust_scale, subsample
from modevcm.core.mode_vcm.rounding import Ties, apart
from modevcm.core.mode_vcm.weights import without

FLOOR = 0.1  # no row's scale is below this share of the typical one
HIGHEST = 1000.0  # nor above this multiple of it
QUIET = FLOOR / 2  # a row that would be below this has next to no noise
ROUNDING = 0.9  # the least scale, in steps: rounding alone can give a row one of 0.74
DEGREES = 3  # of the t likelihood
ROWS_IN_A_BIN, MOST_BINS, WAVES = 12, 32, 4
MAX_STEPS = 8

Points = tuple[Vector, Vector]  # places, and the log scale at each
NO_CURVE: Points = np.zeros(1), np.zeros(1)


def covariate_features(x: Matrix) -> Matrix:
    """A row of ones, and for each centred column x its values (tails tamed) and log |x|."""
    return np.vstack([np.ones(len(x)), np.arcsinh(x.T / 2), np.log(abs(x.T) + 0.05)])


def curve_features(count: int) -> Matrix:
    """Over some bins: a straight line, the slowest cosine waves, and a jump after each bin."""
    places = (np.arange(count) + 0.5) / count
    waves = np.cos(np.pi * np.outer(np.arange(1, WAVES + 1), places))
    return np.vstack([places, waves, np.tri(count)[:-1]])


def bins_along(along: Vector) -> tuple[Integers, Vector]:
    """Each row's bin, and each bin's middle. Tied rows share a bin, and none is tiny."""
    ordered, count = np.sort(along), np.clip(len(along) // ROWS_IN_A_BIN, 1, MOST_BINS)
    starts = np.searchsorted(ordered, ordered[len(along) * np.arange(count) // count])
    ends = np.append(starts[1:], len(along))
    starts = starts[np.minimum(ends - starts, starts) >= ROWS_IN_A_BIN // 2]
    sums = np.append(0, starts) + np.append(starts, len(along))
    middles = (ordered[(sums - 1) // 2] + ordered[sums // 2]) / 2
    return np.searchsorted(ordered[starts], along, side="right"), middles


@dataclass(frozen=True)
class VarianceFunction:
    """The log scale, relative to a typical row's. By default it is the same for all."""

    columns: tuple[int, ...] = ()  # of X, whose features have these coefficients
    coef: tuple[float, ...] = (0.0,)
    by_index: Points = NO_CURVE
    by_fit: Points = NO_CURVE
    floor: float = FLOOR  # above 1 if rounding hides the typical row's noise
    ceiling: float = 1.0  # the largest scale of a fitted row

    def at(self, u: Vector, X: Matrix, fitted: Vector) -> "Scales":
        """The scales of some rows."""
        logs = np.dot(self.coef, covariate_features(X[:, self.columns]))
        logs += np.interp(u, *self.by_index) + np.interp(fitted, *self.by_fit)
        return Scales(self, logs)


@dataclass(frozen=True)
class Scales:
    """A variance function, and the log scales that it gives to some rows."""

    function: VarianceFunction
    logs: Vector

    @cached_property
    def rows(self) -> Vector:
        """Each row's scale, between limits, so that it can neither collapse nor run away."""
        floor, ceiling = self.function.floor, self.function.ceiling
        return np.maximum(np.exp(np.minimum(self.logs, np.log(ceiling))), floor) / max(floor, 1)

    @cached_property
    def noisy(self) -> Mask:
        """The rows that show what the noise is like: all but those with next to none."""
        return self.logs > np.log(min(self.function.floor, 1) / 2)

    def among(self, rows: Integers) -> Integers:
        """Those of some rows that are noisy, or all of them if none is."""
        return without(rows, ~self.noisy)


def scale_steps(z: Vector, noisy: Mask) -> Vector:
    """The change of log scale that each standardised error asks for, under a t likelihood."""
    share = z**2 / (DEGREES + z**2)
    slope = max(2 * float(np.mean((share * (1 - share))[noisy])), 0.05)
    return (share - share[noisy].mean()) / slope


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
        chosen.append(int(np.argmax(gain >= gain.max() * (1 - 1e-6))))  # the first of equals


def typical_log(logs: Vector) -> float:
    """The median log scale, leaving out any rows that have next to no noise."""
    ordered = np.sort(logs)
    first = np.searchsorted(ordered, ordered[int(0.95 * len(logs))] + np.log(QUIET))
    return float(ordered[(first + len(logs)) // 2])


def regress_log_scale(
    features: Matrix, errors: Vector, logs: Vector, heap: Mask, deff: float
) -> Vector:
    """Fisher scoring from ``logs``, with the features picked anew at each step.

    The errors off the ``heap`` set the unit, since those on it would shrink it to nothing.
    """
    gram, (least, most) = features @ features.T, np.log([QUIET / 2, HIGHEST])
    logs = np.clip(logs, least, most)
    for _ in range(MAX_STEPS):
        scaled, noisy = errors / np.exp(logs), logs > np.log(QUIET)
        steps = scale_steps(scaled / robust_scale(apart(scaled[noisy], heap[noisy])), noisy)
        penalty = deff * np.log(features.size) * max(np.mean(steps[noisy] ** 2), 0.5)
        coef = forward_select(gram, features @ np.maximum(logs + steps, least), penalty)
        coef[0] -= typical_log(coef @ features)
        before, logs = logs, np.clip(coef @ features, least, most)
        if np.std(logs - before) < 0.1:
            break
    return coef


def fit_scales(
    fit: Estimate, sample: Integers, earlier: Scales, ties: Ties, deff: float
) -> Scales:
    """Learn the scale from a ``sample`` of the rows, whose design effect is ``deff``."""
    design, fitted, rows = fit.design, fit.loss.y - fit.residuals, subsample(sample)
    grain = FLOOR * fit.loss.unit  # fitted values that differ by less are tied
    index_bins, places = bins_along(design.u[rows])
    cells = np.round(fitted[rows] / grain)
    # They are binned towards their longer tail, so that -y gets the mirror image of y's fit.
    way = -1 if np.sum((cells - np.median(cells)) ** 3) < 0 else 1
    fit_bins, values = bins_along(way * grain * cells)
    of_index, of_fit = curve_features(len(places)), curve_features(len(values))
    of_covariates = covariate_features(design.X.T[1:].take(rows, 1).T)
    features = np.vstack(
        [of_covariates, of_index.take(index_bins, 1), of_fit.take(fit_bins, 1)]
    )
    errors, deff = fit.errors[rows], 1 + (deff - 1) * len(rows) / len(sample)
    coef = regress_log_scale(features, errors, earlier.logs[rows], ties.heap[rows], deff)
    linear, by_index, by_fit = np.split(coef, np.cumsum([len(of_covariates), len(of_index)]))
    used, logs = (
        linear[1:].reshape(2, -1).any(axis=0),
        np.minimum(coef @ features, np.log(HIGHEST)),
    )
    noisy = logs > np.log(QUIET)
    unit = replace(ties, step=0).scale(errors[noisy] / np.exp(logs[noisy]), rows[noisy])
    function = VarianceFunction(
        columns=tuple(1 + np.flatnonzero(used)),
        coef=tuple(linear[np.concatenate([[True], used, used])]),
        by_index=(places, by_index @ of_index),
        by_fit=(way * values[::way], (by_fit @ of_fit)[::way]),
        floor=max(FLOOR, ROUNDING * ties.step / unit),
        ceiling=np.exp(logs.max()),
    )
    return function.at(design.u, design.X, fitted)
