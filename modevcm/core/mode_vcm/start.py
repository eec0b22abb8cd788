"""A first fit that neither wild responses nor wild covariates can drag away."""

from dataclasses import replace
from functools import reduce

import numpy as np

from modevcm.core.arrays import Vector
from modevcm.core.labels import VARYING
from modevcm.core.mode_vcm.bandwidth import CLEARLY, smoothed_peak
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import TOLERANCE, Estimate, Loss, irls, select_and_fit
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.refinement import loosely_held, refine
from modevcm.core.mode_vcm.robust import SAMPLE_SIZE, SMALLEST_SCALE, subsample
from modevcm.core.mode_vcm.rounding import Ties
from modevcm.core.mode_vcm.scale import bins_along

CORNER = 0.7  # of Huber's loss, in robust scales
MAX_PASSES = 20
SHRINK = 0.85  # a pass must cut the residuals' scale to this share, or it is the last


def huber_weights(scaled: Vector) -> Vector:
    """Those of a loss that is squared up to the corner, and absolute beyond."""
    return 1 / np.maximum(np.abs(scaled) / CORNER, 1)


def huber_loss(y: Vector, unit: float, row_weights: Vector) -> Loss:
    """Huber's loss for noise of scale ``unit``. A rough fit to it will do."""

    def weights(residuals: Vector) -> Vector:
        return row_weights / unit**2 * huber_weights(residuals / unit)

    return Loss(y, weights, 1.0, unit, row_weights, tolerance=TOLERANCE * len(y) / 25)


def least_unit(u: Vector, errors: Vector) -> float:
    """Half the size of the errors in the noisiest tenth of the index.

    If most rows have next to no noise, the robust scale is theirs. In that unit the noise of
    the others would pass for signal.
    """
    bins, _ = bins_along(u)
    sizes = np.exp(np.bincount(bins, np.log(abs(errors) + SMALLEST_SCALE)) / np.bincount(bins))
    ranks = np.arange(len(sizes))  # np.quantile takes many times as long
    return float(np.interp(0.9 * ranks[-1], ranks, np.sort(sizes))) / 2


def noise_unit(fit: Estimate, ties: Ties) -> float:
    """The scale of a fit's errors, for the next pass."""
    used = fit.loss.row_weights > 0
    errors = fit.errors[used]
    return max(ties.scale(errors, used), least_unit(fit.design.u[used], errors))


def grow(design: Design, model: Model, y: Vector, weights: Vector, ties: Ties) -> Estimate:
    """Add terms, and failing that detail, for as long as the residuals keep shrinking."""
    first, residuals, used = design, y, weights > 0
    unit = max(1.0, ties.scale(y[used], used), least_unit(design.u[used], y[used]))
    for _ in range(MAX_PASSES):
        loss = huber_loss(y, unit, weights)
        residuals = loosely_held(design, model, loss, residuals)
        fit = select_and_fit(design, model, loss, residuals, quick=design is first)
        goal, unit = SHRINK * unit, noise_unit(fit, ties)
        if unit > goal:
            fit = refine(fit, loss)
            if fit.design is design or (unit := noise_unit(fit, ties)) > goal:
                break
        design, model, residuals = fit.design, fit.model, fit.residuals
    return fit


def moved_to_the_peak(fit: Estimate, ties: Ties) -> Estimate:
    """Outliers on one side still pull Huber's fit their way. Undo that, if it is clear."""
    used = fit.loss.row_weights > 0
    bandwidth = max(0.6 * ties.scale(fit.errors[used], used), ties.step / 2)
    peak, influence = smoothed_peak(subsample(fit.residuals[used]), bandwidth)
    clear = abs(peak) > CLEARLY * np.linalg.norm(influence)
    return replace(fit, residuals=fit.residuals - peak) if clear else fit


def first_fit(design: Design, model: Model, y: Vector, weights: Vector, ties: Ties) -> Estimate:
    """Grow a model. In a large table a sample finds it, and all the rows then add detail."""
    if len(y) <= 2 * SAMPLE_SIZE:
        return grow(design, model, y, weights, ties)
    sample = Design.of(design.bases, subsample(design.u), subsample(design.X))
    its_ties = Ties(ties.step, subsample(ties.heap))
    fit = grow(sample, model, subsample(y), subsample(weights), its_ties)
    design = reduce(Design.including, fit.design.bases.parts[len(design.tables) :], design)
    residuals = y - design.matrix(fit.model.free) @ fit.gamma[fit.model.free]
    loss = huber_loss(y, noise_unit(fit, its_ties), weights)
    return refine(irls(design, fit.model, loss, residuals), loss)


def with_factors_in(model: Model) -> Model:
    """Allow a factor only to vary. If the start left one out, the effect of a small level
    would be learned as that level's noise, and stay hidden.
    """
    kept = (model.widths > 1) & model.allowed[:, VARYING]
    return replace(
        model, allowed=np.where(kept[:, None], np.arange(3) == VARYING, model.allowed)
    )


def robust_start(
    design: Design, model: Model, y: Vector, weights: Vector, ties: Ties
) -> Estimate:
    """Grow a model under Huber's loss. ``y`` has median zero and a robust scale of one."""
    fit = moved_to_the_peak(first_fit(design, with_factors_in(model), y, weights, ties), ties)
    return replace(fit, model=replace(fit.model, allowed=model.allowed))
