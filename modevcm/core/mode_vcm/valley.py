"""Quick signs of a second peak among a fit's errors. The mixture of chapter 14 has the verdict."""

import numpy as np

from modevcm.core.arrays import Integers, Mask, Vector
from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.inference import shortest_interval
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import subsample
from modevcm.core.mode_vcm.rounding import Ties, unrounded
from modevcm.core.mode_vcm.scale import Scales

EDGES = np.sinh(np.arange(-36, 37) / 6.5)  # of bins for errors, which widen far from zero
LENGTHS = 1, 2, 3, 5, 8  # of windows, in bins
MARGIN, WIDE_MARGIN = 2.6, 3.2  # standard errors: for a valley, and for a restart or a trend
LEAST_SHARE = 0.03  # each side of a valley has clearly more of the rows. Fewer are outliers
RIVAL = 0.25  # a second peak with this share of its rows can pull a fit off the first
FAR = 3.0  # scales of the noise
OF_INDEX = [(0, 8), (0, 4), (2, 6), (4, 8), (0, 2), (2, 4), (4, 6), (6, 8), (0, 1), (7, 8)]
OF_SCALE = [(4, 8), (6, 8), (7, 8)]


def between_eighths(values: Vector, rows: Integers, ranges: list[tuple[int, int]]) -> Mask:
    """For each pair of eighths of the values in some ``rows``, all the values between them."""
    ends = np.sort(values[rows])[np.array(ranges) * (len(rows) - 1) // 8]
    return (ends[:, :1] <= values) & (values <= ends[:, 1:])


def deepest_valley(errors: Vector, parts: Mask, margin: float) -> tuple[int, float] | None:
    """The part of the rows whose errors show a valley best, and the valley's place.

    A valley is a window with clearly fewer rows in each bin than some window on each side. The
    square root of a count has a standard error of ½, and is given this ``margin`` of those.
    Since the bins widen, a flat top or a long shelf shows a valley too.
    """
    first, last = np.searchsorted(EDGES, [errors.min(), errors.max()])
    edges = EDGES[max(first - 1, 0) : last + 1]
    errors = errors.clip(EDGES[1], EDGES[-2])  # the furthest share the outer bins
    below = np.matmul(parts, errors[:, None] < edges, dtype=np.float32).astype(float)  # counts
    starts = np.arange(len(edges))
    ends = np.minimum(starts + np.array(LENGTHS)[:, None], len(edges) - 1)
    roots, widths = np.sqrt(below[:, ends] - below[:, None] + 3 / 8), ends - starts
    narrow, half = np.sqrt(np.where(widths > 0, widths, np.inf)), margin / 2
    lower, upper = (roots - half) / narrow, (roots + half) / narrow  # of the density's root
    ending = np.zeros(below.shape)
    for length, each in zip(LENGTHS, lower.swapaxes(0, 1), strict=True):
        ending[:, length:] = np.maximum(ending[:, length:], each[:, :-length])
    left = np.maximum.accumulate(ending, axis=1)[:, None]
    right = np.maximum.accumulate(lower.max(axis=1)[:, ::-1], axis=1)[:, ::-1][:, ends]
    depth = (np.minimum(left, right) - upper) * np.sqrt(widths)
    beyond = np.minimum(below[:, None], below[:, None, -1:] - below[:, ends])
    depth[np.sqrt(beyond) - half < np.sqrt(LEAST_SHARE * below[:, None, -1:])] = 0
    part, size, start = np.unravel_index(depth.argmax(), depth.shape)
    if depth.max() <= 0:
        return None
    return int(part), (edges[start] + edges[ends[size, start]]) / 2


def outlier_trend(errors: Vector, along: Vector) -> float:
    """How clearly the far errors on one side follow a curve of their own, in standard errors.

    For m such errors, this is √m times the correlation of their log sizes with ``along``.
    """
    trends = [0.0]
    for far in (errors > FAR, errors < -FAR):
        if far.mean() > LEAST_SHARE:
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

    The signs are a valley, in a stretch of the index or among the noisiest rows, and outliers
    with a trend. Only the rows of the ``sample`` count. If their design effect ``deff`` is over
    1, the margins grow by its root, and at most double.
    """
    blur = max(ties.step, ties.heap.mean() * kernel.unit / 2)  # finer dips are artefacts
    fitted, u = fit.loss.y - fit.residuals, fit.design.u
    errors = unrounded(y - fitted + ties.thinned_out(y, y - fitted, kernel.unit), blur)
    errors /= kernel.unit * scales.rows
    rows, doubt = subsample(scales.among(sample)), min(np.sqrt(deff), 2)
    parts = np.vstack(
        [between_eighths(u, rows, OF_INDEX), between_eighths(scales.rows, rows, OF_SCALE)]
    )
    sampled, none = (errors[rows], parts[:, rows]), np.zeros(len(y), dtype=bool)
    if not deepest_valley(*sampled, MARGIN * doubt):
        trend = max(outlier_trend(errors[rows], each[rows]) for each in (u, fitted))
        return trend > WIDE_MARGIN * doubt, none
    if not (valley := deepest_valley(*sampled, WIDE_MARGIN * doubt)):
        return True, none
    part, place = parts[valley[0]], valley[1]
    own = rows[part[rows]]
    highest = np.mean(shortest_interval(np.sort(errors[own]), RIVAL))
    beyond = part & ((errors > place) != (highest > place))
    return True, beyond if beyond[own].mean() >= RIVAL else none
