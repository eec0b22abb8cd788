"""One round's work: choose the model at the current fit, then run modal EM on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modevcm._compat.adaptive.columns import Columns
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.noise import robust_scale
from modevcm._compat.adaptive.recipe import Recipe
from modevcm._compat.adaptive.search import Model, search
from modevcm._compat.adaptive.working import Working
from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.bandwidth import f_hat, g_hat
from modevcm.core.kernel import kernel
from modevcm.core.linear import inverse, solve

STILL = 0.05  # a step's squared length, in standard errors, below which EM stops
MAX_STEPS = 200


@dataclass(frozen=True)
class Weighting:
    """A loss, in the form of the weighted least squares that stands in for it.

    ``weights`` maps residuals to precisions. They overstate the loss's curvature by the
    factor ``stretch``. ``unit`` is the typical noise, the unit of the priors.
    """

    weights: Callable[[Vector], Vector]
    stretch: float
    unit: float
    working: Working | None = None  # for rows that are not independent
    slack: float = 1.0  # how many times STILL a step may be, if a rough fit will do

    def equations(
        self, Pi: Columns, y: Vector, residuals: Vector, weights: Vector, stretch: float = 1.0
    ) -> tuple[Matrix, Vector]:
        """The normal equations of an EM step, or of one that is ``stretch`` times as long."""
        if self.working:
            pulls = weights * residuals
            return self.working.equations(Pi, y - residuals, pulls, self.stretch / stretch)
        return Pi.normal_equations(y + (stretch - 1) * residuals, weights / stretch)


@dataclass(frozen=True)
class Estimate:
    """A fit of one model. ``covariance`` is that of the model's free entries of γ."""

    model: Model
    gamma: Matrix
    covariance: Matrix
    residuals: Vector
    weights: Vector
    leverage: Vector
    converged: bool
    design: Design
    working: Working | None = None

    @property
    def errors(self) -> Vector:
        """The residuals, enlarged by what the fit took out of them."""
        return self.residuals / np.sqrt(1 - self.leverage)


def modal_weighting(
    errors: Vector,
    scale: Vector,
    h: float,
    admitted: Mask,
    calibrate: bool = True,
    noisy: Mask | bool = True,
) -> Weighting:
    """The kernel objective, multiplied so that it behaves like a log likelihood.

    ``errors`` are already divided by each row's ``scale``. Only admitted rows count,
    and only the noisy ones among them tell what the noise is like.
    """
    errors = errors[admitted & noisy]
    unit = robust_scale(errors)
    F, G = f_hat(errors, h), g_hat(errors, h)
    variance = G / F**2 if calibrate else float(np.mean(errors**2))
    factor = admitted / (-F * h**2 * max(variance, 0.1 * unit**2) * scale**2)
    stretch = float(kernel(errors, h).mean()) / (-F * h**2)
    return Weighting(lambda residuals: factor * kernel(residuals / scale, h), stretch, unit)


def climb(
    design: Design, y: Vector, residuals: Vector, weighting: Weighting, model: Model
) -> Estimate:
    """Modal EM, with the model's prior precisions as a ridge in the M-step."""
    free, gamma = model.free, np.zeros(model.precision.shape)
    Pi, prior = design.columns(free), model.precision[free]
    for _ in range(MAX_STEPS):
        weights = weighting.weights(residuals)
        gram, moment = weighting.equations(Pi, y, residuals, weights)
        gamma[free] = solve(gram, moment, prior)
        previous, residuals = residuals, y - Pi @ gamma[free]
        if converged := bool(weights @ (residuals - previous) ** 2 < STILL * weighting.slack):
            break
    curvature = gram / weighting.stretch + np.diag(prior)
    covariance = inverse(curvature)
    leverage = np.minimum(weights * Pi.variances(covariance), 0.9)
    return Estimate(
        model,
        gamma,
        covariance,
        residuals,
        weights,
        leverage,
        converged,
        design,
        weighting.working,
    )


def improve(
    design: Design,
    y: Vector,
    residuals: Vector,
    weighting: Weighting,
    model: Model,
    recipe: Recipe,
) -> Estimate:
    """Search for a better model on the pseudo-response, and fit it."""
    Pi, weights = design.columns(model.candidates), weighting.weights(residuals)
    gram, moment = weighting.equations(Pi, y, residuals, weights, weighting.stretch)
    clusters = weighting.working.scores(Pi, weights * residuals) if weighting.working else None
    model = search(gram, moment, model, weighting.unit, recipe, clusters)
    return climb(design, y, residuals, weighting, model)
