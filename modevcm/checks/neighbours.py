"""Do neighbouring rows have like scores: down the table, or along the index?

Neither check applies to a fit that allows for dependence, which expects that they do.
"""

import numpy as np

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Integers, Vector
from modevcm.core.mode_vcm.components import totals
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.model import levels
from modevcm.core.mode_vcm.search import variance_ratios
from modevcm.inputs.training import Training

ALIKE = 3.4  # standard errors of autocorrelation
DETAIL = 3.8  # the same, for the scores of one term along the index
NOTABLE = 1.5  # a 95% band whose standard error is this many times too small covers 81%
BLOCKS = 40


def autocorrelation(scores: Vector, times: Integers) -> float:
    """The largest z statistic for agreement of near scores, over windows of a few lengths.

    The scores are in order of time, and ``times`` has the first of each tie. Taking off
    their mean makes each pair disagree by 1 / n, which is added back.
    """
    n, scores = len(scores), scores - scores.mean()
    sums, counts = totals(scores, times), np.diff(times, append=n)
    products, pairs = (sums @ sums - scores @ scores) / 2, (counts @ counts - n) / 2  # of ties
    sum_so_far, count_so_far, largest = np.cumsum(sums), np.cumsum(counts), 0.0
    for window in (1, 4, 16, 64):
        ahead = np.minimum(np.arange(len(sums)) + window, len(sums) - 1)
        count = pairs + counts @ (count_so_far[ahead] - count_so_far)
        total = products + sums @ (sum_so_far[ahead] - sum_so_far)
        excess = total / max(scores @ scores / n, 1e-300) + count / n
        largest = max(largest, excess / np.sqrt(max(count, 1)))
        if 16 * window > len(sums):
            break
    return largest


def understatement(solution: Solution) -> float:
    """How many times too small a standard error is, if neighbours in the table are dependent.

    The table is cut into blocks of consecutive rows. The variance of a score between blocks,
    over its variance between rows, is a design effect. This is the root of the largest one,
    among the level of the fit and the constant part of each covariate.
    """
    fit, n = solution.last, len(solution.order)
    assert fit.quadratic
    count = int(np.clip(n // 10, 2, BLOCKS))
    blocks = np.equal.outer(solution.order * count // n, range(count)) * fit.scores[:, None]
    sums = fit.design.matrix(fit.model.span).products(blocks)
    of_terms = variance_ratios(fit.quadratic[0], sums, fit.model)[:, 0]
    return float(np.sqrt(max(sums[0] @ sums[0] / (fit.scores @ fit.scores), *of_terms)))


def check_row_order(solution: Solution, data: Training) -> Finding | None:
    """Autocorrelation in the order that the rows were given, unless that is the response's.

    The check fails if the autocorrelation is both clear and large enough to matter.
    """
    fit, scales, steps = solution.last, solution.scales, np.diff(data.given.y)
    if isinstance(fit.loss.working, Correlated) or steps.min() >= 0 or steps.max() <= 0:
        return None
    place = np.empty_like(solution.order)
    place[solution.order] = np.arange(len(place))
    inside = ~np.isin(data.given.y, data.piles)  # a table often lists its zeros together
    scores = (fit.scores * scales.rows)[place[scales.noisy[place] & inside]]
    z = autocorrelation(scores, np.arange(len(scores)))
    factor = understatement(solution) if z > ALIKE else 1.0
    return Finding.of("row_order", factor > NOTABLE, z=z, factor=factor)


def check_basis(solution: Solution, data: Training) -> Finding | None:
    """A term's scores agree at neighbouring values of u if its curve has missed some detail."""
    fit, u = solution.last, solution.last.design.u
    if isinstance(fit.loss.working, Correlated):
        return None
    starts = np.flatnonzero(np.append(True, u[1:] > u[:-1]))
    scores, (z, correlations) = fit.scores, np.zeros((2, len(data.terms)))
    for j in np.flatnonzero(np.isfinite(levels(fit.design.bases, fit.model))):
        own = scores * fit.design.X[:, j]
        own = np.add.reduceat(own, starts) if len(starts) < len(u) else own
        products = own[1:] * own[:-1]
        correlations[j] = products.sum() / (own @ own + 1e-300)
        z[j] = products.sum() / np.sqrt(products @ products + 1e-300)
    coarse = [data.terms[j] for j in np.flatnonzero(z > max(DETAIL, 0.8 * z.max()))]
    return Finding.of("basis", coarse, terms=coarse, z=z.max(), correlation=correlations.max())
