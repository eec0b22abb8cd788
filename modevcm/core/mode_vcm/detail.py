"""Do the residuals hold detail that a curve lacks? Windows of the index show it."""

from functools import lru_cache

import numpy as np

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.mode_vcm.banded import BLOCK
from modevcm.core.mode_vcm.basis import n_intervals, quantiles
from modevcm.core.mode_vcm.irls import Estimate, Loss
from modevcm.core.mode_vcm.robust import subsample
from modevcm.core.mode_vcm.steps import FEWEST_ROWS

MOST_KNOTS = 600


@lru_cache
def finest_level(n: int, n_distinct: int, width: int = 1) -> int:
    """The finest level of the basis that n rows, with so many distinct indices, can support.

    A factor's ``width`` columns must share the knots that the rows can carry.
    """
    level, most_knots = 0, min(n / FEWEST_ROWS, MOST_KNOTS)
    while n_intervals(n, level) < min(most_knots / width // 2 + 1, n_distinct):
        level += 1
    return level


def detail_evidence(
    score: Matrix, information: Matrix, squares: Matrix, spent: Vector
) -> Vector:
    """The log Bayes factor for detail, from each term's sums over half-overlapping windows.

    Detail everywhere makes z² average more than the degrees of freedom that the term has
    not ``spent``. Detail in one place makes one z² stand out from the rest.
    """
    windows = (score.shape[1] + 1) / 2  # that would fit side by side
    left = np.maximum(windows - spent, windows / 3)
    # the scores' own squares keep a noisy window from passing for detail
    z2 = score**2 / (np.maximum(information, squares) + 1e-300)
    mean = np.maximum(z2.sum(axis=1) / z2.shape[1] * windows / left, 1)
    z2 = np.sort(score**2 / (information + 1e-300))
    rest = np.maximum(z2[:, int(0.85 * z2.shape[1])] / 3, 1)
    largest = np.maximum(z2[:, -1] / rest, 1)
    everywhere = left * (mean - 1 - np.log(mean)) / 2
    in_one_place = (largest - 1 - np.log(largest)) / 2 - np.log(windows)
    return np.maximum(everywhere, in_one_place)


def missing_detail(
    fit: Estimate, loss: Loss, levels: Integers, inflation: Vector | float = 1.0
) -> Matrix:
    """The evidence that each column's term lacks detail, at consecutive ``levels`` of a basis.

    The coarsest level gets zero. The variance of each column's windows is multiplied by the
    column's ``inflation``. The windows of all a factor's columns are weighed together.
    """
    u, X, (weights, moves) = fit.design.u, fit.design.X, loss.linearise(fit.residuals)
    scores, information = weights * moves, weights * loss.row_weights / loss.rho
    distinct = u[np.append(True, u[1:] > u[:-1])]
    starts = np.searchsorted(u, quantiles(distinct, n_intervals(len(u), levels[-1] + 1))[:-1])
    filled = np.append(starts[1:] > starts[:-1], True)
    sums = np.zeros((3, X.shape[1], len(starts)))  # over half-windows, for each column
    for some in np.array_split(np.arange(X.shape[1]), min(1 + X.size // BLOCK, X.shape[1])):
        x, places = X.T[some[0] : some[-1] + 1], np.ix_(some, filled)
        own = scores * x
        for total, each in zip(sums, (own, information * x * x, own**2), strict=True):
            total[places] = np.add.reduceat(each, starts[filled], axis=1)
    sums[1:] *= np.c_[inflation]
    evidence, spent = np.zeros((X.shape[1], len(levels))), fit.degrees_of_freedom[: X.shape[1]]
    # Each window gains half an ordinary row, or one or two outliers would pass for detail. The
    # rows that stand out have a large x, as in a rare level, so that row's x² is Σx⁴ / Σx².
    squares = subsample(X) ** 2
    ordinary = information.mean() * np.c_[np.sum(squares**2, 0) / (squares.sum(0) + 1e-300)] / 2
    for k in range(len(levels) - 1, 0, -1):
        windows = sums[..., :-1] + sums[..., 1:]
        if not windows.size:  # so few rows have no level this coarse
            break
        score, precision, squares = windows[..., filled[:-1] | filled[1:]]
        data = score, precision + ordinary, squares
        evidence[:, k] = detail_evidence(*data, spent)
        for columns in map(list, fit.design.bases.factors):
            score, precision, squares = (each[columns].reshape(1, -1) for each in data)
            evidence[columns, k] = detail_evidence(
                score, precision, squares, spent[columns].sum()
            )
        sums, filled = windows[..., ::2], filled[:-1:2] | filled[1::2]
    return evidence
