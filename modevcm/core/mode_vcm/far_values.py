"""Values that lie far from the rest of their column: a code such as -999, a slip, a top dose.

The column alone cannot tell which of these a value is. So every far value starts with bounded
leverage, and the fit that results lets the response judge it.
"""

import numpy as np

from modevcm.core.arrays import Mask, Vector

# The gap that makes a value far, in ranges of the rest of its column.
SPIKE_GAP, FAR, REMOTE = 1.0, 3.0, 10.0
MINORITY, RARE = 0.15, 0.01  # shares of the rows
TAIL = 10  # different values: those that show how fast a tail spreads. Fewer in all are levels
SURPRISE = 9.0  # times the gap that a tail leads one to expect, on a log scale
CODES = 3  # different values, at most, such as 97, 98 and 99
LEVERAGE = 0.02  # the share of a column's sum of squares that its far values may hold


def is_spike(outer: Vector, inner: Vector) -> bool:
    """Whether the outer values are each repeated over twice as often as the inner ones.

    A missing-value code is usually repeated so, and the tail of a distribution is not.
    """
    return len(outer) / len(np.unique(outer)) > 2 * len(inner) / len(np.unique(inner))


def least_gap(outer: Vector, inner: Vector, spans: Vector) -> float:
    """How wide a gap must be, in ranges of the inner values, for the outer values to be far.

    ``spans`` are the ranges of the first 1, 2, 3, ... different inner values, counted from the
    median. In a long tail, the step of log(span) before the m outermost values is exponential
    with mean s / m, where s is Hill's estimate of the tail's index. So the least gap is
    exp(SURPRISE · s / m) - 1, held between ``FAR`` and ``REMOTE``. For a spike the lower bound
    is ``SPIKE_GAP``, unless the spike is at zero, which is often a real value.

    Beside a few levels there is no tail to go by, and no tail holds more than a ``MINORITY`` of
    the rows. In both cases the least gap is ``REMOTE``. Outer values in more than a minority of
    the rows are never far if there are more of them than ``CODES``.
    """
    spike, counts = is_spike(outer, inner) and outer.all(), np.unique_counts(inner).counts
    crowded = len(outer) > MINORITY * (len(outer) + len(inner)) and not spike
    if len(counts) < TAIL and np.count_nonzero(counts > 1) < 2:  # a few values beside zeros
        return np.inf
    if len(counts) < TAIL or crowded:
        return np.inf if crowded and len(np.unique(outer)) > CODES else REMOTE
    logs = np.log(spans[-1 - min(TAIL, len(spans) // 4) :])
    s, m = np.mean(logs[1:] - logs[0]), max(len(outer) / counts.mean(), 1)
    return np.clip(np.expm1(SURPRISE * s / m), SPIKE_GAP if spike else FAR, REMOTE)


def beyond_a_gap(x: Vector, values: Vector) -> Mask:
    """The rows beyond the first gap, outwards from the median, that exceeds ``least_gap``.

    ``values`` are the different values of x, in order. The rows must be under half of all the
    rows, and unless the values are a few levels, hold at most half of the values.
    """
    half = 1 if len(values) < TAIL else (len(values) - 1) // 2
    if np.diff(values).max() > np.min(values[half:] - values[:-half]):  # as it seldom is
        outwards = values[np.argsort(np.abs(values - np.median(x)))]
        low, high = np.minimum.accumulate(outwards), np.maximum.accumulate(outwards)
        spans = high - low
        for k in half + np.flatnonzero(np.diff(spans[half:]) > SPIKE_GAP * spans[half:-1]):
            outer, gap = (x < low[k]) | (x > high[k]), spans[k + 1] / spans[k] - 1
            if outer.mean() < 0.5 and gap > least_gap(x[outer], x[~outer], spans[: k + 1]):
                return outer
    return np.zeros(len(x), dtype=bool)


def distances(x: Vector) -> Vector:
    """How far each far value lies from the other values, in their ranges; zero for the others.

    A value is far if it lies beyond a wide gap. Besides, a column that is otherwise never
    negative has no use for -9 or -999. A few such whole numbers are far if they lie a range
    away, or if they are repeated and leave any visible gap beside many other values.
    """
    if len(values := np.unique(x)) < 3:
        return np.zeros(len(x))
    far = beyond_a_gap(x, values)
    k = np.searchsorted(values, 0)  # the number of negative values
    if 0 < k <= min(CODES, len(values) - 2) and not np.any(values[:k] % 1):
        coded, gap, steps = x < 0, values[k] - values[k - 1], np.diff(values[k:])
        visible = coded.sum() >= 2 * k and len(values) > TAIL
        needed = FAR * np.median(steps) if visible else steps.sum()
        far |= coded & (gap > needed) & (coded.mean() < 0.5)
    if not far.any():
        return np.zeros(len(x))
    rest = x[~far]
    return np.abs(x - x.clip(rest.min(), rest.max())) / (np.ptp(rest) or 1)


def suspects(x: Vector, ranges: Vector) -> Mask:
    """The far values that may be no real places on an axis along which a curve runs.

    ``ranges`` are the ``distances`` of x. A curve can follow a late visit or an earlier wave,
    so far values count only if they are rare, or a spike, or remote many times over.
    """
    far = ranges > 0
    if far.sum() <= max(RARE * len(x), 1) or is_spike(x[far], x[~far]):
        return far
    return ranges > REMOTE**2


def bounded_weights(x: Vector, far: Mask) -> Vector:
    """Row weights under which the far values hold ``LEVERAGE`` of the others' sum of squares.

    With d the distance from the others' median and m far rows, each far row has the weight
    min(1, LEVERAGE · Σ d² / (m d²)), where the sum runs over the other rows.
    """
    d, weights = np.abs(x - np.median(x[~far])), np.ones(len(x))
    reach = np.linalg.norm(d[~far]) * np.sqrt(LEVERAGE / far.sum())
    weights[far] = np.minimum(reach / d[far], 1) ** 2
    return weights
