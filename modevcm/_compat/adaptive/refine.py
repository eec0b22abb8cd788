"""Move a curve up the ladder of bases when the residuals hold detail that it lacks."""

from dataclasses import replace

import numpy as np

from modevcm._compat.adaptive.basis import Bases, quantile_basis
from modevcm._compat.adaptive.climb import Estimate, Weighting, climb, improve
from modevcm._compat.adaptive.columns import BLOCK
from modevcm._compat.adaptive.design import Design, tabulate
from modevcm._compat.adaptive.noise import ENOUGH_ROWS
from modevcm._compat.adaptive.recipe import Recipe
from modevcm._compat.adaptive.ruler import quantiles
from modevcm._compat.adaptive.search import Model
from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.labels import VARYING
from modevcm.core.mode_vcm.basis import n_intervals as stretches

FEWEST_ROWS = 5  # between two knots
MOST_KNOTS = 600
SUGGESTIVE, CONVINCING = 2.0, 7.0  # log Bayes factors: for a curve, and for any other term
EXTREME = 100.0  # one window's z², as a multiple of the others'


def detail_evidence(
    score: Matrix,
    information: Matrix,
    squares: Matrix,
    spent: Vector,
    series: Mask | bool = False,
) -> Vector:
    """The log Bayes factor for detail, from each term's sums over half-overlapping windows.

    Detail everywhere makes z² average more than the degrees of freedom that the term has
    not ``spent``. Detail in one place makes one z² stand out from the rest. A ``series`` has
    both at every level, and is left to the working covariance unless one place is extreme.
    """
    windows = (score.shape[1] + 1) / 2  # that would fit side by side
    left = np.maximum(windows - spent, windows / 3)
    # the pulls' own squares keep a noisy stretch from passing for detail
    z2 = score**2 / (np.maximum(information, squares) + 1e-300)
    mean = np.maximum(z2.mean(axis=1) * windows / left, 1)
    z2 = np.sort(score**2 / (information + 1e-300))
    rest = np.maximum(z2[:, int(0.85 * z2.shape[1])] / 3, 1)
    largest = np.maximum(z2[:, -1] / rest, 1)
    everywhere = left * (mean - 1 - np.log(mean)) / 2
    in_one_place = (largest - 1 - np.log(largest)) / 2 - np.log(windows)
    if_series = np.where(largest > EXTREME, in_one_place, 0)
    return np.where(series, if_series, np.maximum(everywhere, in_one_place))


def wander(scores: Matrix) -> Mask:
    """Which rows of scores are a series with noise of its own at every step.

    Mean squared differences grow with the lag in proportion for such a series, as its square
    for a smooth curve, and not at all for independent rows.
    """
    one, two, four = (np.mean((scores[:, k:] - scores[:, :-k]) ** 2, axis=1) for k in (1, 2, 4))
    clear = two - one > 5.5 * one / np.sqrt(scores.shape[1])
    return clear & (four - two < 2.6 * (two - one))


def top_level(u: Vector) -> int:
    """The finest rung that these rows, which are in order of u, can carry."""
    distinct, top = 1 + np.count_nonzero(u[1:] > u[:-1]), 0
    most = min(len(u) / FEWEST_ROWS, MOST_KNOTS)
    while stretches(len(u), top + 1) <= most and stretches(len(u), top) < distinct:
        top += 1
    return top


