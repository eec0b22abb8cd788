"""The shift from the peak that a wide kernel sees to the mode, which only narrow ones can see.

It is a small regression. Its features are those on which a narrow kernel clearly disagrees with
the wide one (Lepski's method), and only along those does the fit lose precision.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.kernel import kernel_curvature, kernel_slope
from modevcm.core.linear import inverse, solve
from modevcm.core.mem import modal_em
from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.robust import subsample

FALSE_ALARM = 0.02  # the chance that any feature disagrees, if the noise has one shape
LATER = 0.5  # the same for the other features of a column that has disagreed
WAVES = 8  # how many of the first basis's functions a shape may follow
MOST_FEATURES = 12

Feature = tuple[int, int, int]  # a column of X, a function of u, and 1 if in units of y
COMMON: Feature = 0, 0, 0


def waves(design: Design, rows: Integers | slice) -> Matrix:
    """The constant and the smoothest functions of the index, at some rows."""
    count = min(WAVES, len(design.bases.parts[0].G))
    return design.bases.curves(np.eye(count, design.bases.size), design.u[rows])


def feature_matrix(
    features: tuple[Feature, ...], X: Matrix, B: Matrix, scale: Vector
) -> Matrix:
    """A column for each feature, in units of the row's own scale."""
    return np.array([X[:, j] * B[:, k] / scale**fixed for j, k, fixed in features]).T


@dataclass(frozen=True)
class Shift:
    """The mode less the wide kernel's peak. Each column of ``root`` is one standard error."""

    features: tuple[Feature, ...] = ()
    coef: Vector = field(default_factory=lambda: np.zeros(0))
    root: Matrix = field(default_factory=lambda: np.zeros((0, 0)))

    def at(self, design: Design, scale: Vector) -> tuple[Vector, Matrix]:
        """Each row's shift in units of y, and a column for each way in which it may err."""
        if not self.features:
            return np.zeros(len(scale)), np.zeros((len(scale), 0))
        F = feature_matrix(self.features, design.X, waves(design, slice(None)), scale)
        return scale * (F @ self.coef), scale[:, None] * (F @ self.root)

    def less(self, errors: Vector) -> "Shift":
        """The same, corrected for so many standard errors."""
        return replace(self, coef=self.coef - self.root @ errors)


def disagreement(errors: Vector, narrow: float, wide: float) -> tuple[Vector, Vector]:
    """Each row's score under a narrow kernel less that under a wide one, and its slope.

    The wide kernel's scores are scaled so that the slopes average zero.
    """
    bends, wide_bends = kernel_curvature(errors, narrow), kernel_curvature(errors, wide)
    ratio = bends.sum() / wide_bends.sum()
    gaps = ratio * kernel_slope(errors, wide) - kernel_slope(errors, narrow)
    return gaps, ratio * wide_bends - bends


def feature_sums(X: Matrix, B: Matrix, scale: Vector, values: Vector, power: int) -> Matrix:
    """For every feature, its products with some values. X and B are raised to a ``power``."""
    weighted = np.hstack([B * values[:, None], B * (values / scale**power)[:, None]])
    return (X.T @ weighted).reshape(X.shape[1], 2, -1).swapaxes(1, 2)


def thresholds(chance: float, shares: Matrix) -> Matrix:
    """The z² that each of some tests must pass, if they share a chance of a false alarm."""
    return ndtri(chance * shares / shares.sum() / 2) ** 2


