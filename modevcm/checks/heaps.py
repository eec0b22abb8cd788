"""Is the response heaped: does a value hold more rows than a smooth density would give it?"""

from functools import partial

import numpy as np
from scipy import stats

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Integers, Vector
from modevcm.core.mode_vcm.fit import Solution
from modevcm.inputs.training import Training

FALSE_ALARM = 0.001
NOTABLE, NEARLY_ALL = 0.05, 0.8  # shares of the rows. Smaller heaps do not draw a fit


def expected_counts(values: Vector, counts: Integers) -> Vector:
    """What each value's neighbours predict for it, if the log density is a parabola there."""
    k, gaps = np.arange(len(values)), np.diff(values)
    step = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))

    def neighbours(away: int) -> Vector:
        others = np.clip([k - away, k + away], 0, k[-1])
        near = np.abs(values[others] - values) < (away + 1) * step  # not of another cluster
        return np.maximum(np.sum(counts[others] * near, axis=0) / near.sum(axis=0).clip(1), 0.5)

    first, second = neighbours(1), neighbours(2)
    return np.maximum(first * (first / second) ** (1 / 3), (first + second) / 2)


def heaped_values(y: Vector, rounded: bool) -> Vector:
    """The values that are clearly over twice as common as expected, the commonest first.

    The two ends are left to the check for a pile.
    """
    values, counts = np.unique(y, return_counts=True)
    if rounded:  # a few values off the grid are no one's neighbours
        values, counts = values[counts > 1], counts[counts > 1]
    if len(values) < 5 or counts.max() < NOTABLE * len(y):
        return values[:0]
    expected = expected_counts(values, counts)
    heaped = (counts > 2 * expected) & (values > y.min()) & (values < y.max())
    chances = stats.poisson.sf(counts[heaped] - 1, 2 * expected[heaped])
    heaped[heaped] = chances < FALSE_ALARM / len(values)
    if counts[heaped].max(initial=0) < NOTABLE * len(y):
        return values[:0]
    return values[heaped][np.argsort(-counts[heaped], kind="stable")]


def check_heap(solution: Solution, data: Training, piled: bool) -> Finding:
    """Look for heaps among the rows that have noise, or one value that leaves little to fit."""
    y, fit, scales = data.given.y[solution.order] + 0.0, solution.last, solution.scales.rows
    values, counts = np.unique(y, return_counts=True)  # adding 0.0 has turned -0 into 0
    value, count = values[counts.argmax()], counts.max()
    if count == 1:
        return Finding.of("heap")
    found = partial(Finding.of, "heap", response=data.schema.response, rows=len(y))
    # A stretch that the scale model finds quiet, such as closed hours, is no heap.
    noisy = scales > np.median(scales[y != value]) / 3
    if not len(heaps := heaped_values(y[noisy], rounded=solution.result.kernel.step > 0)):
        return found(count > NEARLY_ALL * len(y) and not piled, value=value, count=count)
    on, say = np.isin(y, heaps), fit.weights / fit.loss.row_weights * scales**2
    shown = ", ".join(f"{each:g}" for each in heaps[:3]) + " and more" * (len(heaps) > 3)
    if say[y == heaps[0]].mean() > 1.5 * say[~on].mean():  # the largest heap has the most say
        return found("followed", shown=shown, count=on.sum(), followed=heaps[0])
    return found("passed over", shown=shown, count=on.sum())
