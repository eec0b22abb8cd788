"""The shift from the peak that a wide kernel sees to the mode, which only narrow ones can see.

It is a small regression. Its features are those on which a narrow kernel clearly disagrees with
the wide one (Lepski's method), and only along those does the fit lose precision.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.bandwidth import f_hat
from modevcm.core.kernel import kernel_curvature, kernel_slope
from modevcm.core.linear import inverse, solve
from modevcm.core.mem import modal_em
from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.robust import subsample

FALSE_ALARM = 0.02  # the chance that any feature disagrees, if the noise has one shape
LATER = 0.5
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


def disagreement(errors: Vector, narrow: float, wide: float) -> Vector:
    """Each row's pull on a narrow kernel's peak, less its pull on a wide one's, to a factor."""
    ratio = f_hat(errors, narrow) / f_hat(errors, wide)
    return ratio * kernel_slope(errors, wide) - kernel_slope(errors, narrow)


def disagreeing_features(
    pulls: Vector, X: Matrix, B: Matrix, scale: Vector, deff: float
) -> tuple[Feature, ...]:
    """Forward selection of the features along which the ``pulls`` clearly do not balance.

    The features share the chance of a false alarm, and the smoother ones get more of it.
    """
    bends = np.add.outer(np.arange(X.shape[1]) > 0, np.arange(B.shape[1]))
    shares = 1 / np.maximum(bends, 1) ** 3
    needed = deff * ndtri(FALSE_ALARM * shares / shares.sum() / 2) ** 2
    skewed = pulls.sum() ** 2 > needed[0, 0] * (pulls @ pulls)
    chosen, left = [COMMON], pulls - pulls.mean()
    while len(chosen) < MOST_FEATURES:
        sums = [X.T @ (B * each[:, None]) for each in (left, left / scale)]
        squares = [X.T**2 @ (B * each[:, None]) ** 2 for each in (left, left / scale)]
        gain = np.stack(sums, axis=2) ** 2 / (np.stack(squares, axis=2) + 1e-300)
        gain -= needed[..., None]
        if gain.max() <= 0:
            break
        j, k, fixed = np.unravel_index(gain.round(9).argmax(), gain.shape)
        chosen.append((int(j), int(k), int(fixed)))
        needed[j] = deff * ndtri(LATER * shares[j] / shares[j].sum() / 2) ** 2
        F = feature_matrix(tuple(chosen), X, B, scale)
        left = pulls - F @ solve(F.T @ F, F.T @ pulls)
    return tuple(chosen) if skewed or len(chosen) > 1 else ()


def peak_shift(
    errors: Vector, F: Matrix, h: float, wide: float, step: float
) -> tuple[Vector, Matrix]:
    """The mode less the ``wide`` kernel's peak, as coefficients of F, and a root of their
    covariance.

    Smoothing moves a peak in proportion to h², so the peaks at two bandwidths extrapolate to
    that at none. Rounding has smoothed by step² / 12 already (Sheppard's correction).
    """
    peaks, residuals = [], [errors]
    for width in (wide, np.sqrt(2) * h, h):  # each climb starts where the last one ended
        peaks.append(modal_em(F, errors, residuals[-1], width, tol=3e-4 * width).coef)
        residuals.append(errors - F @ peaks[-1])
    (centre, far, near), reach = peaks, 1 + (step / h) ** 2 / 12
    far_pulls = kernel_slope(residuals[2], np.sqrt(2) * h)
    pulls = (1 + reach) * kernel_slope(residuals[3], h) - reach * far_pulls
    # The narrowest kernel sees too much curvature at any peak that chance has made.
    curvature = F.T * -kernel_curvature(residuals[2], np.sqrt(2) * h) @ F
    influence = F * pulls[:, None] @ inverse(curvature + 1e-6 / h**3 * F.T @ F)
    _, sizes, directions = np.linalg.svd(influence, full_matrices=False)
    return near + reach * (near - far) - centre, directions.T * sizes


def choose_shift(
    design: Design, errors: Vector, scale: Vector, sample: Integers, kernel: Kernel, deff: float
) -> Shift:
    """From a ``sample`` of the errors, each over its row's scale. It is none if all agree."""
    rows, wide = subsample(sample), kernel.bandwidth
    narrow = max(min(kernel.unit, wide / 2), kernel.finest)
    if narrow >= wide:
        return Shift()
    X, B = design.X.T.take(rows, 1).T, waves(design, rows)
    pulls = disagreement(errors[rows], narrow, wide)
    its_deff = 1 + (deff - 1) * len(rows) / len(sample)
    if not (features := disagreeing_features(pulls, X, B, scale[rows], its_deff)):
        return Shift()
    F = feature_matrix(features, design.X, waves(design, slice(None)), scale)[sample]
    h = max(0.9 * kernel.unit * (len(sample) / len(features)) ** (-1 / 7), kernel.finest)
    coef, root = peak_shift(errors[sample], F, h, wide, kernel.step)
    return Shift(features, coef, np.sqrt(deff) * root)