def disagreeing_features(
    errors: Vector, narrow: float, wide: float, X: Matrix, B: Matrix, scale: Vector, deff: float
) -> tuple[Feature, ...]:
    """Forward selection of the features along which two kernels clearly see different peaks."""
    gaps, slopes = disagreement(errors, narrow, wide)
    sums, squares = (
        partial(feature_sums, X, B, scale, power=1),
        partial(feature_sums, X**2, B**2, scale, power=2),
    )
    # Where the fit is off along a feature, both kernels say so, and that is no disagreement.
    off = sums(kernel_slope(errors, wide)) / (squares(kernel_curvature(errors, wide)) - 1e-100)
    expected = off * squares(slopes)
    shares = 1 / np.maximum(np.add.outer(np.arange(X.shape[1]) > 0, range(B.shape[1])), 1) ** 3
    needed = deff * thresholds(FALSE_ALARM, shares)
    skewed = gaps.sum() ** 2 > needed[0, 0] * (gaps @ gaps)
    chosen, left = [COMMON], gaps - gaps.mean()
    while len(chosen) < MOST_FEATURES:
        totals = sums(left)
        z2 = np.minimum(totals**2, (totals - expected) ** 2) / (squares(left**2) + 1e-300)
        gain = z2 - needed[..., None]
        if gain.max() <= 0:
            break
        j, k, fixed = np.unravel_index(gain.round(9).argmax(), gain.shape)
        chosen.append((int(j), int(k), int(fixed)))
        needed[j] = deff * thresholds(LATER, shares[j])
        F = feature_matrix(tuple(chosen), X, B, scale)
        left = gaps - F @ solve(F.T @ F, F.T @ gaps)
    return tuple(chosen) if skewed or len(chosen) > 1 else ()


def peak_shift(errors: Vector, F: Matrix, h: float, kernel: Kernel) -> tuple[Vector, Matrix]:
    """The mode less the ``kernel``'s peak as coefficients of F, and their covariance's root.

    Smoothing moves a peak in proportion to h², so the peaks at two bandwidths extrapolate to
    that at none. Rounding has smoothed by step² / 12 already (Sheppard's correction).
    """
    peaks, residuals = [], [errors]
    for width in (kernel.bandwidth, np.sqrt(2) * h, h):  # each fit starts at the last
        peaks.append(modal_em(F, errors, residuals[-1], width, tol=3e-4 * width).coef)
        residuals.append(errors - F @ peaks[-1])
    (wide, far, near), factor = peaks, 1 + (kernel.step / h) ** 2 / 12
    far_scores = kernel_slope(residuals[2], np.sqrt(2) * h)
    scores = (1 + factor) * kernel_slope(residuals[3], h) - factor * far_scores
    # The narrowest kernel sees too much curvature at any peak that chance has made.
    curvature = F.T * -kernel_curvature(residuals[2], np.sqrt(2) * h) @ F
    influence = F * scores[:, None] @ inverse(curvature + 1e-6 / h**3 * F.T @ F)
    # The term in h⁴ is left, and matters where rounding keeps the kernel from narrowing.
    shift = near + factor * (near - far) - wide
    left = shift * min(h / kernel.unit, 1) ** 2
    _, sizes, directions = np.linalg.svd(np.vstack([influence, left]), full_matrices=False)
    return shift, directions.T * sizes


def choose_shift(
    design: Design, errors: Vector, scale: Vector, sample: Integers, kernel: Kernel, deff: float
) -> Shift:
    """From a ``sample`` of the errors, each over its row's scale. It is none if all agree."""
    rows, wide = subsample(sample), kernel.bandwidth
    narrow = max(min(kernel.unit, wide / 2), kernel.finest)
    if narrow >= wide:
        return Shift()
    X, B = design.X.T.take(rows, 1).T, waves(design, rows)
    its_deff = 1 + (deff - 1) * len(rows) / len(sample)
    features = disagreeing_features(errors[rows], narrow, wide, X, B, scale[rows], its_deff)
    if not features:
        return Shift()
    F = feature_matrix(features, design.X, waves(design, slice(None)), scale)[sample]
    h = np.clip(
        0.9 * kernel.unit * (len(sample) / len(features)) ** (-1 / 7), kernel.finest, narrow
    )
    coef, root = peak_shift(errors[sample], F, h, kernel)
    return Shift(features, coef, np.sqrt(deff) * root)
