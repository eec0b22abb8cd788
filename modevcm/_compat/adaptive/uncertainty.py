"""What bands and prediction intervals are made from."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from modevcm._compat.adaptive.climb import Estimate
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.search import FLAT, Model
from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.labels import CONSTANT, VARYING, ZERO
from modevcm.core.mode_vcm.inference import shortest_interval as shortest_interval
from modevcm.core.splines import design_matrix

DOUBT = 0.01  # a band allows for a label whose posterior probability is above this
FULL_DOUBT = 0.03  # and in full from here on
LOOSER = 2.5  # it also allows for prior variances this many times those of the fit
MOST_ERRORS = 4000  # kept for prediction intervals; more are thinned to quantiles


def sandwich(design: Design, fit: Estimate) -> Matrix:
    """The covariance of γ with each row's or cluster's own squared score in the middle.

    The prior's precision joins the middle, where it stands for the smoothing bias.
    """
    free = fit.model.free
    if fit.working:
        scores = fit.working.scores(design.columns(free), fit.weights * fit.errors)
        meat = scores @ scores.T
    else:
        meat, _ = design.normal_equations(fit.errors, (fit.weights * fit.errors) ** 2, free)
    return fit.covariance @ (meat + np.diag(fit.model.precision[free])) @ fit.covariance


def fade(model: Model) -> Model:
    """Tighten the prior of each part that is left out, the more so the nearer it is to DOUBT.

    A part then enters the wider model with no freedom, so that a band grows without a jump.
    """
    chances = softmax(model.evidence, axis=1)
    doubt = np.tile(chances[:, [VARYING]], model.precision.shape[1])
    doubt[:, 0] = chances[:, [CONSTANT, VARYING]].max(axis=1)
    share = np.clip(
        np.log(np.maximum(doubt, DOUBT) / DOUBT) / np.log(FULL_DOUBT / DOUBT), 1e-3, 1
    )
    information = model.precision[:, :1] / FLAT  # about that of one function
    tighter = LOOSER * np.maximum(information, model.precision) * (1 / share**2 - 1)
    return replace(model, precision=model.precision + np.where(model.free, 0, tighter))


def widen(model: Model) -> Model:
    """A model that the data cannot rule out: doubtful terms in, and looser priors."""
    plausible = softmax(model.evidence, axis=1) > DOUBT
    labels = np.maximum(model.labels, np.max(plausible * [ZERO, CONSTANT, VARYING], axis=1))
    return replace(model, labels=labels, precision=model.precision / LOOSER)


@dataclass(frozen=True)
class Posterior:
    """An estimate of γ with two covariances of its free entries."""

    gamma: Matrix
    free: Mask
    covariance: Matrix  # trusting the noise model
    sandwich: Matrix  # not trusting it

    @classmethod
    def of(cls, design: Design, fit: Estimate, centre: float, spread: float) -> "Posterior":
        """That of a fit to (y - centre) / spread, in the units of y."""
        gamma = fit.gamma * spread
        gamma[0, 0] += centre
        both = fit.covariance * spread**2, sandwich(design, fit) * spread**2
        return cls(gamma, fit.model.free, *both)

    def variance(self, B: Matrix, contrast: Vector) -> Vector:
        """The variance of contrastᵀα(u) at each row of B: the larger of the two."""
        keep = self.free & (contrast != 0)[:, None]
        rows = design_matrix(np.tile(contrast, (len(B), 1)), B, keep)
        used = np.ix_(keep[self.free], keep[self.free])
        both = [np.sum(rows @ V[used] * rows, axis=1) for V in (self.covariance, self.sandwich)]
        return np.max(both, axis=0, initial=0)


def held_out_errors(
    design: Design, fit: Estimate, noise: Vector, shift: Vector, noisy: Mask | None = None
) -> Vector:
    """Each row's error had it been left out, over its predicted spread, in order.

    ``noise`` is each row's noise scale and ``shift`` its mode less its kernel peak. Rows
    that are not ``noisy`` would crowd the middle, and shorten the others' intervals.
    """
    left_in = 1 - fit.leverage
    spread = np.sqrt(noise**2 + design.variances(fit.covariance, fit.model.free) / left_in)
    errors = (fit.residuals / left_in - shift) / spread
    errors = np.sort(errors if noisy is None else errors[noisy])
    ranks = np.linspace(0, len(errors) - 1, min(len(errors), MOST_ERRORS))
    return errors[ranks.round().astype(int)]
