"""Find out whether rows are alike, and let a drift compete with the intercept's curve."""

from dataclasses import dataclass, replace

import numpy as np

from modevcm._compat.adaptive.climb import Estimate, Weighting, improve
from modevcm._compat.adaptive.dependence import Dependence, Visits, totals
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.likelihood import (
    DRIFT_PRICE,
    Likelihood,
    choose_dependence,
    marginal_likelihood,
    maximise,
)
from modevcm._compat.adaptive.profile import along_index
from modevcm._compat.adaptive.recipe import Recipe
from modevcm._compat.adaptive.refine import (
    FEWEST_ROWS,
    MOST_KNOTS,
    degrees_spent,
    levels,
    move_to,
)
from modevcm._compat.adaptive.search import Model
from modevcm._compat.adaptive.working import Working
from modevcm.core.arrays import Mask, Vector

SUSPICIOUS = 2.7  # standard errors of autocorrelation


def autocorrelation(visits: Visits, errors: Vector, spent: float) -> float:
    """The largest z statistic for likeness between near rows, over windows of a few lengths.

    A fit that spends degrees of freedom along time makes neighbours a little unlike.
    """
    n, errors = len(visits.rows), errors[visits.rows] - errors[visits.rows].mean()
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


@dataclass(frozen=True)
class Linearised:
    """The normal model that stands in for the kernel near a fit, and its pseudo-response."""

    working: Working
    z: Vector
    heard: Visits  # those that show what the noise is like: all but any with next to none

    def likelihood(self, design: Design, model: Model) -> Likelihood:
        """The marginal likelihood of each R, under this model."""
        working, Pi = replace(self.working, visits=self.heard), design.columns(model.free)
        return marginal_likelihood(
            working, Pi, self.z, np.maximum(model.precision[model.free], 1e-12)
        )


def linearise(
    y: Vector, fit: Estimate, weighting: Weighting, scale: Vector, noisy: Mask, visits: Visits
) -> Linearised:
    """Leave out the outliers, which would look like breaks in a drift, and scale the rest."""
    weights = weighting.weights(fit.residuals)
    heights = weights * scale**2
    far = np.abs(fit.residuals) > 3.5 * weighting.unit * scale
    kept = ~far | (heights > 0.3 * heights.max())
    precision = kept * heights[noisy].sum() / weighting.stretch / kept[noisy].sum() / scale**2
    # Only the index scales the drift. If a covariate did, it could hide its effect there.
    assert fit.design.u is not None
    noisiness = (scale / along_index(fit.design.u, scale)) ** 2
    working = Working(Dependence(), visits.only(kept, noisiness), precision)
    z = y - fit.residuals + working.errors(weights * fit.residuals)
    return Linearised(working, z, visits.only(kept & noisy, noisiness))


def discover(
    y: Vector,
    fit: Estimate,
    weighting: Weighting,
    scale: Vector,
    noisy: Mask,
    visits: Visits,
    recipe: Recipe,
) -> Estimate | None:
    """A fit that allows for any dependence that this fit to independent rows has missed."""
    design, panel = fit.design, visits.is_panel
    assert design.basis and design.u is not None
    # whether the index is the time, or keeps pace with it
    in_step = bool(np.all(np.diff(design.u[visits.rows]) >= 0))
    if not panel:
        # If the intercept can have a value of its own at each time, it leaves nothing to drift.
        if in_step and len(visits.moments) <= min(len(y) / FEWEST_ROWS, MOST_KNOTS):
            return None
        # a row with next to no noise shows only the fit's own error, which is smooth
        pulls = weighting.weights(fit.residuals) * fit.residuals * scale
        spent = degrees_spent(fit)[0] if in_step else 1
        if autocorrelation(visits.only(noisy, scale), pulls, spent) < SUSPICIOUS:
            return None
    near = linearise(y, fit, weighting, scale, noisy, visits)
    working, z = near.working, near.z
    if not (panel or near.heard.step):
        return None

    def refit(design: Design, model: Model, dependence: Dependence) -> Estimate:
        under = replace(working, dependence=dependence)
        linear = Weighting(lambda _: working.precision, 1.0, weighting.unit, under)
        found = improve(design, z, z - y + fit.residuals, linear, model, recipe)
        return replace(found, residuals=y - z + found.residuals)

    likelihood, rival, to_beat = near.likelihood(design, fit.model), None, -np.inf
    if in_step and levels(design.basis, fit.model)[0]:
        # A fine intercept may be a drift in disguise, so a coarse one gets its turn.
        coarse, model = move_to(design, fit.model, 0, 0, weighting.unit)
        drift, _ = choose_dependence(near.likelihood(coarse, model), near.heard)
        if drift.drift:
            rival = refit(coarse, model, drift)
            to_beat = near.likelihood(coarse, rival.model)(drift)
            both, fine_alone = likelihood(drift), likelihood(Dependence())
            if to_beat > max(both - DRIFT_PRICE, fine_alone + DRIFT_PRICE):
                return rival
    dependence, value = choose_dependence(likelihood, near.heard)
    # A drift pays its price, and beside a drift, so does the fine curve.
    if to_beat - DRIFT_PRICE * (not dependence.drift) > value:
        return rival
    return refit(design, fit.model, dependence) if panel or dependence.drift else None


def allow_for(near: Linearised, fit: Estimate, learn: bool) -> Working:
    """The working model with the fit's covariance, which is first updated if asked."""
    assert fit.working
    dependence = fit.working.dependence
    if learn and (near.heard.step or not dependence.drift):
        dependence = maximise(near.likelihood(fit.design, fit.model), dependence, near.heard)
    return replace(near.working, dependence=dependence)
