"""A first fit that neither wild responses nor wild covariates can drag away."""

from dataclasses import replace

import numpy as np

from modevcm.core.adaptive.climb import Estimate, Weighting, improve
from modevcm.core.adaptive.design import Design
from modevcm.core.adaptive.noise import robust_scale
from modevcm.core.adaptive.peak import smoothed_peak
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.adaptive.search import Model
from modevcm.core.arrays import Mask, Matrix, Vector

MAX_PASSES = 20


def trust(X: Matrix) -> Vector:
    """One for an ordinary row, and down to 1/81 for a row with a far-off covariate."""
    low, middle, high = np.quantile(X, [0.25, 0.5, 0.75], axis=0)
    spread = np.where(high > low, (high - low) / 1.349, np.inf)  # a rare level is not far
    distance = np.max(np.abs(X - middle) / spread, axis=1)
    return np.clip(distance / 3, 1, 3) ** -4


def admit(trusted: Vector, errors: Vector) -> Mask:
    """All rows but those that are far off both in a covariate and in their error.

    Even a tiny kernel weight would let such a row, with its long lever, tilt the fit.
    """
    return (trusted == 1) | (np.abs(errors) <= 3.5 * robust_scale(errors))


def huber_weighting(unit: float, trusted: Vector, corner: float) -> Weighting:
    """Squared loss out to ``corner`` units of noise, and absolute loss beyond."""

    def weights(residuals: Vector) -> Vector:
        return trusted / unit**2 / np.maximum(np.abs(residuals) / (corner * unit), 1)

    return Weighting(weights, 1.0, unit)


def robust_start(design: Design, y: Vector, trusted: Vector, recipe: Recipe) -> Estimate:
    """Grow a model from nothing for as long as that keeps shrinking the residuals.

    ``y`` has median zero and a robust scale of one.
    """
    corner = 0.7 if recipe.robust_start else np.inf
    model, residuals, unit = Model.empty(design.X.shape[1], design.B.shape[1]), y, 1.0
    for _ in range(MAX_PASSES):
        weighting = huber_weighting(unit, trusted, corner)
        fit = improve(design, y, residuals, weighting, model, recipe)
        # the mean notices progress on a minority of rows, which the median would miss
        before = np.array([unit, np.abs(residuals).mean()])
        model, residuals, unit = fit.model, fit.residuals, robust_scale(fit.errors)
        if np.all([unit, np.abs(residuals).mean()] >= 0.85 * before):
            break
    if not recipe.robust_start:
        return fit
    # one-sided outliers still pull such a fit their way, so slide it back to the peak
    return replace(fit, residuals=residuals - smoothed_peak(residuals, 0.6 * unit)[0])
