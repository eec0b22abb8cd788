"""What bands and prediction intervals are made from."""

import math

import numpy as np

from modevcm.core.adaptive.climb import Estimate
from modevcm.core.adaptive.design import Design
from modevcm.core.arrays import Matrix, Vector

MOST_ERRORS = 4000  # kept for prediction intervals; more are thinned to quantiles


def sandwich(design: Design, fit: Estimate) -> Matrix:
    """The covariance of γ with each row's own squared score in the middle.

    The prior's precision joins the middle, where it stands for the smoothing bias.
    """
    free = fit.model.free
    meat, _ = design.normal_equations(fit.errors, (fit.weights * fit.errors) ** 2, free)
    return fit.covariance @ (meat + np.diag(fit.model.precision[free])) @ fit.covariance


def held_out_errors(design: Design, fit: Estimate, noise: Vector, shift: Vector) -> Vector:
    """Each row's error had it been left out, over its predicted spread, in order.

    ``noise`` is each row's noise scale and ``shift`` its mode less its kernel peak.
    """
    left_in = 1 - fit.leverage
    spread = np.sqrt(noise**2 + design.variances(fit.covariance, fit.model.free) / left_in)
    errors = np.sort((fit.residuals / left_in - shift) / spread)
    ranks = np.linspace(0, len(errors) - 1, min(len(errors), MOST_ERRORS))
    return errors[ranks.round().astype(int)]


def shortest_interval(errors: Vector, level: float) -> tuple[float, float]:
    """The shortest interval between sorted errors that a new error hits with this chance.

    A new error is equally likely to fall in each of the n + 1 gaps. Picking the shortest
    run of gaps favours a lucky one, so we add half a binomial standard error of them.
    """
    n = len(errors)
    gaps = min(math.ceil(level * (n + 1) + math.sqrt(n * level * (1 - level)) / 2), n - 1)
    first = int(np.argmin(errors[gaps:] - errors[:-gaps]))
    return float(errors[first]), float(errors[first + gaps])
