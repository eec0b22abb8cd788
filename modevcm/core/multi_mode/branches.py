"""Where EM starts, and how many branches there are. ``grow_mixtures`` is the whole of it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.weights import resample
from modevcm.core.multi_mode.em import Mixture, long_run, short_run
from modevcm.core.multi_mode.evidence import valley_evidence
from modevcm.core.multi_mode.sample import Sample

MOST_BRANCHES = 3
TAIL = 0.2  # the share of a branch's rows that a start takes as far off
RAREST = 0.02  # of the rows. Fewer are outliers, even in a clump
LEAST_EVIDENCE = np.log(3)  # the rows must be three times as likely with a valley as without


def splits(fit: Estimate, y: Vector, weights: Vector) -> Iterator[Mask]:
    """Ways to split a branch's rows: high and low, far below, far above, and crosswise.

    Branches that cross lie furthest apart along the direction in which residuals are largest.
    """
    residuals, own, design = fit.residuals, resample(weights), fit.design
    yield y > np.mean(np.quantile(y[own], [0.1, 0.9]))
    yield (below := residuals < np.quantile(residuals[own], TAIL))
    yield (above := residuals > np.quantile(residuals[own], 1 - TAIL))
    F = np.column_stack([design.X, design.u - design.u.mean()])
    of_far, of_all = (F[rows].T @ F[rows] for rows in (own[(below | above)[own]], own))
    direction = eigh(of_far, of_all + 1e-6 * len(own) * np.eye(len(of_all)))[1][:, -1]
    crosswise = residuals * (F @ direction)
    yield crosswise * (crosswise @ weights) > 0  # the direction's own sign is arbitrary


def starts(sample: Sample, fits: list[Estimate], responsibilities: Matrix) -> Iterator[Mixture]:
    """A short run of EM with one more branch, from each split of each branch."""
    for k, (fit, own) in enumerate(zip(fits, responsibilities, strict=True)):
        if own @ sample.weights >= 2:
            for part in splits(fit, sample.y, own * sample.weights):
                guess = np.vstack([responsibilities, own * part])
                guess[k] *= ~part
                yield short_run(sample, [*fits, fit], guess)


def too_small(mixture: Mixture, share: float = 0.0) -> bool:
    """Whether some branch has too few rows to be fitted alone, or under this share of them."""
    rows = mixture.responsibilities @ mixture.sample.weights
    return bool(rows.min() <= max(2 * mixture.sample.design.X.shape[1] + 2, share * rows.sum()))


def parted(mixture: Mixture) -> bool:
    """Whether every branch has rows enough, and the responses bear out a valley between each two."""
    pairs = combinations(range(len(mixture.branches)), 2)
    return not too_small(mixture, RAREST) and all(
        valley_evidence(mixture, list(pair)) > LEAST_EVIDENCE for pair in pairs
    )


def pays(larger: Mixture, smaller: Mixture) -> bool:
    """Whether one more branch gains the penalty that BIC sets on an average one."""
    n = larger.sample.weights.sum()
    freedom = np.mean([each.fit.degrees_of_freedom.sum() + 2 for each in larger.branches])
    return bool(larger.log_likelihood - smaller.log_likelihood > freedom * np.log(n) / 2)


def grow_mixtures(
    whole: Sample, single: Estimate, count: int | None = None
) -> Iterator[Mixture]:
    """Mixtures of two branches and then three, grown from a ``single`` curve on a subsample.

    They go up to ``count`` branches. With no count, they go on for as long as the branches are
    parted and the last one pays. Of the starts, the likeliest that is parted is carried on.
    """
    sample, fit = whole.thinned(single)
    fits, responsibilities = [fit], np.ones((1, len(sample.y)))
    smaller = long_run(short_run(sample, fits, responsibilities))
    for _ in range(1, count or MOST_BRANCHES):
        runs = starts(sample, fits, responsibilities)
        mixture = long_run(max(runs, key=lambda run: (parted(run), run.log_likelihood)))
        if not (count or (pays(mixture, smaller) and parted(mixture))):
            return
        yield mixture
        fits = [each.fit for each in mixture.branches]
        smaller, responsibilities = mixture, mixture.responsibilities
