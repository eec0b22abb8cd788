"""Tests of each term: has it any effect, and does that effect vary?"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.sparse import eye_array
from scipy.special import fdtrc

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.search import Data, split, term_by_term

UNINFORMED = 1e-7  # of the largest information
SMALLEST_P = 1e-300  # a harmonic mean divides by it


def residual_freedom(fit: Estimate) -> float:
    """The rows less the parameters, or the clusters less those that only compare subjects."""
    model, working = fit.model, fit.loss.working
    of_rows = fit.loss.row_weights.sum() - fit.leverage.sum()
    fixed = np.arange(len(fit.gamma)) == 0
    if isinstance(working, Correlated) and (visits := working.visits).is_panel:
        steps = np.diff(fit.design.X[visits.rows], axis=0)[visits.waits[1:] < np.inf]
        fixed = np.all(steps[:, [*range(steps.shape[1]), *model.bends]] == 0, axis=0)
        fixed &= model.span[:, 0] | (model.labels > 0)  # a bend counts only if it is in
    between = sum(max(len(term) - 1, 1) for term in model.terms if fixed[term].all())
    return max(min(of_rows, working.describe().n_clusters - between), 1)


def f_test(
    information: Matrix,
    score: Vector,
    variance: Matrix,
    freedom: float,
    by_subject: bool = False,
) -> float:
    """The p-value of some coefficients, whose score has shown this ``variance``.

    The Wald statistic is divided by the mean design effect, if that is above 1. Directions
    without information, such as the sum of a factor's levels, are not counted.

    If the variance was summed ``by_subject``, one arm may be far noisier than another, so each
    principal direction has its own design effect. A variance that is D times the model's then
    rests on about 1/D of the subjects, so the degrees of ``freedom`` are divided by D too, in
    the spirit of Satterthwaite's approximation.
    """
    values, vectors = np.linalg.eigh(information)
    informed = values > UNINFORMED * max(values[-1], 1)
    if not (k := informed.sum()):
        return 1.0
    whiten = vectors[:, informed] / np.sqrt(values[informed])
    effects, directions = np.linalg.eigh(whiten.T @ variance @ whiten)
    z2 = (score @ whiten @ directions) ** 2 + SMALLEST_P
    F = np.mean(z2 / np.maximum(effects if by_subject else effects.mean(), 1))
    freedom = max(freedom * (F / z2.mean()) ** by_subject, 1)
    return max(float(fdtrc(k, freedom, F)), SMALLEST_P)


def harmonic_mean(p_values: ArrayLike, weights: ArrayLike) -> float:
    """The weighted harmonic mean of some p-values, which is near a p-value itself."""
    return float(1 / np.average(np.reciprocal(p_values), weights=weights))


def level_contrasts(S: Matrix, width: int) -> Data:
    """The information on the contrasts of a factor's levels, and those contrasts as rows.

    The sum of the levels is no parameter. A term of one column stays as it is.
    """
    of_levels = null_space(np.ones((1, width))).T if width > 1 else 1
    contrasts = np.kron(np.eye(len(S) // width), of_levels)
    return contrasts @ S @ contrasts.T, contrasts


def tests_of_term(
    information: Matrix,
    score: Vector,
    excess: Matrix,
    width: int,
    freedom: float,
    by_subject: bool,
) -> list[float]:
    """The p-values of any effect and of a varying one, for a term with ``width`` columns.

    The variance of the term's ``score`` is its ``information`` plus an ``excess``. Each test is
    of some ``linear`` combinations of the score, whose information is S.
    """

    def test(S: Matrix, linear: Matrix) -> float:
        return f_test(S, linear @ score, S + linear @ excess @ linear.T, freedom, by_subject)

    (S, linear), k = level_contrasts(information, width), max(width - 1, 1)
    if len(S) == k:  # the bend of a covariate with three values is a single function
        return [test(S, linear), np.nan]
    constant, (curve, its_map) = split(S, linear, k)
    # The curve is tested on its smoothest 1, 2, 4, ... functions. Subjects are few, and
    # a trend is what they can best show, so their tests favour the first more strongly.
    ends = k * 2 ** np.arange(np.ceil(np.log2(len(curve) / k)) + 1).astype(int)
    each = [test(curve[:end, :end], its_map[:end]) for end in ends]
    varying = harmonic_mean(each, 1 / ends ** (1 + by_subject))
    # A constant alone is read where the noise is least. Beside a trend it is the average.
    trend_first = np.roll(np.arange(2 * k), k)
    average = split(S[trend_first][:, trend_first], linear[trend_first], k)[1]
    return [harmonic_mean([varying, test(*constant), test(*average)], [2, 1, 1]), varying]


def term_tests(
    gram: Matrix,
    moment: Vector,
    middle: Matrix,
    model: Model,
    freedom: float,
    by_subject: bool = False,
) -> Matrix:
    """For each term, given the others in ``model``: p-values of any effect and a varying one.

    ``middle`` is the variance of the ``moment``, as the data shows it. For a bend, the
    smoothest function stands in for the constant, and only the first p-value means anything.
    """
    # A score is linear in the moment, so the scores of the identity are that linear map.
    found = term_by_term(gram, eye_array(len(gram), format="csr"), model)
    excess = np.vstack([its_map for _, its_map in found]) @ (middle - gram)
    excesses = np.split(excess, np.cumsum([len(S) for S, _ in found]))
    return np.array(
        [
            tests_of_term(S, its_map @ moment, own @ its_map.T, len(term), freedom, by_subject)
            for term, (S, its_map), own in zip(model.terms, found, excesses)
        ]
    )
