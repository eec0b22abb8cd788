"""Is there a valley in a density? The one test for a second peak, and for a further branch."""

from dataclasses import dataclass

import numpy as np

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import subsample
from modevcm.core.mode_vcm.rounding import EDGES, Ties, unrounded
from modevcm.core.mode_vcm.scale import Scales

LENGTHS = 1, 2, 3, 5, 8  # of windows, in bins
MARGIN = 2.4  # standard errors on each count
IN_PART = 0.6  # more of them in a part of the rows, since many parts are searched
LEAST_SHARE = 0.03  # each side of a valley has clearly more of the rows. Fewer are outliers
EIGHTHS = np.array([(0, 4), (2, 6), (4, 8), (0, 2), (2, 4), (4, 6), (6, 8), (0, 1), (7, 8)])
SIDES = np.array([(-np.inf, 0), (0, np.inf), (-np.inf, -0.8), (0.8, np.inf)])


@dataclass(frozen=True)
class SecondPeak:
    """The rows beyond a valley, which was seen where a ``column`` of X lies between two limits.

    Column 0 stands for the index. They make up a ``share`` of the rows there.
    """

    rows: Mask
    share: float
    column: int
    limits: Vector


def deepest_valley(
    values: Vector, parts: Mask, margins: Vector
) -> tuple[int, float, int] | None:
    """The part of the rows that shows a valley best, its place, and the side of its lower peak.

    A valley is a window whose density is clearly under that of some window on each side. The
    square root of a count has a standard error of ½, so each part has one of the ``margins``.
    """
    values = values.clip(EDGES[0] / 2, EDGES[-1] / 2)  # the furthest share the outer bins
    first, last = np.searchsorted(EDGES, [values.min(), values.max()])
    edges = EDGES[max(first - 1, 0) : last + 1]
    below = np.matmul(parts, values[:, None] < edges, dtype=np.float32).astype(float)  # counts
    starts = np.arange(len(edges))
    ends = np.minimum(starts + np.array(LENGTHS)[:, None], len(edges) - 1)
    roots, widths = np.sqrt(below[:, ends] - below[:, None] + 3 / 8), edges[ends] - edges
    narrow, half = np.sqrt(np.where(widths > 0, widths, np.inf)), margins[:, None, None] / 2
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
    side = 1 if left[part, 0, start] > right[part, size, start] else -1
    return int(part), (edges[start] + edges[ends[size, start]]) / 2, side


def margins_of(parts: Mask, deff: float) -> Vector:
    """The margin of each part of the rows. Dependent rows get up to twice as much."""
    return np.where(parts.all(axis=1), MARGIN, MARGIN + IN_PART) * min(np.sqrt(deff), 2)


def second_peak(
    u: Vector, X: Matrix, errors: Vector, scale: Vector, rows: Integers, deff: float
) -> SecondPeak | None:
    """Look at the errors of some ``rows``, then at each stretch of the index, and at each side
    of each covariate. The rows are in order of u, and typical errors have a scale of 1.
    """
    stretches = u[rows[EIGHTHS * (len(rows) - 1) // 8]]
    limits = np.vstack([[-np.inf, np.inf], stretches, np.tile(SIDES, (X.shape[1] - 1, 1))])
    columns = np.append([0] * (1 + len(EIGHTHS)), np.arange(1, X.shape[1]).repeat(len(SIDES)))
    along = np.vstack([u[rows], X.T[1:].take(rows, 1)])[columns]
    parts = (limits[:, :1] <= along) & (along <= limits[:, 1:])
    margins = margins_of(parts, deff)
    # The rows' scales line up peaks that follow them, but smear a peak that they have followed.
    for values in [errors / scale, errors][: 1 + bool(np.ptp(scale))]:
        if found := deepest_valley(values[rows], parts, margins):
            part, place, side = found
            j, (low, high) = int(columns[part]), limits[part]
            x = X[:, j] if j else u
            beyond = (low <= x) & (x <= high) & (side * values > side * place)
            return SecondPeak(beyond, beyond[rows].sum() / parts[part].sum(), j, limits[part])
    return None


def crossed_valley(
    errors: Vector, effects: Matrix, rows: Integers, deff: float
) -> SecondPeak | None:
    """Look for a valley that the fit itself crosses, and so smears over its own errors.

    ``effects`` has a column for each of some parts of the fit, in some ``rows``. A row lands
    beyond a part's middle by its error less its distance from there. Under one peak, fewer
    land further on.
    """
    low, high = np.sort(effects, axis=0)[[len(rows) // 10, -1 - len(rows) // 10]]
    to_middle = ((low + high) / 2 - effects).T[high - low > 1]
    landings = np.maximum(np.sign(to_middle) * errors[rows] - abs(to_middle), 0)
    whole = np.ones((1, len(rows)), dtype=bool)
    for landed in landings[np.mean(landings > 0, axis=1) > 2 * LEAST_SHARE]:
        if found := deepest_valley(landed, whole, margins_of(whole, deff)):
            across, upwards = landed > found[1], errors[rows] > 0
            beyond = np.zeros(len(errors), dtype=bool)
            beyond[rows] = across & (upwards == (upwards[across].mean() > 0.5))
            return SecondPeak(beyond, beyond[rows].mean(), 0, np.array([-np.inf, np.inf]))
    return None


def look_for_peaks(
    fit: Estimate,
    y: Vector,
    ties: Ties,
    kernel: Kernel,
    scales: Scales,
    sample: Integers,
    deff: float,
    earlier: SecondPeak | None,
) -> tuple[SecondPeak | None, SecondPeak | None]:
    """Any second peak among a fit's errors, and the peak to report, which may be ``earlier``."""
    u, X = fit.design.u, fit.design.X
    blur = max(ties.step, ties.heap.mean() * kernel.unit / 2)  # finer dips are artefacts
    errors = fit.residuals + y - fit.loss.y
    errors += ties.thinned_out(y, errors, kernel.unit)
    errors = unrounded(errors, blur) / kernel.unit
    some = subsample(scales.among(sample))
    found = second_peak(u, X, errors, scales.rows, some, deff)
    if found or earlier:
        return found, found or earlier
    effects = fit.design.bases.effects(fit.gamma, u[some], X[some]) / kernel.unit
    effects[:, 1:] += effects[:, :1]  # a term and the intercept may cross it together
    return None, crossed_valley(errors, effects, some, deff)
