"""Find out whether rows are alike, and let a drift compete with the intercept's curve."""

from dataclasses import replace

import numpy as np

from modevcm.core.adaptive.climb import Estimate, Weighting, improve
from modevcm.core.adaptive.dependence import Dependence, Visits, totals
from modevcm.core.adaptive.design import Design
from modevcm.core.adaptive.likelihood import (
    DRIFT_PRICE,
    Likelihood,
    choose_dependence,
    marginal_likelihood,
    maximise,
)
from modevcm.core.adaptive.profile import along_index
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.adaptive.refine import degrees_spent, levels, move_to
from modevcm.core.adaptive.search import Model
from modevcm.core.adaptive.working import Working
from modevcm.core.arrays import Vector

SUSPICIOUS = 2.7  # standard errors of autocorrelation


def autocorrelation(visits: Visits, errors: Vector, spent: float) -> float:
    """The largest z statistic for likeness between near rows, over windows of a few lengths.

    A fit that spends degrees of freedom along time makes neighbours a little unlike.
    """
    n, errors = len(visits.rows), errors[visits.rows] - errors.mean()
    sums, counts = totals(errors, visits.moments), np.diff(visits.moments, append=n)
    products, pairs = (sums @ sums - errors @ errors) / 2, (counts @ counts - n) / 2  # of ties
    sum_so_far, count_so_far, largest = np.cumsum(sums), np.cumsum(counts), 0.0
    for window in (1, 4, 16, 64):
        ahead = np.minimum(np.arange(len(sums)) + window, len(sums) - 1)
        count = pairs + counts @ (count_so_far[ahead] - count_so_far)
        total = products + sums @ (sum_so_far[ahead] - sum_so_far)
        z = (total / max(np.mean(errors**2), 1e-300) + count * spent / n) / np.sqrt(
            max(count, 1)
        )
        largest = max(largest, z)
        if 16 * window * spent > len(sums):
            break
    return largest


def linearise(
    y: Vector, fit: Estimate, weighting: Weighting, scale: Vector, visits: Visits
) -> tuple[Working, Vector]:
    """The normal model that stands in for the kernel near this fit, and its pseudo-response.

    It leaves out the outliers, which would otherwise look like sudden breaks in a drift.
    """
    weights = weighting.weights(fit.residuals)
    heights = weights * scale**2
    far = np.abs(fit.residuals) > 3.5 * weighting.unit * scale
    kept = ~far | (heights > 0.3 * heights.max())
    precision = kept * heights.sum() / weighting.stretch / kept.sum() / scale**2
    # Only the index scales the drift. If a covariate did, it could hide its effect there.
    assert fit.design.u is not None
    noisiness = (scale / along_index(fit.design.u, scale)) ** 2
    working = Working(Dependence(), visits.only(kept, noisiness), precision)
    return working, y - fit.residuals + working.errors(weights * fit.residuals)


def likelihood_of(working: Working, z: Vector, design: Design, model: Model) -> Likelihood:
    """The marginal likelihood of each R, under this model."""
    prior = np.maximum(model.precision[model.free], 1e-12)
    return marginal_likelihood(working, design.columns(model.free), z, prior)


def discover(
    y: Vector,
    fit: Estimate,
    weighting: Weighting,
    scale: Vector,
    visits: Visits,
    recipe: Recipe,
) -> Estimate | None:
    """A fit that allows for any dependence that this fit to independent rows has missed."""
    design, panel = fit.design, visits.subject[0] != visits.subject[-1]
    assert design.basis
    pulls = weighting.weights(fit.residuals) * fit.residuals * scale
    in_step = design.u is not None and bool(np.all(np.diff(design.u[visits.rows]) >= 0))
    spent = degrees_spent(fit)[0] if in_step else 1
    if not panel and autocorrelation(visits, pulls, spent) < SUSPICIOUS:
        return None
    working, z = linearise(y, fit, weighting, scale, visits)
    if not (panel or working.visits.step):
        return None

    def refit(design: Design, model: Model, dependence: Dependence) -> Estimate:
        under = replace(working, dependence=dependence)
        linear = Weighting(lambda _: working.precision, 1.0, weighting.unit, under)
        found = improve(design, z, z - y + fit.residuals, linear, model, recipe)
        return replace(found, residuals=y - z + found.residuals)

    likelihood, rival, to_beat = likelihood_of(working, z, design, fit.model), None, -np.inf
    if in_step and levels(design.basis, fit.model)[0]:
        # A fine intercept may be a drift in disguise, so a coarse one gets its turn.
        coarse, model = move_to(design, fit.model, 0, 0, weighting.unit)
        drift, _ = choose_dependence(likelihood_of(working, z, coarse, model), working.visits)
        if drift.drift:
            rival = refit(coarse, model, drift)
            to_beat = likelihood_of(working, z, coarse, rival.model)(drift)
            if to_beat + DRIFT_PRICE > likelihood(drift) and to_beat - DRIFT_PRICE > likelihood(
                Dependence()
            ):
                return rival
    dependence, value = choose_dependence(likelihood, working.visits)
    # A drift pays its price, and beside a drift, so does the fine curve.
    if to_beat - DRIFT_PRICE * (not dependence.drift) > value:
        return rival
    return refit(design, fit.model, dependence) if panel or dependence.drift else None


def allow_for(
    y: Vector,
    fit: Estimate,
    weighting: Weighting,
    scale: Vector,
    visits: Visits,
    learn: bool,
) -> Weighting:
    """The weighting with the fit's working covariance, which is first updated if asked."""
    assert fit.working
    dependence = fit.working.dependence
    working, z = linearise(y, fit, weighting, scale, visits)
    if learn:
        likelihood = likelihood_of(working, z, fit.design, fit.model)
        dependence = maximise(likelihood, dependence, working.visits)
    return replace(weighting, working=replace(working, dependence=dependence))
