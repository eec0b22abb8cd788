"""Quick signs of a second peak among a fit's errors. Chapter 14's mixture has the verdict."""

import numpy as np

from modevcm.core.arrays import Integers, Mask, Vector
from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.inference import shortest_interval
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import subsample
from modevcm.core.mode_vcm.rounding import Ties, unrounded
from modevcm.core.mode_vcm.scale import Scales

EDGES = np.sinh(np.arange(-36, 37) / 6.5)  # of bins for errors, which widen far from zero
LENGTHS = np.array([2, 3, 5, 8])  # of windows, in bins
MARGIN, WIDE_MARGIN = 2.4, 3.1  # that a valley must pass, and a restart or a trend
LEAST_SHARE = 0.04  # of the rows, on each side of a valley. Fewer are outliers
RIVAL = 0.25  # a second peak with this share of its rows can pull a fit off the first
FAR = 3.0  # scales of the noise
OF_INDEX = [(0, 8), (0, 4), (2, 6), (4, 8), (0, 2), (2, 4), (4, 6), (6, 8), (0, 1), (7, 8)]
OF_SCALE, OF_FIT = [(4, 8), (6, 8), (7, 8)], [(2, 6), (3, 5)]


def between_eighths(values: Vector, rows: Integers, ranges: list[tuple[int, int]]) -> Mask:
    """For each pair of eighths of the values in some ``rows``, all the values between them."""
    values = values.round(9)  # or rounding errors would pick among the rows of a level fit
    ends = np.sort(values[rows])[np.array(ranges) * (len(rows) - 1) // 8]
    return (ends[:, :1] <= values) & (values <= ends[:, 1:])


def deepest_valley(errors: Vector, parts: Mask) -> tuple[float, int, float]:
    """The depth of the deepest valley in some parts of the errors, its part, and its place.

    A window's depth is √(count + 3/8) for the fullest window of its length on its emptier side,
    less its own. Each such root has a standard error of ½. Since the bins widen, a flat top or
    a long shelf shows a valley too.
    """
    errors = errors.clip(EDGES[1], EDGES[-2])  # the furthest share the outer bins
    first, last = np.searchsorted(EDGES, [errors.min(), errors.max()])
    edges = EDGES[first - 1 : last + 2]
    below = np.matmul(parts, errors[:, None] < edges, dtype=np.float32)  # counts
    ends = np.minimum(np.arange(len(edges)) + LENGTHS[:, None], len(edges) - 1)
    before, after, total = below[:, None], below[:, ends], below[:, None, -1:]
    roots = np.sqrt(after - before + 3 / 8)
    left, right = (
        np.maximum.accumulate(roots[..., ::way], axis=2)[..., ::way] for way in (1, -1)
    )
    depths = np.minimum(left, right) - roots
    depths[np.minimum(before, total - after) < LEAST_SHARE * total] = 0
    part, size, start = np.unravel_index(depths.argmax(), depths.shape)
    return float(depths.max()), int(part), (edges[start] + edges[ends[size, start]]) / 2


def outlier_trend(errors: Vector, along: Vector) -> float:
    """How clearly the far errors on one side follow a curve of their own, in standard errors.

    For m such errors, this is √m times the correlation of their log sizes with ``along``.
    """
    trends = [0.0]
    for far in (errors > FAR, errors < -FAR):
        if far.sum() > WIDE_MARGIN**2:  # no fewer could pass that margin
            a, b = (each - each.mean() for each in (np.log(abs(errors[far])), along[far]))
            trends.append(abs(a @ b) / np.sqrt((a @ a) * (b @ b) / len(a) + 1e-9))
    return max(trends)


def look_for_peaks(
    fit: Estimate,
    y: Vector,
    ties: Ties,
    kernel: Kernel,
    scales: Scales,
    sample: Integers,
    deff: float,
) -> tuple[bool, Mask]:
    """Whether a fit's errors show any sign of a second peak, and the rows of a rival peak.

    One sign is a valley: in a stretch of the index, among the noisiest rows, or in the middle
    of the fitted values, where a fit would cross one. The other is outliers with a trend. Only
    the rows of the ``sample`` count. The margins grow by the root of their design effect
    ``deff``, and at most double.
    """
    blur = max(ties.step, ties.heap.mean() * kernel.unit / 2)  # finer dips are artefacts
    fitted, u = fit.loss.y - fit.residuals, fit.design.u
    errors = unrounded(y - fitted + ties.thinned_out(y, y - fitted, kernel.unit), blur)
    errors /= kernel.unit * scales.rows
    rows, doubt = subsample(scales.among(sample)), min(np.sqrt(deff), 2)
    ranges = (u, OF_INDEX), (scales.rows, OF_SCALE), (fitted, OF_FIT)
    parts = np.vstack([between_eighths(values, rows, each) for values, each in ranges])
    depth, k, place = deepest_valley(errors[rows], parts[:, rows])
    part, none = parts[k], np.zeros(len(y), dtype=bool)
    if depth < WIDE_MARGIN * doubt:
        trend = max(outlier_trend(errors[rows], each[rows]) for each in (u, fitted))
        return bool(depth > MARGIN * doubt or trend > WIDE_MARGIN * doubt), none
    own = rows[part[rows]]
    highest = np.mean(shortest_interval(np.sort(errors[own]), RIVAL))
    beyond = part & ((errors > place) != (highest > place))
    return True, beyond if beyond[own].mean() >= RIVAL else none
