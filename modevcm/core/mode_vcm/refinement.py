"""Give a curve a finer basis, or steps, when the residuals hold detail that it lacks."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.labels import VARYING
from modevcm.core.mode_vcm.banded import BLOCK
from modevcm.core.mode_vcm.basis import (
    SplineBasis,
    n_intervals,
    quantile_basis,
    quantiles,
    with_steps,
)
from modevcm.core.mode_vcm.components import Visits
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import Estimate, Loss, irls, select_and_fit
from modevcm.core.mode_vcm.model import Model, levels
from modevcm.core.mode_vcm.reml import drift_of
from modevcm.core.mode_vcm.robust import SAMPLE_SIZE, subsample
from modevcm.core.mode_vcm.steps import FEWEST_ROWS, STEP_PENALTY, likely_steps

MOST_KNOTS = 600
ROOMY, CRAMPED = 0.75, 0.8  # shares of a basis's functions, as degrees of freedom
SUGGESTIVE, CONVINCING = 2.0, 7.0  # log Bayes factors: for a curve, and for any other term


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


def short_lived_inflation(fit: Estimate, loss: Loss, spacing: float) -> Vector:
    """The design effect on each term's windows of any shared noise too brief for a curve.

    No basis can follow AR(1) errors whose range is under the ``spacing`` of the finest knots.
    Yet they make every window stand out, and knots for them would be costly and soon taken
    back. If their correlation is R, a column x has the design effect xᵀRx / xᵀx.
    """
    design, (weights, moves) = fit.design, loss.linearise(fit.residuals)
    root, series = np.sqrt(weights.mean() * loss.row_weights), Visits.along(design.u, "index")
    R = drift_of(weights * moves * loss.scale / (root + 1e-300), series)
    if R.range > spacing or design.bases.parts[0].cyclic:
        return np.ones(design.X.shape[1])
    x = design.X.T * root / loss.scale
    shared = np.sum(x * R.smooth(series, x, 0 * root)[0], axis=1) / (np.sum(x * x, 1) + 1e-300)
    return np.maximum((R.nugget + shared) / (R.nugget + R.serial), 1)


def missing_detail(fit: Estimate, loss: Loss, inflation: Vector | float = 1.0) -> Matrix:
    """The evidence that each term lacks detail, with a column for each level.

    The variance of each term's windows is multiplied by its ``inflation``.
    """
    u, X, (weights, moves) = fit.design.u, fit.design.X, loss.linearise(fit.residuals)
    scores, information = weights * moves, weights * loss.row_weights / loss.rho
    distinct = u[np.append(True, u[1:] > u[:-1])]
    top = finest_level(len(u), len(distinct))
    starts = np.searchsorted(u, quantiles(distinct, n_intervals(len(u), top + 1))[:-1])
    filled = np.append(starts[1:] > starts[:-1], True)
    sums = np.zeros((3, X.shape[1], len(starts)))  # over half-windows, for each term
    for some in np.array_split(np.arange(X.shape[1]), min(1 + X.size // BLOCK, X.shape[1])):
        x, places = X.T[some[0] : some[-1] + 1], np.ix_(some, filled)
        own = scores * x
        for total, each in zip(sums, (own, information * x * x, own**2), strict=True):
            total[places] = np.add.reduceat(each, starts[filled], axis=1)
    sums[1:] *= np.c_[inflation]
    evidence, spent = np.zeros((X.shape[1], top + 1)), fit.degrees_of_freedom[: X.shape[1]]
    # Each window gains half an ordinary row, or one or two outliers would pass for detail. The
    # rows that stand out have a large x, as in a rare level, so that row's x² is Σx⁴ / Σx².
    squares = subsample(X) ** 2
    ordinary = information.mean() * np.c_[np.sum(squares**2, 0) / (squares.sum(0) + 1e-300)] / 2
    for level in range(top, 0, -1):
        windows = sums[..., :-1] + sums[..., 1:]
        score, precision, squares = windows[..., filled[:-1] | filled[1:]]
        evidence[:, level] = detail_evidence(score, precision + ordinary, squares, spent)
        sums, filled = windows[..., ::2], filled[::2] | filled[1::2]
    return evidence


def basis_of(fit: Estimate, j: int) -> SplineBasis:
    """The basis in which column j's term has its curve, or would have it."""
    bases = fit.design.bases
    return bases.parts[fit.model.span[j, [own[-1] for own in bases.functions]].argmax()]


def move_to_level(
    fit: Estimate, j: int, level: int, steps: tuple[float, ...]
) -> tuple[Design, Model]:
    """Give column j's term a curve at this level, with these steps, and a loose prior."""
    design, model = fit.design, fit.model
    term = model.term_of == model.term_of[j]
    known = [(part.level, part.steps) for part in design.bases.parts]
    if (level, steps) not in known:
        smooth = quantile_basis(design.u, level, design.bases.parts[0].cyclic)
        design = design.including(with_steps(smooth, steps) if steps else smooth)
    bases = design.bases
    functions = bases.functions[[*known, (level, steps)].index((level, steps))]
    more = (0, 0), (0, bases.size - model.span.shape[1])
    span, precision = np.pad(model.span, more), np.pad(model.precision, more)
    span[term] = np.isin(np.arange(bases.size), functions)
    size = fit.loss.unit**2 + np.sum(fit.gamma[term, 1:] ** 2) / term.sum()
    precision[np.ix_(term, functions[1:])] = 1 / size  # loose, until the search picks a prior
    labels = np.where(term, VARYING, model.labels)
    return design, replace(model, labels=labels, span=span, precision=precision)


