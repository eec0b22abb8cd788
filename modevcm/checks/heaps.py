"""Is the response heaped: does a value hold more rows than a smooth density would give it?"""

import numpy as np
from scipy import stats

from modevcm.core.arrays import Integers, Vector
from modevcm.core.mode_vcm.fit import Solution
from modevcm.inputs.messages import quote
from modevcm.inputs.training import Training

FALSE_ALARM = 0.001
FOLLOWED = "the heap at"  # in the finding of a fit that follows one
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


def heaps_finding(solution: Solution, y: Vector, heaps: Vector, name: str) -> str:
    """The words for some heaps. The fit follows the largest if its rows have the most say."""
    fit, on = solution.last, np.isin(y, heaps)
    say = fit.weights / fit.loss.row_weights * solution.scales.rows**2
    course = "the rest, though the heaps may shrink its effects"
    if say[y == heaps[0]].mean() > 1.5 * say[~on].mean():
        course = f"{FOLLOWED} {heaps[0]:g}, so effects are shrunk or lost"
    shown = ", ".join(f"{value:g}" for value in heaps[:3]) + " and more" * (len(heaps) > 3)
    return (
        f"{name} is heaped at {shown}, in {on.sum()} of {len(y)} rows. The fit follows "
        f"{course}. If some rows were rounded more coarsely, round them all so. If a value has "
        "a meaning of its own, fit the other rows alone."
    )


def check_heap(solution: Solution, data: Training, piled: bool) -> str:
    """Heaps among the rows that have noise, or else one value that leaves little to fit."""
    y, name = data.response[solution.order] + 0.0, quote(data.schema.response)  # 0, not -0
    values, counts = np.unique(y, return_counts=True)
    if counts.max() == 1:
        return ""
    commonest, step = values[counts.argmax()], solution.result.kernel.step
    # A stretch that the scale model finds quiet, such as closed hours, is no heap.
    rows = solution.scales.rows > np.median(solution.scales.rows[y != commonest]) / 3
    if len(heaps := heaped_values(y[rows], rounded=step > 0)):
        return heaps_finding(solution, y, heaps, name)
    return bool(counts.max() > NEARLY_ALL * len(y) and not piled) * (
        f"{name} equals {commonest:g} in {counts.max()} of {len(y)} rows, so a modal fit may "
        "find that value and little else. Use a finer measurement, or consider fitting the "
        "other rows alone."
    )
