"""Tests of each term: has it any effect, and does that effect vary?"""

import numpy as np
from scipy import stats
from scipy.linalg import null_space

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.components import Visits
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.search import given_the_others, split

UNINFORMED = 1e-7  # of the largest information


def residual_freedom(fit: Estimate, visits: Visits) -> float:
    """The rows less the parameters, or the clusters less those that only compare subjects."""
    of_rows = fit.loss.row_weights.sum() - fit.leverage.sum()
    fixed = np.arange(len(fit.gamma)) == 0
    if visits.is_panel:
        steps = np.diff(fit.design.X[visits.rows], axis=0)[visits.waits[1:] < np.inf]
        fixed = ~steps.any(axis=0)
    between = sum(max(len(term) - 1, 1) for term in fit.model.terms if fixed[term].all())
    return max(min(of_rows, fit.loss.working.describe().n_clusters - between), 1)


def f_test(information: Matrix, score: Vector, variance: Matrix, freedom: float) -> float:
    """The p-value of some coefficients, whose score has shown this ``variance``.

    The Wald statistic is divided by the mean design effect, if that is above 1. Directions
    without information, such as the sum of a factor's levels, are not counted.
    """
    values, vectors = np.linalg.eigh(information)
    informed = values > UNINFORMED * max(values[-1], 1)
    if not (k := informed.sum()):
        return 1.0
    whiten = vectors[:, informed] / np.sqrt(values[informed])
    design_effect = np.trace(whiten.T @ variance @ whiten) / k
    F = np.sum((score @ whiten) ** 2) / k / max(design_effect, 1)
    return float(stats.f.sf(F, k, freedom))


def combine(p_values: Vector) -> float:
    """Their harmonic mean, in which each has half the weight of the one before."""
    weights = 0.5 ** np.arange(len(p_values))
    return float(weights.sum() / np.sum(weights / np.maximum(p_values, 1e-300)))


def term_tests(
    gram: Matrix, moment: Vector, middle: Matrix, model: Model, freedom: float
) -> Matrix:
    """For each term, given the others in ``model``: the p-values of its constant and its curve.

    A curve is tested on its smoothest 1, 2, 4, ... functions. ``middle`` is the variance of
    the ``moment``, as the data shows it.
    """
    p_values, excess = [], middle - gram
    # A score is linear in the moment, so the scores of the identity are that linear map.
    for term, data in zip(model.terms, given_the_others(gram, np.eye(len(gram)), model)):
        width, both = len(term), []
        for S, linear in split(*data, width):
            if width > 1:  # the levels' sum is no parameter
                contrasts = np.kron(np.eye(len(S) // width), null_space(np.ones((1, width))))
                S, linear = contrasts.T @ S @ contrasts, contrasts.T @ linear
            step = max(width - 1, 1)
            score, variance = linear @ moment, S + linear @ excess @ linear.T
            ends = step * 2 ** np.arange(np.ceil(np.log2(len(S) / step)) + 1).astype(int)
            each = [f_test(S[:k, :k], score[:k], variance[:k, :k], freedom) for k in ends]
            both.append(combine(np.array(each)))
        p_values.append(both)
    return np.array(p_values)