def fitting_level(fit: Estimate, j: int) -> int:
    """The level that suits the degrees of freedom of column j's curve.

    A refined curve that would fit well within the first basis goes back there. A factor that
    started below the first basis goes up a level if its curves use nearly all their functions.
    """
    basis, first = basis_of(fit, j), fit.design.bases.parts[0]
    term = fit.model.term_of == fit.model.term_of[j]
    freedom = fit.degrees_of_freedom[term].mean() - len(basis.steps)
    if basis.level > 0 and freedom < ROOMY * len(first.G):
        return 0
    return basis.level + int(basis.level < 0 and freedom > CRAMPED * len(basis.G))


def resized(fit: Estimate) -> tuple[Design, Model]:
    """A fit's design and model, with each curve at its ``fitting_level``."""
    moved = fit
    for j, *_ in fit.model.terms:
        if fit.model.span[j, 0] and not fit.model.span[j, 1]:  # no bend, nor in the first basis
            level, basis = fitting_level(fit, j), basis_of(fit, j)
            if level != basis.level:
                design, model = move_to_level(moved, j, level, basis.steps)
                moved = replace(fit, design=design, model=model)
    return moved.design, replace(moved.model, labels=fit.model.labels)


def loosely_held(design: Design, model: Model, loss: Loss, residuals: Vector) -> Vector:
    """What is left of the residuals once any refined curves may bend a little further.

    Such a curve follows any run of rows that agree, but no lone outlier. So a short, high
    peak has its full weight when the search picks the smoothness.
    """
    refined = (levels(design.bases, model) >= 0) & ~model.span[:, 1]  # not in the first basis
    if not refined.any():
        return residuals
    precision = model.precision.copy()
    precision[refined, 1:] = 1 / loss.unit**2
    loose = replace(model, precision=precision)
    return irls(design, loose, replace(loss, y=residuals), residuals).residuals


def finer_or_stepped(fit: Estimate, loss: Loss, j: int, level: int) -> Estimate:
    """Refit with column j's curve at this level, or with new steps if their evidence is better.

    The two are weighed on the same row weights: each row has the larger of its weights in their
    loose fits. A step pays log n for the choice of its place, and ``STEP_PENALTY`` more.
    """
    now, steps = basis_of(fit, j), likely_steps(fit, loss, j)
    if level == now.level and not len(steps):
        return fit
    trials = [move_to_level(fit, j, level, now.steps)]
    if len(steps):
        trials.append(move_to_level(fit, j, now.level, tuple(np.union1d(now.steps, steps))))
    loose = np.array([loosely_held(*each, loss, fit.residuals) for each in trials])
    residuals = np.choose(abs(loose).argmin(axis=0), loose)
    fits = [select_and_fit(*each, loss, residuals) for each in trials]
    gain = fits[-1].model.evidence[j, VARYING] - fits[0].model.evidence[j, VARYING]
    if gain > len(steps) * (np.log(len(residuals)) + STEP_PENALTY):
        return fits[-1]
    return fits[0] if fitting_level(fits[0], j) >= level else fit


def refine(fit: Estimate, loss: Loss) -> Estimate:
    """Refine the term that lacks the most detail and fit again, until none lacks any.

    The intercept goes first, so that no covariate's curve can claim its detail. The evidence
    takes the scores as independent, and shared noise shows detail at every level. So
    ``rivals.py`` may take the detail back, and none is added once shared noise is adopted.
    """
    u, p = fit.design.u, fit.design.X.shape[1]  # the terms after the first p are bends
    n_distinct = 1 + int(np.count_nonzero(u[1:] > u[:-1]))
    finest = np.array([finest_level(len(u), n_distinct, each) for each in fit.model.widths[:p]])
    waiting, gains = fit.model.allowed[:p, VARYING].copy(), None
    while not isinstance(fit.loss.working, Correlated):
        if gains is None:
            needed = np.c_[np.where(fit.model.labels[:p] == VARYING, SUGGESTIVE, CONVINCING)]
            gains = missing_detail(fit, loss) - needed
            if gains.max() > 0:
                inflation = short_lived_inflation(fit, loss, 1 / n_intervals(len(u), finest[0]))
                gains = missing_detail(fit, loss, inflation) - needed
            gains *= np.arange(gains.shape[1]) <= finest[:, None]
        # A stretch can be shorter than a window, so in a small table we always look for steps.
        waiting[0] &= gains[0].max() > 0 or len(u) <= SAMPLE_SIZE
        j = 0 if waiting[0] else int(np.argmax(gains.max(axis=1) * waiting))
        if not waiting[j] or (j and gains[j].max() <= 0):
            break
        now = basis_of(fit, j)
        best = int(np.argmax(gains[j].clip(0) * (np.arange(gains.shape[1]) > now.level)))
        # one level to spare: the prior does the smoothing
        level = min(best + 1, finest[j]) if best else now.level
        refined = finer_or_stepped(fit, loss, j, level)
        fit, gains = refined, gains if refined is fit else None
        waiting[j] = basis_of(fit, j) is not now
    return fit
