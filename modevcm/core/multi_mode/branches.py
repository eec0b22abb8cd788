"""Where EM starts, and how many branches there are. ``find_branches`` is the whole of it."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import Known, first_model
from modevcm.core.mode_vcm.robust import median, subsample
from modevcm.core.mode_vcm.rounding import Ties, unrounded
from modevcm.core.mode_vcm.scale import FLOOR
from modevcm.core.mode_vcm.valley import deepest_valley
from modevcm.core.mode_vcm.weights import effective_weights, repetition, resample
from modevcm.core.multi_mode.em import Mixture, Sample, log_joint, long_run, short_run

MOST_BRANCHES = 3
MARGIN = 2.7  # standard errors on each count: more than for one curve, since EM has searched
FAR = 0.7  # the quantile beyond which a residual is far
DEPTHS = np.array([0.9, 0.6, 0.3])  # of a fitted valley, as a share of its lower peak
BETWEEN = np.linspace(0, 1, 9)  # places on the way from one branch to another


def splits(fit: Estimate, y: Vector, weights: Vector) -> Iterator[Mask]:
    """Ways to split a branch's rows: high and low, above and below, near and far, crosswise.

    Branches that cross lie furthest apart along the direction in which residuals are largest.
    """
    residuals, own, design = fit.residuals, resample(weights), fit.design
    yield y > np.mean(np.quantile(y[own], [0.1, 0.9]))
    yield residuals > median(residuals[own])
    yield (far := abs(residuals) > np.quantile(abs(residuals[own]), FAR))
    F = np.column_stack([design.X, design.u - design.u.mean()])
    of_far, of_all = (F[rows].T @ F[rows] for rows in (own[far[own]], own))
    direction = eigh(of_far, of_all + 1e-6 * len(own) * np.eye(len(of_all)))[1][:, -1]
    crosswise = residuals * (F @ direction)
    yield crosswise * (crosswise @ weights) > 0  # the direction's own sign is arbitrary


def one_more(sample: Sample, fits: list[Estimate], responsibilities: Matrix) -> Mixture:
    """Try each split of each branch for a few steps, and carry the likeliest to its end."""
    runs = []
    for k, (fit, own) in enumerate(zip(fits, responsibilities, strict=True)):
        if own @ sample.weights >= 2:
            for part in splits(fit, sample.y, own * sample.weights):
                guess = np.vstack([responsibilities, own * part])
                guess[k] *= ~part
                runs.append(short_run(sample, [*fits, fit], guess))
    return long_run(max(runs, key=lambda run: run.log_likelihood))


def parted(mixture: Mixture, pair: list[int]) -> bool:
    """Whether the responses show a valley between two branches, where the mixture has one.

    Each is placed on the way from its row's higher peak, at 0, to the lower, at 1.
    """
    sample = mixture.sample
    rows = subsample(resample(sample.weights))
    logits, residuals, scales = (
        each[pair][:, rows] for each in (mixture.logits, mixture.residuals, mixture.scales)
    )
    gap = residuals[0] - residuals[1]  # the second's mode, less the first's
    on_the_way = ([t * gap, (t - 1) * gap] for t in BETWEEN)
    logs = np.array([np.logaddexp(*log_joint(logits, np.array(r), scales)) for r in on_the_way])
    depth = np.exp(logs.min(axis=0) - np.minimum(logs[0], logs[-1]))
    completed = unrounded(residuals[0] + sample.hidden[rows], sample.ties.step)
    places = completed / np.where(gap == 0, np.inf, gap)
    places = np.where(logs[0] > logs[-1], places, 1 - places)
    seen = (depth < DEPTHS[0]) & (abs(places - 0.5) < 0.8)
    margins = np.full(len(DEPTHS), MARGIN * np.sqrt(repetition(rows)))
    parts = depth[seen] < DEPTHS[:, None]
    return bool(seen.any() and deepest_valley(4 * (places[seen] - 0.5), parts, margins))


def too_small(mixture: Mixture) -> bool:
    """Whether some branch has too few rows to be fitted alone."""
    rows = mixture.responsibilities @ mixture.sample.weights
    return bool(rows.min() <= 2 * mixture.sample.design.X.shape[1] + 2)


def pays(larger: Mixture, smaller: Mixture) -> bool:
    """Whether one more branch gains the penalty that BIC sets on an average one."""
    n = larger.sample.weights.sum()
    freedom = np.mean([each.fit.degrees_of_freedom.sum() + 2 for each in larger.branches])
    return bool(n * (larger.log_likelihood - smaller.log_likelihood) > freedom * np.log(n) / 2)


def find_branches(
    single: Solution, y: Vector, known: Known, count: int | None, on_run: Callable[[], object]
) -> Mixture | None:
    """A mixture of ``count`` branches, grown from a ``single`` one. Its rows are in that order.

    Without a count, it has the most branches that valleys part, and is None if that is one.
    """
    u, X, y = single.last.design.u, single.last.design.X, y[single.order]
    weights = np.ones(len(y)) if known.weights is None else known.weights[single.order]
    bases, model = first_model(u, X, Known(known.cyclic, factors=known.factors), weights)
    least = max(single.result.kernel.step, FLOOR * single.result.kernel.unit) / 2
    design = Design.of(bases, u, X)
    ties = Ties.of(u, y, known.limits)
    hidden = ties.thinned_out(y, single.last.residuals, single.result.kernel.unit)
    sample = Sample(design, y, effective_weights(weights), ties, least, model, hidden)
    fits, responsibilities, found = [single.last], np.ones((1, len(y))), None
    for size in range(2, (count or MOST_BRANCHES) + 1):
        mixture = one_more(sample, fits, responsibilities)
        pairs = (parted(mixture, list(pair)) for pair in combinations(range(size), 2))
        worthwhile = not too_small(mixture) and (not found or pays(mixture, found))
        if count or (worthwhile and all(pairs)):
            found = mixture
        fits, responsibilities = (
            [each.fit for each in mixture.branches],
            mixture.responsibilities,
        )
        on_run()
    return found
