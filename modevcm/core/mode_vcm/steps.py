"""Steps: places where a curve jumps, which no smooth basis can follow without ripples."""

import numpy as np
from scipy.signal import find_peaks

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.irls import Estimate, Loss
from modevcm.core.mode_vcm.robust import median

FEWEST_ROWS = 5  # between two knots, and on each side of a step
STEP_PENALTY = 2.0  # in log odds, beyond the log n that a step pays for the choice of its place
OUTLYING = 2.5  # robust scales
CHANCE = 0.002  # that scattered outliers line up into a stretch, somewhere in a table
ABRUPT = 0.75  # of a step's size must show in the rows right beside it
MEDIAN_CHI_SQUARED = 0.455


def shortest_stretch(residuals: Vector, loss: Loss) -> int:
    """How many rows in a row must lie off the fit before they are no scattered outliers.

    If a share π of the n rows are outliers, k of them line up with a chance of about n πᵏ.
    """
    share = np.mean(abs(residuals) > OUTLYING * loss.unit * loss.scale)
    rows = np.log(CHANCE / len(residuals)) / np.log(np.clip(share, 0.01, 0.5))
    return max(int(np.ceil(rows)), FEWEST_ROWS)


def window_means(sums: Matrix) -> tuple[Matrix, Matrix]:
    """The weighted mean residual m = s / S in some windows, and its variance.

    ``sums`` holds each window's totals of the rows' scores sᵢ, their information Sᵢ, sᵢ², sᵢSᵢ
    and Sᵢ². The variance is 1 / S, or in a noisy window the sandwich Σ(sᵢ - mSᵢ)² / S².
    """
    s, S, ss, sS, SS = sums
    S = S + 1e-12
    mean = s / S
    return mean, np.maximum(S, ss - 2 * mean * sS + mean**2 * SS) / S**2


def likely_steps(fit: Estimate, loss: Loss, j: int) -> Vector:
    """The values of the index at which the residuals suggest that column j's curve jumps.

    At each gap between rows, z is the difference of the ``window_means`` to either side, over
    its standard error. An outlier has little weight, so one ordinary row in a window outweighs
    its outliers, while a stretch with no ordinary row counts in full. Each z² is measured
    against its median over all the gaps, which allows for any noise that neighbours share. The
    flank of a smooth peak is no step, because the narrowest windows show only part of its rise.
    """
    u, x, (weights, moves) = fit.design.u, fit.design.X[:, j], loss.linearise(fit.residuals)
    n, fewest = len(u), shortest_stretch(moves, loss)
    gaps = fewest + np.flatnonzero(np.diff(u)[fewest - 1 : 1 - fewest])
    if fit.design.bases.parts[0].cyclic or not len(gaps):
        return np.zeros(0)
    scores, information = weights * moves * x, weights * x * x
    parts = scores, information, scores**2, scores * information, information**2
    sums = np.hstack([np.zeros((len(parts), 1)), np.cumsum(parts, axis=1)])
    widths = np.c_[fewest * max(n / 25 / fewest, 2) ** (np.arange(4) / 3)].astype(int)
    # Tied rows are in order of their responses, so a window takes in all of a tie.
    firsts = np.searchsorted(u, u).take(gaps - widths, mode="clip")
    lasts = np.searchsorted(u, u, "right").take(gaps + widths - 1, mode="clip")
    at_gaps = sums.take(gaps[None], axis=1)
    before, variance_before = window_means(at_gaps - sums.take(firsts, axis=1))
    after, variance_after = window_means(sums.take(lasts, axis=1) - at_gaps)
    sizes = abs(after - before)
    z2 = sizes**2 / (variance_before + variance_after)
    z2 = np.max([each / max(median(each) / MEDIAN_CHI_SQUARED, 0.5) for each in z2], axis=0)
    if z2.max() < (needed := 2 * (np.log(n) + STEP_PENALTY)):
        return np.zeros(0)
    peaks = find_peaks(np.pad(z2, 1), prominence=needed)[0]
    beside, size = sizes[0, peaks - 1], sizes[:, peaks - 1].max(axis=0)
    # The ripples around a large step can look like small ones, which must wait for the refit.
    gaps = gaps[peaks - 1][(beside > ABRUPT * size) & (size > size.max(initial=0) / 2)]
    return (u[gaps - 1] + u[gaps]) / 2
