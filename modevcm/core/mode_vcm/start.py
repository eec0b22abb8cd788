"""A first fit that neither wild responses nor wild covariates can drag away."""

from dataclasses import replace
from functools import reduce

import numpy as np

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.mode_vcm.bandwidth import CLEARLY, smoothed_peak
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import TOLERANCE, Estimate, Loss, irls, select_and_fit
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.refinement import loosely_held, refine
from modevcm.core.mode_vcm.robust import SAMPLE_SIZE, robust_scale, subsample
from modevcm.core.mode_vcm.scale import bins_along, log_sizes

CORNER = 0.7  # of Huber's loss, in robust scales
MAX_PASSES = 20
SHRINK = 0.85  # a pass must cut the residuals' scale to this share, or it is the last


def mallows_weights(X: Matrix) -> Vector:
    """One for an ordinary row, and down to 1/81 for a row with a far-off covariate."""
    low, middle, high = np.quantile(subsample(X), [0.25, 0.5, 0.75], axis=0)
    spread = np.where(high > low, (high - low) / 1.349, np.inf)  # a rare level is not far
    distance = reduce(np.maximum, (abs(x - m) / s for x, m, s in zip(X.T, middle, spread)))
    return np.clip(distance / 3, 1, 3) ** -4


def huber_weights(scaled: Vector) -> Vector:
    """Those of a loss that is squared up to the corner, and absolute beyond."""
    return 1 / np.maximum(np.abs(scaled) / CORNER, 1)


def huber_loss(y: Vector, unit: float, mallows: Vector) -> Loss:
    """Huber's loss for noise of scale ``unit``. A rough fit to it will do."""

    def weights(residuals: Vector) -> Vector:
        return mallows / unit**2 * huber_weights(residuals / unit)

    return Loss(y, weights, rho=1.0, unit=unit, tolerance=TOLERANCE * len(y) / 25)


def least_unit(u: Vector, errors: Vector) -> float:
    """Half the size of the errors in the noisiest tenth of the index.

    If most rows have next to no noise, the robust scale is theirs. In that unit the noise of
    the others would pass for signal.
    """
    bins, _ = bins_along(u)
    sizes = np.exp(np.bincount(bins, log_sizes(errors)) / np.bincount(bins))
    return float(np.quantile(sizes, 0.9)) / 2


def noise_unit(fit: Estimate, used: Mask) -> float:
    """The scale of a fit's errors, for the next pass."""
    errors = fit.errors[used]
    return max(robust_scale(errors), least_unit(fit.design.u[used], errors))


def grow(design: Design, model: Model, y: Vector, mallows: Vector) -> Estimate:
    """Add terms, and failing that detail, for as long as the residuals keep shrinking."""
    first, residuals, used = design, y, mallows > 0
    unit = max(1.0, least_unit(design.u[used], y[used]))
    for _ in range(MAX_PASSES):
        loss = huber_loss(y, unit, mallows)
        residuals = loosely_held(design, model, loss, residuals)
        fit = select_and_fit(design, model, loss, residuals, quick=design is first)
        goal, unit = SHRINK * unit, noise_unit(fit, used)
        if unit > goal:
            fit = refine(fit, loss)
            if fit.design is design or (unit := noise_unit(fit, used)) > goal:
                break
        design, model, residuals = fit.design, fit.model, fit.residuals
    return fit


def moved_to_the_peak(fit: Estimate, used: Mask) -> Estimate:
    """Outliers on one side still pull Huber's fit their way. Undo that, if it is clear."""
    residuals = subsample(fit.residuals[used])
    peak, influence = smoothed_peak(residuals, 0.6 * robust_scale(fit.errors[used]))
    clear = abs(peak) > CLEARLY * np.linalg.norm(influence)
    return replace(fit, residuals=fit.residuals - peak) if clear else fit


def robust_start(design: Design, model: Model, y: Vector, mallows: Vector) -> Estimate:
    """Grow a model under Huber's loss. ``y`` has median zero and a robust scale of one."""
    if len(y) <= 2 * SAMPLE_SIZE:
        return moved_to_the_peak(grow(design, model, y, mallows), mallows > 0)
    # A sample of the rows finds the model, and all of them then look for finer detail.
    sample = Design.of(design.bases, subsample(design.u), subsample(design.X))
    fit = grow(sample, model, subsample(y), subsample(mallows))
    design = reduce(Design.including, fit.design.bases.parts[len(design.tables) :], design)
    residuals = y - design.matrix(fit.model.free) @ fit.gamma[fit.model.free]
    loss = huber_loss(y, noise_unit(fit, fit.weights > 0), mallows)
    fit = refine(irls(design, fit.model, loss, residuals), loss)
    return moved_to_the_peak(fit, mallows > 0)
