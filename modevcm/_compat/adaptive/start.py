"""A first fit that neither wild responses nor wild covariates can drag away."""

from dataclasses import replace
from functools import reduce

import numpy as np

from modevcm._compat.adaptive.climb import Estimate, Weighting, climb
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.noise import ENOUGH_ROWS, robust_scale, thin
from modevcm._compat.adaptive.peak import CLEARLY, smoothed_peak
from modevcm._compat.adaptive.profile import cut
from modevcm._compat.adaptive.recipe import Recipe
from modevcm._compat.adaptive.refine import reach_out, sharpen
from modevcm._compat.adaptive.search import Model
from modevcm.core.arrays import Mask, Matrix, Vector

MAX_PASSES = 20
SHRINK = 0.85  # a pass must cut the residuals to this share, or it is the last


def trust(X: Matrix) -> Vector:
    """One for an ordinary row, and down to 1/81 for a row with a far-off covariate."""
    low, middle, high = np.quantile(thin(X), [0.25, 0.5, 0.75], axis=0)
    spread = np.where(high > low, (high - low) / 1.349, np.inf)  # a rare level is not far
    distance = reduce(np.maximum, (abs(x - m) / s for x, m, s in zip(X.T, middle, spread)))
    return np.clip(distance / 3, 1, 3) ** -4


def admit(trusted: Vector, errors: Vector, noisy: Mask | None = None) -> Mask:
    """All rows but those that are far off both in a covariate and in their error.

    Even a tiny kernel weight would let such a row, with its long lever, tilt the fit.
    """
    unit = robust_scale(errors if noisy is None else errors[noisy])
    return (trusted == 1) | (np.abs(errors) <= 3.5 * unit)


def huber_weighting(unit: float, trusted: Vector, corner: float) -> Weighting:
    """Squared loss out to ``corner`` units of noise, and absolute loss beyond."""

    def weights(residuals: Vector) -> Vector:
        return trusted / unit**2 / np.maximum(np.abs(residuals) / (corner * unit), 1)

    return Weighting(weights, 1.0, unit, slack=len(trusted) / 25)


def start_unit(fit: Estimate) -> float:
    """The scale of a fit's errors. Stretches with no noise must not make it vanish."""
    sizes, unit, u = np.abs(thin(fit.errors)), robust_scale(fit.errors), fit.design.u
    if u is None or len(sizes) < 100 or np.count_nonzero(sizes > 10 * unit) < len(sizes) / 10:
        return unit
    # Many errors are huge. Outliers are scattered, but a noisy stretch is all of a piece.
    bins = cut(thin(u))[0]
    bins = bins * min(bins.max() + 1, 20, len(sizes) // 30) // (bins.max() + 1)
    local = [robust_scale(sizes[bins == each]) for each in np.unique(bins)]
    return max(unit, float(np.quantile(local, 0.85)) / 2)


def shrinks(fit: Estimate, residuals: Vector, unit: float) -> bool:
    """Whether a fit has clearly smaller residuals than these, whose scale is ``unit``."""
    # the mean notices progress on a minority of rows, which the median would miss
    before = np.array([unit, np.abs(residuals).mean()])
    return bool(np.any([start_unit(fit), np.abs(fit.residuals).mean()] < SHRINK * before))


def grow(
    design: Design, y: Vector, trusted: Vector, corner: float, model: Model, recipe: Recipe
) -> Estimate:
    """Add to a model for as long as that keeps shrinking the residuals."""
    first, residuals, unit = design, y, 1.0
    for _ in range(MAX_PASSES):
        weighting = huber_weighting(unit, trusted, corner)
        quick = replace(recipe, thorough=design is not first)
        fit = reach_out(design, y, residuals, weighting, model, quick)
        if not shrinks(fit, residuals, unit):
            weighting = huber_weighting(max(unit, start_unit(fit)), trusted, corner)
            fit = sharpen(y, fit, weighting, recipe)
            if fit.design is design or not shrinks(fit, residuals, unit):
                break
        design, model, residuals = fit.design, fit.model, fit.residuals
        unit = start_unit(fit)
    return fit


def robust_start(
    design: Design, y: Vector, trusted: Vector, recipe: Recipe, model: Model | None = None
) -> Estimate:
    """Grow a model from nothing under Huber's loss, and move it to the peak of the noise.

    ``y`` has median zero and a robust scale of one.
    """
    corner, model = 0.7 if recipe.robust_start else np.inf, model or Model.empty(*design.shape)
    if design.basis and design.u is not None and len(y) > 2 * ENOUGH_ROWS:
        # a sample of the rows finds the model, and all of them then look for finer detail
        sample = Design.of(design.basis, thin(design.u), thin(design.X))
        fit = grow(sample, thin(y), thin(trusted), corner, model, recipe)
        if fit.design.basis and fit.design is not sample:
            design = Design.of(fit.design.basis, design.u, design.X)
        weighting = huber_weighting(start_unit(fit), trusted, corner)
        residuals = y - design.columns(fit.model.free) @ fit.gamma[fit.model.free]
        fit = sharpen(y, climb(design, y, residuals, weighting, fit.model), weighting, recipe)
    else:
        fit = grow(design, y, trusted, corner, model, recipe)
    if not recipe.robust_start:
        return fit
    # one-sided outliers still pull such a fit their way, so slide it back to the peak
    peak, influence = smoothed_peak(thin(fit.residuals), 0.6 * robust_scale(fit.errors))
    clear = abs(peak) > CLEARLY * np.linalg.norm(influence)
    return replace(fit, residuals=fit.residuals - clear * peak)
