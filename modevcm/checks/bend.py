"""Do the residuals bend with a covariate? A score test for its square and cube."""

import numpy as np

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Vector
from modevcm.core.linear import solve
from modevcm.core.mode_vcm.components import totals
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import subsample
from modevcm.inputs.effects import FEWEST_VALUES, count_values
from modevcm.inputs.training import Training

FALSE_ALARM = 0.005  # the chance that the check fails on a sound fit


def bend_statistics(fit: Estimate, columns: list[int]) -> Vector:
    """The χ² score statistic, on 2 degrees of freedom, for adding each column's x² and x³."""
    design, free, n = fit.design, fit.model.free, len(fit.residuals)
    rows = subsample(np.arange(n))
    if len(rows) < n:
        design = Design.of(design.bases, design.u[rows], design.X[rows])
    weights, prior = fit.weights[rows], fit.model.precision[free] * len(rows) / n
    x = design.X[:, columns]
    tamed = np.clip(x, -3, 3)  # a long tail must not decide alone
    added = np.column_stack([tamed**2, tamed**2 * tamed, x, fit.residuals[rows]])
    # Take out what the model can already do, and then each covariate's straight line.
    Pi, information = design.matrix(free), weights / fit.loss.rho
    gram, _ = Pi.normal_equations(added[:, -1], information)
    added -= Pi @ solve(gram, Pi.products(information[:, None] * added), prior)
    blocks = added.T[:-1].reshape(3, len(columns), -1)
    powers, line = blocks[:2], blocks[2]
    shares = (powers * line) @ information / (line**2 @ information + 1e-300)
    absent = ~free[columns].any(axis=1)
    scores = (powers - (absent * shares)[:, :, None] * line) * (weights * added[:, -1])
    variance, total = np.einsum("ajn,bjn->jab", scores, scores), scores.sum(axis=2).T
    ridge = 1e-9 * np.eye(2) * (1 + variance.trace(axis1=1, axis2=2))[:, None, None]
    chi2 = np.einsum("ja,jab,jb->j", total, np.linalg.inv(variance + ridge), total)
    covariance = fit.loss.working
    if isinstance(covariance, Correlated):  # its clusters show how far rows repeat each other
        each = np.zeros((*scores.shape[:2], n))
        each[..., rows] = scores - scores.mean(axis=2, keepdims=True)
        each = each[..., covariance.visits.rows]
        between = np.sum(totals(each, covariance.visits.clusters) ** 2, axis=2)
        chi2 /= np.max(between / (np.sum(each**2, axis=2) + 1e-300), axis=0, initial=1)
    return chi2


def check_bend(fit: Estimate, data: Training) -> Finding | None:
    """Find the covariates with which the residuals bend, the worst first, if any can bend."""
    can_bend = np.flatnonzero(count_values(subsample(fit.design.X)) >= FEWEST_VALUES)
    columns = [j for j in can_bend.tolist() if j not in fit.design.bases.curved]
    if not columns:
        return None
    chi2 = bend_statistics(fit, columns)
    # a bend also shows, more faintly, in the covariates that are correlated with its own
    limit = max(-2 * np.log(FALSE_ALARM / len(columns)), chi2.max() / 2)
    bent = [data.terms[columns[k]] for k in np.argsort(-chi2) if chi2[k] > limit]
    return Finding.of("bend", bent, covariates=bent, effects=dict.fromkeys(bent, "curved"))
