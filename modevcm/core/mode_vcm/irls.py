"""Penalised, iteratively reweighted least squares. With kernel weights it is modal EM."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.linear import inverse, solve
from modevcm.core.mode_vcm.banded import DesignMatrix
from modevcm.core.mode_vcm.covariance import Independence
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.search import cluster_inflation, search, variance_ratios

TOLERANCE = 0.05  # a step's squared length, in standard errors, below which the steps stop
MAX_STEPS = 200


@dataclass(frozen=True)
class Loss:
    """A loss for fitting ``y``, as the weighted least squares that stands in for it.

    ``weights`` maps residuals to precisions, which overstate the loss's curvature by the
    factor ``rho``. ``unit`` is the typical noise, the unit of the priors. The precisions
    include the ``row_weights``. ``working`` is the errors' working covariance. ``y`` holds
    the shift, whose error is a standard normal multiple of each column of ``offsets``.
    """

    y: Vector
    weights: Callable[[Vector], Vector]
    rho: float
    unit: float
    row_weights: Vector
    working: Independence = field(default_factory=Independence)
    tolerance: float = TOLERANCE
    offsets: Matrix = field(default_factory=lambda: np.zeros((0, 0)))

    def equations(
        self, Pi: DesignMatrix, residuals: Vector, weights: Vector, step: float
    ) -> tuple[Matrix, Vector]:
        """The normal equations of EM's step if ``step`` is 1, and of Newton's if it is ρ."""
        fitted, information = self.y - residuals, weights / self.rho
        return self.working.equations(Pi, fitted, step * residuals, information)


@dataclass(frozen=True)
class Estimate:
    """A fit of one model. ``covariance`` is that of the model's free entries of γ."""

    design: Design
    model: Model
    loss: Loss
    gamma: Matrix
    covariance: Matrix
    residuals: Vector
    weights: Vector
    converged: bool
    quadratic: tuple[Matrix, Vector, Matrix] | None = None  # as in select_and_fit

    @property
    def Pi(self) -> DesignMatrix:
        """The columns of the terms in the model."""
        return self.design.matrix(self.model.free)

    @cached_property
    def variances(self) -> Vector:
        """The variance of each fitted value."""
        return self.Pi.variances(self.covariance)

    @cached_property
    def leverage(self) -> Vector:
        """Each row's share in its own fitted value, capped so that 1 - leverage can divide."""
        return np.minimum(self.weights * self.variances, 0.9)

    @cached_property
    def errors(self) -> Vector:
        """The residuals, enlarged by what the fit took out of them."""
        return self.residuals / np.sqrt(1 - self.leverage)

    @property
    def degrees_of_freedom(self) -> Vector:
        """Each term's: its functions, less what the prior holds of them."""
        free = self.model.free
        shares = 1 - self.model.precision[free] * self.covariance.diagonal()
        return np.bincount(free.nonzero()[0], shares, len(free)).astype(float)


def irls(design: Design, model: Model, loss: Loss, residuals: Vector) -> Estimate:
    """Fit a model, from the residuals of any earlier fit. The model's prior acts as a ridge.

    The fit counts as converged once a step is under the loss's tolerance, or after the working
    covariance's ``enough_steps``. Whether dependent rows have settled is judged between rounds.
    """
    Pi, prior = design.matrix(model.free), model.precision[model.free]
    for count in range(1, MAX_STEPS + 1):
        weights = loss.weights(residuals)
        gram, moment = loss.equations(Pi, residuals, weights, step=1)
        coef = solve(gram, moment, prior / loss.rho)
        previous, residuals = residuals, loss.y - Pi @ coef
        still = bool(weights @ (residuals - previous) ** 2 < loss.tolerance)
        if converged := still or count == loss.working.enough_steps:
            break
    gamma, covariance = np.zeros(model.free.shape), inverse(gram + np.diag(prior))
    gamma[model.free] = coef
    return Estimate(design, model, loss, gamma, covariance, residuals, weights, converged)


def select_and_fit(
    design: Design, model: Model, loss: Loss, residuals: Vector, quick: bool = False
) -> Estimate:
    """Search for a better model, on the quadratic that matches the loss here, and fit it.

    The fit keeps the quadratic: its Gram matrix, its moment, and the *loadings*, by which each
    of the loss's offsets would move the moment. Each term's evidence is discounted for the
    variance of its score between clusters of rows, and for the variance that the offsets add.
    """
    Pi, weights, working = design.matrix(model.span), loss.weights(residuals), loss.working
    gram, moment = loss.equations(Pi, residuals, weights, step=loss.rho)
    loadings = np.zeros((len(gram), 0))
    if loss.offsets.size:
        loadings = working.products(Pi, loss.offsets, weights / loss.rho)
    scores = working.cluster_scores(Pi, weights * residuals)
    inflation = cluster_inflation(gram, scores, model, working.describe().n_clusters)
    inflation += variance_ratios(gram, loadings, model)
    model = search(gram, moment, model, loss.unit, inflation, quick)
    return replace(irls(design, model, loss, residuals), quadratic=(gram, moment, loadings))
