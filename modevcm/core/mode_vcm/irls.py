"""Penalised, iteratively reweighted least squares. With kernel weights it is modal EM."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.linear import inverse, solve
from modevcm.core.mode_vcm.banded import DesignMatrix
from modevcm.core.mode_vcm.covariance import Correlated, Independence
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.search import cluster_inflation, search, variance_ratios

TOLERANCE = 0.05  # a step's squared length, in standard errors, below which the steps stop
MAX_STEPS = 200
SWING = 0.9  # a step that undoes this share of the one before shows that the steps overshoot


@dataclass(frozen=True)
class Loss:
    """A loss for fitting ``y``, as the weighted least squares that stands in for it.

    ``shape`` maps the residual of a row whose ``scale`` is 1 to its precision, which overstates
    the loss's curvature by the factor ``rho``. ``unit`` is the typical noise, the unit of the
    priors. ``working`` is the errors' working covariance, and a ``rival`` is shared noise that
    the fit does not assume, but that the rows may have. ``y`` holds the shift, whose error is a
    standard normal multiple of each column of ``offsets``. The ``trusted`` rows have the
    precision of typical noise, whatever their residuals.
    """

    y: Vector
    shape: Callable[[Vector], Vector]
    rho: float
    unit: float
    row_weights: Vector
    scale: Vector | float = 1.0
    working: Independence = field(default_factory=Independence)
    tolerance: float = TOLERANCE
    offsets: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    trusted: Mask | bool = False
    rival: Correlated | None = None

    def weights(self, residuals: Vector) -> Vector:
        """Each row's precision, shape(residual / scale) / scale², times its row weight."""
        shape = np.where(self.trusted, self.unit**-2, self.shape(residuals / self.scale))
        return self.row_weights / self.scale**2 * shape

    def linearise(self, residuals: Vector) -> tuple[Vector, Vector]:
        """Each row's weight and working residual, whose product is the row's score."""
        return self.weights(residuals), residuals

    def information(self, residuals: Vector) -> Vector:
        """The share of each row's information that is on record. Only limits take any away."""
        return np.ones(len(residuals))

    def completed(self, residuals: Vector) -> Vector:
        """The residuals as a sample of the noise. Only limits hide any of them."""
        return residuals

    def equations(
        self, Pi: DesignMatrix, residuals: Vector, weights: Vector, moves: Vector
    ) -> tuple[Matrix, Vector]:
        """The normal equations for a step from the fit that has these residuals.

        The step is EM's if ``moves`` are the working residuals, and Newton's if ρ times those.
        """
        return self.working.equations(Pi, self.y - residuals, moves, weights / self.rho)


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
        """The completed residuals, enlarged by what the fit took out of them."""
        return self.loss.completed(self.residuals) / np.sqrt(1 - self.leverage)

    @cached_property
    def scores(self) -> Vector:
        """The slope of each row's log likelihood."""
        return self.weights * self.loss.linearise(self.residuals)[1]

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

    Under limits the weights can understate the loss's curvature, and full steps would swing
    between two fits for ever. So each swing halves the share of a step that is taken.
    """
    Pi, prior = design.matrix(model.free), model.precision[model.free]
    share, step = 1.0, np.zeros(len(residuals))
    for count in range(1, MAX_STEPS + 1):
        weights, moves = loss.linearise(residuals)
        gram, moment = loss.equations(Pi, residuals, weights, moves)
        coef = solve(gram, moment, prior / loss.rho)
        reached = loss.y - Pi @ coef
        before, step = step, reached - residuals
        still = bool(weights @ step**2 < loss.tolerance)
        if converged := still or count == loss.working.enough_steps:
            break
        if weights @ (step * before) < -SWING * (weights @ before**2):
            share /= 2
        residuals = reached - (1 - share) * step
    gamma, covariance = np.zeros(model.free.shape), inverse(gram + np.diag(prior))
    gamma[model.free] = coef
    return Estimate(design, model, loss, gamma, covariance, reached, weights, converged)


def select_and_fit(
    design: Design, model: Model, loss: Loss, residuals: Vector, quick: bool = False
) -> Estimate:
    """Search for a better model, on the quadratic that matches the loss here, and fit it.

    The fit keeps the quadratic: its Gram matrix, its moment, and the *loadings*, by which the
    loss's rival and then each of its offsets would move the moment. Each term's evidence is
    discounted for the variance of its score between clusters of rows, and for the variance that
    the loadings add.
    The shift is straight in each covariate, while the noise's shape need not be. So a bend is
    also discounted as much as its covariate's slope is.
    """
    Pi, working = design.matrix(model.span), loss.working
    weights, moves = loss.linearise(residuals)
    gram, moment = loss.equations(Pi, residuals, weights, loss.rho * moves)
    loadings = np.zeros((len(gram), 0))
    if loss.offsets.size:
        loadings = working.products(Pi, loss.offsets, weights / loss.rho)
    scores = working.cluster_scores(Pi, weights * moves, model.precision[model.span])
    inflation = cluster_inflation(gram, scores, model, working.describe().n_clusters)
    of_shift = variance_ratios(gram, loadings, model)
    lines = model.term_of[list(model.bends)]
    of_shift[len(of_shift) - len(lines) :, 1] += of_shift[lines, 0]
    if loss.rival:
        of_rival = loss.rival.beyond(working, Pi)
        inflation += variance_ratios(gram, of_rival, model)
        # The last column is the shift's step, which is zero if there is no shift.
        loadings = np.hstack([of_rival, loadings if loadings.size else 0 * gram[:, :1]])
    model = search(gram, moment, model, loss.unit, inflation + of_shift, quick)
    return replace(irls(design, model, loss, residuals), quadratic=(gram, moment, loadings))