def screen(u: Vector, X: Matrix, pulls: Vector, information: Vector, spent: Vector) -> Matrix:
    """The evidence that each term lacks detail at each level."""
    distinct, top = u[np.append(True, u[1:] > u[:-1])], top_level(u)
    starts = np.searchsorted(u, quantiles(distinct, stretches(len(u), top + 1))[:-1])
    filled = np.append(starts[1:] > starts[:-1], True)
    sums = np.zeros((3, X.shape[1], len(starts)))  # over half-stretches, for each term
    for some in np.array_split(np.arange(X.shape[1]), min(1 + X.size // BLOCK, X.shape[1])):
        x, places = X.T[some[0] : some[-1] + 1], np.ix_(some, filled)
        scores = pulls * x
        for total, each in zip(sums, (scores, information * x * x, scores**2), strict=True):
            total[places] = np.add.reduceat(each, starts[filled], axis=1)
    series = np.zeros(X.shape[1], dtype=bool)
    # Tied rows are in no order of time. The few rows at one value are taken together.
    if 3 * len(distinct) > len(u) > 100 and (pulls[1:] @ pulls[:-1]) > 0.1 * (pulls @ pulls):
        scores = X.T[:, :ENOUGH_ROWS] * pulls[:ENOUGH_ROWS]
        series = wander(
            np.add.reduceat(scores, np.unique(u[:ENOUGH_ROWS], return_index=True)[1], 1)
        )
    evidence = np.zeros((X.shape[1], top + 1))
    for level in range(top, 0, -1):
        sums_of_two = sums[..., :-1] + sums[..., 1:]
        score, precision, squares = sums_of_two[..., filled[:-1] | filled[1:]]
        evidence[:, level] = detail_evidence(score, precision, squares, spent, series)
        sums, filled = sums_of_two[..., ::2], filled[::2] | filled[1::2]
    return evidence


def degrees_spent(fit: Estimate) -> Vector:
    """Each term's degrees of freedom: its functions, less what the prior holds of them."""
    free = fit.model.free
    shares = 1 - fit.model.precision[free] * fit.covariance.diagonal()
    return np.bincount(free.nonzero()[0], shares, len(free)).astype(float)


def levels(basis: Bases, model: Model) -> Vector:
    """Each term's level, or NaN if it has no curve along the index."""
    found = np.full(len(model.labels), np.nan)
    for rung, functions in zip(basis.rungs, basis.functions, strict=True):
        if rung.column is None:
            found[model.candidates[:, functions[-1]]] = rung.level
    return found


def move_to(
    design: Design, model: Model, j: int, level: int, unit: float
) -> tuple[Design, Model]:
    """Give term j the basis of this level, which joins the design if it is new."""
    basis, B, u = design.basis, design.B, design.u
    assert basis and isinstance(B, tuple) and u is not None
    if level not in (rung.level for rung in basis.rungs):
        rung = quantile_basis(u, level, basis.rungs[0].cyclic)
        basis, B = Bases((*basis.rungs, rung)), (*B, tabulate(rung, u))
    functions = basis.functions[[rung.level for rung in basis.rungs].index(level)]
    more = (0, 0), (0, basis.size - model.precision.shape[1])
    span, precision = np.pad(model.candidates, more), np.pad(model.precision, more)
    span[j] = np.isin(np.arange(basis.size), functions)
    precision[j, functions[1:]] = 1 / unit**2  # a loose prior, until the search picks one
    labels = np.where(np.arange(len(span)) == j, VARYING, model.labels)
    model = replace(model, labels=labels, span=span, precision=precision)
    return Design(design.X, B, basis, u), model


def reach_out(
    design: Design,
    y: Vector,
    residuals: Vector,
    weighting: Weighting,
    model: Model,
    recipe: Recipe,
) -> Estimate:
    """``improve``, from a fit in which the refined curves are loosely held.

    Such a curve follows any run of rows that agree, but no lone outlier. So a short, high
    peak has its full weight when the search picks the smoothness.
    """
    if design.basis and (refined := levels(design.basis, model) > 0).any():
        precision = model.precision.copy()
        precision[refined, 1:] = np.minimum(precision[refined, 1:], 1 / weighting.unit**2)
        loose = replace(model, precision=precision)
        residuals = climb(design, y, residuals, weighting, loose).residuals
    return improve(design, y, residuals, weighting, model, recipe)


def sharpen(y: Vector, fit: Estimate, weighting: Weighting, recipe: Recipe) -> Estimate:
    """Refine the term that lacks the most detail and fit again, until none lacks any."""
    design = fit.design
    while recipe.refine and design.basis and design.u is not None:
        weights = weighting.weights(fit.residuals)
        pulls, information = weights * fit.residuals, weights / weighting.stretch
        evidence = screen(design.u, design.X, pulls, information, degrees_spent(fit))
        evidence -= np.where(fit.model.labels == VARYING, SUGGESTIVE, CONVINCING)[:, None]
        top = evidence.shape[1] - 1
        evidence *= np.arange(top + 1) > levels(design.basis, fit.model)[:, None]
        if evidence.max() <= 0:
            break
        j, level = divmod(int(evidence.argmax()), top + 1)
        level = min(level + 1, top)  # one to spare: the prior does the smoothing
        design, model = move_to(design, fit.model, j, level, weighting.unit)
        fit = reach_out(design, y, fit.residuals, weighting, model, recipe)
    return fit
